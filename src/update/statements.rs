//! A plan as SQL statements, in an order that its keys allow.

use std::collections::BTreeSet;

use foldhash::HashMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::cells::{Cells, Value, equality, parameter};
use super::integrity::values;
use super::plan::{Plan, RowChange};
use super::{Update, unresolved};
use crate::error::Result;
use crate::schema::Table;
use crate::source::{Dialect, Parameter, Slot};

/// One row's statement must come before another's.
struct Dependency {
    first: usize,
    then: usize,
    /// Where it lies on a cycle, these columns are NULL for a while.
    columns: Vec<Slot>,
    /// Whether `first` gives them up, rather than `then` taking them.
    is_release: bool,
}

enum Step {
    Insert(Cells),
    Update(Vec<(Slot, Option<Value>)>),
    Delete,
}

impl Plan<'_> {
    pub fn draws_on_sequences(&self) -> bool {
        let counts = |row: &RowChange| {
            let mut columns = self.sites.table(row.table).columns.iter();
            columns
                .any(|column| column.is_generated || column.default.as_ref().is_some_and(|sql| sql.contains("nextval")))
        };
        self.rows.iter().any(|row| row.before.is_none() && row.after.is_some() && counts(row))
    }

    fn dependencies(&self, active: &[usize]) -> Vec<Dependency> {
        // For a table, some of its columns and their values: the row that takes them, and the row that gives them up.
        let (mut takers, mut givers) = (HashMap::default(), HashMap::default());
        let mut keys = HashMap::<usize, BTreeSet<Vec<Slot>>>::default();
        for index in active.iter().map(|&row| self.rows[row].table).collect::<BTreeSet<_>>() {
            let table = self.sites.table(index);
            keys.entry(index)
                .or_default()
                .extend(table.unique_keys().map(|key| key.1).chain([table.primary_key.clone()]));
            table
                .references
                .iter()
                .for_each(|key| _ = keys.entry(key.parent).or_default().insert(key.parent_columns.clone()));
        }
        let moved = |row: &RowChange, columns: &[Slot]| {
            let (old, new) = (values(&row.before, columns), values(&row.after, columns));
            if old == new || columns.is_empty() { (None, None) } else { (old, new) }
        };
        for &index in active {
            let row = &self.rows[index];
            for columns in &keys[&row.table] {
                let (old, new) = moved(row, columns);
                givers.extend(old.map(|old| ((row.table, &columns[..], old), index)));
                takers.extend(new.map(|new| ((row.table, &columns[..], new), index)));
            }
        }
        let mut dependencies = Vec::new();
        for &index in active {
            let row = &self.rows[index];
            for columns in &keys[&row.table] {
                let giver = moved(row, columns).1.and_then(|new| givers.get(&(row.table, &columns[..], new)));
                dependencies.extend(giver.map(|&first| Dependency {
                    first,
                    then: index,
                    columns: columns.clone(),
                    is_release: true,
                }));
            }
            for key in &self.sites.table(row.table).references {
                let ((old, new), columns) = (moved(row, &key.columns), || key.columns.clone());
                let parent = new.and_then(|new| takers.get(&(key.parent, &key.parent_columns[..], new)));
                dependencies.extend(parent.map(|&first| Dependency {
                    first,
                    then: index,
                    columns: columns(),
                    is_release: false,
                }));
                let parent = old.and_then(|old| givers.get(&(key.parent, &key.parent_columns[..], old)));
                dependencies.extend(parent.map(|&then| Dependency {
                    first: index,
                    then,
                    columns: columns(),
                    is_release: true,
                }));
            }
        }
        dependencies
    }

    /// The groups of rows that depend on each other, the first ones first. Ties keep the order of the request.
    fn components(&self, dependencies: &[Dependency]) -> Vec<Vec<usize>> {
        let mut graph = DiGraph::<(), (), usize>::default();
        self.rows.iter().for_each(|_| _ = graph.add_node(()));
        graph.extend_with_edges(dependencies.iter().map(|edge| (edge.first, edge.then)));
        let mut components: Vec<Vec<usize>> = kosaraju_scc(&graph)
            .into_iter()
            .map(|nodes| nodes.into_iter().map(|node| node.index()).collect())
            .collect();
        components.reverse();
        components
    }

    fn steps(&self) -> Vec<(usize, Step)> {
        let active: Vec<usize> =
            (0..self.rows.len()).filter(|&row| self.rows[row].before != self.rows[row].after).collect();
        let mut dependencies = self.dependencies(&active);
        let components = self.components(&dependencies).into_iter().enumerate();
        let component: HashMap<usize, usize> =
            components.flat_map(|(number, rows)| rows.into_iter().map(move |row| (row, number))).collect();
        let (mut first, mut last, mut postponed) = (Vec::new(), Vec::new(), BTreeSet::new());
        dependencies.retain(|edge| {
            let index = if edge.is_release { edge.first } else { edge.then };
            let (row, table) = (&self.rows[index], self.sites.table(self.rows[index].table));
            let changed = row.changed();
            let is_free =
                |slot: &&Slot| !table.is_required(&[**slot]) && !row.key.contains_key(slot) && changed.contains(slot);
            let Some(&slot) =
                edge.columns.iter().find(is_free).filter(|_| component[&edge.first] == component[&edge.then])
            else {
                return true;
            };
            if edge.is_release {
                first.push((index, Step::Update(vec![(slot, None)])));
            } else if postponed.insert((index, slot)) {
                last.push((
                    index,
                    Step::Update(vec![(slot, row.after.as_ref().and_then(|after| after.get(&slot)).cloned())]),
                ));
            }
            false
        });
        let step = |index: usize| {
            let row = &self.rows[index];
            let value =
                |slot: Slot| row.after.as_ref()?.get(&slot).filter(|_| !postponed.contains(&(index, slot))).cloned();
            let cells = row.changed().into_iter().map(|slot| (slot, value(slot)));
            let step = match (&row.before, &row.after) {
                (None, _) => Step::Insert(cells.filter_map(|(slot, value)| Some((slot, value?))).collect()),
                (_, None) => Step::Delete,
                _ => Step::Update(cells.collect()),
            };
            (row.before != row.after).then_some((index, step))
        };
        first
            .into_iter()
            .chain(self.components(&dependencies).concat().into_iter().filter_map(step))
            .chain(last)
            .collect()
    }

    /// Stops at the first statement that the database refuses.
    pub fn run(&mut self, only_spells: bool, update: &mut Update) -> Result<()> {
        let source = &self.sites.graph.source;
        for (index, step) in self.steps() {
            self.limits.check_cancelled()?;
            let (row, table) = (&self.rows[index], self.sites.table(self.rows[index].table));
            let own_key =
                row.key.iter().filter(|_| matches!(step, Step::Insert(_))).filter_map(|(slot, value)| match *value {
                    Value::Generated(number, column)
                        if self.new_rows[number].site.table == row.table
                            && column == *slot
                            && !self.generated.contains_key(&(number, column)) =>
                    {
                        Some((number, column))
                    }
                    _ => None,
                });
            let generated: Vec<(usize, Slot)> = own_key.collect();
            let mut statement =
                Statement { plan: self, table, dialect: source.dialect(), parameters: None, only_spells };
            let shown = statement.sql(&row.key, &step, &generated)?;
            statement.parameters = Some(Vec::new());
            let sql = statement.sql(&row.key, &step, &generated)?;
            let parameters = statement.parameters.unwrap_or_default();
            update.statements.push(shown);
            update.tables.insert(table.name.clone());
            if only_spells {
                continue;
            }
            match source.execute(&sql, &parameters)? {
                Ok(keys) => self
                    .generated
                    .extend(generated.into_iter().zip(keys.0).filter_map(|(key, text)| Some((key, text?)))),
                Err(cause) => {
                    row.cause().cloned().into_iter().for_each(|triple| {
                        self.refuse(&triple, ("database", format!("the database refuses it: {cause}")))
                    });
                    break;
                }
            }
        }
        Ok(())
    }
}

struct Statement<'p> {
    plan: &'p Plan<'p>,
    table: &'p Table,
    dialect: Dialect,
    /// `None` where values are spelled out, for people.
    parameters: Option<Vec<Parameter>>,
    only_spells: bool,
}

impl Statement<'_> {
    fn value(&mut self, slot: Slot, value: Option<&Value>) -> Result<String> {
        let column = self.table.columns.get(slot);
        let (text, datatype) = match value {
            None => return Ok("NULL".into()),
            Some(Value::Given(text, datatype)) => (text, *datatype),
            Some(&Value::Generated(number, _)) if self.only_spells => return Ok(format!(":new_key_{}", number + 1)),
            Some(&Value::Generated(number, slot)) => {
                (self.plan.generated.get(&(number, slot)).ok_or_else(unresolved)?, None)
            }
        };
        let parameter = parameter(text, datatype.or(column.and_then(|column| column.datatype)), self.dialect);
        let Some(parameters) = &mut self.parameters else { return Ok(parameter.literal(self.dialect)) };
        parameters.push(parameter);
        Ok(match self.dialect {
            Dialect::Postgres => {
                format!("${}::text::{}", parameters.len(), column.map_or("text", |column| &column.sql_type))
            }
            _ => "?".into(),
        })
    }

    /// `generated` are the columns that an INSERT leaves to the database and asks back.
    fn sql(&mut self, key: &Cells, step: &Step, generated: &[(usize, Slot)]) -> Result<String> {
        let (table, dialect) = (self.table, self.dialect);
        let (name, quoted) = (dialect.table_name(table), |slot: Slot| dialect.quote(&table.columns[slot].name));
        let target = if table.sql.starts_with("ONLY ") { format!("ONLY {name}") } else { name.clone() };
        let head = match step {
            Step::Delete => format!("DELETE FROM {target}"),
            Step::Update(cells) => {
                let set = cells
                    .iter()
                    .map(|(slot, value)| Ok(format!("{} = {}", quoted(*slot), self.value(*slot, value.as_ref())?)));
                format!("UPDATE {target} SET {}", set.collect::<Result<Vec<_>>>()?.join(", "))
            }
            Step::Insert(cells) => {
                let given = cells
                    .iter()
                    .filter(|cell| generated.iter().all(|key| key.1 != *cell.0) && *cell.0 < table.columns.len());
                let (names, values): (Vec<_>, Vec<_>) = given
                    .map(|(&slot, value)| Ok((quoted(slot), self.value(slot, Some(value))?)))
                    .collect::<Result<_>>()?;
                let asked = generated.iter().filter(|key| {
                    key.1 < table.columns.len() && dialect != Dialect::MySql && self.parameters.is_some()
                });
                let asked: Vec<String> = asked.map(|key| format!("CAST({} AS text)", quoted(key.1))).collect();
                let returning =
                    if asked.is_empty() { String::new() } else { format!(" RETURNING {}", asked.join(", ")) };
                return Ok(if names.is_empty() && dialect != Dialect::MySql {
                    format!("INSERT INTO {name} DEFAULT VALUES{returning}")
                } else {
                    format!("INSERT INTO {name} ({}) VALUES ({}){returning}", names.join(", "), values.join(", "))
                });
            }
        };
        let conditions =
            key.iter().map(|cell| Ok(equality(table, cell, "", &self.value(*cell.0, Some(cell.1))?, dialect)));
        Ok(format!("{head} WHERE {}", conditions.collect::<Result<Vec<_>>>()?.join(" AND ")))
    }
}
