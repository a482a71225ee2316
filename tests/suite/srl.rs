//! The tests of the W3C draft SPARQL 1.2 RL.

use oxrdfio::RdfFormat;

use crate::rdb2rdf::dataset;
use crate::support::manifest::{Manifest, expect_failures};
use crate::support::{Folder, data};

#[test]
#[ignore = "needs ONTOREL_DATA"]
fn evaluation_stratification_and_well_formedness() {
    let (folder, mut failures, mut count) = (Folder::new(), Vec::new(), 0);
    folder.write("empty.ttl", "");
    for suite in ["eval", "eval2", "examples", "stratification", "wellformed"] {
        let manifest = Manifest::read(&data(&format!("sparql-rl/{suite}/manifest.ttl")));
        for (test, kind) in manifest.entries() {
            let action = manifest.one(&test, "action");
            let rules = [manifest.paths(&test, "action"), manifest.paths(&action, "ruleset")].concat().pop().unwrap();
            let source = manifest.paths(&action, "data").pop().unwrap_or("empty.ttl".into());
            let run = folder.run(&["materialize", &source, "--rules", &rules, "--inferred-only"]);
            let passes = match manifest.paths(&test, "result").pop() {
                Some(result) => {
                    run.code == Some(0)
                        && dataset(&run.out, RdfFormat::NTriples)
                            == dataset(&std::fs::read_to_string(result).unwrap(), RdfFormat::Turtle)
                }
                None if kind.contains("Positive") => run.code == Some(0),
                None => run.code == Some(2) && run.err.contains("cycle") == kind.contains("Stratification"),
            };
            failures.extend((!passes).then(|| (test.to_string(), format!("{rules} {run:?}"))));
            count += 1;
        }
    }
    expect_failures(&failures, &[]);
    assert_eq!(count, 40);
}
