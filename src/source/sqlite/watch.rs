//! Notices that a SQLite file has changed, without holding a lock on it.

use std::path::{Path, PathBuf};

use rusqlite::Connection;

use super::{cause_of, connect};
use crate::error::{Error, Result};

pub struct Watcher {
    path: PathBuf,
    /// The connection, and the file that it has open. A new file may have been moved into its place.
    open: Option<(Connection, Identity)>,
    openings: u64,
}

type Identity = (u64, Option<std::time::SystemTime>);

/// Differs whenever anyone has committed.
pub type Version = (u64, i64);

fn identity(path: &Path) -> std::io::Result<Identity> {
    let metadata = path.metadata()?;
    #[cfg(unix)]
    let number = std::os::unix::fs::MetadataExt::ino(&metadata);
    #[cfg(not(unix))]
    let number = 0;
    Ok((number, metadata.created().ok()))
}

impl Watcher {
    /// `None` unless it is a SQLite file.
    pub fn new(path: &Path) -> Option<Self> {
        Some(Self {
            path: std::path::absolute(path).ok().filter(|path| connect::has_header(path))?,
            open: None,
            openings: 0,
        })
    }

    pub fn version(&mut self) -> Result<Version> {
        let fail = |cause: String| Error::database(format!("{}: {cause}", self.path.display()));
        let identity = identity(&self.path).map_err(|cause| fail(cause.to_string()))?;
        let connection = match self.open.take().filter(|open| open.1 == identity) {
            Some((connection, _)) => connection,
            None => {
                self.openings += 1;
                let connection = connect::open(&self.path, 1)?.swap_remove(0);
                connection.execute_batch("COMMIT").map(|()| connection).map_err(|cause| fail(cause_of(&cause)))?
            }
        };
        let version = connection
            .prepare_cached("PRAGMA data_version")
            .and_then(|mut pragma| pragma.query_row([], |row| row.get(0)));
        self.open = Some((connection, identity));
        Ok((self.openings, version.map_err(|cause| fail(cause_of(&cause)))?))
    }
}
