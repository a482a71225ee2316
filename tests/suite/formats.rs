//! Every format holds the same graph, read by parsers that share no code with our writers.

use std::collections::BTreeSet;
use std::io::Read;

use oxrdfio::{RdfFormat, RdfParser};

use crate::support::{Folder, numbers, shortened};

fn parse(bytes: &[u8], extension: &str) -> BTreeSet<String> {
    let quads = RdfParser::from_format(RdfFormat::from_extension(extension).unwrap()).for_slice(bytes);
    quads.map(|quad| shortened(&quad.unwrap().to_string())).collect()
}

#[test]
fn all_formats_hold_the_same_graph_with_and_without_gzip() {
    let folder = Folder::new();
    folder.sqlite(&format!(
        "CREATE TABLE empty (a); CREATE TABLE \"Odd name\" (\"unit price\" NUMERIC, \"1st\" TEXT, d DOUBLE, b BOOLEAN);
         INSERT INTO \"Odd name\" VALUES (2, '<a href=\"x\">&amp;]]>' || char(13, 10, 9) || ' é\\', 1.5, 0), (2.5, '', NULL, NULL);
         CREATE TABLE t (id INTEGER PRIMARY KEY); {} INSERT INTO t SELECT i FROM n;",
        numbers(9000)
    ));
    folder.write("r.dl", "<http://other.example/a&b#p>(?s, \"x\"@en-GB) :- t(@id = ?s, id = 1) . rdf:type(?s, \"literal\") :- t(@id = ?s, id = 2) .");
    let run = |more: &[&str]| {
        folder.run(&[&["materialize", "db.sqlite", "--rules", "r.dl", "--threads", "3"], more].concat()).ok()
    };
    let expected = parse(run(&[]).out.as_bytes(), "nt");
    assert_eq!(expected.len(), 18_010);
    assert_eq!(run(&["--format", "turtle"]).triples(), run(&[]).triples());
    for extension in ["nq", "ttl", "rdf", "jsonld"] {
        let name = format!("out.{extension}.gz");
        run(&["-o", &name]);
        let mut bytes = Vec::new();
        flate2::read::GzDecoder::new(std::fs::File::open(folder.path(name)).unwrap()).read_to_end(&mut bytes).unwrap();
        assert_eq!(
            parse(&bytes, extension).symmetric_difference(&expected).collect::<Vec<_>>(),
            [""; 0],
            "{extension}"
        );
    }
}

#[test]
fn an_empty_graph_is_a_valid_document() {
    for extension in ["ttl", "rdf", "jsonld"] {
        let run = Folder::with_sql("CREATE TABLE t (a);").run(&["materialize", "db.sql", "--format", extension]).ok();
        assert!(parse(run.out.as_bytes(), extension).is_empty());
    }
}

#[test]
fn quads_can_name_their_graph() {
    let folder = Folder::with_sql("CREATE TABLE t (a); INSERT INTO t VALUES (NULL);");
    assert!(
        folder
            .run(&["materialize", "db.sql", "--format", "nquads", "--graph", "urn:g"])
            .ok()
            .out
            .ends_with("> <urn:g> .\n")
    );
    folder.run(&["materialize", "db.sql", "--graph", "urn:g"]).fails(&["nquads"]);
}

#[test]
fn what_xml_cannot_hold_is_reported() {
    let xml = |sql| Folder::with_sql(sql).run(&["materialize", "db.sql", "--format", "rdfxml"]);
    let run = xml("CREATE TABLE t (a); INSERT INTO t VALUES (char(97, 0));").ok().says(&["control character"]);
    assert!(parse(run.out.as_bytes(), "rdf").iter().any(|triple| triple.ends_with("\"a\u{fffd}\"")));
    xml("CREATE TABLE t (\"2020\"); INSERT INTO t VALUES (1);").fails(&["t#2020", "another format"]);
}
