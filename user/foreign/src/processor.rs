//! Running foreign code as if it were a function that returns at its next call or fault.

#![allow(unsafe_code)]

use crate::Memory;
use runtime::abi::foreign::{ALERT, CALL, MXCSR, Registers};
use runtime::abi::process::{CODE32, CODE64, DATA};
use runtime::time::Instant;
use runtime::{Bytes, Result, sys};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use zerocopy::{FromBytes, FromZeros, IntoBytes};

/// The x87 control word and MXCSR after a reset.
const X87_CONTROL: u32 = 0x037f;
const SSE_CONTROL: u32 = 0x1f80;

/// The mode that a program's code is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Width {
    /// i386.
    Bits32,
    /// x86-64.
    Bits64,
}

/// Why the program has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// It made a `syscall`. `rip` is past that instruction.
    Call,
    /// It raised an exception. `rip` is at the instruction.
    Fault {
        /// The exception's number. `int N` arrives as a protection fault.
        vector: u8,
        /// What a page fault touched.
        address: u64,
    },
    /// The deadline has passed, or the supervisor holds signals for the process.
    Alert,
}

/// The program's registers, while it does not run.
#[derive(Clone)]
pub struct Processor {
    /// The library may change any of them.
    pub registers: Registers,
}

impl Processor {
    /// The number of the exception.
    pub const PROTECTION_FAULT: u8 = 13;
    /// The number of the exception.
    pub const PAGE_FAULT: u8 = 14;

    /// About to run the instruction at `entry`.
    pub fn new(width: Width, entry: u64, stack: u64) -> Processor {
        let (code, data) = if width == Width::Bits32 { (CODE32, DATA) } else { (CODE64, 0) };
        let (cs, segments) = (code.into(), [data; 4]);
        let registers =
            Registers { rip: entry, rsp: stack, cs, segments, ..FromZeros::new_zeroed() };
        let mut processor = Processor { registers };
        processor.reset_fpu();
        processor
    }

    /// Clears the floating-point and vector registers, and resets their modes.
    pub fn reset_fpu(&mut self) {
        let fpu = &mut self.registers.fpu;
        fpu.fill(0);
        (fpu[0], fpu[MXCSR]) = (X87_CONTROL, SSE_CONTROL);
    }

    /// Runs the program until it stops. It may change any of its memory meanwhile. Fails if `rip`,
    /// a segment or the thread pointer has a value that no program can run with.
    pub fn run(&mut self, _: &mut Memory, deadline: Option<Instant>) -> Result<Stop> {
        // SAFETY: no reference to the program's memory exists while that is borrowed. A program
        // that writes to the library's memory harms nobody but itself.
        unsafe { sys::run_foreign(&mut self.registers, deadline.map(Instant::nanoseconds)) }?;
        Ok(match self.registers.vector {
            CALL => Stop::Call,
            ALERT => Stop::Alert,
            vector => Stop::Fault { vector: vector as u8, address: self.registers.address },
        })
    }
}

impl Serialize for Processor {
    fn serialize<S: Serializer>(&self, serializer: S) -> core::result::Result<S::Ok, S::Error> {
        Bytes(self.registers.as_bytes()).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Processor {
    fn deserialize<D: Deserializer<'de>>(from: D) -> core::result::Result<Self, D::Error> {
        let registers = Registers::read_from_bytes(Bytes::deserialize(from)?.0);
        Ok(Processor { registers: registers.map_err(|_| de::Error::custom("not registers"))? })
    }
}
