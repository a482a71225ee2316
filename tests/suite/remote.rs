//! A SPARQL endpoint as the source: Oxigraph, and mocks that misbehave.

use ontorel::{Graph, QueryOptions, Reasoning};

use crate::query::{random_question, sorted_rows};
use crate::support::listening::{Oxigraph, mock};
use crate::support::{Folder, ontorel};

const ALL: &str = "SELECT ?s { ?s <urn:p> ?o }";

fn results(name: &str, values: impl Iterator<Item = usize>) -> String {
    let rows: Vec<_> =
        values.map(|value| serde_json::json!({ name: { "type": "literal", "value": value.to_string() } })).collect();
    serde_json::json!({ "head": { "vars": [name] }, "results": { "bindings": rows } }).to_string()
}

/// An endpoint with five rows that sends at most `cap` at a time.
fn capped(query: &str, cap: usize, knows_offset: bool) -> (&'static str, String) {
    let offset =
        query.rsplit_once("OFFSET ").filter(|_| knows_offset).map_or(0, |parts| parts.1.trim().parse().unwrap());
    (
        "200 OK",
        if query.contains("COUNT") { results("ontorel_count", 5..6) } else { results("s", (offset..5).take(cap)) },
    )
}

#[test]
fn setbacks_are_retried_a_few_times() {
    let url = mock(|number, query| match number {
        0 => ("429 Too Many Requests\r\nRetry-After: 0", String::new()),
        1 => ("503 Service Unavailable", String::new()),
        3 => ("200 OK", capped(query, 5, true).1[..60].to_owned()),
        4 => (std::thread::sleep(std::time::Duration::from_secs(3)), ("200 OK", results("s", 0..0))).1,
        _ => capped(query, 5, true),
    });
    assert_eq!(ontorel(&["query", &url, ALL, "--request-timeout", "1"]).ok().lines().len(), 6);
    ontorel(&["query", &mock(|_, _| ("500 Oops", "disk full".into())), ALL]).fails(&["500", "disk full", "4 attempts"]);
    let url = mock(|_, _| ("401 Unauthorized", String::new())).replace("//", "//ana:secret@");
    assert!(!ontorel(&["query", &url, ALL]).fails(&["401"]).err.contains("secret"));
}

#[test]
fn a_cut_answer_is_completed_in_pages_or_refused() {
    assert_eq!(ontorel(&["query", &mock(|_, query| capped(query, 2, true)), ALL]).ok().lines().len(), 6);
    assert_eq!(ontorel(&["query", &mock(|_, query| capped(query, 2, false)), ALL]).fails(&["incomplete"]).out, "");
}

#[test]
#[ignore = "needs oxigraph"]
fn the_remote_path_equals_the_local_one() {
    let (server, folder) = (Oxigraph::start(), Folder::new());
    let mut compared = 0;
    for seed in 0..250 {
        let [triples, rules, question] = random_question(seed);
        server.hold(&triples);
        let rows = |reasoning| {
            [server.url().into(), folder.write("d.ttl", &triples).path("d.ttl")].map(|source: std::path::PathBuf| {
                let graph = Graph::builder(source).rules_text("r.dl", &rules).threads(1).open().unwrap();
                sorted_rows(graph.query(&question, &QueryOptions::default().reasoning(reasoning)))
            })
        };
        // Oxigraph lets a NOT EXISTS see the variables of a neighbouring group, so it gets a few of these wrong.
        if let [remote, local] = rows(Reasoning::Off)
            && remote == local
        {
            let [remote, local] = rows(Reasoning::Backward);
            assert_eq!(remote, local, "seed {seed}: {question}\n{rules}\n{triples}");
            compared += 1;
        }
    }
    assert!(compared > 240, "{compared}");
}
