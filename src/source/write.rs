//! What a connection may do, and the parameters of statements that write.

use super::Dialect;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    /// One connection, in a transaction that no other writer of ours runs beside.
    Write,
    /// The same, but never committed, so a script in memory will do.
    Rehearse,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Parameter {
    Integer(i64),
    Real(f64),
    Text(String),
    Bytes(Vec<u8>),
}

/// The keys that a statement has generated, or the database's reason for refusing it.
pub type Executed = Result<super::Record, String>;

impl Parameter {
    pub fn literal(&self, dialect: Dialect) -> String {
        match self {
            Self::Integer(value) => value.to_string(),
            Self::Real(value) => format!("{value:?}").replace("inf", "9e999").replace("NaN", "NULL"),
            Self::Text(text) if text.contains('\0') => {
                format!("CAST(X'{}' AS CHAR)", hex::encode_upper(text))
            }
            Self::Text(text) => dialect.literal(text),
            Self::Bytes(bytes) => format!("X'{}'", hex::encode_upper(bytes)),
        }
    }
}
