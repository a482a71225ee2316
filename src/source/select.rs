//! The queries that mappings need, and their SQL.

use std::fmt::Write;
use std::sync::Arc;

use super::Dialect;
use crate::schema::{Column, Table};

/// A value of a query's row. Each table of the query has one slot for each column and then one for its row id.
pub type Slot = usize;

#[derive(Clone, Debug)]
pub struct Join {
    pub table: Arc<Table>,
    /// Columns of the first table and of this one that must match.
    pub on: Vec<(usize, usize)>,
    pub outer: bool,
}

#[derive(Clone, Debug)]
pub struct Select {
    pub table: Arc<Table>,
    pub joins: Vec<Join>,
    /// Columns of the first table.
    pub sorted_by: Vec<usize>,
    /// SQL over the aliases `t0`, `t1` and so on.
    pub conditions: Vec<String>,
    /// An index serves the conditions, so the table need not be cut into parts.
    pub is_selective: bool,
    pub limit: Option<usize>,
}

impl From<&Arc<Table>> for Select {
    fn from(table: &Arc<Table>) -> Self {
        Self {
            table: table.clone(),
            joins: Vec::new(),
            sorted_by: Vec::new(),
            conditions: Vec::new(),
            is_selective: false,
            limit: None,
        }
    }
}

impl Select {
    pub fn tables(&self) -> impl Iterator<Item = &Table> {
        std::iter::once(&*self.table).chain(self.joins.iter().map(|join| &*join.table))
    }

    pub fn slot_count(&self) -> usize {
        self.tables().map(|table| table.columns.len() + 1).sum()
    }

    /// Returns the first slot of the joined table.
    pub fn join(&mut self, join: Join) -> Slot {
        let offset = self.slot_count();
        self.joins.push(join);
        offset
    }

    /// The number of the slot's table within the query, that table, and the column unless it is the row id.
    pub fn locate(&self, mut slot: Slot) -> (usize, &Table, Option<&Column>) {
        for (alias, table) in self.tables().enumerate() {
            match slot.checked_sub(table.columns.len() + 1) {
                Some(later) => slot = later,
                None => return (alias, table, table.columns.get(slot)),
            }
        }
        (0, &self.table, None)
    }

    /// The first slot of the table with this number.
    pub fn first_slot(&self, alias: usize) -> Slot {
        self.tables().take(alias).map(|table| table.columns.len() + 1).sum()
    }

    /// The slot itself, or for one of a joined table the columns that join it.
    pub fn own_slots(&self, slot: Slot) -> Vec<Slot> {
        self.locate(slot)
            .0
            .checked_sub(1)
            .map_or(vec![slot], |join| self.joins[join].on.iter().map(|pair| pair.0).collect())
    }

    /// The query for `slots`, of the rows of one part.
    pub fn sql(&self, dialect: Dialect, slots: &[Slot], part: Option<&str>, sorted: bool) -> String {
        let sql = self.spelled(dialect, slots, part, &|field, slot| match self
            .locate(slot)
            .2
            .and_then(|column| column.read_as)
        {
            Some(expression) => expression.replace("{}", &field),
            None => field,
        });
        if !sorted || self.sorted_by.is_empty() {
            return self.limit.into_iter().fold(sql, |sql, limit| format!("{sql} LIMIT {limit}"));
        }
        let columns = self.sorted_by.iter().map(|&column| &self.table.columns[column]);
        let order: Vec<String> =
            columns.map(|column| dialect.bytewise(&format!("t0.{}", dialect.quote(&column.name)), column)).collect();
        format!("{sql} ORDER BY {}", order.join(", "))
    }

    /// The query for some slots as they are, each under a name.
    pub fn named_sql(&self, dialect: Dialect, fields: &[(Slot, String)]) -> String {
        let name =
            |slot| fields.iter().find(|field| field.0 == slot).map_or(String::new(), |field| dialect.quote(&field.1));
        self.spelled(dialect, &fields.iter().map(|field| field.0).collect::<Vec<_>>(), None, &|field, slot| {
            format!("{field} AS {}", name(slot))
        })
    }

    fn spelled(
        &self,
        dialect: Dialect,
        slots: &[Slot],
        part: Option<&str>,
        finish: &dyn Fn(String, Slot) -> String,
    ) -> String {
        const ROW_NUMBER: &str = "ontorel_row_number";
        let name = |alias: usize, column: &Column| format!("t{alias}.{}", dialect.quote(&column.name));
        let mut from: Vec<String> = self.tables().map(|table| table.sql.clone()).collect();
        let mut field = |&slot: &Slot| match self.locate(slot) {
            (alias, _, Some(column)) => name(alias, column),
            (alias, Table { row_id: Some(row_id), .. }, None) => row_id.replace("{}", &format!("t{alias}")),
            (alias, table, None) => {
                // Sorted by every column, a row has the same number in each query, but for rows that are all alike.
                let order: Vec<String> =
                    table.columns.iter().map(|column| dialect.bytewise(&name(alias, column), column)).collect();
                let number = format!("ROW_NUMBER() OVER (ORDER BY {}) AS {ROW_NUMBER}", order.join(", "));
                let columns: Vec<String> = table.columns.iter().map(|column| name(alias, column)).collect();
                from[alias] = format!("(SELECT {}, {number} FROM {} t{alias})", columns.join(", "), table.sql);
                format!("t{alias}.{ROW_NUMBER}")
            }
        };
        let fields = if slots.is_empty() {
            "1".to_owned()
        } else {
            slots.iter().map(|slot| finish(field(slot), *slot)).collect::<Vec<_>>().join(", ")
        };
        let mut sql = format!("SELECT {fields} FROM {} t0", from[0]);
        for (join, alias) in self.joins.iter().zip(1..) {
            let matches = |&(child, parent): &(usize, usize)| {
                let (parent, child) = (&join.table.columns[parent], &self.table.columns[child]);
                dialect.key_match((&name(alias, parent), parent), (&name(0, child), child))
            };
            let on: Vec<String> = join.on.iter().map(matches).collect();
            let _ = write!(
                sql,
                " {}JOIN {} t{alias} ON {}",
                if join.outer { "LEFT " } else { "" },
                from[alias],
                on.join(" AND ")
            );
        }
        let conditions: Vec<&str> = self.conditions.iter().map(String::as_str).chain(part).collect();
        if !conditions.is_empty() {
            let _ = write!(sql, " WHERE ({})", conditions.join(") AND ("));
        }
        sql
    }
}
