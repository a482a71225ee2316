//! Output files, pipes and signals.

use std::io::Read;
use std::process::{Command, Stdio};

use crate::support::{BINARY, Folder, Run, numbers, ontorel};

fn large() -> Folder {
    Folder::with_sql(&format!(
        "CREATE TABLE t (id INTEGER PRIMARY KEY); {} INSERT INTO t SELECT i FROM n;",
        numbers(20_000)
    ))
}

#[test]
fn a_failed_run_leaves_the_old_file_and_no_other() {
    let folder = large();
    folder.write("out.nt", "old");
    folder
        .with_rules("materialize", "n(0) . n(?m + 1) :- n(?m) .", &["--max-facts", "9", "-o", "out.nt"])
        .fails(&["limit"]);
    // A limit on the size of files stands in for a full disk.
    let script = "trap '' XFSZ; ulimit -f 100; exec \"$0\" materialize db.sql -o out.nt";
    Run::of(Command::new("sh").args(["-c", script, BINARY]).current_dir(folder.path("")))
        .fails(&["cannot write", "out.nt"]);
    assert_eq!((folder.read("out.nt"), folder.files().len()), ("old".into(), 3));
}

#[test]
fn an_interrupt_leaves_the_old_file_and_no_other() {
    let folder = large();
    folder.write("out.nt", "old").write("r.dl", "<p>(?a, ?a) :- t(?a), t(?b), t(?c), ?a + ?b + ?c < 0 .");
    let mut child = folder
        .command(&["materialize", "db.sql", "--rules", "r.dl", "-o", "out.nt"])
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    while folder.files().len() == 3 && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!((folder.read("out.nt"), folder.files().len()), ("old".into(), 3));
}

#[test]
fn a_reader_that_leaves_is_a_quiet_stop() {
    let folder = large();
    for arguments in [&["materialize", "db.sql"][..], &["eval", "db.sql", "--show", "triple"]] {
        let mut child = folder.command(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
    }
}

#[test]
fn the_output_never_replaces_an_input() {
    let folder = large();
    folder.run(&["materialize", "db.sql", "-o", "./db.sql"]).fails(&["is an input"]);
    folder.run(&["materialize", "db.sql", "-o", "missing/out.nt"]).fails(&["missing/out.nt"]);
}

#[test]
fn quiet_says_nothing_and_bad_options_are_refused() {
    let folder = Folder::with_sql("CREATE TABLE t (a INTEGER); INSERT INTO t VALUES ('x');");
    assert_eq!(folder.run(&["materialize", "db.sql", "--quiet"]).ok().err, "");
    assert!(folder.run(&["materialize", "db.sql", "--base", "urn:db:"]).ok().out.contains("<urn:db:t#a>"));
    folder.run(&["materialize", "db.sql", "--base", "no scheme"]).fails(&["cannot start an IRI"]);
    folder.run(&["materialize", "db.sql", "--base", "http://example.com/a#"]).fails(&["end it with /"]);
    folder.run(&["materialize", "db.sql", "--threads", "0"]).fails(&["from 1 to"]);
    folder.run(&["eval", "db.sql", "--show", "Clas"]).fails(&["did you mean \"Class\""]);
}

#[test]
fn help_has_examples_and_shells_have_completions() {
    assert!(ontorel(&["materialize", "--help"]).ok().out.contains("Examples:"));
    assert!(ontorel(&["completions", "bash"]).ok().out.contains("--inferred-only"));
}
