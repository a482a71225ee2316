//! What holds for both kinds of server.

use std::collections::BTreeSet;
use std::process::{Command, Stdio};

use crate::support::{Database, Product, Run, data, ontorel};

#[test]
fn a_server_that_is_down_is_named_without_the_password() {
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    for scheme in ["postgres", "mysql"] {
        let url = format!("{scheme}://me:se#cr?et@127.0.0.1:{port}/db");
        let runs = [
            ontorel(&["ontology", &url]).fails(&["refused", &format!("127.0.0.1:{port}/db")]),
            ontorel(&["ontology", "x", &url]).fails(&["unexpected"]),
        ];
        runs.iter().for_each(|run| assert!(!run.err.contains("cr?et"), "{}", run.err));
    }
}

#[test]
#[ignore = "needs both servers"]
fn a_role_with_select_alone_sees_all_keys() {
    for product in Product::SERVERS {
        let database = Database::new(
            product,
            &std::fs::read_to_string(crate::support::example("conference/conference.sql")).unwrap(),
        );
        database.add_reader("p#s?s@/");
        let as_reader =
            |password| ontorel(&["materialize", &database.url_as(&format!("{}:{password}", database.name))]);
        let expected = ontorel(&["materialize", &crate::support::example("conference/conference.sql")]).triples();
        assert_eq!(as_reader("p#s?s@/").ok().triples(), expected, "{product:?}");
        assert!(!as_reader("wrong#one").fails(&["cannot connect", "password"]).err.contains("wrong#one"));
    }
}

pub fn chinook(product: Product) -> Database {
    let (name, start) =
        [("Sqlite", "DROP TABLE"), ("PostgreSql", "CREATE TABLE"), ("MySql", "CREATE TABLE")][product as usize];
    let script = std::fs::read_to_string(data(&format!("chinook/Chinook_{name}.sql"))).unwrap();
    let prelude = if product == Product::MariaDb { "SET sql_mode = 'NO_BACKSLASH_ESCAPES';" } else { "" };
    Database::new(product, &format!("{prelude}{}", &script[script.find(start).unwrap()..]))
}

#[test]
#[ignore = "needs ONTOREL_DATA and both servers"]
fn chinook_is_the_same_graph_from_all_three() {
    // PostgreSQL's script has names in snake case, and its N'…' literals lose trailing spaces.
    let graphs = Product::ALL.map(|product| {
        let triples = chinook(product).run("materialize", &[]).ok().says(&["0 warnings"]).triples();
        let spelled = |triple: &String| {
            let (names, value) = triple.split_at(triple.find('"').unwrap_or(triple.len()));
            names.to_lowercase().replace('_', "") + &value.replace(" \"", "\"")
        };
        triples.iter().map(spelled).collect::<BTreeSet<_>>()
    });
    for graph in &graphs {
        assert_eq!(graph.len(), 63_278);
        assert_eq!(graph.symmetric_difference(&graphs[0]).take(10).collect::<Vec<_>>(), [""; 0]);
    }
}

#[test]
#[ignore = "needs both servers"]
fn an_export_is_one_snapshot_under_a_writer() {
    for product in Product::SERVERS {
        let database = Database::new(
            product,
            "CREATE TABLE a (id INT PRIMARY KEY, v INT); CREATE TABLE z (id INT PRIMARY KEY, v INT);",
        );
        database.execute(format!(
            "INSERT INTO a SELECT i, 0 FROM {}; INSERT INTO z VALUES (1, 0);",
            database.series(70_000)
        ));
        let graph = ontorel::Graph::builder(&database.url).threads(3).open().unwrap();
        // Each block of output is followed by a commit, so the writer is sure to overlap every reader.
        struct Writing<'a>(&'a Database, Vec<u8>, usize);
        impl std::io::Write for Writing<'_> {
            fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
                if self.2.is_multiple_of(20) {
                    self.0.execute("UPDATE a SET v = v + 1 WHERE id % 5000 = 0; DELETE FROM a WHERE id = 69999; UPDATE z SET v = v + 1;");
                }
                self.2 += 1;
                self.1.write(bytes)
            }
            fn flush(&mut self) -> std::io::Result<()> {
                Ok(())
            }
        }
        let mut out = Writing(&database, Vec::new(), 0);
        graph.materialize(ontorel::Output::new(&mut out, ontorel::Format::NTriples)).unwrap();
        assert_eq!(String::from_utf8(out.1).unwrap().matches("#v> \"0\"").count(), 70_001, "{product:?}");
        assert_ne!(database.execute("SELECT v FROM z;"), "0\n");
    }
}

#[test]
#[ignore = "starts servers of its own"]
fn a_server_that_stops_midway_leaves_the_old_output_whole() {
    let script = |arguments: &[&str]| {
        Run::of(Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/servers.sh")).args(arguments)).ok().out
    };
    for (product, name, sleep) in
        [(Product::Postgres, "postgres", "pg_sleep(60)::text"), (Product::MariaDb, "mariadb", "SLEEP(60)")]
    {
        let variables = script(&["start", name]);
        let values: Vec<&str> = variables.lines().map(|line| line.split_once('=').unwrap().1).collect();
        let database = Database::on(product, values[1], "");
        database.execute(format!("CREATE TABLE a (id INT PRIMARY KEY); INSERT INTO a SELECT i FROM {}; CREATE VIEW slow AS SELECT {sleep} s;", database.series(5000)));
        let folder = database.folder.write("out.nt", "old");
        let mut child = folder
            .command(&["materialize", &database.url, "--views", "-o", "out.nt"])
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let has_begun =
            || folder.files().iter().any(|file| folder.path(file).metadata().is_ok_and(|file| file.len() > 1000));
        while !has_begun() && child.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        script(&["stop", values[0]]);
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&output.stderr).contains("cannot read"), "{output:?}");
        assert_eq!((folder.read("out.nt"), folder.files().len()), ("old".into(), 1));
    }
}
