//! What SQLite keeps only in the text of CREATE TABLE.

use crate::schema::{Check, Table};
use crate::sql_text::{self, Token};

/// Adds the checks, and marks the foreign keys that are deferred.
pub fn read(sql: &str, table: &mut Table) {
    let tokens: Vec<(usize, Token<'_>)> = sql_text::tokens(sql).collect();
    let mut keys = 0usize;
    for (index, pair) in tokens.windows(2).enumerate() {
        let (this, next) = (pair[0].1, pair[1].1);
        if this.is("REFERENCES") {
            keys += 1;
        } else if this.is("INITIALLY") && next.is("DEFERRED") {
            table.foreign_keys.get_mut(keys.wrapping_sub(1)).into_iter().for_each(|key| key.deferrable = true);
        } else if this.is("CHECK") {
            let mut depth = 0;
            let close = tokens[index + 1..].iter().find(|(_, token)| {
                depth += i32::from(*token == Token::Symbol('(')) - i32::from(*token == Token::Symbol(')'));
                depth == 0
            });
            let name = format!("{}_check{}", table.name, table.checks.len() + 1);
            table.checks.extend(close.map(|(end, _)| Check {
                name,
                sql: sql[pair[1].0..=*end].to_owned(),
                validated: true,
            }));
        }
    }
}
