//! The `update` command.

use std::io::Write;

use clap::Args;
use ontorel::{Format, Output};

use super::arguments::{Rules, Source};
use super::progress::counted;
use super::query::Request;
use super::{Failure, say};

#[derive(Args)]
pub struct Update {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    request: Request,
    /// Print the SQL in order, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// How to print the confirmation or the refusal
    #[arg(long, default_value = "text", value_parser = ["text", "json", "turtle", "ntriples", "rdfxml", "jsonld"])]
    format: String,
    #[command(flatten)]
    rules: Rules,
}

impl Update {
    pub fn run(&self) -> Result<bool, Failure> {
        let (text, builder) = (self.request.read()?, self.rules.apply(self.source.builder()));
        let update = if self.dry_run { builder.update_dry_run(&text)? } else { builder.update(&text)? };
        let mut out = std::io::stdout();
        match self.format.as_str() {
            "text" if update.is_refused() => say(update.to_string().trim_end()),
            "text" => write!(out, "{update}")?,
            "json" => write!(out, "{}", update.to_json())?,
            rdf => update.write_rdf(Output::new(&mut out, rdf.parse::<Format>()?))?,
        }
        if !self.source.quiet {
            update.warnings().iter().for_each(|warning| say(format_args!("warning: {warning}")));
            let statements = counted(update.statements().len() as u64, "statement");
            say(match (update.is_refused(), self.dry_run) {
                (true, _) => {
                    format!("refused, with {}; nothing has changed", counted(update.faults().len() as u64, "fault"))
                }
                (_, true) => format!("{statements} would run; nothing has changed"),
                _ => format!("{statements} committed"),
            });
        }
        Ok(!update.is_refused())
    }
}
