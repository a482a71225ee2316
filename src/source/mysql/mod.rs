//! MySQL and MariaDB. They cannot share a snapshot among connections, so one connection reads everything.

mod catalog;
mod connect;
mod values;

use connect::Connector;
use futures_util::TryStreamExt;
use parking_lot::Mutex;
use sqlx::mysql::MySqlRow;
use sqlx::{AssertSqlSafe, Executor, MySqlConnection, Row as _, SqlSafeStr};

use super::address::Address;
use super::session::{Session, columns_of, failure};
use super::{Dialect, Part, Record, Row, Scan, Source};
use crate::error::{Error, Result};
use crate::report::Report;
use crate::schema::{Column, Table};

/// The server must wait while our output is slow, and must not cut a result short. sqlx has set UTC and UTF-8.
const SETTINGS: &str =
    "SET SESSION net_write_timeout = 86400, wait_timeout = 86400, sql_select_limit = 18446744073709551615,
    sql_big_selects = 1, sql_auto_is_null = 0";

pub struct MySql {
    connector: Connector,
    session: Mutex<Session<MySqlConnection>>,
}

/// Standard quoting, so that one SQL text serves all databases.
fn sql_mode(address: &Address) -> String {
    let padding = if address.is_true("padchar") == Some(true) { ",PAD_CHAR_TO_FULL_LENGTH" } else { "" };
    format!("ANSI_QUOTES,PIPES_AS_CONCAT,NO_BACKSLASH_ESCAPES{padding}")
}

fn bytes(row: &MySqlRow, index: usize) -> Result<Option<&[u8]>> {
    row.try_get_unchecked(index).map_err(failure)
}

impl MySql {
    pub fn open(address: Address, report: &Report) -> Result<Self> {
        let connector = Connector::new(address, report)?;
        let source = Self { session: Mutex::new(connector.connect()?), connector };
        let is_mariadb = source.query("SELECT version()")?[0].text(0).contains("MariaDB");
        let time_limit = if is_mariadb { "max_statement_time" } else { "max_execution_time" };
        source.query(&format!("{SETTINGS}, {time_limit} = 0, sql_mode = '{}'", sql_mode(&source.connector.address)))?;
        source.query("SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")?;
        source.query("START TRANSACTION WITH CONSISTENT SNAPSHOT")?;
        Ok(source)
    }

    fn fetch(&self, sql: &str, mut each: impl FnMut(&MySqlRow) -> Result<()>) -> Result<()> {
        self.session.lock().run(async |connection| {
            let mut rows = sqlx::raw_sql(AssertSqlSafe(sql)).fetch(connection);
            while let Some(row) = rows.try_next().await.map_err(failure)? {
                each(&row)?;
            }
            Ok(())
        })
    }

    fn named(&self, error: Error) -> Error {
        if error.kind() == crate::ErrorKind::Source { error.at(&self.connector.name) } else { error }
    }
}

impl Source for MySql {
    fn name(&self) -> String {
        self.connector.name.clone()
    }

    fn dialect(&self) -> Dialect {
        Dialect::MySql
    }

    fn tables(&self, _: &Report) -> Result<Vec<Table>> {
        catalog::read(self, &self.connector.address.schemas())
    }

    fn readers(&self) -> usize {
        1
    }

    fn parts(&self, _: &Table) -> Result<Vec<Part>> {
        Ok(vec![None])
    }

    fn read(&self, sql: &str, scan: &Scan<'_>, row: &mut Row, each: &mut dyn FnMut(&Row) -> Result<()>) -> Result<()> {
        let readings: Vec<_> =
            scan.fields.iter().map(|field| values::Reading::of(scan.select.locate(field.0).2)).collect();
        let fetched = self.fetch(sql, |found| {
            row.begin();
            for (index, (field, reading)) in scan.fields.iter().zip(&readings).enumerate() {
                reading.set(row, field.0, bytes(found, index)?);
            }
            each(row)
        });
        fetched.map_err(|error| self.named(scan.failed(error)))
    }

    fn describe(&self, sql: &str) -> Result<Vec<Column>> {
        let prepared = self
            .session
            .lock()
            .run(async |connection| Ok(connection.prepare(AssertSqlSafe(sql).into_sql_str()).await))?;
        let column = |(name, type_name): (String, String)| {
            let mut column = Column { name, sql_type: type_name.replace("boolean", "tinyint(1)"), ..Column::default() };
            values::describe(&mut column);
            column
        };
        Ok(columns_of(&prepared.map_err(failure)?).into_iter().map(column).collect())
    }

    fn query(&self, sql: &str) -> Result<Vec<Record>> {
        let mut records = Vec::new();
        let fetched = self.fetch(sql, |row| {
            let field = |index| Ok(bytes(row, index)?.map(|bytes| String::from_utf8_lossy(bytes).into_owned()));
            records.push(Record((0..row.len()).map(field).collect::<Result<_>>()?));
            Ok(())
        });
        fetched.map(|()| records).map_err(|error| self.named(error))
    }
}
