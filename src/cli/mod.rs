//! Arguments, progress and messages. The work itself is the library's.

mod arguments;
mod jobs;
mod progress;
mod target;

use std::io::{self, Write};
use std::process::ExitCode;

use arguments::{Arguments, Command};
use clap::{CommandFactory, Parser};
use ontorel::ErrorKind;

pub enum Failure {
    Message(String),
    /// The reader has what it wanted, as `head` does.
    OutputClosed,
}

impl From<ontorel::Error> for Failure {
    fn from(error: ontorel::Error) -> Self {
        if error.kind() == ErrorKind::OutputClosed { Self::OutputClosed } else { Self::Message(error.to_string()) }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::BrokenPipe {
            Self::OutputClosed
        } else {
            Self::Message(format!("cannot write the output: {error}"))
        }
    }
}

/// Like `eprintln!`, but does not panic when standard error is closed.
pub fn say(message: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

pub fn main() -> ExitCode {
    match run(Arguments::parse().command) {
        Ok(true) | Err(Failure::OutputClosed) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(1),
        Err(Failure::Message(message)) => {
            say(format_args!("error: {message}"));
            ExitCode::from(2)
        }
    }
}

/// `Ok(false)` where the answer is no.
fn run(command: Command) -> Result<bool, Failure> {
    match command {
        Command::Ontology(arguments) => jobs::ontology(&arguments),
        Command::Materialize(arguments) => jobs::materialize(&arguments),
        Command::Eval(arguments) => jobs::eval(&arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "ontorel", &mut script);
            io::stdout().write_all(&script)?;
            Ok(true)
        }
    }
}
