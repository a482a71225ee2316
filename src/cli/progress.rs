//! Progress while a job runs, and its warnings and summary afterwards, all on standard error.

use std::io::IsTerminal;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{HumanCount, ProgressBar};
use ontorel::Report;

use super::say;

const TICK: Duration = Duration::from_millis(150);
const MOST_WARNINGS: usize = 200;

pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(count), if count == 1 { "" } else { "s" })
}

/// Runs `job` with a line of progress, if standard error is a terminal that the result does not go to.
pub fn show<T>(report: &Report, wanted: bool, job: impl FnOnce() -> T) -> T {
    if !wanted || !std::io::stderr().is_terminal() {
        return job();
    }
    let (running, done) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let line = ProgressBar::new_spinner();
            while done.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                let (rows, facts, triples) = (
                    counted(report.rows(), "row"),
                    counted(report.facts(), "fact"),
                    counted(report.triples(), "triple"),
                );
                line.set_message(format!("{rows} read, {facts} derived, {triples} written"));
                line.tick();
            }
            line.finish_and_clear();
        });
        let _running = running;
        job()
    })
}

pub fn print_warnings(report: &Report) {
    let warnings = report.warnings();
    warnings.iter().take(MOST_WARNINGS).for_each(|warning| say(format_args!("warning: {warning}")));
    if warnings.len() > MOST_WARNINGS {
        say(format_args!("warning: and {} more kinds", warnings.len() - MOST_WARNINGS));
    }
}

/// Says whether there are none.
pub fn print_inconsistencies(report: &Report) -> bool {
    let found = report.inconsistencies();
    found.iter().take(MOST_WARNINGS).for_each(|inconsistency| say(format_args!("inconsistent: {inconsistency}")));
    if found.len() > MOST_WARNINGS {
        say(format_args!("inconsistent: and {} more", found.len() - MOST_WARNINGS));
    }
    found.is_empty()
}

pub fn print_summary(report: &Report, outcome: &str, started: Instant) {
    let warnings = counted(report.warnings().iter().map(|warning| warning.count).sum(), "warning");
    say(format_args!(
        "{}, {outcome} in {:.2} s, {warnings}",
        counted(report.rows(), "row"),
        started.elapsed().as_secs_f64()
    ));
}
