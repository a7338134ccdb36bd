//! Runs in place of a 32-bit executable: loads it into the low 4 GiB of this same process, and
//! serves its traps. To the servers it is a client like any other.
//!
//! The program can reach this code by switching to the 64-bit segment. It gains nothing by that,
//! since both have the same rights.

#![no_std]
#![no_main]
#![deny(unsafe_code)]

extern crate alloc;

mod calls;
mod descriptors;
mod executable;
mod limits;
mod memory;
mod processor;
mod settings;
mod stack;

use calls::{Program, Stop};
use descriptors::Descriptors;
use executable::Executable;
use memory::Memory;
use processor::{Processor, Trap};
use runtime::abi::process::Ending;
use runtime::io::{self, Write};
use runtime::{Bytes, Result, env, eprintln, process};
use settings::Settings;

const HELP: &str = "\
usage: ./PINTOS-PROGRAM [ARGUMENT]...
pintos-loader runs in place of a Pintos program that is started, and is no command itself.
";

runtime::main!(main);

fn main() -> Result<i32> {
    if process::own_program().metadata().is_err() {
        let asked = env::args().nth(1) == Some(b"--help");
        let mut to = if asked { io::stdout() } else { io::stderr() };
        return to.write_all(HELP.as_bytes()).map(|()| if asked { 0 } else { 2 });
    }
    let loaded = load();
    process::report_loaded(loaded.as_ref().map(drop).map_err(|error| *error))?;
    let (mut program, mut processor) = loaded?;

    let status = match run(&mut program, &mut processor) {
        Stop::Exit(status) => status,
        reason => {
            complain(format_args!("{reason}"));
            -1
        }
    };
    let line = [name(), alloc::format!(": exit({status})\n").as_bytes()].concat();
    io::stdout().write_all(&line).map(|()| status)
}

fn load() -> Result<(Program, Processor)> {
    let settings = Settings::from_environment()?;
    let executable = Executable::open(process::own_program())?;
    let mut memory = Memory::new();
    let entry = executable.load(&mut memory)?;
    let processor = Processor::new(entry, stack::build(&mut memory, env::args())?)?;
    Ok((Program { executable, settings, memory, descriptors: Descriptors::default() }, processor))
}

/// Runs the program to its end.
fn run(program: &mut Program, processor: &mut Processor) -> Stop {
    loop {
        match processor.run(&mut program.memory) {
            Trap::Call { stack } => match program.call(stack) {
                Ok(result) => processor.finish_call(result),
                Err(stop) => return stop,
            },
            Trap::PageFault { address, stack, .. }
                if stack::grow(&mut program.memory, address, stack) => {}
            Trap::PageFault { instruction, address, .. } => {
                let (vector, address) = (processor::PAGE_FAULT, address.into());
                return Stop::Fault(Ending::Faulted { vector, instruction, address });
            }
            Trap::Other { vector, instruction } => {
                return Stop::Fault(Ending::Faulted { vector, instruction, address: 0 });
            }
        }
    }
}

/// The first word of the command line.
fn name() -> &'static [u8] {
    env::args().next().unwrap_or_default()
}

/// Tells the user what a Pintos result cannot. Graders do not read standard error.
fn complain(text: core::fmt::Arguments) {
    eprintln!("{}: {text}", Bytes(name()));
}
