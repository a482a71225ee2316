//! Notices that a SQLite file has changed, without keeping writers out.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rusqlite::Connection;

use super::{cause_of, connect};
use crate::error::{Error, Result};

/// Whoever holds the connection for longer than this is waiting for a writer.
const LONGEST_LOOK: Duration = Duration::from_micros(200);

pub struct Watcher {
    path: PathBuf,
    open: Mutex<Option<(Connection, Arc<Opened>)>>,
}

/// A new file may be moved into the place of the one that is open.
struct Opened {
    identity: Identity,
    file: Option<File>,
}

type Identity = (u64, Option<std::time::SystemTime>);

/// Bytes 18 to 39 of the header (<https://sqlite.org/fileformat.html#the_database_header>).
type Counters = [u8; 22];

/// Differs whenever anyone has committed.
#[derive(Clone)]
pub struct Version {
    opened: Arc<Opened>,
    number: i64,
    /// Read under the same lock as the number. In WAL mode, commits leave them alone.
    counters: Option<Counters>,
}

impl PartialEq for Version {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.opened, &other.opened) && self.number == other.number
    }
}

fn identity_of(metadata: &std::fs::Metadata) -> Identity {
    #[cfg(unix)]
    let number = std::os::unix::fs::MetadataExt::ino(metadata);
    #[cfg(not(unix))]
    let number = 0;
    (number, metadata.created().ok())
}

impl Opened {
    fn is_at(&self, path: &Path) -> bool {
        path.metadata().is_ok_and(|now| identity_of(&now) == self.identity)
    }

    #[cfg(unix)]
    fn counters(&self) -> Option<Counters> {
        let mut bytes = Counters::default();
        std::os::unix::fs::FileExt::read_exact_at(self.file.as_ref()?, &mut bytes, 18).ok()?;
        bytes.starts_with(&[1, 1]).then_some(bytes)
    }

    #[cfg(not(unix))]
    fn counters(&self) -> Option<Counters> {
        None
    }

    fn version(self: &Arc<Self>, connection: &Connection, wait: Duration) -> rusqlite::Result<Version> {
        connection.busy_timeout(wait)?;
        let reading = connection.unchecked_transaction()?;
        let number = reading.prepare_cached("PRAGMA data_version")?.query_row([], |row| row.get(0))?;
        Ok(Version { opened: self.clone(), number, counters: self.counters() })
    }
}

#[cfg(unix)]
impl Drop for Opened {
    /// Closing a database that is still in use would drop [the process's locks](connect::has_header) on it.
    fn drop(&mut self) {
        let is_linked =
            |file: &mut File| file.metadata().is_ok_and(|it| std::os::unix::fs::MetadataExt::nlink(&it) > 0);
        std::mem::forget(self.file.take_if(is_linked));
    }
}

impl Watcher {
    /// `None` unless it is a SQLite file.
    pub fn new(path: &Path) -> Option<Self> {
        let path = std::path::absolute(path).ok().filter(|path| connect::has_header(path))?;
        Some(Self { path, open: Mutex::default() })
    }

    pub fn version(&self) -> Result<Version> {
        let fail = |cause: String| Error::database(format!("{}: {cause}", self.path.display()));
        let mut open = self.open.lock();
        let (connection, opened) = match open.take().filter(|open| open.1.is_at(&self.path)) {
            Some(same) => open.insert(same),
            None => {
                let identity = identity_of(&self.path.metadata().map_err(|cause| fail(cause.to_string()))?);
                let connection = connect::open(&self.path, 1)?.swap_remove(0);
                connection.execute_batch("COMMIT").map_err(|cause| fail(cause_of(&cause)))?;
                open.insert((connection, Arc::new(Opened { identity, file: File::open(&self.path).ok() })))
            }
        };
        opened.version(connection, connect::LOCK_WAIT).map_err(|cause| fail(cause_of(&cause)))
    }

    /// The version, unless getting it means waiting for a writer or opening the file. Where the header shows that it is
    /// still the `known` one, that takes no lock.
    pub fn version_at_once(&self, known: Option<Version>) -> Option<Version> {
        let known = known.filter(|known| known.opened.is_at(&self.path))?;
        if known.counters.is_some() && known.counters == known.opened.counters() {
            return Some(known);
        }
        let open = self.open.try_lock_for(LONGEST_LOOK)?;
        open.as_ref().and_then(|(connection, opened)| opened.version(connection, Duration::ZERO).ok())
    }
}
