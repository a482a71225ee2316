//! The workloads written by hand for datafrog: `datafrog-peer WORKLOAD DIR`.

use std::path::Path;

use datafrog::{Iteration, Relation, RelationLeaper};
use native_peers::pairs;

type Pairs = Relation<(u32, u32)>;

fn reversed(pairs: &Pairs) -> Pairs {
    pairs.iter().map(|&(a, b)| (b, a)).collect()
}

fn paths(edge: &Pairs) -> usize {
    let mut iteration = Iteration::new();
    let by_end = iteration.variable("path by its end");
    by_end.insert(reversed(edge));
    while iteration.changed() {
        by_end.from_join(&by_end, edge, |_, &x, &z| (z, x));
    }
    by_end.complete().len()
}

fn generation(edge: &Pairs) -> usize {
    let mut iteration = Iteration::new();
    let (same, half) = (iteration.variable("same"), iteration.variable("one side stepped down"));
    same.extend(Relation::from_join(edge, edge, |_, &x, &y| (x, y)).iter().filter(|(x, y)| x != y));
    while iteration.changed() {
        half.from_join(&same, edge, |_, &b, &x| (b, x));
        same.from_join(&half, edge, |_, &x, &y| (x, y));
    }
    same.complete().len()
}

fn triangles(edge: &Pairs) -> usize {
    let incoming = reversed(edge);
    let leapers = (edge.extend_with(|&(_, b)| b), incoming.extend_with(|&(a, _)| a));
    Relation::from_leapjoin(edge, leapers, |&(a, b): &(u32, u32), &c| (a, b, c)).len()
}

fn chain(start: &Pairs, edge: &Pairs) -> usize {
    let mut iteration = Iteration::new();
    let reached = iteration.variable("reached");
    reached.extend(start.iter().map(|&(x, _)| (x, ())));
    while iteration.changed() {
        reached.from_join(&reached, edge, |_, (), &y| (y, ()));
    }
    reached.complete().len()
}

fn points_to([addr, copy, load, store]: [Pairs; 4]) -> usize {
    let (loaded_from, mut iteration) = (reversed(&load), Iteration::new());
    let (points, flows) = (iteration.variable("points"), iteration.variable("flows from, to"));
    points.insert(addr);
    flows.insert(reversed(&copy));
    while iteration.changed() {
        flows.from_join(&points, &loaded_from, |_, &q, &v| (q, v));
        flows.from_join(&points, &store, |_, &q, &w| (w, q));
        points.from_join(&points, &flows, |_, &o, &v| (v, o));
    }
    points.complete().len()
}

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    let table = |name| pairs::<Pairs>(Path::new(&arguments[2]), name);
    match arguments[1].as_str() {
        "closure" | "ancestors" => println!("path\t{}", paths(&table("edge"))),
        "generation" => println!("same\t{}", generation(&table("edge"))),
        "triangles" => println!("triangle\t{}", triangles(&table("edge"))),
        "chain" => println!("reached\t{}", chain(&table("start"), &table("edge"))),
        "pointsto" => println!("points\t{}", points_to(["addr", "copy", "load", "store"].map(table))),
        "scholar" => {
            let authors = reversed(&table("wrote"));
            let knows = Relation::from_join(&authors, &authors, |_, &a, &b| (a, b));
            println!("knows\t{}", knows.iter().filter(|(a, b)| a != b).count());
            println!("interest\t{}", Relation::from_join(&authors, &table("about"), |_, &a, &t| (a, t)).len());
        }
        other => panic!("no workload named {other}"),
    }
}
