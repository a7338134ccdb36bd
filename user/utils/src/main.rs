//! The everyday commands. They are one executable, which the boot image offers under the name of
//! each file in `commands/`. Every run is still a process of its own.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

mod commands;
mod content;
mod copy;
mod describe;
mod found;
mod input;
mod job;
mod listing;
mod targets;
mod walk;

use runtime::{Bytes, env, eprintln};
use sapwood_utils::path;

runtime::main!(main);

fn main() -> i32 {
    let mut arguments = env::args();
    let name = path::last(arguments.next().unwrap_or_default());
    match commands::find(name) {
        Some(command) => command.start(arguments).into(),
        None => {
            eprintln!("{}: no command has this name; 'help' lists them", Bytes(name));
            127
        }
    }
}
