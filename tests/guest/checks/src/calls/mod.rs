//! What each file and process call does for a program that means no harm.

pub mod directories;
pub mod files;
pub mod full;
pub mod links;
pub mod paths;
pub mod persistence;
pub mod processes;
