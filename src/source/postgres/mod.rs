//! PostgreSQL. Everything is read through COPY, by connections that share one exported snapshot.

mod catalog;
mod connect;
mod values;

use connect::Connector;
use foldhash::HashMap;
use futures_util::TryStreamExt;
use rayon::prelude::*;
use sqlx::{AssertSqlSafe, Executor, PgConnection, SqlSafeStr};

use super::address::Address;
use super::pool::Pool;
use super::session::{Session, columns_of, executed, failure};
use super::{Access, Dialect, Executed, Parameter, Part, Record, Row, Scan, Source};
use crate::error::{Error, Result};
use crate::report::Report;
use crate::schema::{Column, Kind, Schema, Table};

/// Servers allow few connections, and more than this seldom read faster.
const MOST_READERS: usize = 8;
/// Half a megabyte of table.
const PAGES_PER_PART: u64 = 64;
/// Each part of a partitioned table is planned for every partition.
const MOST_PARTITION_SCANS: u64 = 8192;

/// Fixes how values are printed, whatever the server, the database or the role has set.
const SETTINGS: &str =
    "SET LOCAL TimeZone = 'UTC'; SET LOCAL DateStyle = 'ISO, YMD'; SET LOCAL IntervalStyle = 'iso_8601';
    SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = 'hex'; SET LOCAL standard_conforming_strings = on;
    SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0;
    SET LOCAL synchronize_seqscans = off; SET LOCAL max_parallel_workers_per_gather = 0";

/// Our own writers queue on a lock, which is taken before the snapshot. Others' make the update start again.
const BEGIN_WRITING: [&str; 2] =
    ["SET lock_timeout = '60s'; SELECT pg_advisory_lock(hashtext('ontorel'))", "BEGIN ISOLATION LEVEL SERIALIZABLE"];

pub struct Postgres {
    connector: Connector,
    readers: Pool<Reader>,
    access: Access,
    /// For each table that can be cut by page: the pages of its largest partition, of all, and their number.
    sizes: HashMap<String, [u64; 3]>,
}

struct Reader {
    session: Session<PgConnection>,
    /// An SQL_ASCII database holds any bytes, and refuses to call them UTF-8.
    encoding: &'static str,
}

impl Reader {
    fn begin(connector: &Connector, snapshot: Option<&str>, access: Access) -> Result<Self> {
        let mut reader = Self { session: connector.connect()?, encoding: "UTF8" };
        let import =
            snapshot.map_or(String::new(), |id| format!("SET TRANSACTION SNAPSHOT {};", Dialect::Postgres.literal(id)));
        if access == Access::Read {
            reader.execute(&format!("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; {import} {SETTINGS}"))?;
        } else {
            BEGIN_WRITING
                .into_iter()
                .chain([SETTINGS, "SET CONSTRAINTS ALL DEFERRED"])
                .try_for_each(|sql| reader.execute(sql))?;
        }
        let path = connector
            .address
            .get("currentschema")
            .map_or("current_setting('search_path')".into(), |path| Dialect::Postgres.literal(path));
        if reader
            .query(&format!("SELECT current_setting('server_encoding'), set_config('search_path', {path}, true)"))?[0]
            .text(0)
            == "SQL_ASCII"
        {
            reader.encoding = "SQL_ASCII";
        }
        Ok(reader)
    }

    fn execute(&mut self, sql: &str) -> Result<()> {
        self.session.run(async |connection| {
            sqlx::raw_sql(AssertSqlSafe(sql)).execute(connection).await.map(drop).map_err(failure)
        })
    }

    /// Says whether the statement worked, and leaves the transaction usable either way.
    fn attempt(&mut self, sql: &str) -> Result<bool> {
        let guarded = format!("SAVEPOINT attempt; {sql}; RELEASE attempt");
        let worked = self
            .session
            .run(async |connection| Ok(sqlx::raw_sql(AssertSqlSafe(guarded)).execute(connection).await.is_ok()))?;
        if worked { Ok(true) } else { self.execute("ROLLBACK TO attempt").map(|()| false) }
    }

    /// Calls `each` with the line of each row.
    fn copy(&mut self, query: &str, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let statement = format!("COPY ({query}) TO STDOUT (ENCODING '{}')", self.encoding);
        self.session.run(async |connection| {
            let mut lines = connection.copy_out_raw(&statement).await.map_err(failure)?;
            while let Some(line) = lines.try_next().await.map_err(failure)? {
                each(line.strip_suffix(b"\n").unwrap_or(&line))?;
            }
            Ok(())
        })
    }

    fn query(&mut self, sql: &str) -> Result<Vec<Record>> {
        let (mut records, mut buffer) = (Vec::new(), Vec::new());
        self.copy(sql, |line| {
            let field =
                |field| values::unescape(field, &mut buffer).map(|bytes| String::from_utf8_lossy(bytes).into_owned());
            records.push(Record(line.split(|&byte| byte == b'\t').map(field).collect()));
            Ok(())
        })?;
        Ok(records)
    }
}

impl Postgres {
    pub fn open(address: Address, access: Access, report: &Report) -> Result<Self> {
        let connector = Connector::new(address, report)?;
        Ok(Self {
            readers: Pool::new(vec![Reader::begin(&connector, None, access)?]),
            access,
            connector,
            sizes: HashMap::default(),
        })
    }

    fn named(&self, error: Error) -> Error {
        if error.kind() == crate::ErrorKind::Source { error.at(&self.connector.name) } else { error }
    }

    fn page_ranges(&self, table: &Table, most: u64) -> Vec<Part> {
        let [largest, total, partitions] = self.sizes.get(&table.name).copied().unwrap_or([0, 0, 1]);
        let most = if partitions > 1 { most.min(MOST_PARTITION_SCANS / partitions) } else { most };
        let parts = (total / PAGES_PER_PART).min(most).min(largest).max(1);
        let bounds: Vec<String> = (1..parts).map(|part| format!("'({},0)'::tid", largest * part / parts)).collect();
        super::between("t0.ctid", &bounds)
    }

    /// Seeking to a page needs PostgreSQL 14.
    fn measure(&mut self, schema: &Schema) -> Result<()> {
        let tables = schema.tables.iter().filter(|table| table.kind == Kind::Table);
        let listed: Vec<String> = tables
            .map(|table| {
                format!(
                    "({}, {})",
                    self.dialect().literal(&table.name),
                    self.dialect().literal(table.sql.trim_start_matches("ONLY "))
                )
            })
            .collect();
        let version = self.query("SELECT current_setting('server_version_num')")?[0].number(0);
        if version < 140_000 {
            return Ok(());
        }
        let sizes = self.query(&format!(
            "SELECT name, max(pages), sum(pages), count(*) FROM (VALUES {}) t(name, id),
             LATERAL (SELECT id::regclass UNION SELECT relid FROM pg_partition_tree(id::regclass)) p(oid), pg_class c,
             LATERAL (SELECT pg_relation_size(c.oid) / current_setting('block_size')::int) s(pages)
             WHERE c.oid = p.oid GROUP BY name HAVING bool_and(c.relkind <> 'f')",
            listed.join(", ")
        ))?;
        self.sizes =
            sizes.iter().map(|size| (size.text(0).to_owned(), [1, 2, 3].map(|field| size.number(field)))).collect();
        Ok(())
    }
}

impl Source for Postgres {
    fn name(&self) -> String {
        self.connector.name.clone()
    }

    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn tables(&self, report: &Report) -> Result<Vec<Table>> {
        catalog::read(self, &self.connector.address.schemas(), report)
    }

    /// Locks the tables as pg_dump does, because TRUNCATE would empty one even for our snapshot. Each reader takes its
    /// own locks now: later it could queue behind a statement that waits for the first reader's.
    fn settle(&mut self, schema: &Schema) -> Result<()> {
        let tables: Vec<&str> =
            schema.tables.iter().filter(|table| table.kind == Kind::Table).map(|table| table.sql.as_str()).collect();
        if tables.is_empty() || self.access != Access::Read {
            return Ok(());
        }
        let lock = format!("LOCK TABLE {} IN ACCESS SHARE MODE", tables.join(", "));
        // Column privileges allow no lock. Reading then takes it later.
        self.readers.take().attempt(&lock).map_err(|error| self.named(error))?;
        self.measure(schema)?;
        let parts = self.sizes.values().map(|size| size[1]).sum::<u64>() / PAGES_PER_PART;
        let wanted = rayon::current_num_threads().min(MOST_READERS).min(parts as usize / 2);
        if wanted > 1 {
            let snapshot = self.query("SELECT pg_export_snapshot()")?;
            let join = |_| {
                let mut reader = Reader::begin(&self.connector, Some(snapshot[0].text(0)), Access::Read).ok()?;
                reader.attempt(&format!("{lock} NOWAIT")).ok()?.then_some(reader)
            };
            // A limit on connections only makes the job slower.
            let joined: Vec<Reader> = (1..wanted).into_par_iter().filter_map(join).collect();
            self.readers.extend(joined);
        }
        Ok(())
    }

    fn readers(&self) -> usize {
        self.readers.len()
    }

    fn parts(&self, table: &Table) -> Result<Vec<Part>> {
        Ok(if self.readers() > 1 { self.page_ranges(table, u64::MAX) } else { vec![None] })
    }

    #[cfg(feature = "cluster")]
    fn shares(&self, table: &Table, processes: usize) -> Result<Vec<Part>> {
        Ok(self.page_ranges(table, (processes * MOST_READERS) as u64))
    }

    #[cfg(feature = "cluster")]
    fn export_snapshot(&self) -> Result<Option<String>> {
        Ok(self.query("SELECT pg_export_snapshot()")?[0].get(0))
    }

    /// The exporting process holds the locks.
    #[cfg(feature = "cluster")]
    fn join_snapshot(&self, name: &str) -> Result<()> {
        let join = || Reader::begin(&self.connector, Some(name), Access::Read).map_err(|error| self.named(error));
        self.readers.all().try_for_each(|mut reader| join().map(|joined| *reader = joined))
    }

    fn read(&self, sql: &str, scan: &Scan<'_>, row: &mut Row, each: &mut dyn FnMut(&Row) -> Result<()>) -> Result<()> {
        let mut buffer = Vec::new();
        let copied = self.readers.take().copy(sql, |line| {
            row.begin();
            let mut start = 0;
            for (end, &(slot, datatype)) in memchr::memchr_iter(b'\t', line).chain([line.len()]).zip(&scan.fields) {
                values::set(row, slot, datatype, values::unescape(&line[start..end], &mut buffer));
                start = end + 1;
            }
            each(row)
        });
        copied.map_err(|error| self.named(scan.failed(error)))
    }

    /// Parameters travel as text, which the statement casts.
    fn execute(&self, sql: &str, parameters: &[Parameter]) -> Result<Executed> {
        let text = |parameter: &Parameter| {
            if let Parameter::Text(text) = parameter { text.clone() } else { parameter.literal(Dialect::Postgres) }
        };
        let statement = parameters
            .iter()
            .fold(sqlx::query(AssertSqlSafe(sql)), |statement, parameter| statement.bind(text(parameter)));
        let outcome = self.readers.take().session.run(async |connection| {
            let keys = |row: &sqlx::postgres::PgRow| {
                (0..sqlx::Row::len(row)).map(|index| sqlx::Row::try_get(row, index).ok()).collect::<Vec<_>>()
            };
            executed(statement.fetch_all(connection).await.map(|rows| Record(rows.iter().flat_map(keys).collect())))
        });
        outcome.map_err(|error| self.named(error))
    }

    /// Each version of a row has the number of the transaction that wrote it.
    fn stamp(&self, table: &Table) -> Result<String> {
        let columns: Vec<String> = table.columns.iter().map(|column| self.dialect().quote(&column.name)).collect();
        let mark = if table.row_id.is_some() {
            "xmin::text || ctid::text".to_owned()
        } else {
            format!("ROW({})::text", columns.join(", "))
        };
        Ok(format!("{:?}", self.query(&format!("SELECT count(*), sum(hashtext({mark})) FROM {}", table.sql))?))
    }

    fn describe(&self, sql: &str) -> Result<Vec<Column>> {
        let mut reader = self.readers.take();
        reader.execute("SAVEPOINT description")?;
        let prepared =
            reader.session.run(async |connection| Ok(connection.prepare(AssertSqlSafe(sql).into_sql_str()).await))?;
        reader.execute("ROLLBACK TO description")?;
        let column = |(name, type_name): (String, String)| {
            let mut column = Column { name, ..Column::default() };
            values::describe(&mut column, &type_name);
            column
        };
        Ok(columns_of(&prepared.map_err(failure)?).into_iter().map(column).collect())
    }

    fn query(&self, sql: &str) -> Result<Vec<Record>> {
        self.readers.take().query(sql).map_err(|error| self.named(error))
    }
}
