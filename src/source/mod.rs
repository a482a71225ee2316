//! One reader for each database: its schema, and typed rows from one snapshot.

mod address;
mod dialect;
mod mysql;
mod nothing;
mod pool;
mod postgres;
mod row;
mod scan;
mod select;
mod session;
mod sqlite;
mod write;

use std::ffi::OsStr;

use address::{Address, Product};
pub use dialect::Dialect;

pub use nothing::Nothing;
pub use row::{Cell, Record, Row};
pub use scan::{Scan, Scans};
pub use select::{Join, Select, Slot};
pub use sqlite::{Version, Watcher};
pub use write::{Access, Executed, Parameter};

use crate::error::Result;
use crate::report::Report;
use crate::schema::{Column, Schema, Table};

/// About how many rows one task reads.
const ROWS_PER_PART: u64 = 8192;

/// A condition on the table with alias `t0` that picks some of its rows. `None` picks all.
pub type Part = Option<String>;

/// An open snapshot of a database.
pub trait Source: Send + Sync {
    /// For messages. It has no password.
    fn name(&self) -> String;

    fn dialect(&self) -> Dialect;

    fn tables(&self, report: &Report) -> Result<Vec<Table>>;

    /// Prepares for reading the selected tables.
    fn settle(&mut self, _schema: &Schema) -> Result<()> {
        Ok(())
    }

    /// How many threads can read at once.
    fn readers(&self) -> usize;

    /// Conditions that together pick each row once, and that the database can seek to.
    fn parts(&self, table: &Table) -> Result<Vec<Part>>;

    /// Runs `sql`, whose columns are the slots of `scan`, and calls `each` with `row` filled.
    fn read(&self, sql: &str, scan: &Scan<'_>, row: &mut Row, each: &mut dyn FnMut(&Row) -> Result<()>) -> Result<()>;

    /// Runs a query whose answer is small.
    fn query(&self, sql: &str) -> Result<Vec<Record>>;

    /// The columns of a query, which must be one statement. It is not run.
    fn describe(&self, sql: &str) -> Result<Vec<Column>>;

    /// Runs a statement that writes, or COMMIT.
    fn execute(&self, _sql: &str, _parameters: &[Parameter]) -> Result<Executed> {
        Err(crate::Error::input(format!("{} is not a database, so it cannot be updated", self.name())))
    }

    /// A text that changes when the rows of a server's table do.
    fn stamp(&self, _table: &Table) -> Result<String> {
        Ok(String::new())
    }

    /// Like [`parts`](Self::parts), for several processes.
    #[cfg(feature = "cluster")]
    fn shares(&self, table: &Table, _processes: usize) -> Result<Vec<Part>> {
        self.parts(table)
    }

    /// A name by which other processes can see this snapshot, where the database has such.
    #[cfg(feature = "cluster")]
    fn export_snapshot(&self) -> Result<Option<String>> {
        Ok(None)
    }

    #[cfg(feature = "cluster")]
    fn join_snapshot(&self, _name: &str) -> Result<()> {
        Ok(())
    }

    /// Whether different values of these columns are sure to have different canonical forms.
    fn keeps_distinct(&self, _table: &Table, _columns: &[usize]) -> Result<bool> {
        Ok(true)
    }
}

/// Whether the location is a file of RDF rather than a database.
pub fn is_rdf_file(location: &OsStr) -> bool {
    let path = std::path::Path::new(location);
    crate::rdf_text::is_rdf_name(path) && !location.to_string_lossy().contains("://") && !sqlite::has_header(path)
}

/// With `pads_char`, MySQL gives CHAR values their trailing spaces, as standard SQL does.
pub fn open(location: &OsStr, pads_char: bool, access: Access, report: &Report) -> Result<Box<dyn Source>> {
    Ok(match Address::parse(&location.to_string_lossy())? {
        None => Box::new(sqlite::Sqlite::open(location.as_ref(), rayon::current_num_threads(), access)?),
        Some(address) if address.product == Product::Postgres => {
            Box::new(postgres::Postgres::open(address, access, report)?)
        }
        Some(mut address) => {
            address.fall_back("padchar", Some(pads_char.to_string()));
            Box::new(mysql::MySql::open(address, access, report)?)
        }
    })
}

/// The parts that ascending `bounds` cut `key` into.
fn between(key: &str, bounds: &[String]) -> Vec<Part> {
    let part = |index: usize| {
        let lower = index.checked_sub(1).map(|before| format!("{key} > {}", bounds[before]));
        lower
            .into_iter()
            .chain(bounds.get(index).map(|upper| format!("{key} <= {upper}")))
            .reduce(|a, b| format!("{a} AND {b}"))
    };
    (0..=bounds.len()).map(part).collect()
}
