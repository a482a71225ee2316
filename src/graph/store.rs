//! The relations of one run of the rules, by what they stand for.

use foldhash::HashMap;

use super::Graph;
use crate::engine::{Relation, RelationId};
use crate::error::Result;
use crate::rule::{Field, Program};
use crate::term::{Dictionary, Id};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Key {
    Derived(usize),
    Table(usize, Vec<Field>),
    Schema(&'static str),
    /// Subjects and objects, of any predicate but `rdf:type`.
    Property(Id),
    /// The subjects that have this `rdf:type`.
    Class(Id),
    /// An intermediate result.
    Scratch(usize),
}

impl Key {
    /// The relation that holds such triples, or the position of the term that must be known to tell.
    pub fn of_triple(predicate: Option<Id>, object: Option<Id>) -> Result<Self, usize> {
        match predicate.ok_or(1usize)? {
            Dictionary::TYPE => object.map(Self::Class).ok_or(2),
            property => Ok(Self::Property(property)),
        }
    }

    /// The triple that a row of this relation stands for.
    #[inline]
    pub fn triple(&self, row: &[Id]) -> Option<[Id; 3]> {
        match *self {
            Self::Property(property) => Some([row[0], property, row[1]]),
            Self::Class(class) => Some([row[0], Dictionary::TYPE, class]),
            _ => None,
        }
    }

    /// The class or the property.
    pub fn term(&self) -> Option<Id> {
        if let Self::Property(id) | Self::Class(id) = self { Some(*id) } else { None }
    }
}

pub struct Store<'g> {
    pub graph: &'g Graph,
    pub relations: Vec<Relation>,
    pub keys: Vec<Key>,
    ids: HashMap<Key, RelationId>,
    /// Each relation as it was before any rule ran. Those past the end are not loaded yet.
    given: Vec<Relation>,
}

impl<'g> Store<'g> {
    pub fn new(graph: &'g Graph) -> Self {
        Self { graph, relations: Vec::new(), keys: Vec::new(), ids: HashMap::default(), given: Vec::new() }
    }

    /// The relation of a key. A new one is empty until the next [`load`](Self::load).
    pub fn relation(&mut self, key: Key, arity: usize) -> RelationId {
        *self.ids.entry(key).or_insert_with_key(|key| {
            self.keys.push(key.clone());
            self.relations.push(Relation::new(arity));
            self.keys.len() - 1
        })
    }

    pub fn scratch(&mut self, arity: usize) -> RelationId {
        self.relation(Key::Scratch(self.keys.len()), arity)
    }

    pub fn get(&self, key: &Key) -> Option<&Relation> {
        self.ids.get(key).map(|&id| &self.relations[id])
    }

    /// Whether the relation has facts, or may have once it is loaded.
    pub fn may_hold(&self, key: &Key) -> bool {
        match self.ids.get(key) {
            Some(&id) if id < self.given.len() => !self.relations[id].is_empty(),
            _ => self.graph.gives(key),
        }
    }

    pub fn load(&mut self) -> Result<()> {
        let (graph, first) = (self.graph, self.given.len());
        for (id, rows) in (first..).zip(graph.load(&self.keys[first..])?) {
            let (key, relation) = (&self.keys[id], &mut self.relations[id]);
            for rows in [rows.as_ref(), graph.from_files.get(key), graph.ontology.1.get(key)].into_iter().flatten() {
                relation.insert(rows);
            }
            if let Key::Schema(name) = key {
                let facts = graph.schema_facts(name)?;
                let ids = facts.iter().flatten().map(|term| graph.dictionary.intern(term.as_ref())).collect();
                *relation = Relation::from_rows(relation.arity(), &[ids]);
            }
            self.given.push(relation.clone());
        }
        Ok(())
    }

    /// The facts that only the rules give.
    pub fn inferred(&self, id: RelationId) -> Relation {
        let (all, given) = (&self.relations[id], &self.given[id]);
        if all.len() == given.len() { Relation::new(all.arity()) } else { all.without(given) }
    }

    pub fn has_grown(&self, id: RelationId) -> bool {
        self.relations[id].len() > self.given[id].len()
    }

    pub fn name(&self, key: &Key, program: &Program) -> String {
        match key {
            Key::Derived(relation) => program.relations[*relation].name.clone(),
            Key::Table(table, _) => self.graph.schema.tables[*table].name.clone(),
            Key::Schema(name) => (*name).to_owned(),
            Key::Property(id) | Key::Class(id) => program.abbreviate(self.graph.dictionary.owned_term(*id).as_ref()),
            Key::Scratch(number) => format!("step{number}"),
        }
    }
}
