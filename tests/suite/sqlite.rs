//! Names, keys and values that have broken similar tools.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::support::{Folder, materialize, numbers};

#[test]
fn odd_names_are_quoted_in_sql_and_encoded_in_iris() {
    let folder = Folder::with_sql(
        r#"CREATE TABLE "Order ""D"".x" ("select" INTEGER PRIMARY KEY, "a-b%#" TEXT, "名前" TEXT);
           INSERT INTO "Order ""D"".x" VALUES (1, 'v', 'w');"#,
    );
    folder.run(&["materialize", "db.sql"]).ok().has(&[
        "<Order%20%22D%22.x/select=1> <Order%20%22D%22.x#a-b%25%23> \"v\"",
        "<Order%20%22D%22.x/select=1> <Order%20%22D%22.x#名前> \"w\"",
    ]);
    folder.run(&["ontology", "db.sql"]).ok().has(&["<Order%20%22D%22.x#a-b%25%23> <rdfs:domain> <Order%20%22D%22.x>"]);
    assert_eq!(folder.show(r#"p(?v) :- "Order \"D\".x"("a-b%#" = ?v) ."#, "p"), ["\"v\""]);
}

#[test]
fn key_values_give_distinct_iris() {
    materialize(
        "CREATE TABLE t (k TEXT PRIMARY KEY); INSERT INTO t VALUES ('a/b'), ('x;y=z'), (''), ('é'), ('a%2Fb');",
    )
    .has(&["<t/k=a%2Fb> a <t>", "<t/k=x%3By%3Dz> a <t>", "<t/k=> a <t>", "<t/k=é> a <t>", "<t/k=a%252Fb> a <t>"]);
}

#[test]
fn rows_without_a_key_are_blank_nodes() {
    for columns in ["a, b, c", "rowid, _rowid_, oid"] {
        let run = materialize(&format!(
            "CREATE TABLE t ({columns}); INSERT INTO t VALUES (1, 2, 3), (1, 2, 3), (NULL, NULL, NULL);"
        ));
        assert_eq!(run.objects("a").len(), 3);
        assert!(run.out.lines().all(|line| line.starts_with("_:")));
    }
    let run = materialize("CREATE TABLE t (k TEXT PRIMARY KEY); INSERT INTO t VALUES (NULL), (NULL), ('a');");
    assert_eq!(run.says(&["t: a row with NULL in its primary key", "(2 times)"]).objects("a").len(), 3);
}

#[test]
fn a_foreign_key_points_to_the_parent_rows_own_node() {
    materialize(
        "CREATE TABLE Parent (a INTEGER, b TEXT, code TEXT UNIQUE, PRIMARY KEY (a, b));
         CREATE TABLE tag (k TEXT COLLATE NOCASE PRIMARY KEY);
         CREATE TABLE padded (k CHAR(5) COLLATE RTRIM PRIMARY KEY);
         CREATE TABLE loose (u INTEGER UNIQUE);
         CREATE TABLE c (id INTEGER PRIMARY KEY, up TEXT REFERENCES C, x, y, code REFERENCES parent (CODE),
                         tag TEXT REFERENCES tag, pad TEXT REFERENCES padded, u INTEGER REFERENCES loose (u),
                         FOREIGN KEY (y, x) REFERENCES PARENT (b, a));
         INSERT INTO Parent VALUES (1, 'p', 'P1'); INSERT INTO tag VALUES ('ABC');
         INSERT INTO padded VALUES ('ab   '); INSERT INTO loose VALUES (9);
         INSERT INTO c VALUES (7, '07', 1, 'p', 'P1', 'abc', 'ab', 9);",
    )
    .says(&["0 warnings"])
    .has(&[
        "<c/id=7> <c#ref-up> <c/id=7>",
        "<c/id=7> <c#ref-y;x> <Parent/a=1;b=p>",
        "<c/id=7> <c#y> \"p\"",
        "<c/id=7> <c#ref-code> <Parent/a=1;b=p>",
        "<c/id=7> <c#ref-tag> <tag/k=ABC>",
        "<c/id=7> <c#ref-pad> <padded/k=ab%20%20%20>",
        "<c/id=7> <c#ref-u> _:t2r1",
        "_:t2r1 a <loose>",
    ]);
}

#[test]
fn a_foreign_key_without_a_parent_is_never_lost_silently() {
    let folder = Folder::with_sql(
        "CREATE TABLE p (k TEXT COLLATE NOCASE PRIMARY KEY, u UNIQUE);
         CREATE TABLE c (id INTEGER PRIMARY KEY, k REFERENCES p, u REFERENCES p (u), gone INTEGER REFERENCES nowhere);
         INSERT INTO c VALUES (1, 'x', 'y', 5), (2, NULL, NULL, NULL);",
    );
    let run = folder.run(&["materialize", "db.sql"]).ok().says(&[
        "c(u) names no row of p",
        "nowhere, which does not exist",
        "2 warnings",
    ]);
    run.has(&["<c/id=1> <c#ref-k> <p/k=x>", "<c/id=1> <c#gone> \"5\"^^<xsd:integer>"]);
    folder
        .run(&["materialize", "db.sql", "--exclude", "p"])
        .ok()
        .says(&["which is excluded"])
        .has(&["<c/id=1> <c#k> \"x\""]);
}

const TWO_TABLES: &str = "CREATE TABLE a (id INTEGER PRIMARY KEY); CREATE TABLE b (id INTEGER PRIMARY KEY);";

#[test]
fn only_a_plain_pair_of_keys_is_a_link_table() {
    let folder = Folder::with_sql(&format!(
        "{TWO_TABLES} CREATE TABLE pair (x, y, PRIMARY KEY (x, y));
         CREATE TABLE composite (x, y, FOREIGN KEY (x, y) REFERENCES pair);
         CREATE TABLE cited (x REFERENCES a, y REFERENCES b, PRIMARY KEY (x, y));
         CREATE TABLE shared (x REFERENCES a REFERENCES b);
         CREATE TABLE three (x REFERENCES a, y REFERENCES b, z REFERENCES b);
         CREATE TABLE link (z, x, y, FOREIGN KEY (x, y) REFERENCES cited, FOREIGN KEY (z) REFERENCES b);"
    ));
    assert_eq!(folder.show("", "BinRel"), [r#""link" "b" "cited""#]);
    let ontology = folder.run(&["ontology", "db.sql"]).ok();
    assert_eq!(ontology.objects("<owl:unionOf>").len(), 1);
    assert_eq!(
        ontology.triples().iter().filter(|triple| triple.starts_with("<shared#ref-x> <rdfs:range> _:")).count(),
        1
    );
}

#[test]
fn a_link_is_written_once_and_a_half_link_is_counted() {
    let run = materialize(&format!(
        "{TWO_TABLES} CREATE TABLE l (x INTEGER REFERENCES a, y INTEGER REFERENCES b); CREATE TABLE m (x REFERENCES a, y REFERENCES b);
         INSERT INTO l VALUES (1, 2), (1, 3), (1, 2), (1, NULL), (2, NULL); INSERT INTO m VALUES (1, 2), (1, 3), ('1', 2);"
    ));
    assert_eq!((run.objects("<l>").len(), run.objects("<m>").len()), (2, 2));
    run.says(&["l(y) is NULL", "(2 times)"]);
}

#[test]
fn keys_that_spell_one_iri_give_its_triples_once() {
    let run = materialize(
        "CREATE TABLE t (k DATETIME PRIMARY KEY); INSERT INTO t VALUES ('2020-01-02'), ('2020-01-02 00:00');",
    );
    assert_eq!(run.triples().len(), 2);
    for (sql_type, values) in [
        ("TEXT", "('a'), (x'61')"),
        ("BOOLEAN", "('t'), ('true')"),
        ("DATETIME", "('2020-01-02 00:00+00:00'), ('2020-01-02 00:00-00:00')"),
    ] {
        assert_eq!(
            materialize(&format!("CREATE TABLE t (k {sql_type} PRIMARY KEY); INSERT INTO t VALUES {values};"))
                .triples()
                .len(),
            2
        );
    }
}

#[test]
fn special_tables_are_read_and_internal_ones_left_out() {
    let folder = Folder::with_sql(
        "CREATE TABLE w (k TEXT PRIMARY KEY, n INTEGER, twice INTEGER AS (2 * n)) WITHOUT ROWID, STRICT;
         CREATE TABLE auto (id INTEGER PRIMARY KEY AUTOINCREMENT);
         CREATE VIRTUAL TABLE search USING fts5(body);
         CREATE VIEW v AS SELECT n FROM w;
         CREATE TRIGGER log AFTER INSERT ON w BEGIN INSERT INTO auto VALUES (CASE 1 WHEN 1 THEN NULL END); INSERT INTO search VALUES ('a;b'); END;
         INSERT INTO w VALUES ('k', 4); ANALYZE; VACUUM",
    );
    assert_eq!(folder.show("", "Rel"), ["\"auto\"", "\"search\"", "\"w\""]);
    let run = folder.run(&["materialize", "db.sql", "--views"]).ok().has(&["<w/k=k> <w#twice> \"8\"^^<xsd:integer>"]);
    assert_eq!(run.objects("<search#body>"), ["\"a;b\""]);
    assert_eq!(run.objects("<v#n>"), ["\"4\"^^<xsd:integer>"]);
}

#[test]
fn values_take_their_canonical_form_or_are_kept_as_text() {
    for (sql_type, value, expected, warns) in [
        ("INTEGER", "-9223372036854775808", r#""-9223372036854775808"^^<xsd:integer>"#, false),
        ("INTEGER", "'n/a'", r#""n/a""#, true),
        ("INTEGER", "1.5", r#""1.5""#, true),
        ("NUMERIC", "2", r#""2"^^<xsd:decimal>"#, false),
        ("DECIMAL(10,2)", "0.10", r#""0.1"^^<xsd:decimal>"#, false),
        ("NUMERIC", "9e999", r#""inf""#, true),
        ("REAL", "80.25", r#""8.025E1"^^<xsd:double>"#, false),
        ("DOUBLE", "-9e999", r#""-INF"^^<xsd:double>"#, false),
        ("BOOLEAN", "1", r#""true"^^<xsd:boolean>"#, false),
        ("BOOLEAN", "3", r#""3""#, true),
        ("DATE", "'31/12/2020'", r#""31/12/2020""#, true),
        ("DATETIME", "'2020-01-02 03:04:05'", r#""2020-01-02T03:04:05"^^<xsd:dateTime>"#, false),
        ("DATETIME", "'2020-01-02'", r#""2020-01-02T00:00:00"^^<xsd:dateTime>"#, false),
        ("TIME", "'03:04'", r#""03:04:00"^^<xsd:time>"#, false),
        ("BLOB", "x'0aff'", r#""0AFF"^^<xsd:hexBinary>"#, false),
        ("", "1.0", r#""1.0E0"^^<xsd:double>"#, false),
        ("TEXT", "'a\"' || char(10, 0, 92)", "\"a\\\"\\n\0\\\\\"", false),
        ("TEXT", "CAST(x'61e9' AS TEXT)", r#""a\\xE9""#, true),
    ] {
        let run = materialize(&format!("CREATE TABLE t (v {sql_type}); INSERT INTO t VALUES ({value}), (NULL);"));
        assert_eq!(run.objects("<t#v>"), [expected], "{sql_type} {value}");
        assert_eq!(run.err.contains("warning: t.v: "), warns, "{sql_type} {value}: {}", run.err);
    }
}

#[test]
fn a_value_that_two_passes_read_is_counted_once() {
    let folder = Folder::with_sql("CREATE TABLE t (v INTEGER); INSERT INTO t VALUES ('x'), ('y');");
    folder.with_rules("materialize", "<p>(?s, ?v) :- t(@id = ?s, v = ?v) .", &[]).ok().says(&[
        "(2 times)",
        "2 rows",
        "2 warnings",
    ]);
}

#[test]
fn large_tables_are_cut_into_parts_without_losing_a_row() {
    let folder = Folder::new();
    folder.sqlite(&format!(
        "CREATE TABLE dense (id INTEGER PRIMARY KEY); CREATE TABLE sparse (id INTEGER PRIMARY KEY);
         CREATE TABLE named (k TEXT, i INTEGER, PRIMARY KEY (k, i)) WITHOUT ROWID;
         {} INSERT INTO dense SELECT i FROM n;
         INSERT INTO sparse SELECT (id - 10000) * 900000000000000 FROM dense;
         INSERT INTO named SELECT 'it''s' || (id / 3), id FROM dense;",
        numbers(20_000)
    ));
    let run = |threads| {
        folder
            .run(&["materialize", "db.sqlite", "--threads", threads])
            .ok()
            .says(&["60,000 rows", "140,000 triples"])
            .out
    };
    assert!(run("1") == run("4"));
}

#[test]
fn all_threads_read_one_snapshot_while_another_program_writes() {
    let folder = Folder::new();
    let writer = folder.sqlite(&format!(
        "PRAGMA journal_mode = WAL; CREATE TABLE t (id INTEGER PRIMARY KEY, v INTEGER, pad TEXT);
         {} INSERT INTO t SELECT i, CASE WHEN i % 5000 = 0 THEN 0 END, 'padding to size' FROM n; PRAGMA wal_checkpoint;
         CREATE INDEX marked ON t (v) WHERE v IS NOT NULL;",
        numbers(50_000)
    ));
    folder.write("r.dl", "version(?v) :- t(v = ?v) .");
    let stop = &AtomicBool::new(false);
    let runs: Vec<_> = std::thread::scope(|scope| {
        scope.spawn(move || {
            while !stop.load(Relaxed) {
                writer.execute_batch("UPDATE t SET v = v + 1 WHERE v IS NOT NULL").unwrap();
                std::thread::sleep(std::time::Duration::from_micros(300));
            }
        });
        let runs = (0..4)
            .map(|_| folder.run(&["eval", "db.sqlite", "--rules", "r.dl", "--show", "version", "--threads", "4"]))
            .collect();
        stop.store(true, Relaxed);
        runs
    });
    assert_ne!(runs[0].out, runs[3].out, "the writer should have been at work");
    runs.into_iter().for_each(|run| assert_eq!(run.ok().lines().len(), 1));
}

#[test]
fn a_script_cannot_touch_files() {
    for sql in ["ATTACH 'x.db' AS x;", "ATTACH 'x' || '.db' AS x;", "CREATE TABLE t (a);\nVACUUM INTO 'x.db';"] {
        let folder = Folder::with_sql(sql);
        folder.run(&["ontology", "db.sql"]).fails(&["db.sql:", "may not touch files"]);
        assert_eq!(folder.files().len(), 1);
    }
}

#[test]
fn a_bad_source_is_named_and_nothing_is_created() {
    let folder = Folder::with_sql("CREATE TABLE t (a);\n\nINSERT INTO t\n  VALUS (1);");
    folder.run(&["materialize", "typo.sqlite", "-o", "out.nt"]).fails(&["typo.sqlite", "No such file"]);
    folder.run(&["materialize", "db.sql"]).fails(&["db.sql:4", "VALUS"]);
    assert_eq!(folder.files().len(), 1);
    folder.write("my.sql", "CREATE TABLE t (a INT) ENGINE=InnoDB;").run(&["ontology", "my.sql"]).fails(&["mysql://"]);
    folder.write("x.db", "hello").run(&["ontology", "x.db"]).fails(&["not a SQLite database"]);
    folder.sqlite("CREATE TABLE t (a)");
    std::fs::rename(folder.path("db.sqlite"), folder.path("db.sql")).unwrap();
    assert_eq!(folder.show("", "Rel"), ["\"t\""]);
}

#[test]
fn tables_and_columns_are_chosen_by_glob() {
    let folder = Folder::with_sql(
        "CREATE TABLE user (id INTEGER PRIMARY KEY, name, change_log); CREATE TABLE app_log (x); INSERT INTO user VALUES (1, 2, 3);",
    );
    let columns = |options: &[&str]| {
        let run = folder.run(&[&["eval", "db.sql", "--show", "Attr"], options].concat()).ok();
        run.lines().iter().map(|line| line.split('"').nth(1).unwrap()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(columns(&["--exclude", "*.X", "--exclude", "*.NAME"]), "change_log id");
    assert_eq!(columns(&["--exclude", "*_log"]), "change_log id name");
    assert_eq!(columns(&["--exclude", "*.*_log"]), "id name x");
    assert_eq!(columns(&["--include", "USER", "--exclude", "user.n*"]), "change_log id");
    folder.run(&["materialize", "db.sql", "--include", "user.name"]).ok().has(&["<user/id=1> a <user>"]);
    folder.run(&["materialize", "db.sql", "--exclude", "user.id"]).ok().says(&["still appears in IRIs"]);
    folder.run(&["ontology", "db.sql", "--include", "usr"]).fails(&["did you mean \"user\""]);
}

#[test]
fn rows_that_get_one_iri_are_counted() {
    let folder = Folder::new();
    folder.write("t.sql", "CREATE TABLE t (id PRIMARY KEY, v); INSERT INTO t VALUES (1, 'a'), ('1', 'b'), (2, 'c');");
    folder.run(&["materialize", "t.sql"]).ok().says(&["t: rows with different keys get the same IRI", "1 warning"]);
}
