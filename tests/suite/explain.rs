//! Proofs, each step of which is checked against its rule by a matcher of its own.

use std::collections::HashMap;

use ontorel::{Graph, QueryOptions};
use serde_json::Value;

use crate::query::{random_question, sorted_rows};
use crate::support::{Folder, example, ontorel};

#[test]
fn a_proof_goes_down_to_rows_and_a_failure_names_its_condition() {
    let (database, rules) = (example("conference/conference.sql"), example("conference/rules.dl"));
    let explain = |triple| ontorel(&["explain", &database, triple, "--rules", &rules]);
    let proof = explain("<person/id=2> foaf:knows <person/id=3>").ok().out;
    for part in ["rules.dl:5", "?a != ?b", "[row of wrote: person=2, paper=2]", "[row of wrote: person=3, paper=2]"] {
        assert!(proof.contains(part), "{proof}");
    }
    let refuted = explain("<person/id=1> foaf:knows <person/id=5>");
    assert_eq!(refuted.code, Some(1));
    assert!(refuted.out.contains("fails: db:wrote("), "{}", refuted.out);
    explain("?a foaf:knows <person/id=5>").fails(&["without variables"]);
}

#[test]
fn a_proof_is_a_shortest_one() {
    let folder = Folder::new();
    folder.write("d.ttl", "<a> <p> <b> . <b> <p> <c> . <c> <p> <d> . <d> <p> <e> . <a> <p> <d> .");
    folder.write("r.dl", "<far>(?x, ?y) :- <p>(?x, ?y) . <far>(?x, ?z) :- <far>(?x, ?y), <p>(?y, ?z) .");
    let run = folder.run(&["explain", "d.ttl", "<a> <far> <e>", "--rules", "r.dl", "--format", "json"]).ok();
    assert_eq!(serde_json::from_str::<Value>(&run.out).unwrap()["steps"].as_array().unwrap().len(), 4);
}

/// Whether the head and the positive atoms of a rule match the fact and its premises, in any order.
fn is_instance(rule: &str, fact: &str, premises: &[&str]) -> bool {
    let atom = regex::Regex::new(r"(~?)(<urn:\w>)\(([^,]+), ([^)]+)\)").unwrap();
    let mut atoms = atom
        .captures_iter(rule)
        .filter(|found| found[1].is_empty())
        .map(|found| [3, 2, 4].map(|group| found[group].to_owned()));
    fn matches(atoms: &[[String; 3]], facts: &[&str], known: &HashMap<String, String>) -> bool {
        let Some((first, rest)) = atoms.split_first() else { return true };
        facts.iter().any(|fact| {
            let mut known = known.clone();
            let mut agrees = |(term, value): (&String, &str)| match term.chars().next() {
                Some('?') => known.entry(term.clone()).or_insert(value.to_owned()) == value,
                Some('_' | '#') => true,
                _ => term == value,
            };
            first.iter().zip(fact.split(' ')).all(&mut agrees) && matches(rest, facts, &known)
        })
    }
    let head = atoms.next().unwrap();
    let known = head.iter().cloned().zip(fact.split(' ').map(String::from)).collect();
    matches(&[head], &[fact], &known) && matches(&atoms.collect::<Vec<_>>(), premises, &known)
}

#[test]
fn every_proof_checks_against_its_rules() {
    let (folder, mut checked) = (Folder::new(), 0);
    for seed in 0..40 {
        let [triples, rules, _] = random_question(seed);
        let graph = Graph::builder(folder.write("d.ttl", &triples).path("d.ttl"))
            .rules_text("r.dl", &rules)
            .threads(1)
            .open()
            .unwrap();
        let plain =
            |triple: String| triple.replace("^^<http://www.w3.org/2001/XMLSchema#integer>", "").replace('"', "");
        let all: Vec<String> = sorted_rows(graph.query("SELECT * { ?s ?p ?o }", &QueryOptions::default()))
            .into_iter()
            .map(plain)
            .collect();
        for triple in &all {
            let proof: Value = serde_json::from_str(&graph.explain(triple).unwrap().to_json()).unwrap();
            let steps = proof["steps"].as_array().unwrap();
            let fact = |index: usize| steps[index]["fact"].as_str().unwrap();
            assert_eq!(fact(0), triple);
            // A step is sound once all its premises are, so a circle never is.
            let mut is_sound = vec![false; steps.len()];
            for index in (0..steps.len()).cycle().take(steps.len() * steps.len()) {
                let premises: Vec<usize> = serde_json::from_value(steps[index]["premises"].clone()).unwrap_or_default();
                is_sound[index] = is_sound[index]
                    || premises.iter().all(|&premise| is_sound[premise])
                        && match steps[index]["rule"]["text"].as_str() {
                            None => triples.contains(&format!("{} .", fact(index))),
                            Some(rule) => {
                                checked += 1;
                                rules.contains(rule)
                                    && all.iter().any(|known| known == fact(index))
                                    && is_instance(
                                        rule,
                                        fact(index),
                                        &premises.iter().map(|&premise| fact(premise)).collect::<Vec<_>>(),
                                    )
                            }
                        };
            }
            assert!(is_sound[0], "seed {seed}: {proof:#}");
        }
        assert!(!graph.explain("<urn:9> <urn:q> <urn:1>").unwrap().follows());
    }
    assert!(checked > 300, "{checked}");
}
