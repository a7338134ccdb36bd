//! Runs in place of a Pintos executable: loads it into the low 4 GiB of this same process, and
//! serves its traps. To the servers it is a client like any other. Start with `program.rs`.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

mod calls;
mod counters;
mod descriptors;
mod numbers;
mod processes;
mod program;
mod settings;
mod space;
mod start;
mod stubs;

use program::{Program, Stop};
use runtime::io::{self, Write};
use runtime::{Result, env, process, system};

const HELP: &str = "\
usage: ./PINTOS-PROGRAM [ARGUMENT]...
pintos-loader runs in place of a Pintos program that is started, and is no command itself.
";

runtime::main!(main);

fn main() -> Result<i32> {
    if let Some(program) = foreign::forked_as(|(memory, child, _)| Program::inherit(memory, child))?
    {
        return run(program);
    }
    if process::own_program().metadata().is_err() {
        let asked = env::args().nth(1) == Some(b"--help");
        let mut to = if asked { io::stdout() } else { io::stderr() };
        return to.write_all(HELP.as_bytes()).map(|()| if asked { 0 } else { 2 });
    }
    let loaded = Program::load();
    process::report_loaded(loaded.as_ref().map(drop).map_err(|error| *error))?;
    run(loaded?)
}

fn run(mut program: Program) -> Result<i32> {
    let mut stop = program.run();
    program.unmap_all();
    if let Stop::Halt = stop {
        let _ = pintos::system::announce_power_off();
        stop = Stop::Failed("power off", system::shutdown(0));
    }
    let status = match stop {
        Stop::Exit(status) => status,
        reason => {
            program.complain(format_args!("{reason}"));
            -1
        }
    };
    let line = [&program.name, alloc::format!(": exit({status})\n").as_bytes()].concat();
    io::stdout().write_all(&line).map(|()| status)
}
