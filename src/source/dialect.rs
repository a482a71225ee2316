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
    pub fn key_match(self, (parent, key): (&str, &Column), (child, column): (&str, &Column)) -> String {
        let collation =
            key.collation.as_ref().filter(|_| column.collation.is_some() && column.collation != key.collation);
        match (self, collation) {
            // SQLite takes the collation of the left side, and by `+` its affinity too.
            (Self::Sqlite, _) => format!("{parent} = +{child}"),
            (_, None) => format!("{parent} = {child}"),
            (Self::Postgres, Some(name)) => format!("{parent} = {child} COLLATE {name}"),
            (Self::MySql, Some(name)) => format!(
                "{parent} = CONVERT({child} USING {}) COLLATE {name}",
                name.split('_').next().unwrap_or_default()
            ),
        }
    }

    /// An expression that can be sorted and grouped, and is equal only where the values are spelled the same.
    pub fn bytewise(self, expression: &str, column: &Column) -> String {
        match self {
            Self::Sqlite => format!("{expression} COLLATE BINARY"),
            _ if column.datatype == Some(Datatype::Integer) => expression.to_owned(),
            Self::Postgres => format!("{expression}::text COLLATE \"C\""),
            // MySQL sorts by a prefix only.
            Self::MySql => format!("UNHEX(SHA2({}, 256))", column.read_as.unwrap_or("{}").replace("{}", expression)),
        }
    }
}
