//! SPARQL Update as SQL: one transaction, which is checked against the schema before and against the mapping after.

mod cells;
mod integrity;
mod outcome;
mod place;
mod plan;
mod request;
mod rows;
mod statements;
mod verify;

use std::hash::BuildHasher;
use std::time::Duration;

pub use outcome::{Fault, Update};
use place::Sites;
use plan::Plan;
use request::Operation;

use crate::error::{Error, ErrorKind, Result};
use crate::graph::{Builder, Graph};
use crate::query::{Cancellation, QueryOptions};
use crate::source::{Access, Dialect};

/// How often a request starts again after a conflict with another program's transaction.
const ATTEMPTS: u64 = 12;

impl Builder {
    /// Opens the database for writing, and applies a SPARQL 1.1 Update in one transaction.
    ///
    /// A refusal is no error: it is an [`Update`] with faults, and the database is unchanged.
    pub fn update(&self, update: &str) -> Result<Update> {
        self.update_alone(update, false)
    }

    /// Like [`update`](Self::update), but rolls the transaction back.
    pub fn update_dry_run(&self, update: &str) -> Result<Update> {
        self.update_alone(update, true)
    }

    fn update_alone(&self, text: &str, is_dry: bool) -> Result<Update> {
        retrying(|| {
            let graph = &mut self.open_like(None, if is_dry { Access::Rehearse } else { Access::Write })?;
            graph.apply(text, is_dry, &QueryOptions::default(), &Cancellation::new(&graph.limits))
        })
    }
}

pub(crate) fn retrying<T>(mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    for tried in 1..ATTEMPTS {
        match attempt() {
            Err(error) if error.kind() == ErrorKind::Conflict => {
                let jitter = std::hash::RandomState::new().hash_one(tried) % (20 * tried);
                std::thread::sleep(Duration::from_millis(jitter));
            }
            outcome => return outcome,
        }
    }
    attempt()
}

impl Graph {
    /// The graph's source must be in a transaction that may write. Unless this commits, dropping the graph rolls back.
    pub(crate) fn apply(
        &mut self,
        text: &str,
        is_dry: bool,
        options: &QueryOptions,
        cancellation: &Cancellation,
    ) -> Result<Update> {
        self.threads.clone().install(|| {
            let (mut update, operations) = (Update::new(is_dry), request::parse(self, text)?);
            update.faults.extend(
                operations
                    .iter()
                    .filter_map(|operation| operation.as_ref().err().map(|name| request::unsupported(name))),
            );
            for operation in operations.iter().flatten() {
                if update.faults.is_empty() {
                    self.apply_one(operation, options, cancellation, &mut update)?;
                    self.forget_rows();
                }
            }
            cancellation.limits.check_cancelled()?;
            if update.faults.is_empty() && !is_dry {
                update.faults.extend(self.source.execute("COMMIT", &[])?.err().map(Fault::of_database));
            }
            Ok(update.finished(self.report.warnings()))
        })
    }

    fn apply_one(
        &self,
        operation: &Operation,
        options: &QueryOptions,
        cancellation: &Cancellation,
        update: &mut Update,
    ) -> Result<()> {
        let sites = Sites::new(self);
        let changes = operation.changes(self, options, cancellation)?;
        let mut plan = Plan::new(&sites, changes, &cancellation.limits)?;
        plan.check_integrity()?;
        if plan.faults.is_empty() {
            // A server does not take a generated key back, so a dry run only spells such statements.
            let only_spells = update.is_dry && self.source.dialect() != Dialect::Sqlite && plan.draws_on_sequences();
            plan.run(only_spells, update)?;
            if plan.faults.is_empty() && !only_spells {
                plan.verify(update)?;
            }
        }
        update.faults.append(&mut plan.faults);
        Ok(())
    }
}

fn unresolved() -> Error {
    Error::database("new rows need each other's generated keys; insert them in two operations")
}
