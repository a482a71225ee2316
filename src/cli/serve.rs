//! The `serve` command.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use ontorel::{Infer, QueryOptions, Reasoning, Server};

use super::arguments::{Rules, Source, amount};
use super::query::seconds;
use super::request_log::RequestLog;
use super::{Failure, progress, say};

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    source: Source,
    /// A host and a port, or a port alone; any address but a loopback one needs a token
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8042", value_parser = address)]
    listen: SocketAddr,
    /// Let clients change the database
    #[arg(long)]
    allow_updates: bool,
    /// Require the bearer token in this file [default: the variable ONTOREL_TOKEN, if it is set]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Accept this name in Host and Origin headers (repeatable)
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
    /// Let SERVICE and FROM fetch from the network
    #[arg(long)]
    allow_fetch: bool,
    /// backward, forward or off, for requests that do not say
    #[arg(long, value_name = "HOW", default_value = "backward")]
    reasoning: Reasoning,
    /// always, if-empty or until-found, for requests that do not say
    #[arg(long, value_name = "WHEN", default_value = "always")]
    infer: Infer,
    /// Cancel a request after this time
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    timeout: Duration,
    /// Refuse a longer body
    #[arg(long, value_name = "BYTES", default_value = "16M", value_parser = |text: &str| amount(text, 1024))]
    max_body: u64,
    /// Work on this many requests at once; the others wait
    #[arg(long, value_name = "N", default_value = "32")]
    max_queries: usize,
    /// See other programs' changes to a PostgreSQL or MySQL database within this time
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = seconds)]
    refresh: Duration,
    #[command(flatten)]
    rules: Rules,
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let whole = text.trim_start_matches(':').parse::<u16>().map_or(text.to_owned(), |port| format!("127.0.0.1:{port}"));
    let addresses = whole.to_socket_addrs().map_err(|cause| format!("{cause}; write HOST:PORT"))?;
    addresses.min_by_key(SocketAddr::is_ipv6).ok_or("the host has no address".into())
}

impl Serve {
    pub fn run(&self) -> Result<bool, Failure> {
        let options = QueryOptions::default().reasoning(self.reasoning).infer(self.infer).allow_fetch(self.allow_fetch);
        let server =
            self.rules.apply(self.source.builder()).server().listen(self.listen).allow_updates(self.allow_updates);
        let server = server.query_options(options).timeout(self.timeout).refresh(self.refresh);
        let server = server.max_body(self.max_body as usize).max_queries(self.max_queries);
        let server = self.allow_host.iter().fold(server, Server::allow_host);
        let token =
            self.token_file.as_deref().map(ontorel::read_text).transpose()?.or(std::env::var("ONTOREL_TOKEN").ok());
        let server = token.iter().map(|token| token.trim()).fold(server, Server::token);
        let log = RequestLog::start();
        let shared = log.clone();
        let served = (if self.source.quiet { server } else { server.log(move |line| shared.add(line)) }).run(
            |address, report| {
                if !self.source.quiet {
                    progress::print_warnings(report);
                }
                say(format_args!("listening on http://{address}/ (the workbench; the endpoint is /sparql)"));
            },
        );
        log.flush();
        Ok(served.map(|()| true)?)
    }
}
