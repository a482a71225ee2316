//! The schema, from those parts of `information_schema` that a role with SELECT alone can see.

use std::collections::BTreeMap;

use super::values;
use crate::error::Result;
use crate::schema::{Check, Column, ForeignKey, Index, Kind, Table};
use crate::source::{Dialect, Record, Source};
use crate::sql_text::{self, Token};

/// Reads the URL's database, and also the `others`.
pub fn read(source: &dyn Source, others: &[String]) -> Result<Vec<Table>> {
    let about = source.query(
        "SELECT database(), (SELECT GROUP_CONCAT(column_name) FROM information_schema.columns
                             WHERE table_schema = 'information_schema' AND table_name = 'CHECK_CONSTRAINTS'), version()",
    )?;
    let home = about[0].text(0);
    let schemas: Vec<String> = std::iter::once(home)
        .chain(others.iter().map(String::as_str))
        .map(|name| Dialect::MySql.literal(name))
        .collect();
    let query = |fields: &str, view: &str, rest: &str| {
        source.query(&format!("SELECT table_schema, table_name, {fields} FROM information_schema.{view} WHERE table_schema IN ({}) {rest}", schemas.join(", ")))
    };
    let named = |schema: &str, name: &str| Table::named((schema != home).then_some(schema), name);
    let place = |record: &Record| (record.text(0).to_owned(), record.text(1).to_owned());
    let listed = query("table_type, table_comment, engine", "tables", "AND table_type <> 'SEQUENCE'")?;
    if let Some(missing) = others.iter().find(|name| listed.iter().all(|record| record.text(0) != *name)) {
        return Err(crate::Error::input(format!("there are no tables in the database {missing:?}")));
    }
    let mut tables: BTreeMap<_, _> =
        listed.iter().map(|record| (place(record), table(record, named(record.text(0), record.text(1))))).collect();
    let mut each = |records: Vec<Record>, add: &dyn Fn(&mut Table, &Record)| {
        records
            .iter()
            .for_each(|record| tables.get_mut(&place(record)).into_iter().for_each(|table| add(table, record)));
    };
    let fields = "column_name, column_type, is_nullable, column_default, column_comment, data_type, character_maximum_length, collation_name, extra";
    each(query(fields, "columns", "ORDER BY ordinal_position")?, &|table, record| {
        table.columns.push(column(record, about[0].text(2).contains("MariaDB")))
    });
    let fields = "index_name, column_name, non_unique, index_type = 'BTREE' AND sub_part IS NULL AND collation = 'A'";
    each(query(fields, "statistics", "ORDER BY index_name, seq_in_index")?, &add_index_column);
    let fields = "constraint_name, column_name, referenced_table_schema, referenced_table_name, referenced_column_name";
    let pairs = query(
        fields,
        "key_column_usage",
        "AND referenced_table_name IS NOT NULL ORDER BY constraint_name, ordinal_position",
    )?;
    each(pairs, &|table, record| {
        if !schemas.contains(&Dialect::MySql.literal(record.text(4))) {
            let caveat =
                format!("{} references the database {}, which ?schemas= would add", record.text(3), record.text(4));
            return table.caveats.push(caveat);
        }
        if table.foreign_keys.last().is_none_or(|key| key.name != record.text(2)) {
            let parent = named(record.text(4), record.text(5)).name;
            table.foreign_keys.push(ForeignKey {
                name: record.text(2).to_owned(),
                parent,
                validated: true,
                ..ForeignKey::default()
            });
        }
        let (column, last) = (position(table, record.text(3)), table.foreign_keys.len() - 1);
        table.foreign_keys[last].columns.extend(column);
        table.foreign_keys[last].parent_columns.push(record.text(6).to_owned());
    });
    let actions = source.query(&format!(
        "SELECT constraint_schema, table_name, constraint_name, CONCAT(update_rule, delete_rule)
         FROM information_schema.referential_constraints WHERE constraint_schema IN ({})",
        schemas.join(", ")
    ))?;
    each(actions, &|table, record| {
        let named = table.foreign_keys.iter_mut().filter(|key| key.name == record.text(2));
        named.for_each(|key| key.actions = record.text(3).to_owned());
    });
    // MariaDB says which table a check belongs to, MySQL 8 needs a join, and older versions have no checks.
    if let Some(columns) = about[0].get(1) {
        let join = if columns.to_lowercase().contains("table_name") {
            ""
        } else {
            "JOIN information_schema.table_constraints USING (constraint_schema, constraint_name)"
        };
        let checks = source.query(&format!(
            "SELECT constraint_schema, table_name, constraint_name, check_clause FROM information_schema.check_constraints {join}
             WHERE constraint_schema IN ({}) ORDER BY constraint_name",
            schemas.join(", ")
        ))?;
        each(checks, &|table, record| {
            table.checks.push(Check {
                name: record.text(2).to_owned(),
                sql: record.text(3).to_owned(),
                validated: true,
            })
        });
    }
    Ok(tables.into_values().filter(|table| !table.columns.is_empty()).collect())
}

fn table(record: &Record, named: Table) -> Table {
    let is_view = record.text(2).contains("VIEW");
    let has_snapshots = is_view || ["innodb", "rocksdb"].contains(&record.text(4).to_lowercase().as_str());
    Table {
        kind: if is_view { Kind::View } else { Kind::Table },
        sql: format!("{}.{}", Dialect::MySql.quote(record.text(0)), Dialect::MySql.quote(record.text(1))),
        comment: record.get(3).filter(|comment| !comment.is_empty() && !is_view),
        caveats: Vec::from_iter((!has_snapshots).then(|| {
            format!("its engine {} has no snapshots, so a writer may change it while it is read", record.text(4))
        })),
        lacks_transactions: !has_snapshots,
        ..named
    }
}

fn column(record: &Record, is_mariadb: bool) -> Column {
    let mut column = Column {
        name: record.text(2).to_owned(),
        sql_type: record.text(3).to_owned(),
        not_null: record.text(4) == "NO",
        base_type: format!("{}{}", record.text(7), if record.text(3).contains(" unsigned") { " unsigned" } else { "" }),
        max_length: record.text(8).parse().ok().filter(|_| record.text(7).ends_with("char")),
        keeps_case: ["nopad_bin", "0900_bin"].iter().any(|end| record.text(9).ends_with(end))
            || record.text(7) == "char" && record.text(9).ends_with("_bin"),
        collation: record.get(9),
        is_generated: ["auto_increment", "STORED GENERATED", "VIRTUAL GENERATED"]
            .iter()
            .any(|word| record.text(10).contains(word)),
        // MariaDB prints a missing default as the bare word and text in quotes. MySQL prints text bare.
        default: match record.get(5) {
            Some(default) if default.eq_ignore_ascii_case("NULL") => (!is_mariadb).then(|| format!("'{default}'")),
            default => default,
        },
        comment: record.get(6).filter(|comment| !comment.is_empty()),
        ..Column::default()
    };
    values::describe(&mut column);
    if column.sql_type.starts_with("enum(") {
        let quoted = sql_text::tokens(&column.sql_type).filter(|(_, token)| matches!(token, Token::Quoted(_)));
        column.labels = quoted.map(|(_, token)| unescaped(&token.text())).collect();
    }
    column
}

fn unescaped(label: &str) -> String {
    label
        .split("\\\\")
        .map(|part| part.replace("\\n", "\n").replace("\\r", "\r").replace("\\0", "\0"))
        .collect::<Vec<_>>()
        .join("\\")
}

/// Column names ignore case, and the catalog does not always repeat their spelling.
fn position(table: &Table, name: &str) -> Option<usize> {
    table.find_column(name).ok()
}

fn add_index_column(table: &mut Table, record: &Record) {
    let (name, column) = (record.text(2), position(table, record.text(3)));
    if table.indexes.last().is_none_or(|index| index.name != name) {
        table.indexes.push(Index {
            name: name.to_owned(),
            unique: record.number(4) == 0,
            primary: name == "PRIMARY",
            plain: true,
            ..Index::default()
        });
    }
    if let Some(index) = table.indexes.last_mut() {
        index.columns.push(column);
        index.plain &= record.is_true(5);
    }
    table.primary_key.extend(column.filter(|_| name == "PRIMARY"));
}
