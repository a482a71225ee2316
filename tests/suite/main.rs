//! The product from the outside. One binary, so that an edit links once.

mod audit;
mod chinook;
mod command_line;
mod construct;
mod datalog;
mod diagnostics;
mod entailment;
mod examples;
mod formats;
mod functions;
mod mappings;
mod mysql;
mod ontology;
mod postgres;
mod rdb2rdf;
mod servers;
mod sqlite;
mod srl;
mod support;
