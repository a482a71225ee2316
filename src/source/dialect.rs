//! Where the databases' SQL differs. MySQL sessions are set to standard quoting.

use crate::schema::{Column, Table};
use crate::term::Datatype;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Sqlite,
    Postgres,
    MySql,
}

impl Dialect {
    pub fn quote(self, name: &str) -> String {
        let quote = if self == Self::MySql { "`" } else { "\"" };
        format!("{quote}{}{quote}", name.replace(quote, &quote.repeat(2)))
    }

    /// As a user would write it in a statement.
    pub fn table_name(self, table: &Table) -> String {
        table.namespace.iter().chain([&table.local_name]).map(|name| self.quote(name)).collect::<Vec<_>>().join(".")
    }

    /// `text` has no NUL.
    pub fn literal(self, text: &str) -> String {
        format!("'{}'", text.replace('\'', "''"))
    }

    /// The condition under which a foreign key's column matches its parent's.
    pub fn key_match(self, parent: &str, child: &str) -> String {
        // SQLite checks foreign keys with the parent's collation, and by `+` with its affinity.
        format!("{parent} = {}{child}", if self == Self::Sqlite { "+" } else { "" })
    }

    /// An expression that can be sorted and grouped, and is equal only where the values are spelled the same.
    pub fn bytewise(self, expression: &str, column: &Column) -> String {
        match self {
            Self::Sqlite => format!("{expression} COLLATE BINARY"),
            _ if column.datatype == Some(Datatype::Integer) => expression.to_owned(),
            Self::Postgres => format!("{expression}::text COLLATE \"C\""),
            // MySQL sorts by a prefix only.
            Self::MySql => format!("UNHEX(SHA2({expression}, 256))"),
        }
    }
}
