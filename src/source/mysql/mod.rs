//! MySQL and MariaDB. They cannot share a snapshot among connections, so one connection reads everything.

mod catalog;
mod connect;
mod values;

use connect::Connector;
use futures_util::TryStreamExt;
use parking_lot::Mutex;
use sqlx::mysql::MySqlRow;
use sqlx::{AssertSqlSafe, Column as _, Executor, MySqlConnection, Row as _, SqlSafeStr};

use super::address::Address;
use super::session::{Session, executed, failure};
use super::{Access, Dialect, Executed, Parameter, Part, Record, Row, Scan, Source};
use crate::error::{Error, Result};
use crate::report::Report;
use crate::schema::{Column, Table};

/// The server must wait while our output is slow, and must not cut a result short. sqlx has set UTC and UTF-8.
const SETTINGS: &str =
    "SET SESSION net_write_timeout = 86400, wait_timeout = 86400, sql_select_limit = 18446744073709551615,
    sql_big_selects = 1, sql_auto_is_null = 0";

pub struct MySql {
    connector: Connector,
    access: Access,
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
    pub fn open(address: Address, access: Access, report: &Report) -> Result<Self> {
        let connector = Connector::new(address, report)?;
        let source = Self { session: Mutex::new(connector.connect()?), connector, access };
        let is_mariadb = source.query("SELECT version()")?[0].text(0).contains("MariaDB");
        let time_limit = if is_mariadb { "max_statement_time" } else { "max_execution_time" };
        source.query(&format!("{SETTINGS}, {time_limit} = 0, sql_mode = '{}'", sql_mode(&source.connector.address)))?;
        if access != Access::Read {
            // Our own writers queue on a lock. Against others, every read locks its rows.
            source.query("SET SESSION sql_mode = CONCAT(@@sql_mode, ',STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO')")?;
            if !source.query("SELECT GET_LOCK(LEFT(CONCAT('ontorel.', database()), 64), 60)")?[0].is_true(0) {
                return Err(source.named(Error::database("another update has held its lock for a minute")));
            }
            source.query("SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE")?;
            return source.query("START TRANSACTION").map(|_| source);
        }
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

    /// Equal ranges of the first column of the primary key, if that is an integer or text.
    #[cfg(feature = "cluster")]
    fn shares(&self, table: &Table, processes: usize) -> Result<Vec<Part>> {
        let first = table.primary_key.first().map(|&first| &table.columns[first]);
        let Some(column) =
            first.filter(|column| column.base_type.contains("int") || column.base_type.ends_with("char"))
        else {
            return Ok(vec![None]);
        };
        let key = format!("t0.{}", self.dialect().quote(&column.name));
        let (count, mut bounds) =
            (self.query(&format!("SELECT count(*) FROM {}", table.sql))?[0].number(0) as usize, Vec::new());
        for offset in (1..processes).map(|share| count * share / processes) {
            let found =
                self.query(&format!("SELECT {key} FROM {} t0 ORDER BY {key} LIMIT 1 OFFSET {offset}", table.sql))?;
            let literal = |text: &str| {
                if column.base_type.ends_with("char") { self.dialect().literal(text) } else { text.to_owned() }
            };
            bounds.extend(found.first().map(|record| record.text(0)).filter(|text| !text.contains('\0')).map(literal));
        }
        Ok(super::between(&key, &bounds))
    }

    fn read(&self, sql: &str, scan: &Scan<'_>, row: &mut Row, each: &mut dyn FnMut(&Row) -> Result<()>) -> Result<()> {
        let readings: Vec<_> =
            scan.fields.iter().map(|field| values::Reading::of(scan.select.locate(field.0).2)).collect();
        // A shared lock that is raised later could make another program the victim of a deadlock.
        let lock = if self.access == Access::Read { "" } else { " FOR UPDATE" };
        let fetched = self.fetch(&format!("{sql}{lock}"), |found| {
            row.begin();
            for (index, (field, reading)) in scan.fields.iter().zip(&readings).enumerate() {
                reading.set(row, field.0, bytes(found, index)?);
            }
            each(row)
        });
        fetched.map_err(|error| self.named(scan.failed(error)))
    }

    fn execute(&self, sql: &str, parameters: &[Parameter]) -> Result<Executed> {
        let statement =
            parameters.iter().cloned().fold(sqlx::query(AssertSqlSafe(sql)), |statement, parameter| match parameter {
                Parameter::Integer(value) => statement.bind(value),
                Parameter::Real(value) => statement.bind(value),
                Parameter::Text(text) => statement.bind(text),
                Parameter::Bytes(bytes) => statement.bind(bytes),
            });
        let outcome = self.session.lock().run(async |connection| {
            let key = |done: sqlx::mysql::MySqlQueryResult| {
                Some(done.last_insert_id()).filter(|&key| key > 0).map(|key| key.to_string())
            };
            executed(statement.execute(connection).await.map(|done| Record(vec![key(done)])))
        });
        outcome.map_err(|error| self.named(error))
    }

    fn stamp(&self, table: &Table) -> Result<String> {
        let columns: Vec<String> = table
            .columns
            .iter()
            .map(|column| format!("QUOTE(HEX(CAST({} AS BINARY)))", self.dialect().quote(&column.name)))
            .collect();
        let digest = format!("CAST(CONV(LEFT(MD5(CONCAT({})), 15), 16, 10) AS UNSIGNED)", columns.join(", "));
        Ok(format!("{:?}", self.query(&format!("SELECT count(*), sum({digest}) FROM {}", table.sql))?))
    }

    fn describe(&self, sql: &str) -> Result<Vec<Column>> {
        let prepared = self
            .session
            .lock()
            .run(async |connection| Ok(connection.prepare(AssertSqlSafe(sql).into_sql_str()).await))?;
        let column = |found: &sqlx::mysql::MySqlColumn| {
            let (name, sql_type) = (found.name().to_owned(), values::sql_type(found.type_info()));
            let mut column = Column { name, sql_type, ..Column::default() };
            values::describe(&mut column);
            column
        };
        Ok(sqlx::Statement::columns(&prepared.map_err(failure)?).iter().map(column).collect())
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
