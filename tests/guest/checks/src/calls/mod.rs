//! The conformance suite: what each file and process call does for a program that means no harm,
//! on whichever file system it is pointed at. `suite` runs it.

mod directories;
mod ext;
mod files;
mod full;
mod links;
mod model;
mod operations;
mod paths;
pub mod persistence;
mod processes;
pub mod recorded;
pub mod suite;
