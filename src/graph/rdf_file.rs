//! RDF files, read into one relation for each class and property.

use std::path::{Path, PathBuf};

use foldhash::HashMap;
use oxrdf::{BlankNodeRef, Quad, TermRef, Triple};
use oxrdfio::{RdfFormat, RdfParser, RdfSyntaxError};
use rayon::prelude::*;

use super::{Key, Partitioned};
use crate::engine::Relation;
use crate::error::{Error, Result};
use crate::rdf_text::{as_utf8_xml, format_of};
use crate::report::Report;
use crate::term::{Dictionary, Id};
use crate::text;

/// Unsorted rows by their class or property.
#[derive(Default)]
pub struct Buckets(HashMap<Key, Vec<Id>>);

impl Buckets {
    #[inline]
    pub fn add(&mut self, [subject, predicate, object]: [Id; 3]) {
        match predicate {
            Dictionary::TYPE => self.0.entry(Key::Class(object)).or_default().push(subject),
            _ => self.0.entry(Key::Property(predicate)).or_default().extend([subject, object]),
        }
    }

    pub fn sort(all: impl IntoIterator<Item = Self>) -> Partitioned {
        let mut pieces: HashMap<Key, Vec<Vec<Id>>> = HashMap::default();
        all.into_iter().flat_map(|buckets| buckets.0).for_each(|(key, rows)| pieces.entry(key).or_default().push(rows));
        let sort = |(key, pieces): (Key, Vec<_>)| {
            (Relation::from_rows(if let Key::Class(_) = key { 1 } else { 2 }, &pieces), key)
        };
        pieces.into_par_iter().map(sort).map(|(relation, key)| (key, relation)).collect()
    }
}

pub fn partition(triples: &[Triple], dictionary: &Dictionary) -> Partitioned {
    if triples.is_empty() {
        return Partitioned::default();
    }
    let mut buckets = Buckets::default();
    for Triple { subject, predicate, object } in triples {
        buckets.add(
            [subject.as_ref().into(), predicate.as_ref().into(), object.as_ref()].map(|term| dictionary.intern(term)),
        );
    }
    Buckets::sort([buckets])
}

pub fn read_all(paths: &[PathBuf], base: &str, dictionary: &Dictionary, report: &Report) -> Result<Partitioned> {
    let mut all = Vec::new();
    for (index, path) in paths.iter().enumerate() {
        let file = File { text: text::read(path)?, path, index, dictionary };
        let format = format_of(path, &file.text);
        let parser =
            RdfParser::from_format(format).with_base_iri(base).map_err(|cause| Error::unreadable(path, cause))?;
        let is_line_based = matches!(format, RdfFormat::NTriples | RdfFormat::NQuads);
        let in_parallel = || {
            let parts = parser.clone().split_slice_for_parallel_parsing(&file.text, rayon::current_num_threads());
            parts.into_par_iter().map(|quads| file.intern(quads, true)).collect::<Result<Vec<_>>>().ok()
        };
        // After an error the file is read again from its start, since only that gives the right line.
        let parts = match is_line_based.then(in_parallel).flatten() {
            Some(parts) => parts,
            None => vec![file.intern(parser.clone().for_slice(as_utf8_xml(&file.text).as_ref()), false)?],
        };
        let named = parts.iter().map(|part| part.1).sum();
        report
            .warn_times(format!("{}: a triple of a named graph is read into the default graph", path.display()), named);
        all.extend(parts.into_iter().map(|part| part.0));
    }
    Ok(Buckets::sort(all))
}

struct File<'a> {
    text: String,
    path: &'a Path,
    index: usize,
    dictionary: &'a Dictionary,
}

impl File<'_> {
    /// Also counts the triples of named graphs. Each file's blank nodes are its own. Unless the format writes all
    /// labels, they are numbered, because the parser invents random ones.
    fn intern(
        &self,
        quads: impl Iterator<Item = Result<Quad, RdfSyntaxError>>,
        keep_labels: bool,
    ) -> Result<(Buckets, u64)> {
        let (mut buckets, mut named) = (Buckets::default(), 0);
        let mut numbers: HashMap<String, usize> = HashMap::default();
        let mut id = |term: TermRef<'_>| {
            let TermRef::BlankNode(node) = term else { return self.dictionary.intern(term) };
            let next = numbers.len();
            let label = match keep_labels {
                true => format!("f{}_{}", self.index, node.as_str()),
                false => format!("f{}n{}", self.index, numbers.entry(node.as_str().to_owned()).or_insert(next)),
            };
            self.dictionary.intern(BlankNodeRef::new_unchecked(&label).into())
        };
        for quad in quads {
            let quad = quad.map_err(|cause| Error::unreadable(self.path, cause))?;
            named += u64::from(!quad.graph_name.is_default_graph());
            buckets
                .add([quad.subject.as_ref().into(), quad.predicate.as_ref().into(), quad.object.as_ref()].map(&mut id));
        }
        Ok((buckets, named))
    }
}
