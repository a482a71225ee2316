//! What rules mean.

use crate::support::Folder;

const SHOP: &str = "
    CREATE TABLE Item (id INTEGER PRIMARY KEY, name TEXT, price NUMERIC, kind TEXT);
    CREATE TABLE \"Class\" (x INTEGER);
    CREATE TABLE edge (a INTEGER NOT NULL, b INTEGER NOT NULL);
    INSERT INTO Item VALUES (1, 'pen', 2.5, 'tool'), (2, 'ink', 2.5, 'tool'), (3, NULL, 2, 'Food'), (4, 'Zip', NULL, 'tool');
    INSERT INTO \"Class\" VALUES (5);
    INSERT INTO edge VALUES (1, 2), (2, 3), (3, 3);";

#[track_caller]
fn p(rules: &str) -> Vec<String> {
    Folder::with_sql(SHOP).show(rules, "p")
}

#[test]
fn a_table_is_read_by_position_or_by_name_and_null_matches_only_the_wildcard() {
    assert_eq!(p("p(?i) :- Item(?i, _, _, _) ."), ["1", "2", "3", "4"]);
    assert_eq!(p("p(?i) :- Item(?i, ?unused, _, _) ."), ["1", "2", "4"]);
    assert_eq!(p("p(?r) :- item(@id = ?r, NAME = \"ink\") ."), ["<Item/id=2>"]);
    assert_eq!(p("p(?i) :- Item(id = ?i), ~Item(id = ?i, price = _) ."), [""; 0]);
    assert_eq!(p("named(?i) :- Item(id = ?i, name = ?n) . p(?i) :- Item(id = ?i), ~named(?i) ."), ["3"]);
    assert_eq!(p("p(?x) :- \"Class\"(?x) . p(?r) :- Class(?r), ~PK(_, ?r) ."), ["5", "\"Class\"", "\"edge\""]);
}

#[test]
fn joins_compare_terms_and_comparisons_compare_values() {
    assert_eq!(p("p(?i) :- Item(id = ?i, price = 2) ."), [""; 0]);
    assert_eq!(p("p(?i) :- Item(id = ?i, price = 2.00) ."), ["3"]);
    assert_eq!(p("p(?i) :- Item(id = ?i, price = ?p), ?p = 2 ."), ["3"]);
    assert_eq!(p("p(?i) :- Item(price = ?p), Item(id = ?i), ?i = ?p ."), ["2"]);
    assert_eq!(p("p(?x) :- ?x = 1, ?x = 1.0 ."), p("p(?x) :- ?x = 1.0, ?x = 1 ."));
}

#[test]
fn unusual_bodies_are_evaluated() {
    assert_eq!(p("p(1) :- ~edge(9, 9) . p(2) :- ~edge(1, 2) . p(?x) :- ?x = 1 + 2 ."), ["1", "3"]);
    assert_eq!(p("p(?x) :- edge(?x, ?x) ."), ["3"]);
    assert_eq!(p("p(?y) :- edge(?x, _), ?y = ?x + 1, ~edge(?y, _) ."), ["4"]);
    assert_eq!(p("p(?x * 10) :- edge(?x, ?x + 1), ~edge(?x - 1, _) ."), ["10"]);
    assert_eq!(
        p("p(?a, ?b) :- Item(id = ?a, kind = ?k), Item(id = ?b, kind = ?l), UCASE(?k) = UCASE(?l), ?a + 2 < ?b ."),
        ["1 4"]
    );
    assert_eq!(p("p(1) . p(2) . p(?a + 2) :- p(?a), p(?a + 1), edge(?a, _) ."), ["1", "2", "3", "4", "5"]);
    assert_eq!(p("ready :- edge(_, _) . p(?x), q(?x) :- ready, edge(?x, 2) ."), ["1"]);
    assert_eq!(p("parent(ann, bo) . p(?c) :- parent(ann, ?c) ."), ["<bo>"]);
    assert_eq!(p("edge(?y, ?x) :- edge(?x, ?y) . p(?x) :- edge(2, ?x) ."), ["1", "3"]);
}

#[test]
fn aggregates_range_over_distinct_tuples() {
    assert_eq!(
        p("p(?k, #count(?i), #count(?p), #sum(?p, ?i), #avg(?p, ?i)) :- Item(id = ?i, price = ?p, kind = ?k) ."),
        [r#""Food" 1 1 "2"^^<xsd:decimal> "2"^^<xsd:decimal>"#, r#""tool" 2 1 "5"^^<xsd:decimal> 2.5"#]
    );
    assert_eq!(p("p(#min(?n), #max(?n)) :- Item(name = ?n) ."), [r#""Zip" "pen""#]);
    let run = Folder::with_sql(SHOP).with_rules("eval", "p(#sum(?p)) :- Item(price = ?p) .", &["--show", "p"]);
    assert_eq!(run.ok().says(&["rules.dl:1: #sum(?p) takes each value once"]).out, "4.5\n");
}

#[test]
fn a_failed_expression_drops_its_match_and_is_counted() {
    let run = Folder::with_sql(SHOP).with_rules("eval", "p(6 / (?b - 3)) :- edge(_, ?b) .", &["--show", "p"]);
    assert_eq!(run.ok().says(&["rules.dl:1: an expression failed"]).lines().len(), 1);
}

#[test]
fn a_triple_that_is_stored_and_derived_is_written_once_and_is_not_inferred() {
    let folder = Folder::with_sql(SHOP);
    let rules = "<Item#kind>(?i, \"tool\") :- <Item>(?i) .  <Item>(?n) :- Item(name = ?n) .";
    let all = folder.with_rules("materialize", rules, &[]).ok().says(&[
        "its subject is a literal",
        "(6 times)",
        "(1 inferred)",
    ]);
    assert_eq!(all.objects("<Item#kind>").len(), 5);
    assert_eq!(
        folder.with_rules("materialize", rules, &["--inferred-only"]).ok().triples(),
        ["<Item/id=3> <Item#kind> \"tool\"".to_owned()].into()
    );
}

#[test]
fn generic_rules_are_driven_by_rdf_files() {
    let folder = Folder::with_sql(SHOP);
    folder.write(
        "o.ttl",
        "<Item#name> <http://www.w3.org/2000/01/rdf-schema#subPropertyOf> <label> . <Item/id=1> a <Item>, [] .",
    );
    let rules = "triple(?s, ?q, ?o) :- rdfs:subPropertyOf(?p, ?q), triple(?s, ?p, ?o) .
                 triple(?s, rdf:type, IRI(?k)) :- Item(@id = ?s, kind = ?k) .";
    let run = folder.with_rules("materialize", rules, &["--with", "o.ttl"]).ok().says(&["(7 inferred)", "0 warnings"]);
    run.has(&["<Item/id=1> <label> \"pen\"", "<Item/id=3> a <Food>", "<Item/id=1> a _:f0n0"]);
    let run = folder.with_rules(
        "materialize",
        "<Typed>(?s) :- rdf:type(?s, ?c), owl:Class(?c) .",
        &["--with-ontology", "--inferred-only"],
    );
    run.ok().says(&["(8 inferred)"]).has(&["<Item> a <owl:Class>"]);
}

#[test]
fn a_runaway_rule_stops_at_a_limit_and_is_named() {
    let folder = Folder::with_sql(SHOP);
    for (rules, limit) in [
        ("n(0) .\nn(?n) :- n(?m), ?n = ?m + 1 .", ["--max-facts", "1000"]),
        ("n(0, 0) .\nn(?k, ?m + 1) :- n(?k, ?m) .", ["--max-facts", "1k"]),
        ("n(0) .\nn(?a + ?b + 1) :- n(?a), n(?b) .", ["--max-facts", "200"]),
        ("n(\"x\") .\nn(CONCAT(?s, ?s)) :- n(?s) .", ["--max-memory", "1M"]),
        ("n(2) .\nn(?m * ?m) :- n(?m) .", ["--threads", "2"]),
    ] {
        let run = folder.with_rules("materialize", rules, &limit).fails(&[
            "rules.dl:2",
            "limit",
            rules.lines().last().unwrap(),
        ]);
        assert_eq!(run.out, "");
    }
}

#[test]
fn the_plan_shows_strata_and_joins_without_running_rules() {
    let rules = "path(?x, ?y) :- edge(?x, ?y) . path(?x, ?z) :- edge(?y, ?z), path(?x, ?y) .
                 n(0) . n(?m + 1) :- n(?m), ~path(?m, ?m) . degree(?x, #count(?y)) :- edge(?x, ?y) . source(?x) :- edge(?x, _) .";
    let plan = Folder::with_sql(SHOP).with_rules("eval", rules, &["--plan"]).ok().out;
    for part in [
        ": path (recursive, key by key)",
        "new path(?x, ?y) -> join edge(?y, ?z)",
        ": n (recursive",
        ": source (one pass)",
        "(aggregate)",
        "check ~path(?m, ?m)",
    ] {
        assert!(plan.contains(part), "{plan}");
    }
}

#[test]
fn a_rule_file_may_be_saved_in_any_usual_way() {
    let (folder, rules) = (Folder::with_sql(SHOP), "\u{feff}% é\r\np(\"\"\"é\r\n\"\"\") :-\r\n edge(1, 2) .\r\n");
    for bytes in [rules.as_bytes().to_vec(), rules.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        assert_eq!(
            folder.write("r.dl", bytes).run(&["eval", "db.sql", "--rules", "r.dl", "--show", "p"]).ok().out,
            "\"é\\n\"\n"
        );
    }
}
