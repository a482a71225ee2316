//! Reads single rows within the transaction: their cells, and the triples that the mapping gives for them.

use oxrdf::Triple;

use super::cells::{Cells, Value, equality, parameter};
use super::place::Sites;
use crate::error::Result;
use crate::mapping::Renderer;
use crate::schema::Table;
use crate::source::{Cell, Row, Scan, Scans, Select, Slot};

/// A triple, and the columns of its row that it is made of.
pub type Given = (Triple, Vec<Slot>);

impl Sites<'_> {
    /// No row has a value that is yet to be generated, or that its column cannot hold.
    fn scan(&self, select: &Select, slots: &[Slot], key: &Cells, each: impl FnMut(&Row) -> Result<()>) -> Result<()> {
        let (table, dialect) = (&select.table, self.graph.source.dialect());
        let condition = |(&slot, value): (&Slot, &Value)| {
            let (Value::Given(text, datatype), column) = (value, table.columns.get(slot)) else { return None };
            let cannot_ask = dialect == crate::source::Dialect::Postgres
                && column.is_some_and(|column| value.misfit(table, column, dialect).is_some());
            let literal =
                parameter(text, datatype.or(column.and_then(|column| column.datatype)), dialect).literal(dialect);
            (!cannot_ask).then(|| equality(table, (&slot, value), "t0.", &literal, dialect))
        };
        let Some(conditions) = key.iter().map(condition).collect() else { return Ok(()) };
        let select = Select { conditions, is_selective: true, ..select.clone() };
        Scans::new(&*self.graph.source, &self.graph.report, vec![Scan::new(&select, slots, false)])?.read(0, each)
    }

    /// The cells that are not NULL of each row that has these values.
    pub fn rows(&self, table: &std::sync::Arc<Table>, key: &Cells) -> Result<Vec<Cells>> {
        let has_row_id = table.row_id.is_some() && !table.is_unique(&table.primary_key)
            || table.row_id.is_some() && key.contains_key(&table.columns.len());
        let (slots, mut rows) = (Vec::from_iter(0..table.columns.len() + usize::from(has_row_id)), Vec::new());
        self.scan(&Select::from(table), &slots, key, |row| {
            let cell = |&slot: &Slot| {
                let datatype = match row.cell(slot) {
                    Cell::Null => return None,
                    Cell::Integer(_) => crate::term::Datatype::Integer,
                    Cell::Text(datatype, _) => datatype,
                };
                let is_untyped = table.columns.get(slot).is_some_and(|column| column.datatype.is_none());
                Some((slot, Value::Given(row.spelled(slot), is_untyped.then_some(datatype))))
            };
            rows.push(slots.iter().filter_map(cell).collect());
            Ok(())
        })?;
        Ok(rows)
    }

    pub fn triples(&self, table: usize, key: &Cells) -> Result<Vec<Given>> {
        let mut given = Vec::new();
        for map in self.maps.get(&table).into_iter().flatten() {
            let mut renderer = Renderer::new(&map.terms);
            self.scan(&map.select, &map.slots(0..map.terms.len()), key, |row| {
                let own = |triple: &crate::mapping::TripleMap| {
                    map.slots(triple.terms).into_iter().flat_map(|slot| map.select.own_slots(slot)).collect()
                };
                given.extend(renderer.triples(map, row)?.into_iter().map(|(made, triple)| (made, own(triple))));
                Ok(())
            })?;
        }
        Ok(given)
    }
}
