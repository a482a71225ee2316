//! The inconsistencies that the built-in rule sets find.

use std::collections::{BTreeMap, BTreeSet};

use super::{Key, Store};
use crate::rdf_text::text_of;
use crate::rule::{CLASH, Program};

impl Store<'_> {
    pub(super) fn report_clashes(&self, program: &Program) {
        let relation = program.relations.iter().position(|relation| relation.name == CLASH);
        let Some(clashes) = relation.and_then(|relation| self.get(&Key::Derived(relation))) else { return };
        let term = |id| self.graph.dictionary.owned_term(id);
        let mut found: BTreeMap<&[u32], BTreeSet<String>> = BTreeMap::new();
        let mut rows = Vec::new();
        clashes.for_each(|row| rows.push(row.to_vec()));
        for row in &rows {
            let triple: Vec<String> = row[3..].iter().map(|&id| program.abbreviate(term(id).as_ref())).collect();
            found.entry(&row[..3]).or_default().insert(format!("\n  {} .", triple.join(" ")));
        }
        let describe = |(key, triples): (&[u32], BTreeSet<String>)| {
            format!("{}{}", text_of(&term(key[0])), String::from_iter(triples))
        };
        self.graph.report.inconsistencies.lock().extend(found.into_iter().map(describe));
    }
}
