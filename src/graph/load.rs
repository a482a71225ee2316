//! Reads relations from the database: one pass over each table, and only the columns in use.

use std::borrow::Cow;
use std::collections::BTreeMap;

use oxrdf::vocab::rdf;
use rayon::prelude::*;

use super::extract::Extractor;
use super::rdf_file::Buckets;
use super::{Graph, Key};
use crate::engine::Relation;
use crate::error::Result;
use crate::mapping::{TableMap, TermMap};
use crate::parallel;
use crate::rule::Field;
use crate::source::{Scan, Scans, Select};
use crate::term::{Dictionary, Id};

/// One query, and for each relation that it feeds, that relation's index and the terms of its columns.
pub(super) struct Pass<'g> {
    map: Cow<'g, TableMap>,
    outputs: Vec<(usize, Vec<usize>)>,
}

impl Pass<'_> {
    fn terms(&self) -> Vec<usize> {
        let mut terms: Vec<usize> = self.outputs.iter().flat_map(|output| &output.1).copied().collect();
        terms.sort_unstable();
        terms.dedup();
        terms
    }
}

impl Graph {
    /// What the database holds for each key. It is read once and then kept.
    pub(crate) fn load(&self, keys: &[Key]) -> Result<Vec<Option<Relation>>> {
        let is_read = |key: &Key| matches!(key, Key::Table(..)) || self.mapped.contains_key(key);
        let missing: Vec<&Key> =
            keys.iter().filter(|key| is_read(key) && !self.loaded.lock().contains_key(key)).collect();
        let relations = self.read(&missing)?;
        let mut loaded = self.loaded.lock();
        loaded.extend(missing.into_iter().cloned().zip(relations));
        let with_computed = |key: &Key| {
            let parts = loaded.get(key).into_iter().chain(self.computed.get().and_then(|computed| computed.get(key)));
            parts.cloned().collect::<Vec<_>>()
        };
        let parts: Vec<Vec<Relation>> = keys.iter().map(with_computed).collect();
        drop(loaded);
        Ok(parts.into_iter().map(|parts| parts.into_iter().reduce(Relation::union)).collect())
    }

    /// The maps that take a class or a property from a value, each with those triples.
    pub(super) fn computing_maps(&self) -> Vec<Pass<'_>> {
        let is_computed = |map: &TableMap, [_, predicate, object]: [usize; 3]| {
            map.constant(predicate).is_none_or(|iri| iri == rdf::TYPE.into() && map.constant(object).is_none())
        };
        let pass = |map| Pass {
            map: Cow::Borrowed(map),
            outputs: map
                .triples
                .iter()
                .filter(|triple| is_computed(map, triple.terms))
                .map(|triple| (0, triple.terms.to_vec()))
                .collect(),
        };
        self.mapping.maps.iter().filter(|_| self.is_custom).map(pass).filter(|pass| !pass.outputs.is_empty()).collect()
    }

    /// Which relations such maps feed is known only once they are read, so this must come before any triple is asked for.
    pub(crate) fn load_computed(&self) -> Result<()> {
        if self.computed.get().is_none() {
            let mut buckets = Buckets::default();
            self.extract(&self.computing_maps(), 1)?
                .concat()
                .iter()
                .flat_map(|ids| ids.as_chunks().0)
                .for_each(|&triple| buckets.add(triple));
            let _ = self.computed.set(Buckets::sort([buckets]));
        }
        Ok(())
    }

    fn passes(&self, keys: &[&Key]) -> Vec<Pass<'_>> {
        let (mut of_tables, mut of_maps) = (BTreeMap::new(), BTreeMap::new());
        for (index, &key) in keys.iter().enumerate() {
            if let Key::Table(table, fields) = key {
                let fresh = || Pass {
                    map: Cow::Owned(TableMap::new(Select::from(&self.schema.tables[*table]))),
                    outputs: Vec::new(),
                };
                let pass = of_tables.entry(*table).or_insert_with(fresh);
                let term = |field: &Field| match field {
                    Field::Id => self.row_node(*table),
                    Field::Column(column) => TermMap::Natural(*column),
                };
                let mut terms: Vec<TermMap> = fields.iter().map(term).collect();
                terms
                    .extend(fields.is_empty().then(|| TermMap::Constant(self.dictionary.owned_term(Dictionary::ZERO))));
                let terms = terms.into_iter().map(|term| pass.map.to_mut().term(term)).collect();
                pass.outputs.push((index, terms));
            }
            for &(map, triple) in self.mapped.get(key).into_iter().flatten() {
                let pass = of_maps
                    .entry(map)
                    .or_insert(Pass { map: Cow::Borrowed(&self.mapping.maps[map]), outputs: Vec::new() });
                let [subject, _, object] = pass.map.triples[triple].terms;
                pass.outputs.push((index, if let Key::Class(_) = key { vec![subject] } else { vec![subject, object] }));
            }
        }
        of_tables.into_values().chain(of_maps.into_values()).collect()
    }

    /// For each of `count` outputs, its unsorted rows in pieces.
    fn extract(&self, passes: &[Pass<'_>], count: usize) -> Result<Vec<Vec<Vec<Id>>>> {
        let scans =
            passes.iter().map(|pass| Scan::new(&pass.map.select, &pass.map.slots(pass.terms()), false)).collect();
        let scans = Scans::new(&*self.source, &self.report, scans)?;
        let work = |rows: &mut Vec<Vec<Id>>, task| {
            let pass = &passes[scans.scan_of(task)];
            let mut extractor = Extractor::new(&pass.map.terms, &pass.terms(), &self.dictionary);
            scans.read(task, |row| {
                extractor.extract(row)?;
                for (index, terms) in &pass.outputs {
                    if terms.iter().all(|&term| extractor.ids[term].is_some()) {
                        rows[*index].extend(terms.iter().map(|&term| extractor.ids[term].unwrap_or_default()));
                    }
                }
                Ok(())
            })?;
            scans.scans[scans.scan_of(task)].warn(extractor.renderer.warnings);
            self.limits.check_cancelled()
        };
        let mut workers =
            parallel::try_workers_at_most(scans.readers(), scans.tasks(), || vec![Vec::new(); count], work)?;
        scans.finish();
        Ok((0..count).map(|index| workers.iter_mut().map(|rows| std::mem::take(&mut rows[index])).collect()).collect())
    }

    fn read(&self, keys: &[&Key]) -> Result<Vec<Relation>> {
        let pieces = self.extract(&self.passes(keys), keys.len())?;
        let arity = |key: &Key| match key {
            Key::Table(_, fields) => fields.len().max(1),
            Key::Class(_) => 1,
            _ => 2,
        };
        Ok(pieces.into_par_iter().zip(keys).map(|(pieces, key)| Relation::from_rows(arity(key), &pieces)).collect())
    }
}
