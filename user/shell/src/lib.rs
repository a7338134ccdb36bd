//! The parts of the shell that need no system around them, and so are tested on the host.
//! The program itself is in `bin/sh`.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

pub mod editor;
pub mod encoding;
pub mod keys;
pub mod limits;
mod lines;
pub mod parser;
pub mod pattern;
pub mod screen;
pub mod script;
pub mod syntax;
pub mod word;
