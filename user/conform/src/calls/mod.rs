//! The conformance suite: what each file and process call does for a program that means no harm,
//! on whichever file system it is pointed at. `suite` runs it.

mod basics;
mod directories;
mod ext;
mod files;
mod full;
mod links;
mod model;
mod operations;
mod paths;
mod processes;
mod reading;
pub mod recorded;
pub mod server;
pub mod suite;
