//! One reader for each database: its schema, and typed rows from one snapshot.

mod pool;
mod row;
mod scan;
mod select;
mod sqlite;

use std::path::Path;

pub use row::{Cell, Row};
pub use scan::{Scan, Scans};
pub use select::{Dialect, Join, Select, Slot};

use crate::error::Result;
use crate::report::Report;
use crate::schema::Table;

/// About how many rows one task reads.
const ROWS_PER_PART: u64 = 8192;

/// A condition on the table with alias `t0` that picks some of its rows. `None` picks all.
pub type Part = Option<String>;

/// An open snapshot of a database.
pub trait Source: Send + Sync {
    fn dialect(&self) -> Dialect;

    fn tables(&self, report: &Report) -> Result<Vec<Table>>;

    /// How many threads can read at once.
    fn readers(&self) -> usize;

    /// Conditions that together pick each row once, and that the database can seek to.
    fn parts(&self, table: &Table) -> Result<Vec<Part>>;

    /// Runs `sql`, whose columns are the slots of `scan`, and calls `each` with `row` filled.
    fn read(&self, sql: &str, scan: &Scan<'_>, row: &mut Row, each: &mut dyn FnMut(&Row) -> Result<()>) -> Result<()>;

    /// Whether different values of these columns are sure to have different canonical forms.
    fn keeps_distinct(&self, _table: &Table, _columns: &[usize]) -> Result<bool> {
        Ok(true)
    }
}

pub fn open(location: &Path, threads: usize) -> Result<Box<dyn Source>> {
    Ok(Box::new(sqlite::Sqlite::open(location, threads)?))
}
