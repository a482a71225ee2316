//! The OWL ontology of a schema.

mod label;

use std::collections::BTreeMap;

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{BlankNode, Literal, NamedNode, NamedOrBlankNode, Term, Triple};

use crate::error::Result;
use crate::graph::Graph;
use crate::mapping::{Role, Vocabulary};
use crate::output::{Output, Writer};
use crate::schema::Schema;
use crate::term::OWL;

impl Graph {
    /// Writes the schema's classes and properties as OWL. The same schema gives the same bytes.
    pub fn ontology(&self, output: Output<'_>) -> Result<()> {
        let triples = triples(&self.schema, &self.vocabulary);
        let writer = Writer::begin(output, &self.vocabulary.prefixes(&self.schema), &self.report)?;
        self.threads.install(|| writer.write_all(triples.iter().map(Triple::as_ref)))?;
        writer.finish()
    }
}

fn owl(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{OWL}{name}"))
}

pub fn triples(schema: &Schema, vocabulary: &Vocabulary) -> Vec<Triple> {
    let mut out = Vec::new();
    let mut add = |subject: NamedOrBlankNode, predicate: NamedNode, object: Term| {
        out.push(Triple::new(subject, predicate, object))
    };
    let mut blanks = 0;
    for (table, role) in schema.tables.iter().zip(&vocabulary.roles) {
        let class = vocabulary.table(table);
        let target = |key: usize| vocabulary.table(&schema.tables[table.references[key].parent]);
        let mut declare = |iri: &NamedNode, kind, name: &str, ends: Option<(NamedNode, Term)>| {
            add(iri.clone().into(), rdf::TYPE.into(), owl(kind).into());
            add(iri.clone().into(), rdfs::LABEL.into(), Literal::from(label::readable(name)).into());
            if let Some((domain, range)) = ends {
                add(iri.clone().into(), rdfs::DOMAIN.into(), domain.into());
                add(iri.clone().into(), rdfs::RANGE.into(), range);
            }
        };
        let literals = match role {
            Role::Link(from, to) => {
                declare(&class, "ObjectProperty", &table.local_name, Some((target(*from), target(*to).into())));
                continue;
            }
            Role::Class(literals) => literals,
        };
        declare(&class, "Class", &table.local_name, None);
        for &column in literals {
            let range = table.columns[column].datatype.map_or(rdfs::LITERAL, |datatype| datatype.iri());
            declare(
                &vocabulary.column(table, column),
                "DatatypeProperty",
                &table.columns[column].name,
                Some((class.clone(), range.into())),
            );
        }
        let mut targets: BTreeMap<&[usize], Vec<usize>> = BTreeMap::new();
        (0..table.references.len())
            .for_each(|key| targets.entry(&table.references[key].columns).or_default().push(key));
        let mut unions = Vec::new();
        for (columns, keys) in targets {
            blanks += 1;
            let range: Term = if keys.len() == 1 {
                target(keys[0]).into()
            } else {
                BlankNode::new_unchecked(format!("o{blanks}")).into()
            };
            declare(
                &vocabulary.reference(table, &table.references[keys[0]]),
                "ObjectProperty",
                &table.column_names(columns).join(" "),
                Some((class.clone(), range)),
            );
            unions.extend((keys.len() > 1).then_some((blanks, keys)));
        }
        for (number, keys) in unions {
            let cell = |index: usize| BlankNode::new_unchecked(format!("o{number}c{index}"));
            let union = BlankNode::new_unchecked(format!("o{number}"));
            add(union.clone().into(), rdf::TYPE.into(), owl("Class").into());
            add(union.into(), owl("unionOf"), cell(0).into());
            for (index, &key) in keys.iter().enumerate() {
                add(cell(index).into(), rdf::FIRST.into(), target(key).into());
                add(
                    cell(index).into(),
                    rdf::REST.into(),
                    if index + 1 < keys.len() { cell(index + 1).into() } else { rdf::NIL.into() },
                );
            }
        }
    }
    out
}
