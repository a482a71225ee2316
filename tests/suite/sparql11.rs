//! The W3C's SPARQL 1.1 cases: evaluation, result formats and entailment.

use ontorel::{Answer, Graph, QueryOptions, Reasoning, ResultFormat};
use oxrdf::dataset::CanonicalizationAlgorithm;
use oxrdf::{BlankNode, Dataset, GraphName, Literal, NamedNode, Quad, Term, Triple};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use crate::support::manifest::{Manifest, expect_failures, local_name, read_triples};
use crate::support::{Folder, data};

/// The cases spell computed numbers in several ways, so numbers are compared by type and value.
fn by_value(term: Term) -> Term {
    match term {
        Term::Literal(literal) if ["decimal", "double", "float"].contains(&local_name(literal.datatype().as_str())) => {
            let value =
                literal.value().parse::<f64>().map_or(literal.value().to_owned(), |value| format!("{value:.6e}"));
            Literal::new_typed_literal(value, literal.datatype()).into()
        }
        other => other,
    }
}

/// A form in which two answers are equal if they differ only in blank node labels and, unless it matters, in order.
fn comparable(answer: Answer, is_ordered: bool) -> Vec<String> {
    let iri = |name: &str| NamedNode::new_unchecked(format!("urn:{name}"));
    let mut triples = Vec::new();
    match answer {
        Answer::Triples(found) => triples = found,
        Answer::Solutions { variables, rows } => {
            for (row, position) in rows.into_iter().zip(0..) {
                let node = BlankNode::default();
                triples.push(Triple::new(
                    node.clone(),
                    iri("position"),
                    Literal::from(position * i32::from(is_ordered)),
                ));
                let cells =
                    variables.iter().zip(row).filter_map(|(name, term)| Some((iri(name.as_str()), by_value(term?))));
                triples.extend(cells.map(|(name, term)| Triple::new(node.clone(), name, term)));
            }
        }
        other => return vec![format!("{other:?}")],
    }
    let mut dataset: Dataset = triples.into_iter().map(|triple| triple.in_graph(GraphName::DefaultGraph)).collect();
    dataset.canonicalize(CanonicalizationAlgorithm::Unstable);
    let mut lines: Vec<String> = dataset.iter().map(|quad| quad.to_string()).collect();
    lines.sort();
    lines
}

fn parse_results(bytes: &[u8], format: QueryResultsFormat) -> Answer {
    match QueryResultsParser::from_format(format).for_slice(bytes).unwrap() {
        SliceQueryResultsParserOutput::Boolean(answer) => Answer::Boolean(answer),
        SliceQueryResultsParserOutput::Solutions(solutions) => Answer::Solutions {
            variables: solutions.variables().to_vec(),
            rows: solutions.map(|solution| solution.unwrap().values().to_vec()).collect(),
        },
    }
}

/// Turtle holds either the triples of a CONSTRUCT or a result set.
fn read_turtle_results(path: &str) -> Answer {
    let set = Manifest::read(path);
    let Some(root) = set.0.iter().find(|triple| triple.object.to_string().ends_with("#ResultSet>")) else {
        return Answer::Triples(set.0);
    };
    let root: Term = root.subject.clone().into();
    let names = set.all(&root, "resultVariable");
    let row = |solution: &Term| {
        let bindings = set.all(solution, "binding");
        let value = |name: &Term| bindings.iter().find(|binding| set.one(binding, "variable") == *name);
        names.iter().map(|name| value(name).map(|binding| set.one(binding, "value"))).collect()
    };
    Answer::Solutions {
        variables: names.iter().map(|name| oxrdf::Variable::new(name.to_string().trim_matches('"')).unwrap()).collect(),
        rows: set.all(&root, "solution").iter().map(row).collect(),
    }
}

fn run(manifest: &Manifest, test: &Term, rules: Option<&str>, reasoning: Reasoning) -> Result<(), String> {
    let (action, folder) = (manifest.one(test, "action"), Folder::new());
    let (query_file, result_file) = (&manifest.paths(&action, "query")[0], &manifest.paths(test, "result")[0]);
    let query = format!("BASE <file://{query_file}>\n{}", std::fs::read_to_string(query_file).unwrap());
    let (mut quads, mut options) = (Vec::<Quad>::new(), QueryOptions::default().reasoning(reasoning));
    let mut add = |path: &str, name: &NamedNode| {
        quads.extend(read_triples(path).into_iter().map(|triple| triple.in_graph(name.clone())));
    };
    let (named, default) = (manifest.paths(&action, "graphData"), NamedNode::new_unchecked("urn:default"));
    manifest.paths(&action, "data").iter().for_each(|path| add(path, &default));
    for path in &named {
        let name = NamedNode::new_unchecked(format!("file://{path}"));
        add(path, &name);
        options =
            if query.contains("FROM") { options } else { options.named_graph(name).default_graph(default.clone()) };
    }
    folder.write("data.nq", quads.iter().map(|quad| format!("{quad} .\n")).collect::<String>());
    let builder =
        rules.into_iter().fold(Graph::builder(folder.path("data.nq")).threads(1), |builder, set| builder.rules(set));
    let (graph, is_ordered) = (builder.open().unwrap(), query.to_uppercase().contains("ORDER BY"));
    let written = |format| {
        let mut out = Vec::new();
        graph.write_answer(&query, &options, format, &mut out).map(|_| out).map_err(|error| error.to_string())
    };
    let (expected, extension) = (std::fs::read(result_file).unwrap(), result_file.rsplit('.').next().unwrap());
    let [found, expected] = match extension {
        "csv" => [written(ResultFormat::ExactCsv)?, expected].map(|bytes| {
            let unlabelled = |line| regex::Regex::new(r"_:\w+").unwrap().replace_all(line, "_:").into_owned();
            String::from_utf8(bytes).unwrap().lines().map(unlabelled).collect()
        }),
        "ttl" => [graph.query(&query, &options).map_err(|error| error.to_string())?, read_turtle_results(result_file)]
            .map(|answer| comparable(answer, false)),
        _ => [written(extension.parse().unwrap())?, expected].map(|bytes| {
            comparable(parse_results(&bytes, QueryResultsFormat::from_extension(extension).unwrap()), is_ordered)
        }),
    };
    if found == expected { Ok(()) } else { Err(format!("{found:?}, not {expected:?}").chars().take(1500).collect()) }
}

#[test]
#[ignore = "needs ONTOREL_DATA"]
fn evaluation_and_format_cases() {
    let (mut failures, mut count) = (Vec::new(), 0);
    let suites = "aggregates bind bindings cast construct csv-tsv-res exists functions grouping json-res negation \
        project-expression property-path subquery";
    for suite in suites.split_whitespace() {
        let manifest = Manifest::read(&data(&format!("sparql11/{suite}/manifest.ttl")));
        for (test, _) in manifest.entries().into_iter().filter(|entry| !entry.1.contains("Syntax")) {
            let failure = run(&manifest, &test, None, Reasoning::Backward).err();
            failures.extend(failure.map(|why| (local_name(&test.to_string()).to_owned(), why)));
            count += 1;
        }
    }
    expect_failures(&failures, &[]);
    assert_eq!(count, 225 + 10);
}

fn entailment_failures(
    rules: &str,
    regime: &str,
    profile: Option<&str>,
    expected_count: usize,
) -> Vec<(String, String)> {
    let manifest = Manifest::read(&data("sparql11/entailment/manifest.ttl"));
    let lists = |test: &Term, property, name: &str| {
        let members = manifest.all(&manifest.one(test, "action"), property);
        members.iter().flat_map(|list| manifest.list(list)).any(|member| local_name(&member.to_string()) == name)
    };
    let mut tests = manifest.entries();
    tests.retain(|(test, _)| {
        lists(test, "entailmentRegime", regime)
            && profile.is_none_or(|profile| lists(test, "EntailmentProfile", profile))
    });
    assert_eq!(tests.len(), expected_count);
    let failure = |(test, _): &(Term, String)| {
        let [backward, forward] =
            [Reasoning::Backward, Reasoning::Forward].map(|way| run(&manifest, test, Some(rules), way));
        assert_eq!(backward, forward, "{test}");
        Some((local_name(&test.to_string()).to_owned(), backward.err()?))
    };
    tests.iter().filter_map(failure).collect()
}

#[test]
#[ignore = "needs ONTOREL_DATA"]
fn rdfs_entailment_cases() {
    expect_failures(&entailment_failures("rdfs", "RDFS", None, 36), &[]);
}

#[test]
#[ignore = "needs ONTOREL_DATA"]
fn owl_rl_entailment_cases() {
    expect_failures(&entailment_failures("owl-rl", "OWL-RDF-Based", Some("RL"), 28), &[]);
}
