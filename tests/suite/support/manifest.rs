//! The manifests of W3C test suites.

use oxrdf::{Term, Triple};
use oxrdfio::{RdfFormat, RdfParser};

pub struct Manifest(pub Vec<Triple>);

/// Relative IRIs become `file:` IRIs.
pub fn read_triples(path: &str) -> Vec<Triple> {
    let format = RdfFormat::from_extension(path.rsplit('.').next().unwrap()).unwrap();
    let parser = RdfParser::from_format(format).with_base_iri(format!("file://{path}")).unwrap();
    parser.for_slice(&std::fs::read(path).unwrap()).map(|quad| quad.unwrap().into()).collect()
}

pub fn local_name(iri: &str) -> &str {
    iri.trim_end_matches('>').rsplit(['#', '/']).next().unwrap()
}

impl Manifest {
    pub fn read(path: &str) -> Self {
        Self(read_triples(path))
    }

    pub fn all(&self, subject: &Term, name: &str) -> Vec<Term> {
        let about = self.0.iter().filter(|triple| {
            subject.as_ref() == triple.subject.as_ref().into() && local_name(triple.predicate.as_str()) == name
        });
        about.map(|triple| triple.object.clone()).collect()
    }

    pub fn one(&self, subject: &Term, name: &str) -> Term {
        self.all(subject, name).pop().unwrap_or_else(|| panic!("{subject} has no {name}"))
    }

    pub fn paths(&self, subject: &Term, name: &str) -> Vec<String> {
        self.all(subject, name)
            .iter()
            .map(|file| file.to_string().trim_start_matches("<file://").trim_end_matches('>').to_owned())
            .collect()
    }

    /// The members of a list, or else the term itself.
    pub fn list(&self, head: &Term) -> Vec<Term> {
        match self.all(head, "first").pop() {
            Some(first) => [vec![first], self.list(&self.one(head, "rest"))].concat(),
            None => Vec::from_iter((local_name(&head.to_string()) != "nil").then(|| head.clone())),
        }
    }

    /// The tests that the manifest lists, each with the local name of its type.
    pub fn entries(&self) -> Vec<(Term, String)> {
        let lists = self.0.iter().filter(|triple| local_name(triple.predicate.as_str()) == "entries");
        lists
            .flat_map(|triple| self.list(&triple.object))
            .map(|test| (test.clone(), local_name(&self.one(&test, "type").to_string()).to_owned()))
            .collect()
    }
}

/// Fails unless exactly the listed cases have failed, so that the list stays true.
#[track_caller]
pub fn expect_failures(failures: &[(String, String)], exceptions: &[(&str, &str)]) {
    let new: Vec<String> = failures
        .iter()
        .filter(|failure| exceptions.iter().all(|known| known.0 != failure.0))
        .map(|(name, why)| format!("{name}: {why}"))
        .collect();
    let mended: Vec<_> =
        exceptions.iter().filter(|known| failures.iter().all(|failure| known.0 != failure.0)).collect();
    assert!(new.is_empty() && mended.is_empty(), "failing:\n{}\npassing now: {mended:?}", new.join("\n"));
}
