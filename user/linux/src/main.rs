//! Runs in place of a Linux executable: loads it into the low 4 GiB of this same process, and serves
//! its system calls. To the servers it is a client like any other. `docs/linux.md` says what works.
//!
//! The file server holds the working directory, positions, pipes and locks. What is left of a Linux
//! process is a [`Process`], which `fork` copies and `execve` keeps. Read `calls.rs` next.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

mod about;
mod calls;
mod clocks;
mod errno;
mod files;
mod limits;
mod mappings;
mod processes;
mod refusals;
mod shelf;
mod signals;

use alloc::vec::Vec;
use foreign::{Memory, Processor, Stop, Width};
use linux_raw_sys::general::SIGSEGV;
use processes::children::Suspended;
use runtime::process::{self, Ending};
use runtime::{Result, env, println};
use serde::{Deserialize, Serialize};

runtime::main!(main);

/// The library's whole state.
struct Linux {
    memory: Memory,
    process: Process,
    /// During a `vfork`: the parent, whose place the child has taken.
    suspended: Option<Suspended>,
    /// Room for a directory's entries, or for bytes that are being copied.
    buffer: Vec<u8>,
}

/// What Linux's kernel would know of the process, but for its memory.
#[derive(Clone, Serialize, Deserialize)]
struct Process {
    pid: u32,
    /// The process that leads its group.
    group: u32,
    processor: Processor,
    layout: mappings::Layout,
    pins: Vec<shelf::Pin>,
    descriptors: files::descriptors::Table,
    umask: u32,
    signals: signals::Signals,
    timer: clocks::Timer,
    limits: about::Limits,
    /// The absolute path that it was loaded from.
    executable: Vec<u8>,
    refusals: refusals::Refusals,
}

fn main() -> Result<()> {
    process::signals::catch()?;
    let mut linux = match (foreign::forked()?, env::var(process::PROGRAM_VARIABLE)) {
        (Some((memory, birth, session)), _) => Linux::born(memory, birth, session),
        (None, Some(path)) => {
            let started = Linux::start(path);
            process::report_loaded(started.as_ref().map(drop).map_err(|error| *error))?;
            started?
        }
        (None, None) => {
            println!("usage: PROGRAM [ARGUMENT]...\nRuns by itself in place of a Linux program.");
            return Ok(());
        }
    };
    loop {
        linux.step();
    }
}

impl Linux {
    /// The first Linux process of a family, which a native one has started.
    fn start(path: &[u8]) -> Result<Linux> {
        let process = Process {
            pid: env::pid().0,
            group: env::pid().0,
            processor: Processor::new(Width::Bits64, 0, 0),
            layout: Default::default(),
            pins: Vec::new(),
            descriptors: files::descriptors::Table::inherited()?,
            umask: 0o022,
            signals: Default::default(),
            timer: Default::default(),
            limits: Default::default(),
            executable: Vec::new(),
            refusals: refusals::Refusals::for_shell(),
        };
        let mut linux =
            Linux { memory: Memory::default(), process, suspended: None, buffer: Vec::new() };
        linux.load_first(path).map(|()| linux)
    }

    /// Runs the program until it stops, and deals with the reason.
    fn step(&mut self) {
        let deadline = self.process.timer.deadline().map(clocks::instant);
        match self.process.processor.run(&mut self.memory, deadline) {
            Ok(Stop::Call) => self.serve_call(),
            Ok(Stop::Alert) => self.collect_signals(),
            Ok(Stop::Fault { vector: Processor::PAGE_FAULT, address })
                if self.grow_stack(address) => {}
            Ok(Stop::Fault { vector, address }) => {
                let instruction = self.process.processor.registers.rip;
                self.fault(Ending::Faulted { vector, instruction, address });
            }
            // A signal's handler has left registers that nothing can run with.
            Err(_) => self.die_of(SIGSEGV),
        }
        self.deliver_signals();
    }
}
