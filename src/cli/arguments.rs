//! The commands and their options. The doc comments here are the text of `--help`.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueHint};
use ontorel::oxrdf::NamedNode;
use ontorel::{Builder, Format, Graph};

/// A Datalog reasoner for relational databases: ontology, RDF export and inference in one command.
#[derive(Parser)]
#[command(
    version,
    max_term_width = 110,
    after_help = "Examples:
  ontorel ontology shop.sqlite -o shop.ttl
  ontorel materialize shop.sqlite --rules shop.dl -o shop.nt.gz
  ontorel eval shop.sqlite --rules shop.dl --count

Exit status: 0 done, 1 the answer is no, 2 bad input or failure."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Write the OWL ontology of a database's schema
    #[command(after_help = "Examples:
  ontorel ontology shop.sqlite
  ontorel ontology shop.sqlite --base https://shop.example/ --exclude 'tmp_*' -o shop.rdf")]
    Ontology(Ontology),
    /// Write the rows as triples, with those that rules infer
    #[command(
        alias = "materialise",
        after_help = "Examples:
  ontorel materialize shop.sqlite -o shop.nt.gz
  ontorel materialize shop.sqlite --rules shop.dl --inferred-only --format turtle"
    )]
    Materialize(Materialize),
    /// Run rules, and print a relation, the counts or the plan
    #[command(after_help = "Examples:
  ontorel eval shop.sqlite --rules shop.dl --count
  ontorel eval shop.sqlite --rules shop.dl --show foaf:knows
  ontorel eval shop.sqlite --show BinRel")]
    Eval(Eval),
    /// Check the schema and the rows, and report what is wrong
    #[command(after_help = "Examples:
  ontorel audit shop.sqlite --fail-on warning
  ontorel audit postgres://reader@db.example/shop -o audit.html
  ontorel audit shop.sqlite --fail-on never -o known.json && ontorel audit shop.sqlite --baseline known.json")]
    Audit(super::audit::Audit),
    /// Answer a SPARQL query, with what the rules imply
    #[command(after_help = "Examples:
  ontorel query shop.sqlite --rules shop.dl 'SELECT ?b { <person/id=1> foaf:knows ?b }'
  ontorel query https://data.example/sparql --rules bridge.rq --file question.rq -o answer.csv")]
    Query(super::query::Query),
    /// Print a shortest proof of a triple, or why it does not follow
    #[command(
        after_help = "Example:\n  ontorel explain shop.sqlite --rules shop.dl '<person/id=1> foaf:knows <person/id=2>'"
    )]
    Explain(super::query::Explain),
    /// Change the database with a SPARQL Update, all or nothing
    #[command(after_help = "Examples:
  ontorel update shop.sqlite 'INSERT DATA { [] a <person> ; <person#name> \"Ana\" }'
  ontorel update postgres://writer@db.example/shop --file change.ru --dry-run")]
    Update(super::update::Update),
    /// Serve a SPARQL endpoint at /sparql, and a workbench at /
    #[command(after_help = "Examples:
  ontorel serve shop.sqlite --rules shop.dl
  ontorel serve shop.sqlite --listen 0.0.0.0:8042 --token-file token.txt --allow-updates")]
    Serve(super::serve::Serve),
    /// Write the mapping as R2RML, to edit and to give to --mapping
    #[command(after_help = "Examples:
  ontorel mapping shop.sqlite -o shop.r2rml.ttl
  ontorel mapping shop.sqlite --mapping shop.xml")]
    Mapping(Mapping),
    /// Print a script that completes commands in a shell
    #[command(after_help = "Example:\n  ontorel completions bash > ~/.local/share/bash-completion/completions/ontorel")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Source {
    /// A SQLite file, a .sql script in SQLite's dialect, a postgres:// or mysql:// URL, an RDF file, or a SPARQL endpoint
    #[arg(value_hint = ValueHint::FilePath)]
    pub source: OsString,
    /// What the IRIs of classes, properties and rows start with
    #[arg(long, value_name = "IRI", default_value = "http://example.com/base/", help_heading = "Source")]
    base: String,
    /// default, direct (the W3C Direct Mapping), or a file: R2RML, R2RI or XML
    #[arg(long, value_name = "MAPPING", default_value = "default", help_heading = "Source")]
    pub mapping: PathBuf,
    /// Keep only these tables or table.columns (repeatable; * and ? match any text and one character)
    #[arg(long, value_name = "GLOB", help_heading = "Source")]
    include: Vec<String>,
    /// Leave out these tables or table.columns (repeatable)
    #[arg(long, value_name = "GLOB", help_heading = "Source")]
    exclude: Vec<String>,
    /// Map views too
    #[arg(long, help_heading = "Source")]
    views: bool,
    /// Make a table whose primary key references another's a subclass, with that table's row IRIs
    #[arg(long, help_heading = "Source")]
    subclasses: bool,
    /// Treat a table with two foreign keys as a link, leaving out its other columns (repeatable)
    #[arg(long, value_name = "TABLE", help_heading = "Source")]
    link_table: Vec<String>,
    /// Try a request to a SPARQL endpoint again after this time
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = super::query::seconds, help_heading = "Source")]
    request_timeout: std::time::Duration,
    /// Use this many threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Print no progress, warnings or summary
    #[arg(long, short)]
    pub quiet: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Rules")]
pub struct Rules {
    /// A rule file (.dl, .rq, .srl or .xml), or one of rdfs, rdfs-core and owl-rl (repeatable)
    #[arg(long, value_name = "FILE")]
    pub rules: Vec<PathBuf>,
    /// Add the triples of an RDF file (repeatable)
    #[arg(long, value_name = "FILE")]
    pub with: Vec<PathBuf>,
    /// Add the schema's ontology to the graph
    #[arg(long)]
    with_ontology: bool,
    /// Stop when rules have derived this many facts, such as 500M [default: 100M in a recursion that computes values]
    #[arg(long, value_name = "N", value_parser = |text: &str| amount(text, 1000))]
    max_facts: Option<u64>,
    /// Stop when facts and terms take this much memory, such as 8G [default: a third of the machine's]
    #[arg(long, value_name = "BYTES", value_parser = |text: &str| amount(text, 1024))]
    max_memory: Option<u64>,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Destination {
    /// Write to this file, which is replaced only on success; .gz compresses [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
pub struct RdfOutput {
    #[command(flatten)]
    pub destination: Destination,
    /// ntriples, nquads, turtle, rdfxml or jsonld [default: by the extension of --output]
    #[arg(long, help_heading = "Output")]
    pub format: Option<Format>,
    /// In N-Quads, the graph of the triples that have none
    #[arg(long, value_name = "IRI", value_parser = |iri: &str| NamedNode::new(iri), help_heading = "Output")]
    pub graph: Option<NamedNode>,
}

#[derive(Args)]
pub struct Ontology {
    #[command(flatten)]
    pub source: Source,
    /// Write SHACL shapes instead
    #[arg(long)]
    pub shapes: bool,
    /// Write a Mermaid class diagram instead
    #[arg(long, conflicts_with_all = ["shapes", "format", "graph"])]
    pub diagram: bool,
    #[command(flatten)]
    pub output: RdfOutput,
}

#[derive(Args)]
pub struct Mapping {
    #[command(flatten)]
    pub source: Source,
    #[command(flatten)]
    pub output: RdfOutput,
}

#[derive(Args)]
pub struct Materialize {
    #[command(flatten)]
    pub source: Source,
    /// Write only the triples that the rules add
    #[arg(long)]
    pub inferred_only: bool,
    #[command(flatten)]
    pub rules: Rules,
    #[command(flatten)]
    pub output: RdfOutput,
    #[command(flatten)]
    pub cluster: super::cluster::ClusterOptions,
}

#[derive(Args)]
#[command(group = clap::ArgGroup::new("question").required(true))]
pub struct Eval {
    #[command(flatten)]
    pub source: Source,
    /// Print the facts of a derived relation, a schema fact, a table, a class or a property
    #[arg(long, value_name = "RELATION", group = "question")]
    pub show: Option<String>,
    /// Print the number of facts of each derived relation
    #[arg(long, group = "question")]
    pub count: bool,
    /// Print the strata and join orders, without running the rules
    #[arg(long, group = "question")]
    pub plan: bool,
    #[command(flatten)]
    pub rules: Rules,
    #[command(flatten)]
    pub destination: Destination,
}

impl Source {
    pub fn builder(&self) -> Builder {
        let builder = Graph::builder(&self.source)
            .base(&self.base)
            .mapping(&self.mapping)
            .request_timeout(self.request_timeout)
            .views(self.views);
        let builder = self.link_table.iter().fold(builder.subclasses(self.subclasses), Builder::link_table);
        let builder = self.include.iter().fold(builder, Builder::include);
        let builder = self.exclude.iter().fold(builder, Builder::exclude);
        self.threads.into_iter().fold(builder, Builder::threads)
    }
}

impl Destination {
    /// In lower case, looking through `.gz`.
    pub fn extension(&self) -> Option<String> {
        let name = self.output.as_ref()?.file_name()?.to_string_lossy().to_lowercase();
        Some(name.trim_end_matches(".gz").rsplit_once('.')?.1.to_owned())
    }
}

impl Rules {
    pub fn apply(&self, builder: Builder) -> Builder {
        let builder = self.rules.iter().fold(builder.with_ontology(self.with_ontology), Builder::rules);
        let builder = self.with.iter().fold(builder, Builder::with);
        let builder = self.max_facts.into_iter().fold(builder, Builder::max_facts);
        self.max_memory.into_iter().fold(builder, Builder::max_memory)
    }

    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.rules.iter().chain(&self.with)
    }
}

/// Reads `2500`, `2_500`, `2.5k` or `8GiB`.
pub fn amount(text: &str, thousand: u64) -> Result<u64, String> {
    let text = text.to_lowercase().replace(['_', ',', ' '], "");
    let (number, unit) = text.split_at(text.find(|c: char| c.is_alphabetic()).unwrap_or(text.len()));
    let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == unit.trim_end_matches(['i', 'b']));
    match (number.parse::<f64>(), power) {
        (Ok(number), Some(power)) if number >= 0.0 && unit != "b" => {
            Ok((number * thousand.pow(power as u32) as f64) as u64)
        }
        _ => Err("expected a number, perhaps followed by k, M or G".into()),
    }
}
