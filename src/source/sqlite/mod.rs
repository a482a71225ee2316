//! SQLite files, and scripts that are run in memory.

mod catalog;
mod connect;
mod definition;
mod script;
mod values;
mod watch;

use std::path::Path;

pub use connect::has_header;
use rusqlite::{Connection, OptionalExtension};

pub use watch::{Version, Watcher};

use super::pool::Pool;
use super::{Access, Dialect, Executed, Parameter, Part, ROWS_PER_PART, Record, Row, Scan, Source};
use crate::error::{Error, Result};
use crate::report::Report;
use crate::schema::{Column, Kind, Table};
use crate::term::Datatype;

pub struct Sqlite {
    name: String,
    connections: Pool<Connection>,
}

impl Sqlite {
    pub fn open(path: &Path, threads: usize, access: Access) -> Result<Self> {
        let connections = match access {
            Access::Read => connect::open(path, threads)?,
            _ => vec![connect::open_for_writing(path, access == Access::Rehearse)?],
        };
        Ok(Self { name: path.display().to_string(), connections: Pool::new(connections) })
    }

    fn fail(&self, cause: rusqlite::Error) -> Error {
        Error::database(format!("{}: {}", self.name, cause_of(&cause)))
    }
}

/// SQLite's own message, without the statement that rusqlite appends to some.
fn cause_of(error: &rusqlite::Error) -> String {
    match error {
        rusqlite::Error::SqlInputError { msg, .. } => msg.clone(),
        other => other.to_string(),
    }
}

impl Source for Sqlite {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn tables(&self, report: &Report) -> Result<Vec<Table>> {
        catalog::read(&self.connections.take(), report).map_err(|cause| self.fail(cause))
    }

    fn readers(&self) -> usize {
        self.connections.len()
    }

    fn parts(&self, table: &Table) -> Result<Vec<Part>> {
        let (key, connection) = match (&table.row_id, table.primary_key.first()) {
            (Some(row_id), _) if table.kind == Kind::Table => (row_id.replace("{}", "t0"), self.connections.take()),
            (None, Some(&first)) if table.columns[first].not_null => {
                (format!("t0.{}", self.dialect().quote(&table.columns[first].name)), self.connections.take())
            }
            _ => return Ok(vec![None]),
        };
        let bounds = bounds(&connection, table, &key).map_err(|cause| self.fail(cause))?;
        Ok(super::between(&key, &bounds))
    }

    fn read(&self, sql: &str, scan: &Scan<'_>, row: &mut Row, each: &mut dyn FnMut(&Row) -> Result<()>) -> Result<()> {
        let fail = |cause| {
            Error::database(format!("{}: cannot read {}: {}", self.name, scan.select.table.name, cause_of(&cause)))
        };
        let connection = self.connections.take();
        let mut statement = connection.prepare(sql).map_err(fail)?;
        let mut rows = statement.raw_query();
        while let Some(found) = rows.next().map_err(fail)? {
            row.begin();
            for (index, &(slot, datatype)) in scan.fields.iter().enumerate() {
                values::set(row, slot, datatype, found.get_ref(index).map_err(fail)?);
            }
            each(row)?;
        }
        Ok(())
    }

    fn query(&self, sql: &str) -> Result<Vec<Record>> {
        let connection = self.connections.take();
        let mut statement = connection.prepare(sql).map_err(|cause| self.fail(cause))?;
        let width = statement.column_count();
        let record = |row: &rusqlite::Row<'_>| {
            (0..width).map(|index| row.get_ref(index).map(values::text)).collect::<Result<_, _>>().map(Record)
        };
        statement.query_map([], record).and_then(Iterator::collect).map_err(|cause| self.fail(cause))
    }

    fn execute(&self, sql: &str, parameters: &[Parameter]) -> Result<Executed> {
        use rusqlite::ErrorCode::{ConstraintViolation, TypeMismatch, Unknown};
        let values = parameters.iter().cloned().map(|parameter| match parameter {
            Parameter::Integer(value) => rusqlite::types::Value::from(value),
            Parameter::Real(value) => value.into(),
            Parameter::Text(text) => text.into(),
            Parameter::Bytes(bytes) => bytes.into(),
        });
        let outcome = self.connections.take().prepare_cached(sql).and_then(|mut statement| {
            let width = statement.column_count();
            let keys = statement.query_map(rusqlite::params_from_iter(values), |row| {
                (0..width).map(|index| row.get(index)).collect()
            })?;
            keys.collect::<Result<Vec<Vec<_>>, _>>()
        });
        match outcome {
            Err(cause) if matches!(cause.sqlite_error_code(), Some(ConstraintViolation | TypeMismatch | Unknown)) => {
                Ok(Err(cause_of(&cause)))
            }
            outcome => outcome.map(|keys| Ok(Record(keys.concat()))).map_err(|cause| self.fail(cause)),
        }
    }

    fn describe(&self, sql: &str) -> Result<Vec<Column>> {
        let connection = self.connections.take();
        // Unless told not to, SQLite reads a quoted name that names nothing as a string.
        connection
            .set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_DQS_DML, false)
            .map_err(|cause| self.fail(cause))?;
        let statement = connection.prepare(sql);
        connection
            .set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_DQS_DML, true)
            .map_err(|cause| self.fail(cause))?;
        let column = |found: rusqlite::Column<'_>| Column {
            name: found.name().to_owned(),
            datatype: found.decl_type().and_then(values::datatype),
            ..Column::default()
        };
        Ok(statement.map_err(|cause| self.fail(cause))?.columns().map(column).collect())
    }

    /// A column may hold both `1` and `'1'`, or one day with and without a time. Values of one layout cannot collide.
    fn keeps_distinct(&self, table: &Table, columns: &[usize]) -> Result<bool> {
        for column in columns.iter().map(|&column| &table.columns[column]) {
            let name = self.dialect().quote(&column.name);
            let layouts = |layout: &str| {
                format!(
                    "SELECT count(DISTINCT typeof({name}) || {layout}) <= 1 FROM {} WHERE {name} IS NOT NULL",
                    table.sql
                )
            };
            let sql = match column.datatype {
                // Blobs sort last, and one could spell a text or a number.
                Some(Datatype::Integer | Datatype::String | Datatype::Decimal | Datatype::Double) => {
                    format!("SELECT typeof(max({name})) <> 'blob' FROM {}", table.sql)
                }
                Some(Datatype::Date | Datatype::Time | Datatype::DateTime) => {
                    let zone = format!("ltrim(substr({name}, 12), '0123456789:.')");
                    layouts(&format!(
                        "iif(typeof({name}) = 'text', length({name}) || instr({name}, 'T') || {zone}, '')"
                    ))
                }
                Some(Datatype::Boolean) => layouts(&format!("iif(typeof({name}) = 'text', {name}, '')")),
                _ => layouts("''"),
            };
            if !self
                .connections
                .take()
                .query_row(&sql, [], |row| row.get::<_, bool>(0))
                .map_err(|cause| self.fail(cause))?
            {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Ascending literals that cut the table into parts along `key`.
fn bounds(connection: &Connection, table: &Table, key: &str) -> rusqlite::Result<Vec<String>> {
    let from = format!("FROM {} t0", table.sql);
    if table.row_id.is_some() {
        let sql = format!("SELECT coalesce((SELECT min({key}) {from}), 0), coalesce((SELECT max({key}) {from}), 0)");
        let (least, most): (i64, i64) = connection.query_row(&sql, [], |row| row.try_into())?;
        if most.abs_diff(least) <= ROWS_PER_PART {
            return Ok(Vec::new());
        }
        // Row ids are dense enough to cut by arithmetic if the file has a byte for each.
        let size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size";
        if most.abs_diff(least) <= connection.query_row(size, [], |row| row.get::<_, i64>(0))?.unsigned_abs() {
            return Ok((least..most).step_by(ROWS_PER_PART as usize).skip(1).map(|bound| bound.to_string()).collect());
        }
    }
    let mut bounds: Vec<String> = Vec::new();
    loop {
        let after = bounds.last().map_or(String::new(), |last| format!("WHERE {key} > {last}"));
        let sql = format!("SELECT quote({key}) {from} {after} ORDER BY {key} LIMIT 1 OFFSET {ROWS_PER_PART}");
        // A key that cannot be written as a literal ends the cutting; the last part is then larger.
        let next = connection.query_row(&sql, [], |row| Ok(row.get::<_, String>(0).ok())).optional()?.flatten();
        match next {
            Some(bound) if bounds.last() != Some(&bound) => bounds.push(bound),
            _ => return Ok(bounds),
        }
    }
}
