//! The schema, in five queries of `pg_catalog`. `information_schema` would hide keys from a role that can only SELECT.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::values;
use crate::error::Result;
use crate::report::Report;
use crate::schema::{Column, ForeignKey, Index, Kind, Table};
use crate::source::{Dialect, Record, Source};

/// Partitions are read through their table.
const RELATIONS: &str = "WITH relation AS (
    SELECT c.oid, c.relname, c.relkind, n.nspname, n.oid AS namespace FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition
      AND n.nspname NOT LIKE 'pg\\_%' AND n.nspname <> 'information_schema')";

const TABLES: &str = "SELECT oid, nspname, relname, relkind, nspname = coalesce(current_schema(), 'public'),
    has_schema_privilege(namespace, 'USAGE') AND has_any_column_privilege(oid, 'SELECT'), row_security_active(oid),
    obj_description(oid, 'pg_class'), relkind = 'p' AND EXISTS (
        SELECT FROM pg_partition_tree(oid) p JOIN pg_constraint k ON k.conrelid = p.relid
        WHERE p.level > 0 AND k.conparentid = 0 AND k.contype IN ('p', 'f')),
    relkind = 'r' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = relation.oid) FROM relation";

/// A domain has the type that it rests on, and what any domain on the way demands.
const COLUMNS: &str = ", base AS (
    WITH RECURSIVE chain(oid, base, required, fallback, modifier) AS (
        SELECT oid, oid, false, NULL::text COLLATE \"C\", -1 FROM pg_type WHERE typtype <> 'd'
        UNION ALL
        SELECT d.oid, base, required OR d.typnotnull, coalesce(d.typdefault, fallback), greatest(d.typtypmod, modifier)
        FROM chain JOIN pg_type d ON d.typbasetype = chain.oid)
    SELECT * FROM chain)
    SELECT a.attrelid, a.attnum, a.attname, format_type(a.atttypid, a.atttypmod), a.attnotnull OR b.required,
        CASE WHEN t.typnamespace = 'pg_catalog'::regnamespace THEN t.typname END, t.oid,
        coalesce(pg_get_expr(d.adbin, d.adrelid), b.fallback), col_description(a.attrelid, a.attnum),
        has_column_privilege(a.attrelid, a.attnum, 'SELECT'), coalesce(o.collisdeterministic, true), t.typname,
        CASE WHEN t.typname IN ('varchar', 'bpchar') THEN nullif(greatest(a.atttypmod, b.modifier), -1) - 4 END,
        o.collnamespace::regnamespace || '.' || quote_ident(o.collname), a.attidentity <> ''
    FROM relation r JOIN pg_attribute a ON a.attrelid = r.oid AND a.attnum > 0 AND NOT a.attisdropped
    JOIN base b ON b.oid = a.atttypid JOIN pg_type t ON t.oid = b.base
    LEFT JOIN pg_attrdef d ON (d.adrelid, d.adnum) = (a.attrelid, a.attnum) LEFT JOIN pg_collation o ON o.oid = a.attcollation
    ORDER BY a.attrelid, a.attnum";

const ENUMS: &str = "SELECT enumtypid, enumlabel FROM pg_enum ORDER BY enumtypid, enumsortorder";

const INDEXES: &str = "SELECT i.indrelid, c.relname, i.indkey, i.indnkeyatts, i.indisunique, i.indisprimary, i.indpred IS NOT NULL,
    pg_get_indexdef(i.indexrelid) ~ 'USING btree \\((\"[^\"]*\"|[^ ,()]+)(, (\"[^\"]*\"|[^ ,()]+))*\\)$'
    FROM relation r JOIN pg_index i ON i.indrelid = r.oid JOIN pg_class c ON c.oid = i.indexrelid WHERE i.indisvalid ORDER BY c.relname";

/// A key to a partitioned table has a child constraint for each partition.
const CONSTRAINTS: &str = "SELECT k.conrelid, k.conname, k.contype, k.convalidated, array_to_string(k.conkey, ' '),
    k.confrelid, array_to_string(k.confkey, ' '),
    CASE WHEN k.contype = 'c' THEN pg_get_constraintdef(k.oid) END, k.condeferrable,
    concat(k.confupdtype, k.confdeltype, k.confmatchtype, k.condeferrable, k.condeferred, k.convalidated)
    FROM relation r JOIN pg_constraint k ON k.conrelid = r.oid WHERE k.contype IN ('f', 'c') AND k.conparentid = 0 ORDER BY k.conname";

pub fn read(source: &dyn Source, schemas: &[String], report: &Report) -> Result<Vec<Table>> {
    let query = |sql: &str| source.query(&format!("{RELATIONS} {sql}"));
    let listed = query(TABLES)?;
    let mut tables: BTreeMap<u64, Table> = listed.iter().map(|record| (record.number(0), table(record))).collect();
    if let Some(missing) = schemas.iter().find(|name| listed.iter().all(|record| record.text(1) != *name)) {
        return Err(crate::Error::input(format!("there are no tables in the schema {missing:?}")));
    }
    // The table `s.t` of the default schema must not pass for the table t of the schema s.
    let qualified: Vec<String> =
        tables.values().filter(|table| table.namespace.is_some()).map(|table| table.name.clone()).collect();
    for table in tables
        .values_mut()
        .filter(|table| table.namespace.is_none() && table.name.contains('.') && qualified.contains(&table.name))
    {
        table.name = Dialect::Postgres.quote(&table.name);
    }
    let mut labels: HashMap<u64, Vec<String>> = HashMap::default();
    source
        .query(ENUMS)?
        .iter()
        .for_each(|label| labels.entry(label.number(0)).or_default().push(label.text(1).to_owned()));
    let (mut positions, mut forbidden) = (HashMap::default(), Vec::new());
    for record in query(COLUMNS)? {
        let Some(table) = tables.get_mut(&record.number(0)) else { continue };
        if record.is_true(9) {
            positions.insert((record.number(0), record.number(1)), table.columns.len());
            table.columns.push(column(&record, &labels));
        } else {
            forbidden.push((record.number(0), record.text(2).to_owned()));
        }
    }
    let columns_of = |table: u64, numbers: &str| -> Vec<Option<usize>> {
        numbers.split(' ').map(|number| positions.get(&(table, number.parse().ok()?)).copied()).collect()
    };
    for record in query(INDEXES)? {
        let Some(table) = tables.get_mut(&record.number(0)) else { continue };
        let mut columns = columns_of(record.number(0), record.text(2));
        columns.truncate(record.number(3) as usize);
        if record.is_true(5) {
            table.primary_key = columns.iter().copied().collect::<Option<_>>().unwrap_or_default();
        }
        let [unique, primary, partial, plain] = [4, 5, 6, 7].map(|field| record.is_true(field));
        table.indexes.push(Index { name: record.text(1).to_owned(), columns, unique, primary, partial, plain });
    }
    for record in query(CONSTRAINTS)? {
        let parent = tables.get(&record.number(5)).map(|parent| {
            let columns = columns_of(record.number(5), record.text(6)).into_iter().flatten().collect::<Vec<_>>();
            (parent.name.clone(), parent.column_names(&columns).into_iter().map(String::from).collect())
        });
        let Some(table) = tables.get_mut(&record.number(0)) else { continue };
        let (name, validated) = (record.text(1).to_owned(), record.is_true(3));
        match (parent, columns_of(record.number(0), record.text(4)).into_iter().collect()) {
            (Some((parent, parent_columns)), Some(columns)) => table.foreign_keys.push(ForeignKey {
                name,
                columns,
                parent,
                parent_columns,
                validated,
                deferrable: record.is_true(8),
                actions: record.text(9).to_owned(),
            }),
            _ if record.text(2) == "c" => {
                table.checks.push(crate::schema::Check { name, sql: record.text(7).to_owned(), validated })
            }
            (None, _) => {
                table.caveats.push(format!("the key {name} references a single partition, so it is an ordinary column"))
            }
            _ => {}
        }
    }
    let mut readable = Vec::new();
    for record in
        listed.iter().filter(|record| schemas.is_empty() || schemas.iter().any(|schema| schema == record.text(1)))
    {
        let Some(mut table) = tables.remove(&record.number(0)) else { continue };
        let hidden: Vec<&str> =
            forbidden.iter().filter(|column| column.0 == record.number(0)).map(|column| column.1.as_str()).collect();
        if !record.is_true(5) {
            report.warn_times(
                format!("{} is left out: the role may not read it", table.name),
                u64::from(table.kind == Kind::Table),
            );
            continue;
        } else if !hidden.is_empty() {
            table.row_id = None;
            table.caveats.push(format!("the role may not read {}, which are left out", hidden.join(", ")));
        }
        (table.hides_rows, table.has_heirs) = (record.is_true(6), record.is_true(9));
        table
            .caveats
            .extend(table.hides_rows.then(|| "row-level security may hide some of its rows from this role".to_owned()));
        table
            .caveats
            .extend(record.is_true(8).then(|| "keys that only its partitions declare are not used".to_owned()));
        readable.push(table);
    }
    Ok(readable)
}

fn table(record: &Record) -> Table {
    let (schema, name) = (record.text(1), record.text(2));
    let quoted = format!("{}.{}", Dialect::Postgres.quote(schema), Dialect::Postgres.quote(name));
    let place = "translate({}.ctid::text, ',()', '-')";
    let (kind, sql, row_id) = match record.text(3) {
        // Without ONLY, the rows of a table that inherits would come twice.
        "r" => (Kind::Table, format!("ONLY {quoted}"), Some(place.to_owned())),
        "p" => (Kind::Table, quoted, Some(format!("{{}}.tableoid || '-' || {place}"))),
        _ => (Kind::View, quoted, None),
    };
    Table { kind, sql, row_id, comment: record.get(7), ..Table::named((!record.is_true(4)).then_some(schema), name) }
}

fn column(record: &Record, labels: &HashMap<u64, Vec<String>>) -> Column {
    let mut column = Column {
        name: record.text(2).to_owned(),
        sql_type: record.text(3).to_owned(),
        base_type: record.text(11).to_owned(),
        collation: record.get(13),
        max_length: record.text(12).parse().ok(),
        not_null: record.is_true(4),
        default: record.get(7),
        is_generated: record.is_true(14),
        comment: record.get(8),
        labels: labels.get(&record.number(6)).cloned().unwrap_or_default(),
        ..Column::default()
    };
    values::describe(&mut column, record.text(5));
    column.compares_exactly &= record.is_true(10);
    column.keeps_case = column.compares_exactly && column.base_type != "uuid";
    column
}
