//! The built-in rule sets, and Schneider and Mainzer's cases for RDFS and OWL 2 RL.

use std::collections::HashMap;

use oxrdf::{Term, Triple};

use crate::support::manifest::{expect_failures, read_triples};
use crate::support::{Folder, data, example, shortened};

#[test]
fn an_ontology_applies_to_the_rows_and_an_inconsistency_shows_its_triples() {
    let folder = Folder::new();
    let prefixes =
        "@prefix owl: <http://www.w3.org/2002/07/owl#> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .";
    let run = |rules, axioms: &str| {
        folder.write(
            "o.ttl",
            format!("{prefixes} <person> rdfs:subClassOf <Agent> . <writtenBy> owl:inverseOf <wrote> . {axioms}"),
        );
        folder.run(&[
            "materialize",
            &example("conference/conference.sql"),
            "--rules",
            rules,
            "--with",
            "o.ttl",
            "--with-ontology",
        ])
    };
    for rules in ["rdfs", "rdfs-core"] {
        run(rules, "").ok().says(&["0 warnings"]).has(&["<person/id=1> a <Agent>"]);
    }
    run("owl-rl", "")
        .ok()
        .says(&["0 warnings"])
        .has(&["<person/id=1> a <Agent>", "<paper/id=4> <writtenBy> <person/id=5>"]);
    let clash = run("owl-rl", "<Agent> owl:disjointWith <Robot> . <person/id=3> a <Robot> .");
    assert_eq!(
        clash
            .says(&["inconsistent: cax-dw", "id=3> rdf:type <http://example.com/base/Agent> .", "owl:disjointWith"])
            .code,
        Some(1)
    );
}

/// Whether the blank nodes of `wanted` can stand for terms so that all of it is among the `facts`.
fn contains(facts: &[Vec<&Term>], wanted: &[Triple], known: &HashMap<Term, Term>) -> bool {
    let Some((first, rest)) = wanted.split_first() else { return true };
    facts.iter().any(|fact| {
        let (mut known, pattern) =
            (known.clone(), [first.subject.clone().into(), first.predicate.clone().into(), first.object.clone()]);
        let matches = |(wanted, found): (Term, &&Term)| {
            if wanted.is_blank_node() {
                known.entry(wanted).or_insert((*found).clone()) == *found
            } else {
                wanted == **found
            }
        };
        pattern.into_iter().zip(fact).all(matches) && contains(facts, rest, &known)
    })
}

fn failures(suite: &str, rules: &str, expected_count: usize) -> Vec<(String, String)> {
    let cases: Vec<_> =
        std::fs::read_dir(data(&format!("owl2-rl/{suite}"))).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(cases.len(), expected_count);
    let run = |folder: &std::path::PathBuf| {
        let name = folder.file_name().unwrap().to_str().unwrap();
        let file = |part: &str| format!("{}/{name}.{part}graph.ttl", folder.display());
        let is_inconsistent = std::path::Path::new(&file("")).exists();
        let graph = ontorel::Graph::builder(file(if is_inconsistent { "" } else { "premise" }))
            .rules(rules)
            .threads(1)
            .open()
            .unwrap();
        graph.count().unwrap();
        let (facts, clashes) = (graph.facts("triple").unwrap(), graph.report().inconsistencies());
        let passes = if is_inconsistent {
            !clashes.is_empty()
        } else {
            clashes.is_empty()
                && contains(&facts.iter().collect::<Vec<_>>(), &read_triples(&file("conclusion")), &HashMap::new())
        };
        (!passes).then(|| (name.trim_start_matches("rdfbased-").to_owned(), clashes.concat()))
    };
    cases.iter().filter_map(run).collect()
}

#[test]
#[ignore = "needs ONTOREL_DATA"]
fn rdfs_cases() {
    expect_failures(
        &failures("rdfs", "rdfs", 53),
        &[
            ("sem-rdf-container-highval-axiom", "the axioms of rdf:_n are endless, so only those in use are derived"),
            ("sem-rdfs-container-highval-axiom", "the same"),
            ("sem-rdfs-xmlliteral-illtyped", "XML literals are not parsed, which RDF 1.1 allows"),
        ],
    );
}

#[test]
#[ignore = "needs ONTOREL_DATA"]
fn owl_rl_cases() {
    let (about_datatypes, others): (Vec<_>, Vec<_>) =
        failures("owl2rl", "owl-rl", 273).into_iter().partition(|failure| failure.0.starts_with("dat-"));
    expect_failures(
        &others,
        &[
            ("sem-eqdis-sameas-rflxv", "eq-ref is left out, since it would say of every term that it is itself"),
            ("xtr-reflection-selfsame", "the same"),
        ],
    );
    // Of the 156 cases about datatypes, these need lexical checks or value spaces that ontorel does not have.
    assert_eq!(about_datatypes.len(), 31, "{about_datatypes:?}");
}

const THINGS: &str = "CREATE TABLE t (id INTEGER PRIMARY KEY, up INTEGER REFERENCES t, price DECIMAL(5, 2));
    INSERT INTO t VALUES (1, NULL, 2), (2, 1, 3), (3, 1, 3), (4, NULL, 3);";
const PREFIXES: &str =
    "@prefix owl: <http://www.w3.org/2002/07/owl#> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .";

#[test]
fn a_restriction_compares_numbers_by_value() {
    let folder = Folder::new();
    let axioms = "<A> owl:onProperty <t#price> ; owl:hasValue 2.0 . <B> owl:onProperty <t#price> ; owl:hasValue 2 .
        <C> owl:onProperty <t#price> ; owl:hasValue 2e0 .";
    folder.write("t.sql", THINGS).write("o.ttl", format!("{PREFIXES} {axioms}"));
    let question = "SELECT ?x ?c { VALUES ?c { <A> <B> <C> } ?x a ?c } ORDER BY ?c";
    let run = folder.run(&["query", "t.sql", question, "--rules", "owl-rl", "--with", "o.ttl", "--with-ontology"]).ok();
    assert_eq!(shortened(&run.out), "?x\t?c\n<t/id=1>\t<A>\n<t/id=1>\t<B>\n");
}

#[test]
fn rules_negate_and_count_what_an_ontology_gives_unless_it_closes_a_cycle() {
    let folder = Folder::new();
    let rules = "<Root>(?x) :- <t>(?x), ~<under>(?x, _) . <size>(?b, #count(?a)) :- <under>(?a, ?b) .
        <Chief>(?x) :- <Top>(?x), <under>(_, ?x) .";
    let axioms = format!("{PREFIXES} <t#ref-up> rdfs:subPropertyOf <under> . <Root> rdfs:subClassOf <Top> .");
    folder.write("t.sql", THINGS).write("r.dl", rules).write("o.ttl", &axioms);
    folder.write("cycle.ttl", format!("{axioms} <size> rdfs:subPropertyOf <under> ."));
    for set in ["rdfs-core", "rdfs", "owl-rl"] {
        let run = |arguments: &[&str], ontology| {
            folder.run(&[arguments, &["--rules", set, "--rules", "r.dl", "--with", ontology]].concat())
        };
        let question = "SELECT ?x ?n { ?x a <Top> OPTIONAL { ?x a <Chief> ; <size> ?n } } ORDER BY ?x";
        for reasoning in ["backward", "forward"] {
            let out = run(&["query", "t.sql", question, "--reasoning", reasoning], "o.ttl").ok().out;
            assert_eq!(shortened(&out), "?x\t?n\n<t/id=1>\t2\n<t/id=4>\t\n");
        }
        assert!(run(&["explain", "t.sql", "<t/id=1> a <Chief>"], "o.ttl").ok().out.contains("r.dl:1"));
        run(&["materialize", "t.sql"], "cycle.ttl").fails(&["r.dl:1", "through the ontology"]);
    }
}
