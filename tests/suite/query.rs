//! The query command, and backward chaining against a naive evaluator.

use fastrand::Rng;
use ontorel::{Answer, Graph, QueryOptions, Reasoning};

use crate::construct::{random_pattern, random_triples};
use crate::support::random::{Case, Value};
use crate::support::{Folder, Run, example, numbers, ontorel, shortened};

/// Rules over `random_triples`: a chain, a union, negation, a constant, and for the last ones recursion and a count.
pub const RULES: [&str; 9] = [
    "<urn:q>(?a, ?c) :- <urn:r>(?a, ?b), <urn:p>(?b, ?c) .",
    "<urn:q>(?b, ?a) :- <urn:p>(?a, ?b), ?a != ?b .",
    "<urn:r>(?a, ?a) :- <urn:n>(?a, ?n), ?n > 1 .",
    "<urn:q>(?a, <urn:1>) :- <urn:p>(?a, ?b), ~<urn:p>(?b, ?a) .",
    "<urn:r>(?a, ?b) :- <urn:p>(?a, ?b), <urn:p>(?b, _) .",
    "<urn:q>(?a, ?m) :- <urn:n>(?a, ?n), ?m = ?n + 1 .",
    "<urn:p>(?a, ?c) :- <urn:p>(?a, ?b), <urn:p>(?b, ?c) .",
    "<urn:r>(?a, ?c) :- <urn:r>(?a, ?b), <urn:p>(?b, ?c) .",
    "<urn:n>(?a, #count(?b)) :- <urn:p>(?a, ?b) .",
];

/// Triples, rules and a query.
pub fn random_question(seed: u64) -> [String; 3] {
    let mut rng = Rng::with_seed(seed);
    let usable = if rng.bool() { 6 } else { RULES.len() };
    let rules = RULES[..usable].iter().filter(|_| rng.bool()).copied().collect::<Vec<_>>().join("\n");
    [random_triples(&mut rng), rules, format!("SELECT ?a ?b ?c ?d {{ {} }}", random_pattern(&mut rng, 2))]
}

#[track_caller]
pub fn sorted_rows(answer: ontorel::Result<Answer>) -> Vec<String> {
    let Answer::Solutions { rows, .. } = answer.unwrap() else { panic!("not a SELECT") };
    let cell = |term: &Option<oxrdf::Term>| term.as_ref().map_or(String::new(), ToString::to_string);
    let mut lines: Vec<String> = rows.iter().map(|row| row.iter().map(cell).collect::<Vec<_>>().join(" ")).collect();
    lines.sort();
    lines
}

fn ask(question: &str, more: &[&str]) -> Run {
    let (database, mapping) = (example("conference/conference.sql"), example("conference/foaf/mapping.xml"));
    ontorel(&[&["query", &database, question, "--mapping", &mapping], more].concat())
}

#[test]
fn the_conference_questions() {
    let (rules, bridge) = (example("conference/foaf/rules.dl"), example("conference/foaf/bridge.rq"));
    let prefixes = "PREFIX foaf: <http://xmlns.com/foaf/0.1/> PREFIX schema: <https://schema.org/>";
    let (knows, likes) =
        ("?p foaf:knows [ foaf:name 'Ana' ] .", "?p foaf:topic_interest [ rdfs:label 'Linked data' ] .");
    for (pattern, expected, needs_rules) in [
        (format!("{knows} ?p foaf:name ?x"), "Bo,Dara", true),
        (format!("{likes} ?p foaf:name ?x"), "Bo,Chidi", true),
        (format!("{knows} {likes} ?p foaf:name ?x"), "Bo", true),
        ("[ dc:subject/rdfs:label 'Datalog' ; dc:title ?x ]".into(), "Fixpoints in a hurry,Three-way joins", false),
        (
            "[ dcterms:isPartOf/dc:title 'Graph Days' ; dc:title ?x ]".into(),
            "Fixpoints in a hurry,Tables as graphs",
            false,
        ),
        ("[ schema:author/schema:name 'Chidi' ; schema:name ?x ]".into(), "Tables as graphs", true),
    ] {
        let question = format!("{prefixes} SELECT ?x {{ {pattern} }} ORDER BY ?x");
        for reasoning in ["backward", "forward", "off"] {
            let run = ask(&question, &["--rules", &rules, "--rules", &bridge, "--reasoning", reasoning]).ok();
            let expected = if needs_rules && reasoning == "off" { "" } else { expected };
            assert_eq!(run.lines()[1..].join(",").replace('"', ""), expected, "{pattern}, {reasoning}");
        }
    }
}

#[test]
fn a_known_prefix_is_found_next_to_any_operator() {
    let question = "SELECT ?n { ?p a foaf:Person;foaf:name ?n FILTER (0<3-xsd:integer('1')&&isIRI(dc:title)&&?n>'C') } ORDER BY ?n";
    assert_eq!(ask(question, &[]).ok().lines()[1], "\"Chidi\"");
}

#[test]
fn rules_apply_always_or_if_needed_or_level_by_level() {
    let folder = Folder::new();
    folder.write("d.ttl", "<a> <p> <b> . <b> <p> <c> . <c> <p> <d> . <b> <far> <c> .");
    folder.write("r.dl", "<far>(?x, ?y) :- <p>(?x, ?y) . <far>(?x, ?z) :- <far>(?x, ?y), <p>(?y, ?z) .");
    let found = |from: &str, infer| {
        let question = format!("SELECT ?x {{ <{from}> <far> ?x }} ORDER BY ?x");
        shortened(
            &folder.run(&["query", "d.ttl", &question, "--rules", "r.dl", "--infer", infer]).ok().lines()[1..].concat(),
        )
    };
    assert_eq!(["always", "if-empty", "until-found"].map(|infer| found("a", infer)), ["<b><c><d>", "<b><c><d>", "<b>"]);
    assert_eq!(["always", "if-empty", "until-found"].map(|infer| found("b", infer)), ["<c><d>", "<c>", "<c>"]);
    let expansion = folder.run(&["query", "d.ttl", "ASK { <a> <far> ?x }", "--rules", "r.dl", "--show-expansion"]).ok();
    assert!(expansion.out.contains("cannot be unfolded") && expansion.out.contains(":-"), "{}", expansion.out);
}

#[test]
fn backward_chaining_reads_only_the_rows_that_it_needs() {
    let folder = Folder::new();
    folder.sqlite(&format!(
        "CREATE TABLE t (id INTEGER PRIMARY KEY, next INTEGER REFERENCES t (id)); CREATE TABLE other (id INTEGER PRIMARY KEY);
         INSERT INTO other VALUES (1); {} INSERT INTO t SELECT i, i % 5000 + 1 FROM n;",
        numbers(5000)
    ));
    folder.write("r.dl", "<two>(?a, ?c) :- <t#ref-next>(?a, ?b), <t#ref-next>(?b, ?c) .");
    let run =
        folder.run(&["query", "db.sqlite", "SELECT * { <t/id=7> <two> ?x }", "--rules", "r.dl"]).ok().says(&["1 row"]);
    assert_eq!(shortened(&run.out), "?x\n<t/id=9>\n");
}

#[test]
fn mistakes_get_a_place_or_a_hint_and_nothing_is_fetched_unasked() {
    ask("SELECT *\n{ ?s ?p }", &[]).fails(&["line 2"]);
    ask("ASK { ?s foaf:nmae ?o }", &[]).ok().says(&["foaf:name"]);
    ask(&format!("ASK {}", "{".repeat(9000)), &[]).fails(&["nested more than"]);
    let endless = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l . ?m ?o ?p . ?q ?r ?s }";
    ask(endless, &["--timeout", "0.2"]).fails(&["time limit"]);
    let url = crate::support::listening::mock(|_, query| match query {
        "" => ("200 OK\r\nContent-Type: text/turtle", "<urn:a> <urn:b> <urn:c> .".into()),
        _ => ("400 Bad Request", "no".into()),
    });
    ask(&format!("ASK {{ SERVICE <{url}> {{ ?s ?p ?o }} }}"), &[]).fails(&["--allow-fetch"]);
    let from = format!("SELECT ?s FROM <{url}> {{ ?s ?p ?o }}");
    assert!(!ask(&from, &[]).says(&["--allow-fetch"]).out.contains("urn:a"));
    assert_eq!(ask(&from, &["--allow-fetch"]).ok().out, "?s\n<urn:a>\n");
}

#[test]
fn pasted_spaces_separate_words_and_stay_in_strings() {
    assert_eq!(ask("SELECT\u{a0}* { BIND('a\u{a0}b'\u{a0}AS ?x) }", &[]).ok().out, "?x\n\"a\u{a0}b\"\n");
    let folder = Folder::new();
    folder.write("d.ttl", "<a> <p> 1 .").write("r.rq", "CONSTRUCT\u{a0}{ ?s <q> ?o } WHERE { ?s <p> ?o }");
    assert_eq!(folder.run(&["query", "d.ttl", "ASK { <a> <q> 1 }", "--rules", "r.rq"]).ok().out, "true\n");
}

#[test]
fn csv_keeps_text_as_text_unless_the_exact_form_is_asked_for() {
    let question = "SELECT * { VALUES ?x { '=1+1' -2 '@a' } }";
    assert_eq!(ask(question, &["--format", "csv"]).ok().out, "x\r\n'=1+1\r\n-2\r\n'@a\r\n");
    assert_eq!(ask(question, &["--format", "csv", "--exact-csv"]).ok().out, "x\r\n=1+1\r\n-2\r\n@a\r\n");
}

#[test]
fn backward_chaining_gives_the_facts_of_a_naive_evaluator() {
    let (folder, mut with_answers) = (Folder::new(), 0);
    for seed in 0..120 {
        let (case, mut rng) = (Case::new(seed), Rng::with_seed(seed));
        folder.write("db.sql", case.sql());
        for ((name, arity, _), facts) in
            case.relations.iter().zip(case.naive()).filter(|pair| pair.0.2 > 0 && pair.0.1 > 0)
        {
            // A property shows a relation's first and last columns to the query. Its own name keeps it out of `triple`.
            if case.relations.iter().any(|relation| relation.0 == "triple") && name != "triple" {
                continue;
            }
            let variables: Vec<String> = (0..*arity).map(|column| format!("?c{column}")).collect();
            let (rule, predicate) = match name.as_str() {
                "triple" => (String::new(), "<urn:x:1>"),
                _ => (format!("<urn:out>(<urn:s>, ?c0) :- {name}({}) .", variables.join(", ")), "<urn:out>"),
            };
            let graph = Graph::builder(folder.path("db.sql"))
                .rules_text("r.dl", case.datalog() + &rule)
                .threads(1)
                .open()
                .unwrap();
            let mut pairs: Vec<(String, Value)> = match name.as_str() {
                "triple" => facts
                    .iter()
                    .filter(|fact| fact[1] == Value::Iri(1) && matches!(fact[0], Value::Iri(_)))
                    .map(|fact| (fact[0].spelled(), fact[2]))
                    .collect(),
                _ => facts.iter().map(|fact| ("<urn:s>".into(), fact[0])).collect(),
            };
            pairs.dedup();
            let object = rng.choice(&pairs).map_or(Value::Number(1, true), |pair| pair.1);
            let mut expected: Vec<String> =
                pairs.into_iter().filter(|pair| pair.1 == object).map(|pair| pair.0).collect();
            expected.sort();
            for reasoning in [Reasoning::Backward, Reasoning::Forward] {
                let question = format!("SELECT ?s {{ ?s {predicate} {} }}", object.spelled());
                let found = sorted_rows(graph.query(&question, &QueryOptions::default().reasoning(reasoning)));
                assert_eq!(found, expected, "seed {seed}, {reasoning:?}: {question}\n{}{rule}", case.datalog());
            }
            with_answers += expected.len().min(1);
        }
    }
    assert!(with_answers > 80, "{with_answers}");
}

#[test]
fn backward_equals_forward_and_the_expansion_needs_no_rules() {
    let (folder, mut changed, mut unfolded) = (Folder::new(), 0, 0);
    for seed in 0..400 {
        let [triples, rules, question] = random_question(seed);
        let graph = Graph::builder(folder.write("d.ttl", &triples).path("d.ttl"))
            .rules_text("r.dl", &rules)
            .threads(1)
            .open()
            .unwrap();
        let rows = |question: &str, reasoning| {
            sorted_rows(graph.query(question, &QueryOptions::default().reasoning(reasoning)))
        };
        let (backward, context) =
            (rows(&question, Reasoning::Backward), format!("seed {seed}: {question}\n{rules}\n{triples}"));
        assert_eq!(backward, rows(&question, Reasoning::Forward), "{context}");
        changed += usize::from(backward != rows(&question, Reasoning::Off));
        let expansion = graph.expansion(&question).unwrap();
        if !expansion.starts_with('%') {
            assert_eq!(rows(&expansion, Reasoning::Off), backward, "{context}\n{expansion}");
            unfolded += 1;
        }
    }
    assert!(changed > 60 && unfolded > 100, "{changed} {unfolded}");
}

#[test]
fn a_join_on_equal_values_finds_the_pairs_that_testing_them_all_finds() {
    let values = r#"0, -0.0e0, 1, 1.0, 1e0, "01"^^xsd:int, -1, 0.1, 0.1e0, "0.1"^^xsd:float, 16777217, 16777216,
        "16777216"^^xsd:float, 9007199791611905, "9007200328482816"^^xsd:float, 99999999999999999999, "NaN"^^xsd:double,
        "INF"^^xsd:double, "INF"^^xsd:float, true, "1"^^xsd:boolean, "a", "A", "a"@en, "1", "left", "x"^^xsd:integer,
        "a"^^<urn:type>, <urn:a>, _:b, "2020-01-01T12:00:00Z"^^xsd:dateTime, "2020-01-01T13:00:00+01:00"^^xsd:dateTime,
        "2020-01-01T12:00:00"^^xsd:dateTime, "2020-01-02+12:00"^^xsd:date, "2020-01-01-12:00"^^xsd:date,
        "12:00:00Z"^^xsd:time, "13:00:00+01:00"^^xsd:time, "P1Y"^^xsd:duration, "P12M"^^xsd:yearMonthDuration,
        "PT0S"^^xsd:dayTimeDuration, "P0M"^^xsd:yearMonthDuration"#;
    let folder = Folder::new();
    let prefix = "PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>";
    folder.write("d.ttl", format!("{prefix} <urn:s> <urn:p> {values} . <urn:t> <urn:q> {values} ; <urn:r> 1, 'a' ."));
    let graph = Graph::builder(folder.path("d.ttl")).open().unwrap();
    for test in ["?a = ?b", "sameTerm(?b, ?a)", "LCASE(?a) = ?b", "?a + 1 = ?b && ?b > 0", "?a = ?b && ?c = ?b"] {
        for pattern in [
            "?s <urn:p> ?a . ?t <urn:q> ?b . ?u <urn:r> ?c FILTER (TEST)",
            "?s <urn:p> ?a OPTIONAL { ?t <urn:q> ?b ; <urn:r> ?c FILTER (TEST) }",
            "?u <urn:r> ?c { ?s <urn:p> ?a } UNION { ?s <urn:r> ?a } { SELECT ?b { [] <urn:q> ?b } } FILTER (TEST)",
            "?s <urn:p> ?a FILTER EXISTS { ?v <urn:p> ?a . ?t <urn:q> ?b . ?u <urn:r> ?c FILTER (TEST) }",
        ] {
            let rows = |test: &str| {
                let question = format!("SELECT * {{ {} }}", pattern.replace("TEST", test));
                sorted_rows(graph.query(&question, &QueryOptions::default()))
            };
            let expected = rows(&format!("IF({test}, true, false)"));
            assert!(expected.len() > 1 && rows(test) == expected, "{pattern} with {test}: {expected:#?}");
        }
    }
}
