//! The `audit` command.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use ontorel::{AuditOptions, Severity};

use super::Failure;
use super::arguments::{Destination, Rules, Source};
use super::jobs;

#[derive(Clone, Copy, ValueEnum)]
enum Report {
    Text,
    Json,
    Sarif,
    Html,
}

#[derive(Args)]
pub struct Audit {
    #[command(flatten)]
    source: Source,
    /// Read no rows
    #[arg(long)]
    schema_only: bool,
    /// Exit with 1 if a finding is at least this severe
    #[arg(long, value_name = "LEVEL", default_value = "error", value_parser = ["error", "warning", "info", "never"])]
    fail_on: String,
    /// Switch on a check that is off by default (repeatable)
    #[arg(long, value_name = "CHECK", value_delimiter = ',')]
    enable: Vec<String>,
    /// Switch a check off (repeatable)
    #[arg(long, value_name = "CHECK", value_delimiter = ',')]
    disable: Vec<String>,
    /// Give a check another severity (repeatable)
    #[arg(long, value_name = "CHECK=LEVEL", value_parser = |text: &str| pair(text, '='))]
    severity: Vec<(String, String)>,
    /// Ignore a check, or * for all, on the tables or table.columns that match (repeatable)
    #[arg(long, value_name = "CHECK:GLOB", value_parser = |text: &str| pair(text, ':'))]
    ignore: Vec<(String, String)>,
    /// Fail only on findings that this earlier JSON report lacks
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    #[command(flatten)]
    rules: Rules,
    #[command(flatten)]
    destination: Destination,
    /// [default: by the extension of --output, else text]
    #[arg(long, ignore_case = true, help_heading = "Output")]
    format: Option<Report>,
}

fn pair(text: &str, separator: char) -> Result<(String, String), String> {
    let (check, value) =
        text.split_once(separator).ok_or(format!("expected a check, then {separator}, then a value"))?;
    Ok((check.to_owned(), value.to_owned()))
}

impl Audit {
    pub fn run(&self) -> Result<bool, Failure> {
        let mut options = AuditOptions::default().schema_only(self.schema_only);
        options = self.enable.iter().fold(options, AuditOptions::enable);
        options = self.disable.iter().fold(options, AuditOptions::disable);
        options = self.baseline.iter().fold(options, AuditOptions::baseline);
        options = self.ignore.iter().fold(options, |options, (check, glob)| options.ignore(check, glob));
        for (check, level) in &self.severity {
            options = options.severity(check, level.parse()?);
        }
        let format = self
            .format
            .or_else(|| self.destination.extension().and_then(|extension| Report::from_str(&extension, true).ok()));
        jobs::run(&self.source, Some(&self.rules), &self.destination, |graph, target| {
            let audit = graph.audit(&options)?;
            target.write_str(&match format.unwrap_or(Report::Text) {
                Report::Text => audit.to_text(),
                Report::Json => audit.to_json(),
                Report::Sarif => audit.to_sarif(),
                Report::Html => audit.to_html(),
            })?;
            Ok((
                format!("findings: {}", audit.summary()),
                !self.fail_on.parse::<Severity>().is_ok_and(|threshold| audit.fails(threshold)),
            ))
        })
    }
}
