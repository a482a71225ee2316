//! The `query` and `explain` commands.

use std::io::{IsTerminal, Read};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use ontorel::{Infer, QueryOptions, Reasoning, ResultFormat};

use super::arguments::{Destination, Rules, Source};
use super::progress::counted;
use super::{Failure, jobs};

/// A request, on the command line or in a file.
#[derive(Args)]
#[group(required = true, multiple = false)]
pub struct Request {
    /// The SPARQL text
    #[arg(value_name = "SPARQL")]
    text: Option<String>,
    /// Read the SPARQL from this file, or from standard input for -
    #[arg(long, short, value_name = "FILE")]
    file: Option<PathBuf>,
}

impl Request {
    pub fn read(&self) -> Result<String, Failure> {
        let mut text = self.text.clone().unwrap_or_default();
        match &self.file {
            Some(path) if path.as_os_str() == "-" => {
                _ = std::io::stdin()
                    .read_to_string(&mut text)
                    .map_err(|cause| Failure::Message(format!("cannot read standard input: {cause}")))?
            }
            Some(path) => text = ontorel::read_text(path)?,
            None if !text.contains(char::is_whitespace) && std::path::Path::new(&text).is_file() => {
                return Err(Failure::Message(format!("to read {text}, write --file {text}")));
            }
            None => {}
        }
        Ok(text)
    }
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    text.trim_end_matches('s')
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds".into())
}

#[derive(Args)]
pub struct Query {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    request: Request,
    /// backward derives only what the query needs, forward everything first, and off ignores the rules
    #[arg(long, value_name = "HOW", default_value = "backward")]
    reasoning: Reasoning,
    /// always; if-empty, only if the plain query finds nothing; or until-found, one level of rules at a time
    #[arg(long, value_name = "WHEN", default_value = "always")]
    infer: Infer,
    /// Print the query with the rules unfolded into it, or else the rewritten rules, instead of the answer
    #[arg(long)]
    show_expansion: bool,
    /// Cancel the query after this time
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Let SERVICE and FROM fetch from the network
    #[arg(long)]
    allow_fetch: bool,
    #[command(flatten)]
    rules: Rules,
    #[command(flatten)]
    destination: Destination,
    /// table, tsv, csv, json, xml, or an RDF format [default: by the extension of --output, else table on a terminal, else tsv]
    #[arg(long, help_heading = "Output")]
    format: Option<ResultFormat>,
    /// Write CSV in the exact W3C form, in which text may run as a spreadsheet's formula
    #[arg(long, help_heading = "Output")]
    exact_csv: bool,
}

impl Query {
    pub fn run(&self) -> Result<bool, Failure> {
        let text = self.request.read()?;
        let options = QueryOptions::default().reasoning(self.reasoning).infer(self.infer).allow_fetch(self.allow_fetch);
        let options = self.timeout.into_iter().fold(options, QueryOptions::timeout);
        let format = match self.format.or_else(|| self.destination.extension()?.parse().ok()) {
            Some(ResultFormat::Csv) | None if self.exact_csv => ResultFormat::ExactCsv,
            Some(format) => format,
            None if self.destination.output.is_none() && std::io::stdout().is_terminal() => ResultFormat::Table,
            None => ResultFormat::Tsv,
        };
        jobs::run(&self.source, Some(&self.rules), &self.destination, |graph, target| {
            if self.show_expansion {
                return target.write_str(&graph.expansion(&text)?).map(|()| ("the expansion".into(), true));
            }
            let mut count = 0;
            target.write_text(|out| {
                Ok(graph.write_answer(&text, &options, format, out).map(|written| count = written)?)
            })?;
            Ok((counted(count, "result"), true))
        })
    }
}

#[derive(Args)]
pub struct Explain {
    #[command(flatten)]
    source: Source,
    /// The triple as in Turtle, with the prefixes of the rules
    triple: String,
    #[command(flatten)]
    rules: Rules,
    #[command(flatten)]
    destination: Destination,
    /// [default: json for an --output that ends in .json, else tree]
    #[arg(long, value_parser = ["tree", "text", "json"], help_heading = "Output")]
    format: Option<String>,
}

impl Explain {
    pub fn run(&self) -> Result<bool, Failure> {
        jobs::run(&self.source, Some(&self.rules), &self.destination, |graph, target| {
            let explanation = graph.explain(&self.triple)?;
            let is_json = self.format.clone().or(self.destination.extension()).is_some_and(|format| format == "json");
            target.write_str(&if is_json { explanation.to_json() } else { explanation.to_string() })?;
            Ok(((if explanation.follows() { "a proof" } else { "no proof" }).into(), explanation.follows()))
        })
    }
}
