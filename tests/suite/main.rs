//! The product from the outside. One binary, so that an edit links once.

mod audit;
mod chinook;
mod cluster;
mod command_line;
mod construct;
mod datalog;
mod diagnostics;
mod entailment;
mod examples;
mod explain;
mod formats;
mod functions;
mod mappings;
mod mysql;
mod ontology;
mod postgres;
mod query;
mod rdb2rdf;
mod remote;
mod serve;
mod servers;
mod sparql11;
mod sqlite;
mod srl;
mod support;
mod update;
