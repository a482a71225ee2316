//! SQL identifiers and queries in R2RML.

use std::sync::Arc;

use super::Checked;
use crate::mapping::file::Target;
use crate::mapping::tabular::find_table;
use crate::schema::{Kind, Table};
use crate::source::Dialect;
use crate::sql_text::{self, Token};

/// The name without its quotes, and whether it had any.
fn unquoted(name: &str) -> (String, bool) {
    match sql_text::tokens(name).map(|(_, token)| token).collect::<Vec<_>>()[..] {
        [token @ Token::Quoted(_)] => (token.text(), true),
        _ => (name.trim().to_owned(), false),
    }
}

pub fn table(name: &str, target: Target<'_>) -> Checked<Option<usize>> {
    let tokens: Vec<Token<'_>> = sql_text::tokens(name).map(|(_, token)| token).collect();
    let parts: Vec<String> = tokens
        .split(|token| *token == Token::Symbol('.'))
        .map(|part| part.iter().map(|token| token.text()).collect::<Vec<_>>().join(" "))
        .collect();
    let (whole, last) = (parts[parts.len().saturating_sub(2)..].join("."), &parts[parts.len() - 1]);
    // The default schema may be named too.
    let is_in_default_schema = |found: &Option<usize>| {
        let qualifier = target.source.dialect().quote(&parts[parts.len().saturating_sub(2)]).to_lowercase();
        found.is_none_or(|table| {
            target.schema.tables[table].sql.to_lowercase().contains(&format!("{qualifier}.")) || parts[0] == "main"
        })
    };
    find_table(target, name)
        .or_else(|_| find_table(target, &whole))
        .or_else(|problem| find_table(target, last).ok().filter(is_in_default_schema).ok_or(problem))
}

/// In R2RML a table's name stands for `SELECT * FROM` it. Its keys say nothing of the rows that others inherit.
pub fn with_inherited_rows(table: &Arc<Table>) -> Arc<Table> {
    if !table.has_heirs {
        return table.clone();
    }
    let (sql, columns) = (table.sql.trim_start_matches("ONLY ").to_owned(), table.columns.clone());
    Arc::new(Table { kind: Kind::View, sql, columns, ..Table::named(table.namespace.as_deref(), &table.local_name) })
}

/// SQLite and MySQL ignore case. For PostgreSQL a bare name is folded, to upper case by the standard and to lower case
/// by itself, and a quoted one is exact.
pub fn column(name: &str, table: &Table, target: Target<'_>) -> Checked<usize> {
    let (name, is_quoted) = unquoted(name);
    if target.source.dialect() != Dialect::Postgres {
        return table.find_any_column(&name);
    }
    let exact = table.column(&name).filter(|_| is_quoted || table.kind == Kind::Query);
    let folded =
        || [name.to_lowercase(), name.to_uppercase()].iter().find_map(|name| table.column(name)).filter(|_| !is_quoted);
    exact.or_else(folded).ok_or(()).or_else(|()| {
        let found = &table.columns[table.find_any_column(&name)?].name;
        Err(format!("{name} does not name the column {found:?} of {}; write it as \"\\\"{found}\\\"\"", table.name))
    })
}

/// Asks the database for the columns of a query. As a subquery in a read-only transaction, it cannot write.
pub fn query(sql: &str, name: &str, target: Target<'_>) -> Checked<Table> {
    let last = sql_text::tokens(sql).last().filter(|(_, token)| *token == Token::Symbol(';'));
    let sql = sql[..last.map_or(sql.len(), |(offset, _)| offset)].trim();
    let first = sql_text::tokens(sql).map(|(_, token)| token).find(|token| *token != Token::Symbol('('));
    if !first.is_some_and(|word| ["SELECT", "WITH", "VALUES", "TABLE"].iter().any(|keyword| word.is(keyword))) {
        return Err("rr:sqlQuery must be a SELECT query; a mapping cannot write".into());
    }
    // Alone it must be one whole statement, so it cannot break out of the parentheses.
    let columns = target.source.describe(sql).map_err(|cause| cause.to_string())?;
    if let Some(twice) = columns
        .iter()
        .enumerate()
        .find(|(index, column)| columns[..*index].iter().any(|earlier| earlier.name == column.name))
    {
        return Err(format!("the query has two columns called {:?}", twice.1.name));
    }
    let sql = format!("({sql}\n)");
    target
        .source
        .describe(&format!("SELECT * FROM {sql} t0"))
        .map_err(|cause| format!("it is not a plain query: {cause}"))?;
    if target.schema.tables.iter().any(|table| table.columns.iter().any(|column| column.hidden))
        || !target.schema.left_out.is_empty()
    {
        target.report.warn(format!("--include and --exclude do not reach into {name}"));
    }
    Ok(Table { kind: Kind::Query, sql, columns, ..Table::named(None, name) })
}
