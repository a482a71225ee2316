//! A sqlx connection that blocking code can use, on a small runtime of its own.

use std::time::Duration;

use sqlx::{ConnectOptions, Connection};
use tokio::runtime::Runtime;

use super::address::Address;
use crate::error::{Error, Result};

const CONNECT_SECONDS: u64 = 10;

pub struct Session<C: Connection> {
    /// `None` after a failure, which leaves the transaction or the protocol in an unknown state.
    connection: Option<C>,
    runtime: Option<Runtime>,
}

/// The cause without the wrapping that sqlx adds.
pub fn cause_of(error: &sqlx::Error) -> String {
    match error {
        sqlx::Error::Database(cause) => cause.message().to_owned(),
        sqlx::Error::Io(cause) if cause.kind() == std::io::ErrorKind::UnexpectedEof => {
            "the server closed the connection".into()
        }
        sqlx::Error::Io(cause) => cause.to_string(),
        sqlx::Error::Tls(cause) => format!("TLS: {cause}"),
        other => other.to_string(),
    }
}

fn state(error: &sqlx::Error) -> String {
    error.as_database_error().and_then(|cause| cause.code()).unwrap_or_default().into_owned()
}

pub fn failure(error: sqlx::Error) -> Error {
    let is_conflict = matches!(state(&error).as_str(), "40001" | "40P01");
    Error::new(if is_conflict { crate::ErrorKind::Conflict } else { crate::ErrorKind::Source }, cause_of(&error))
}

/// Tells a statement that is wrong for the data from a failure of the connection, the server or the role.
pub fn executed(outcome: sqlx::Result<super::Record>) -> Result<super::Executed> {
    let is_refusal = |state: String| {
        ["01", "22", "23", "27", "428C9", "44", "45", "HY000", "P0"].iter().any(|class| state.starts_with(class))
    };
    match outcome {
        Err(error) if is_refusal(state(&error)) => Ok(Err(cause_of(&error))),
        outcome => outcome.map(Ok).map_err(failure),
    }
}

impl<C: Connection> Session<C> {
    pub fn connect(options: &impl ConnectOptions<Connection = C>, address: &Address) -> sqlx::Result<Self> {
        let seconds = address
            .get("connecttimeout")
            .and_then(|seconds| seconds.parse().ok())
            .filter(|&seconds| seconds > 0)
            .unwrap_or(CONNECT_SECONDS);
        let mut session = Self { connection: None, runtime: None };
        let runtime = session.runtime.insert(tokio::runtime::Builder::new_current_thread().enable_all().build()?);
        let attempt =
            runtime.block_on(async { tokio::time::timeout(Duration::from_secs(seconds), options.connect()).await });
        session.connection =
            Some(attempt.map_err(|_| {
                std::io::Error::new(std::io::ErrorKind::TimedOut, format!("no answer in {seconds} s"))
            })??);
        Ok(session)
    }

    pub fn run<T>(&mut self, work: impl AsyncFnOnce(&mut C) -> Result<T>) -> Result<T> {
        let (Some(mut connection), Some(runtime)) = (self.connection.take(), &self.runtime) else {
            return Err(Error::database("the snapshot was lost in an earlier failure"));
        };
        let result = runtime.block_on(work(&mut connection))?;
        self.connection = Some(connection);
        Ok(result)
    }
}

/// The names of a statement's columns and of their types, in lower case.
pub fn columns_of(statement: &impl sqlx::Statement) -> Vec<(String, String)> {
    use sqlx::{Column, TypeInfo};
    statement
        .columns()
        .iter()
        .map(|column| (column.name().to_owned(), column.type_info().name().to_lowercase()))
        .collect()
}

impl<C: Connection> Drop for Session<C> {
    fn drop(&mut self) {
        let Some(runtime) = self.runtime.take() else { return };
        // Saying goodbye keeps the server's log clean. Inside a caller's own runtime, blocking would panic.
        if let (Some(connection), Err(_)) = (self.connection.take(), tokio::runtime::Handle::try_current()) {
            let _ = runtime.block_on(async { tokio::time::timeout(Duration::from_secs(1), connection.close()).await });
        }
        runtime.shutdown_background();
    }
}
