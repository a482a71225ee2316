//! Opens read-only connections that all see the same snapshot.

use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::{cause_of, script};
use crate::error::{Error, Result};
use crate::text;

/// A smaller file is read faster than further connections open.
const BYTES_PER_READER: u64 = 256 << 10;
const SNAPSHOT_ATTEMPTS: usize = 20;
pub const LOCK_WAIT: Duration = Duration::from_secs(10);

/// SQLite reads the header, because closing the file ourselves would drop every lock that the process has on it
/// (<https://sqlite.org/howtocorrupt.html#posix_close_bug>).
pub fn has_header(path: &Path) -> bool {
    let is_database = |connection: Connection| {
        let asked =
            connection.busy_timeout(Duration::ZERO).and_then(|()| connection.execute_batch("PRAGMA user_version"));
        asked.err().and_then(|cause| cause.sqlite_error_code()) != Some(ErrorCode::NotADatabase)
    };
    // SQLite takes a file of one byte for an empty database.
    path.metadata().is_ok_and(|file| file.is_file() && file.len() > 1)
        && std::path::absolute(path).is_ok_and(|path| connect(&path).is_ok_and(is_database))
}

pub fn open(path: &Path, threads: usize) -> Result<Vec<Connection>> {
    let fail = |cause: &dyn std::fmt::Display| Error::database(format!("cannot open {}: {cause}", path.display()));
    let size = path.metadata().map_err(|cause| fail(&cause))?;
    if size.is_dir() {
        return Err(fail(&"it is a directory; name a SQLite file or a .sql script"));
    }
    let is_database = has_header(path);
    if !is_database && (text::extension(path) == "sql" || !size.is_file()) {
        return Ok(vec![script::run(path)?]);
    }
    if !is_database && size.len() > 0 {
        std::fs::File::open(path).map_err(|cause| fail(&cause))?;
        return Err(fail(
            &"it is not a SQLite database, or it is encrypted; a script must have a name that ends in .sql",
        ));
    }
    // An absolute path is never taken for a `file:` URI.
    let absolute = std::path::absolute(path).map_err(|cause| fail(&cause))?;
    let readers = threads.min(1 + (size.len() / BYTES_PER_READER) as usize);
    let opened = snapshot(&absolute, readers).or_else(|cause| unchanging(&absolute, readers, &cause).ok_or(cause));
    opened.map_err(|cause| fail(&cause_of(&cause)))
}

/// Takes the write lock at once, so that what the update reads stays true until it commits.
pub fn open_for_writing(path: &Path, is_rehearsal: bool) -> Result<Connection> {
    let fail = |cause| Error::database(format!("cannot write to {}: {}", path.display(), cause_of(&cause)));
    let connection = if has_header(path) {
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        Connection::open_with_flags(std::path::absolute(path).unwrap_or(path.into()), flags).map_err(fail)?
    } else if let (mut script, true) = (open(path, 1)?, is_rehearsal) {
        script.swap_remove(0)
    } else {
        return Err(Error::input(format!(
            "{0} runs in memory, so a change would be lost; make a database of it with: sqlite3 new.sqlite < {0}",
            path.display()
        )));
    };
    connection.busy_timeout(LOCK_WAIT).map_err(fail)?;
    let begin = if connection.is_autocommit() { "PRAGMA foreign_keys = ON; BEGIN IMMEDIATE" } else { "" };
    connection
        .execute_batch(&format!("PRAGMA query_only = OFF; {begin}; PRAGMA defer_foreign_keys = ON"))
        .map_err(fail)?;
    Ok(connection)
}

fn connect(path: &Path) -> rusqlite::Result<Connection> {
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX | OpenFlags::SQLITE_OPEN_URI;
    let connection = Connection::open_with_flags(path, flags)?;
    connection.busy_timeout(LOCK_WAIT)?;
    Ok(connection)
}

/// Starts a read transaction, and returns a number that changes whenever another connection has committed.
fn begin(connection: &Connection) -> rusqlite::Result<i64> {
    connection.execute_batch("BEGIN")?;
    connection.query_row("PRAGMA data_version", [], |row| row.get(0))
}

/// SQLite cannot hand a snapshot from one connection to another. But if the first sees the same data before and after
/// the others begin, they all have one. A writer that never pauses leaves us with a single connection.
fn snapshot(path: &Path, readers: usize) -> rusqlite::Result<Vec<Connection>> {
    let mut connections = (0..readers).map(|_| connect(path)).collect::<rusqlite::Result<Vec<_>>>()?;
    let mut before = begin(&connections[0])?;
    for _ in 0..SNAPSHOT_ATTEMPTS {
        connections[1..].iter().try_for_each(|connection| begin(connection).map(drop))?;
        connections[0].execute_batch("COMMIT")?;
        let after = begin(&connections[0])?;
        if after == std::mem::replace(&mut before, after) {
            return Ok(connections);
        }
        connections[1..].iter().try_for_each(|connection| connection.execute_batch("COMMIT"))?;
    }
    connections.truncate(1);
    Ok(connections)
}

/// A WAL database in a read-only folder cannot get its side files. With no log beside it, nobody is writing.
fn unchanging(path: &Path, readers: usize, cause: &rusqlite::Error) -> Option<Vec<Connection>> {
    let is_read_only = matches!(cause.sqlite_error_code(), Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly));
    let has_log = ["-wal", "-journal"].iter().any(|suffix| Path::new(&format!("{}{suffix}", path.display())).exists());
    let uri = url::Url::from_file_path(path).ok().filter(|_| is_read_only && !has_log)?;
    snapshot(Path::new(&format!("{uri}?immutable=1")), readers).ok()
}
