//! What a rule file's author is told.

use crate::support::{Folder, Run};

fn check(rules: &str) -> Run {
    Folder::with_sql("CREATE TABLE wrote (person, paper); CREATE TABLE person (id INTEGER PRIMARY KEY, name);")
        .with_rules("eval", rules, &["--count"])
}

#[test]
fn all_errors_are_drawn_at_once() {
    check(
        "a(?x) :- wrtoe(?x, _) .
         b(?x, ?lost) :- wrote(?x, _) .
         c(?x) :- wrote(?x, _), ~wrote(?ghost, ?x) .
         d(?x) :- person(nmae = ?x) .
         e(?x) :- wrote(?x) .
         f(?x) :- wrote(?x, ,) .
         g(?x) :- f(?x), ?x = UCSE(?x) .
         ex:h(?x) :- wrote(?x, _)
         i(?x) :- wrote(?x, _), ~j(?x) .
         j(?x) :- i(?x) .
         k(#count(?x)) :- k(?x) .
         l(?x) :- wrote(?x, _), REGEX(?x, \"(\") .",
    )
    .fails(&[
        "12 errors",
        "rules.dl:1:10",
        "1 │ a(?x) :- wrtoe(?x, _) .",
        "did you mean \"wrote\"",
        "?lost is in the head",
        "?ghost occurs under negation",
        "did you mean \"name\"",
        "has 2 columns, not 1",
        "found `,`",
        "did you mean \"UCASE\"",
        "the prefix ex: is not declared",
        "expected `,` or `.` after this",
        "negation in a cycle: i -> j -> i",
        "an aggregate in a cycle: k -> k",
        "not a regular expression",
    ]);
}

#[test]
fn an_iri_that_nothing_gives_is_a_warning() {
    check("@prefix db: <http://example.com/base/> .\np(?x) :- db:person#nmae(?x, _) .")
        .ok()
        .says(&["rules.dl:2", "did you mean db:person#name?"]);
    check("p(?x) :- <person>(?x, _) .").ok().says(&["is a class, not a property"]);
}

#[test]
fn deep_and_long_rules_are_refused_with_their_limit() {
    check(&format!("p({}1{}) .", "(".repeat(100_000), ")".repeat(100_000))).fails(&["nested more than 128"]);
    check(&format!("p(1{}) .", "+1".repeat(100_000))).fails(&["nested more than 128"]);
    check(&format!("p(1) :- {} .", ["wrote(_, _)"; 300].join(", "))).fails(&["at most 256 conditions"]);
    assert_eq!(check(&format!("p(1) :- false{} || true .", " || false".repeat(5000))).ok().out, "p\t1\n");
}

#[test]
fn damaged_rules_never_panic() {
    let folder = Folder::with_sql("CREATE TABLE t (a, b); INSERT INTO t VALUES (1, 'é');");
    let whole: Vec<char> = "@prefix x: <urn:x:> .\nx:p(?a, #sum(?b, ?a)) :- t(a = ?a, \"b\" = ?b), ~t(_, \"é\"@en), /* c */ -?a IN (1.5e3, '\\u00e9') .".chars().collect();
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..400 {
        let mut text = whole.clone();
        let at = rng.usize(..text.len());
        text.splice(at..text.len().min(at + rng.usize(..12)), rng.choice(&whole).copied());
        let opened = ontorel::Graph::builder(folder.path("db.sql"))
            .rules_text("r.dl", String::from_iter(text))
            .threads(1)
            .open();
        if let Err(error) = opened.and_then(|graph| graph.count()) {
            assert!(error.to_string().contains("r.dl:"), "{error}");
        }
    }
}
