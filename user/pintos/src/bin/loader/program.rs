//! A Pintos program from its first instruction to its exit line, and how its traps become calls.
//!
//! A 32-bit program calls with `int $0x30`, and has the number and the arguments on its stack. A
//! 64-bit program is KAIST's. It calls with `syscall`, and has them in registers.

use crate::counters::Counters;
use crate::descriptors::Descriptors;
use crate::settings::Settings;
use crate::space::Space;
use crate::stubs::{Stubs, TRAP_32};
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::cell::Cell;
use core::fmt;
use foreign::{BadPointer, Checked, Processor, Width};
use pintos::binding::{Meaning, STEPS, Step};
use pintos::call::{Call, plain_name};
use runtime::fs::File;
use runtime::process::Ending;
use runtime::{Bytes, Error, eprintln};

const INVALID_INSTRUCTION: u8 = 6;
/// In a page fault's error code.
const WRITE_FAULT: u64 = 2;
/// KAIST's tests ask for the disk's counts of sectors with `int $0x43` and `int $0x44`.
const INSPECTIONS: [([u8; 2], Step); 2] =
    [([0xcd, 0x43], Step::Reads), ([0xcd, 0x44], Step::Writes)];

pub struct Program {
    /// What its exit line calls it.
    pub name: Vec<u8>,
    pub width: Width,
    pub processor: Processor,
    pub space: Space,
    pub descriptors: Descriptors,
    /// Its executable, which nobody can write while this is open.
    pub file: File,
    pub stubs: Stubs,
    pub settings: &'static Settings,
    pub counted_from: Counters,
    /// One bit for each [`Warning`] that has been given.
    pub warned: Cell<u8>,
}

#[derive(Clone, Copy)]
pub enum Warning {
    Guessed,
    Overruled,
    LongName,
}

/// Why the program ends.
pub enum Stop {
    Exit(i32),
    Halt,
    Fault(Ending),
    BadPointer(u64),
    Unknown,
    Unbound(String),
    Unsupported(&'static str),
    Failed(&'static str, Error),
    /// One of the above, in the call with this number and name.
    InCall(u32, Option<String>, alloc::boxed::Box<Stop>),
}

impl From<BadPointer> for Stop {
    fn from(BadPointer(address): BadPointer) -> Stop {
        Stop::BadPointer(address)
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Stop::Exit(status) => Ending::Exited(*status).fmt(f),
            Stop::Halt => f.write_str("halted"),
            Stop::Fault(ending) => ending.fmt(f),
            Stop::BadPointer(address) => write!(f, "bad address {address:#x} in a system call"),
            Stop::Unknown => f.write_str("no stub or numbering names this call; see --abi"),
            Stop::Unbound(name) => write!(
                f,
                "no course has this call; say what it means with --bind {name}=MEANING, \
                 where that is {STEPS}"
            ),
            Stop::Unsupported(what) => write!(f, "{what} are not supported"),
            Stop::Failed(what, error) => write!(f, "cannot {what}: {error}"),
            Stop::InCall(number, name, stop) => match (&**stop, name) {
                (Stop::BadPointer(_), Some(name)) => write!(f, "{stop}: {number}, {name}"),
                (_, Some(name)) => write!(f, "system call {number}, {name}: {stop}"),
                (_, None) => write!(f, "system call {number}: {stop}"),
            },
        }
    }
}

impl Program {
    /// Runs the program to its end.
    pub fn run(&mut self) -> Stop {
        loop {
            if let Err(stop) = self.step() {
                return stop;
            }
        }
    }

    /// Runs the program to its next trap, and serves that.
    fn step(&mut self) -> Result<(), Stop> {
        let stopped = self.processor.run(&mut self.space.memory, None);
        let registers = &self.processor.registers;
        let (instruction, stack) = (registers.rip, registers.rsp);
        let (vector, address) = match stopped.map_err(|error| Stop::Failed("go on", error))? {
            foreign::Stop::Alert => return Ok(()),
            foreign::Stop::Call if self.width == Width::Bits64 => {
                return self.call(registers.rax.try_into().unwrap_or(u32::MAX));
            }
            foreign::Stop::Call => (INVALID_INSTRUCTION, 0),
            foreign::Stop::Fault { vector, address } => (vector, address),
        };
        let write = registers.error & WRITE_FAULT != 0;
        let code = self.space.memory.read::<[u8; 2]>(instruction).unwrap_or_default();
        let inspection = INSPECTIONS.iter().find(|(known, _)| *known == code);
        match (vector, self.width, inspection) {
            (Processor::PAGE_FAULT, ..)
                if self.space.touch(address, write, stack, &self.descriptors) => {}
            // No gate admits an `int`, so it arrives as a protection fault.
            (Processor::PROTECTION_FAULT, Width::Bits32, _) if code == TRAP_32 => {
                self.processor.registers.rip += code.len() as u64;
                self.call(self.space.memory.read(stack)?)?;
            }
            (Processor::PROTECTION_FAULT, Width::Bits64, Some((_, step))) => {
                self.processor.registers.rip += code.len() as u64;
                self.processor.registers.rax = self.evaluate(&[*step])? as u64;
            }
            _ => return Err(Stop::Fault(Ending::Faulted { vector, instruction, address })),
        }
        Ok(())
    }

    /// Serves the call that the program has just made.
    fn call(&mut self, number: u32) -> Result<(), Stop> {
        let trap = self.processor.registers.rip - 1;
        let name = self.name_of(number, trap);
        let is_it = |known: &str| name.is_some_and(|name| plain_name(name) == plain_name(known));
        let binding = self.settings.bindings.iter().rfind(|binding| is_it(&binding.name));
        let result = match (binding.map(|it| &it.meaning), name.and_then(Call::named)) {
            (Some(&Meaning::Call(call)), _) | (None, Some(call)) => self.serve(call),
            (Some(Meaning::Items(shape, items)), _) => self.bound_call(*shape, items),
            (None, None) => Err(name.map_or(Stop::Unknown, |name| Stop::Unbound(printable(name)))),
        };
        self.processor.registers.rax = match result {
            Ok(value) if self.width == Width::Bits32 => u64::from(value as u32),
            Ok(value) => value as u64,
            Err(stop @ (Stop::Exit(_) | Stop::Halt)) => return Err(stop),
            Err(stop) => {
                let name = self.name_of(number, trap).map(printable);
                return Err(Stop::InCall(number, name, stop.into()));
            }
        };
        Ok(())
    }

    /// One of the call's first six arguments.
    pub fn argument(&self, index: usize) -> Checked<u64> {
        let it = &self.processor.registers;
        match self.width {
            Width::Bits32 => {
                self.space.memory.read::<u32>(it.rsp + 4 + 4 * index as u64).map(u64::from)
            }
            Width::Bits64 => Ok([it.rdi, it.rsi, it.rdx, it.r10, it.r8, it.r9][index]),
        }
    }

    /// Checks a buffer of the program's, and brings in its pages.
    pub fn prepare(&mut self, address: u64, length: u64, write: bool) -> Checked<()> {
        let buffer = address..address.saturating_add(length);
        self.space.prepare(buffer, write, self.processor.registers.rsp, &self.descriptors)
    }

    /// The same for the string that an argument points at. Returns its address.
    pub fn prepare_string(&mut self, index: usize) -> Checked<u64> {
        let address = self.argument(index)?;
        while let Err(BadPointer(end)) = self.space.memory.string(address) {
            self.prepare(end, 1, false).and(end.checked_add(1).ok_or(BadPointer(end)))?;
        }
        Ok(address)
    }

    /// The string that an argument points at.
    pub fn string(&mut self, index: usize) -> Checked<&[u8]> {
        let address = self.prepare_string(index)?;
        self.space.memory.string(address)
    }

    /// Tells the user what a Pintos result cannot. Graders do not read standard error.
    pub fn complain(&self, text: fmt::Arguments) {
        eprintln!("{}: {text}", Bytes(&self.name));
    }

    pub fn warn_once(&self, warning: Warning, text: fmt::Arguments) {
        let bit = 1 << warning as u8;
        if self.warned.replace(self.warned.get() | bit) & bit == 0 {
            self.complain(text);
        }
    }
}

fn printable(name: &str) -> String {
    Bytes(name.as_bytes()).to_string()
}
