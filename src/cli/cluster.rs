//! `materialize --cluster`: one process of a job.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::Failure;
use super::arguments::Materialize;

#[derive(Args)]
#[command(next_help_heading = "Cluster")]
pub struct ClusterOptions {
    /// Be one process of a job; the file lists one host:port on each line
    #[arg(long, value_name = "HOSTS", requires_all = ["process", "output"])]
    pub cluster: Option<PathBuf>,
    /// Which line of HOSTS this process is, from 0
    #[arg(long, value_name = "I", requires = "cluster")]
    process: Option<usize>,
    /// Give up if the other processes have not come within this time
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = super::query::seconds)]
    cluster_wait: Duration,
}

#[cfg(not(feature = "cluster"))]
pub fn materialize(_: &Materialize, _: &std::path::Path) -> Result<bool, Failure> {
    Err(Failure::Message("this build has no cluster; in ontorel's source folder, run: cargo install --locked --path . --features cluster".into()))
}

/// `PART.done` names the job, which tells a part from one that an earlier job has left.
#[cfg(feature = "cluster")]
pub fn materialize(arguments: &Materialize, hosts: &std::path::Path) -> Result<bool, Failure> {
    let (Materialize { source, rules, output, cluster: options, .. }, mut record) = (arguments, None);
    let process = options.process.unwrap_or(0);
    let cluster =
        ontorel::Cluster::from_file(hosts, process)?.wait(options.cluster_wait).inferred_only(arguments.inferred_only);
    let part = output.destination.output.clone().unwrap_or_default();
    let (is_file, done) = (
        part.as_os_str() != "-" && part.metadata().map_or(true, |old| old.is_file()),
        part.with_added_extension("done"),
    );
    let fail = |cause: std::io::Error| Failure::Message(format!("cannot write {}: {cause}", done.display()));
    let answer = super::jobs::run(source, Some(rules), &output.destination, |graph, target| {
        let (job, triples) =
            (graph.materialize_part(&cluster, output.to(target, ontorel::Format::NTriples))?, graph.report().triples());
        record = Some(
            serde_json::json!({ "job": job, "process": process, "processes": cluster.processes(), "triples": triples }),
        );
        if is_file && done.exists() {
            std::fs::remove_file(&done).map_err(fail)?;
        }
        Ok((format!("{} in part {process} of job {job}", super::progress::counted(triples, "triple")), true))
    })?;
    record.filter(|_| is_file).map_or(Ok(()), |record| std::fs::write(&done, format!("{record}\n"))).map_err(fail)?;
    Ok(answer)
}
