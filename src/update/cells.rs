//! A column's value: whether it fits, and how each database takes it.

use crate::schema::{Column, Table};
use crate::source::{Dialect, Parameter, Slot};
use crate::term::{Datatype, canonical};

/// A value in canonical form.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Value {
    /// The datatype is there only where the column has none of its own.
    Given(String, Option<Datatype>),
    /// What the database will give this column of this new row.
    Generated(usize, Slot),
}

/// Values by their slots, ascending.
pub type Cells = std::collections::BTreeMap<Slot, Value>;

/// The constraint that a value breaks, and a message.
pub type Misfit = (&'static str, String);

impl Value {
    /// `datatype` is that of the literal, if the text is one's whole lexical form.
    pub fn read(table: &Table, slot: Slot, text: &str, datatype: Option<&str>) -> Result<Self, Misfit> {
        let Some(column) = table.columns.get(slot) else { return Ok(Self::Given(text.to_owned(), None)) };
        let guessed = if canonical::exact_integer(text).is_some() { Datatype::Integer } else { Datatype::String };
        let wanted = column.datatype.or(datatype.and_then(Datatype::of)).unwrap_or(guessed);
        let mut plain = String::new();
        let fits = datatype.is_none_or(|iri| iri == wanted.iri().as_str() && canonical::is_valid(wanted, text));
        let is_read = match wanted {
            Datatype::HexBinary => hex::decode(text).map(|bytes| plain = hex::encode_upper(bytes)).is_ok(),
            Datatype::Duration => {
                text.parse::<oxsdatatypes::Duration>().map(|duration| plain = duration.to_string()).is_ok()
            }
            _ => canonical::any(wanted, text, &mut plain).is_some(),
        };
        if !fits || !is_read {
            let name = wanted.local_name();
            let cure =
                if is_read { format!("write {plain:?}^^xsd:{name}") } else { "give a valid value of that type".into() };
            return Err(("type", format!("{}.{} holds xsd:{name}; {cure}", table.name, column.name)));
        }
        Ok(Self::Given(plain, column.datatype.is_none().then_some(wanted)))
    }

    /// What the schema says against storing it.
    pub fn misfit(&self, table: &Table, column: &Column, dialect: Dialect) -> Option<Misfit> {
        let (Self::Given(text, _), place) = (self, format!("{}.{}", table.name, column.name)) else { return None };
        let sizes: Vec<u64> =
            column.sql_type.split(['(', ',', ')']).skip(1).filter_map(|size| size.trim().parse().ok()).collect();
        let (whole, fraction) =
            text.trim_start_matches('-').split_once('.').unwrap_or((text.trim_start_matches('-'), ""));
        // SQLite ignores declared sizes, but whoever declared them relies on them.
        let is_too_large = match (column.datatype, &sizes[..]) {
            (Some(Datatype::String), _) => {
                let declared = sizes.first().copied().filter(|_| column.sql_type.to_uppercase().contains("CHAR"));
                let limit = column.max_length.or(declared.filter(|_| dialect == Dialect::Sqlite));
                limit.is_some_and(|limit| text.chars().count() as u64 > limit)
            }
            (Some(Datatype::Decimal), &[digits, scale]) => {
                fraction.len() as u64 > scale || whole.trim_start_matches('0').len() as u64 + scale > digits
            }
            (Some(Datatype::Integer), _) => !is_in_range(text, &column.base_type, dialect),
            _ => false,
        };
        if is_too_large {
            Some((
                "size",
                format!("{place} is {}, which would truncate or round this value; give a smaller one", column.sql_type),
            ))
        } else if !column.labels.is_empty() && !column.labels.contains(text) {
            Some(("type", format!("{place} holds only one of {:?}", column.labels)))
        } else {
            (text.contains('\0') && dialect == Dialect::Postgres)
                .then(|| ("type", format!("{place} cannot hold a NUL character")))
        }
    }
}

fn is_in_range(text: &str, base_type: &str, dialect: Dialect) -> bool {
    let bits = match base_type.trim_end_matches(" unsigned") {
        _ if dialect == Dialect::Sqlite => 64,
        "tinyint" => 8,
        "int2" | "smallint" => 16,
        "mediumint" => 24,
        "int4" | "int" => 32,
        "bit" => 65,
        _ => 64,
    };
    let range = if base_type.ends_with("unsigned") { 0..1i128 << bits } else { -(1 << (bits - 1))..1 << (bits - 1) };
    text.parse().is_ok_and(|number| range.contains(&number))
}

pub fn parameter(text: &str, datatype: Option<Datatype>, dialect: Dialect) -> Parameter {
    let whole = || text.parse().ok().map(Parameter::Integer);
    let real = || text.parse().ok().map(Parameter::Real);
    let typed = match (datatype.unwrap_or(Datatype::String), dialect) {
        (Datatype::HexBinary, Dialect::Postgres) => Some(Parameter::Text(format!("\\x{text}"))),
        (Datatype::Double, Dialect::Postgres) => Some(Parameter::Text(text.replace("INF", "Infinity"))),
        (Datatype::Integer, _) => whole(),
        (_, Dialect::Postgres) => None,
        (Datatype::HexBinary, _) => hex::decode(text).ok().map(Parameter::Bytes),
        (Datatype::Boolean, _) => Some(Parameter::Integer((text == "true").into())),
        (Datatype::Decimal, Dialect::Sqlite) => whole().or_else(real),
        (Datatype::Double, _) => real(),
        // The session is in UTC.
        (Datatype::DateTime, Dialect::MySql) => Some(Parameter::Text(text.replace('T', " ").replace('Z', ""))),
        (Datatype::DateTime, _) => Some(Parameter::Text(text.replace('T', " "))),
        _ => None,
    };
    typed.unwrap_or_else(|| Parameter::Text(text.to_owned()))
}

/// An equality for the WHERE of a statement. `value` is a literal or a placeholder for `cell`.
pub fn equality(table: &Table, (&slot, cell): (&Slot, &Value), alias: &str, value: &str, dialect: Dialect) -> String {
    let Some(column) = table.columns.get(slot) else {
        let row_id = table.row_id.as_deref().unwrap_or("NULL").replace("{}.", alias);
        return format!("{row_id} = {value}");
    };
    let name = format!("{alias}{}", dialect.quote(&column.name));
    match (dialect, column.datatype, cell) {
        // One instant has several spellings, and julianday knows only milliseconds.
        (Dialect::Sqlite, Some(Datatype::DateTime), Value::Given(text, _)) => {
            let fraction = text.split_once('.').map_or("0", |parts| parts.1);
            let digits: String = fraction.chars().take_while(char::is_ascii_digit).collect();
            format!("julianday({name}) = julianday({value}) AND CAST('0' || substr({name}, 20) AS REAL) = 0.{digits}")
        }
        _ => format!("{name} = {value}"),
    }
}
