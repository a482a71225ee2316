//! The schema of a SQLite database.

use foldhash::HashMap;
use rusqlite::Connection;

use super::{cause_of, definition, values};
use crate::report::Report;
use crate::schema::{Column, ForeignKey, Index, Kind, Table};
use crate::source::Dialect;
use crate::term::Datatype;

pub fn read(connection: &Connection, report: &Report) -> rusqlite::Result<Vec<Table>> {
    let listing = "SELECT name, type, wr FROM pragma_table_list
                   WHERE schema = 'main' AND type <> 'shadow' AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\'";
    let listed: Vec<(String, String, bool)> = query(connection, listing, [])?;
    let mut tables = Vec::new();
    for (name, kind, without_rowid) in listed {
        match read_table(connection, &name, &kind, without_rowid) {
            Ok(table) => tables.push(table),
            // A view may name a dropped table, and a virtual table a module that is not built in.
            Err(cause) if kind != "table" => {
                report.warn(format!("{name} cannot be read and is left out: {}", cause_of(&cause)))
            }
            Err(cause) => return Err(cause),
        }
    }
    let definitions =
        query::<(String, String)>(connection, "SELECT name, sql FROM main.sqlite_schema WHERE type = 'table'", [])?;
    let definitions: HashMap<String, String> = definitions.into_iter().collect();
    tables
        .iter_mut()
        .for_each(|table| definition::read(definitions.get(&table.name).map_or("", String::as_str), table));
    spell_parents_as_declared(&mut tables);
    Ok(tables)
}

fn query<T>(connection: &Connection, sql: &str, parameters: impl rusqlite::Params) -> rusqlite::Result<Vec<T>>
where
    T: for<'a> TryFrom<&'a rusqlite::Row<'a>, Error = rusqlite::Error>,
{
    connection.prepare_cached(sql)?.query_map(parameters, |row| T::try_from(row))?.collect()
}

fn read_table(connection: &Connection, name: &str, kind: &str, without_rowid: bool) -> rusqlite::Result<Table> {
    let mut table = Table {
        kind: match kind {
            "table" => Kind::Table,
            "view" => Kind::View,
            _ => Kind::Virtual,
        },
        sql: format!("main.{}", Dialect::Sqlite.quote(name)),
        ..Table::named(None, name)
    };
    let sql = "SELECT name, type, \"notnull\", dflt_value, pk, hidden > 1 FROM pragma_table_xinfo(?, 'main') WHERE hidden <> 1";
    let mut key = Vec::new();
    for (column, sql_type, not_null, default, place_in_key, is_generated) in
        query::<(String, String, bool, Option<String>, u32, bool)>(connection, sql, [name])?
    {
        let datatype = values::datatype(&sql_type);
        let declared = if kind == "table" { connection.column_metadata(Some("main"), name, &column)?.1 } else { None };
        let collation = declared.map(|collation| collation.to_string_lossy().to_uppercase());
        let compares_exactly = matches!(datatype, Some(Datatype::Integer | Datatype::String))
            && values::has_integer_or_text_affinity(&sql_type)
            && collation.as_deref() == Some("BINARY");
        key.extend((place_in_key > 0).then_some((place_in_key, table.columns.len())));
        table.columns.push(Column {
            base_type: datatype.map_or("", Datatype::local_name).to_owned(),
            keeps_case: compares_exactly,
            collation,
            name: column,
            sql_type,
            datatype,
            compares_exactly,
            not_null,
            default,
            is_generated,
            ..Column::default()
        });
    }
    key.sort_unstable();
    table.primary_key = key.into_iter().map(|(_, column)| column).collect();
    if kind == "table" {
        read_indexes(connection, &mut table)?;
        read_foreign_keys(connection, &mut table)?;
    }
    if kind == "table" && !without_rowid {
        let is_free = |alias: &&str| !table.columns.iter().any(|column| column.name.eq_ignore_ascii_case(alias));
        table.row_id = ["rowid", "_rowid_", "oid"].into_iter().find(is_free).map(|alias| format!("{{}}.{alias}"));
        // A key without an index of its own is the row id, which is never NULL.
        if let ([only], false) = (&table.primary_key[..], table.indexes.iter().any(|index| index.primary)) {
            table.columns[*only].not_null = true;
            table.columns[*only].is_generated = true;
        }
    }
    Ok(table)
}

fn read_indexes(connection: &Connection, table: &mut Table) -> rusqlite::Result<()> {
    let sql = "SELECT name, \"unique\", origin, partial FROM pragma_index_list(?, 'main') ORDER BY name";
    for (name, unique, origin, partial) in query::<(String, bool, String, bool)>(connection, sql, [&table.name])? {
        let sql = "SELECT name, iif(desc, NULL, upper(coll)) FROM pragma_index_xinfo(?, 'main') WHERE key";
        let parts: Vec<(Option<String>, Option<String>)> = query(connection, sql, [&name])?;
        let plain = parts.iter().all(|(name, collation)| {
            table.columns.iter().any(|column| Some(&column.name) == name.as_ref() && column.collation == *collation)
        });
        let columns = parts.into_iter().map(|(column, _)| table.column(&column?)).collect();
        table.indexes.push(Index { name, columns, unique, primary: origin == "pk", partial, plain });
    }
    Ok(())
}

fn read_foreign_keys(connection: &Connection, table: &mut Table) -> rusqlite::Result<()> {
    let sql = "SELECT id, \"table\", \"from\", \"to\", on_update || on_delete FROM pragma_foreign_key_list(?, 'main') ORDER BY id DESC, seq";
    let pairs: Vec<(u32, String, String, Option<String>, String)> = query(connection, sql, [&table.name])?;
    for key in pairs.chunk_by(|a, b| a.0 == b.0) {
        table.foreign_keys.push(ForeignKey {
            name: format!("{}_fk{}", table.name, table.foreign_keys.len() + 1),
            columns: key.iter().filter_map(|pair| table.column(&pair.2)).collect(),
            parent: key[0].1.clone(),
            validated: true,
            deferrable: false,
            actions: key[0].4.clone(),
            parent_columns: key.iter().filter_map(|pair| pair.3.clone()).collect(),
        });
    }
    Ok(())
}

/// `REFERENCES` may use any letter case, and may leave out the columns to mean the primary key.
fn spell_parents_as_declared(tables: &mut [Table]) {
    let positions: HashMap<String, usize> =
        tables.iter().zip(0..).map(|(table, at)| (table.name.to_ascii_lowercase(), at)).collect();
    for child in 0..tables.len() {
        let mut keys = std::mem::take(&mut tables[child].foreign_keys);
        for key in &mut keys {
            let Some(parent) = positions.get(&key.parent.to_ascii_lowercase()).map(|&at| &tables[at]) else { continue };
            key.parent = parent.name.clone();
            if key.parent_columns.is_empty() {
                key.parent_columns = parent.column_names(&parent.primary_key).into_iter().map(String::from).collect();
            }
            for name in &mut key.parent_columns {
                if let Some(column) = parent.columns.iter().find(|column| column.name.eq_ignore_ascii_case(name)) {
                    name.clone_from(&column.name);
                }
            }
        }
        tables[child].foreign_keys = keys;
    }
}
