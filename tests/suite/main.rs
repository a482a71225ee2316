//! The product from the outside. One binary, so that an edit links once.

mod audit;
mod chinook;
mod command_line;
mod datalog;
mod diagnostics;
mod examples;
mod formats;
mod functions;
mod mysql;
mod ontology;
mod postgres;
mod rdb2rdf;
mod servers;
mod sqlite;
mod support;
