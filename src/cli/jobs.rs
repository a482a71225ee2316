//! Each command, as calls of the library.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::Instant;

use indicatif::HumanCount;
use ontorel::{Format, Graph, Output};

use super::Failure;
use super::arguments::{Destination, Eval, Mapping, Materialize, Ontology, RdfOutput, Rules, Source};
use super::progress::{self, counted};
use super::target::Target;

/// What a job has done, for the summary, and whether its answer is yes.
pub type Outcome = Result<(String, bool), Failure>;

/// Opens the graph and the output, runs `job`, and reports.
pub fn run(
    source: &Source,
    rules: Option<&Rules>,
    destination: &Destination,
    job: impl FnOnce(&Graph, &mut Target) -> Outcome,
) -> Result<bool, Failure> {
    let started = Instant::now();
    let graph = rules.into_iter().fold(source.builder(), |builder, rules| rules.apply(builder)).open()?;
    let inputs = rules
        .into_iter()
        .flat_map(Rules::files)
        .map(PathBuf::as_path)
        .chain([Path::new(&source.source), &source.mapping]);
    let mut target = Target::create(destination.output.as_deref(), inputs)?;
    let shows_progress = !source.quiet && (destination.output.is_some() || !std::io::stdout().is_terminal());
    let outcome = progress::show(graph.report(), shows_progress, || job(&graph, &mut target));
    let outcome = outcome.and_then(|outcome| target.commit().map(|()| outcome));
    if !source.quiet && !matches!(outcome, Err(Failure::OutputClosed)) {
        progress::print_warnings(graph.report());
    }
    let (summary, answer) = outcome?;
    let is_consistent = progress::print_inconsistencies(graph.report());
    if !source.quiet {
        progress::print_summary(graph.report(), &summary, started);
    }
    Ok(answer && is_consistent)
}

impl RdfOutput {
    pub fn to<'t>(&self, target: &'t mut Target, default: Format) -> Output<'t> {
        let format = self.format.or(self.destination.output.as_ref().and_then(Format::from_path)).unwrap_or(default);
        let gzip = target.is_gzip();
        self.graph.iter().cloned().fold(Output::new(target, format).gzip(gzip), Output::graph)
    }
}

pub fn ontology(Ontology { source, shapes, diagram, output }: &Ontology) -> Result<bool, Failure> {
    run(source, None, &output.destination, |graph, target| {
        if *diagram {
            target.write_str(&graph.diagram())?;
            return Ok(("a diagram".into(), true));
        }
        let output = output.to(target, Format::Turtle);
        if *shapes {
            graph.shapes(output)?
        } else {
            graph.ontology(output)?
        }
        Ok((counted(graph.report().triples(), "triple"), true))
    })
}

pub fn mapping(Mapping { source, output }: &Mapping) -> Result<bool, Failure> {
    run(source, None, &output.destination, |graph, target| {
        graph.r2rml(output.to(target, Format::Turtle))?;
        Ok((counted(graph.report().triples(), "triple"), true))
    })
}

pub fn materialize(Materialize { source, inferred_only, rules, output, .. }: &Materialize) -> Result<bool, Failure> {
    run(source, Some(rules), &output.destination, |graph, target| {
        let output = output.to(target, Format::NTriples);
        if *inferred_only {
            graph.materialize_inferred(output)?
        } else {
            graph.materialize(output)?
        }
        let report = graph.report();
        Ok((format!("{} ({} inferred)", counted(report.triples(), "triple"), HumanCount(report.inferred())), true))
    })
}

pub fn eval(Eval { source, show, count, plan: _, rules, destination }: &Eval) -> Result<bool, Failure> {
    run(source, Some(rules), destination, |graph, target| {
        if let Some(relation) = show {
            let facts = graph.facts(relation)?;
            target.write_text(|out| Ok(facts.write(out)?))?;
            return Ok((counted(facts.iter().len() as u64, "fact"), true));
        }
        let text: String = if *count {
            graph.count()?.iter().map(|(name, count)| format!("{name}\t{count}\n")).collect()
        } else {
            graph.plan()?
        };
        target.write_str(&text)?;
        Ok((format!("{} derived", counted(graph.report().facts(), "fact")), true))
    })
}
