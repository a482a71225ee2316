use crate::support::{example, ontorel};

#[test]
fn the_university_gives_exactly_its_schema_facts() {
    let facts = |relation| {
        ontorel(&["eval", &example("university/university.sql"), "--show", relation])
            .ok()
            .out
            .replace('"', "")
            .replace('\t', " ")
    };
    assert_eq!(facts("Class"), "course\ndepartment\nstudent\n");
    assert_eq!(facts("BinRel"), "enrolled student course\n");
    assert_eq!(facts("IsBinRel"), "enrolled\n");
    assert_eq!(facts("ObjP"), "d_id course department\nenrolled student course\n");
    assert_eq!(
        facts("DTP"),
        "c_id course integer\nd_id department integer\nname student string\ns_id student integer\ntitle course string\ntitle department string\n"
    );
    assert_eq!(facts("ExistsFK"), "c_id enrolled\nd_id course\ns_id enrolled\n");
    assert_eq!(facts("NonFK").lines().count(), 6);
    assert_eq!(facts("PK"), "c_id course\nd_id department\ns_id student\n");
    assert_eq!(facts("FK"), "c_id enrolled c_id course\nd_id course d_id department\ns_id enrolled s_id student\n");
}

#[test]
fn the_university_rules_run() {
    let run = ontorel(&[
        "eval",
        &example("university/university.sql"),
        "--rules",
        &example("university/rules.dl"),
        "--count",
    ]);
    assert_eq!(run.ok().out, "db:studiesIn\t4\nheadcount\t2\nunenrolled\t1\n");
}

#[test]
fn the_ontology_has_labels_domains_and_ranges_and_the_same_bytes_each_time() {
    let run = |threads| ontorel(&["ontology", &example("university/university.sql"), "--threads", threads]).ok();
    assert_eq!(run("1").out, run("3").out);
    run("1").has(&[
        "<course> a <owl:Class>",
        "<course> <rdfs:label> \"Course\"",
        "<course#title> a <owl:DatatypeProperty>",
        "<course#title> <rdfs:range> <xsd:string>",
        "<course#ref-d_id> <rdfs:range> <department>",
        "<enrolled> a <owl:ObjectProperty>",
        "<enrolled> <rdfs:domain> <student>",
        "<enrolled> <rdfs:range> <course>",
    ]);
}

#[test]
fn the_conference_rules_infer_acquaintances_and_interests() {
    let (database, rules) = (example("conference/conference.sql"), example("conference/rules.dl"));
    let inferred = ontorel(&["materialize", &database, "--rules", &rules, "--inferred-only"]).ok();
    assert_eq!((inferred.objects("<foaf:knows>").len(), inferred.objects("<foaf:topic_interest>").len()), (8, 11));
    let all =
        ontorel(&["materialize", &database, "--rules", &rules]).ok().says(&["29 rows", "(19 inferred)", "0 warnings"]);
    assert_eq!(all.triples(), &ontorel(&["materialize", &database]).triples() | &inferred.triples());
}
