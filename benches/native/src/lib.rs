//! What the compiled peers share.

use std::path::Path;

/// The rows of a table, from the tab-separated copy that `generate.py` writes.
pub fn pairs<C: FromIterator<(u32, u32)>>(dir: &Path, table: &str) -> C {
    let text = std::fs::read_to_string(dir.join(format!("{table}.tsv"))).expect("a table file");
    let number = |field: &str| field.parse().expect("an integer");
    text.lines().map(|line| line.split_once('\t').expect("two columns")).map(|(a, b)| (number(a), number(b))).collect()
}
