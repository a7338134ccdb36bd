//! Running 32-bit code as if it were a function that returns at its next trap.
//!
//! The kernel stores the trap's registers in [`State`] and continues at `leave_program`. The rest is
//! saved there, because the system calls that serve the trap reset the FPU and the segments.

#![allow(unsafe_code)]

use crate::memory::Memory;
use alloc::boxed::Box;
use core::mem::offset_of;
use runtime::abi::process::{CODE32, DATA, TrapFrame};
use runtime::{Result, sys};

const PROTECTION_FAULT: u8 = 13;
pub const PAGE_FAULT: u8 = 14;
/// `int 0x30`. No gate admits it, so it arrives as a protection fault.
const CALL_INSTRUCTION: [u8; 2] = [0xcd, 0x30];
/// Interrupts on, and nothing else.
const PLAIN_FLAGS: u64 = 0x202;
/// The x87 control word and MXCSR after a reset.
const X87_CONTROL: u32 = 0x037f;
const SSE_CONTROL: u32 = 0x1f80;

#[repr(C, align(16))]
struct State {
    registers: TrapFrame,
    /// `ds`, `es`, `fs` and `gs`.
    segments: [u16; 4],
    native_stack: u64,
    /// As `fxsave` lays it out.
    fpu: [u32; 128],
}

core::arch::global_asm!(
    include_str!("switch.s"),
    segments = const offset_of!(State, segments),
    native_stack = const offset_of!(State, native_stack),
    fpu = const offset_of!(State, fpu),
);

unsafe extern "C" {
    fn enter_program(state: *mut State);
    fn leave_program();
}

/// Why the program has stopped.
pub enum Trap {
    /// It makes a call, whose number and arguments are at `stack`.
    Call {
        stack: u32,
    },
    PageFault {
        instruction: u64,
        address: u32,
        stack: u32,
    },
    Other {
        vector: u8,
        instruction: u64,
    },
}

/// The program's registers. A process has one of these.
pub struct Processor(Box<State>);

impl Processor {
    /// About to run the instruction at `entry`.
    pub fn new(entry: u32, stack: u32) -> Result<Processor> {
        let registers = TrapFrame {
            rip: entry.into(),
            cs: CODE32.into(),
            rflags: PLAIN_FLAGS,
            rsp: stack.into(),
            ss: DATA.into(),
            ..TrapFrame::default()
        };
        let mut fpu = [0; 128];
        (fpu[0], fpu[6]) = (X87_CONTROL, SSE_CONTROL);
        let mut state = Box::new(State { registers, segments: [DATA; 4], native_stack: 0, fpu });
        let (handler, frame) = (leave_program as *const () as u64, &raw mut *state as u64);
        // SAFETY: 32-bit code runs only inside `run`, which has the state to itself, and the handler
        // pushes nothing before it has changed stacks.
        unsafe { sys::set_trap_handler(handler, frame) }?;
        Ok(Processor(state))
    }

    /// Runs the program until it traps. It may change any of its memory meanwhile.
    pub fn run(&mut self, memory: &mut Memory) -> Trap {
        // SAFETY: 32-bit code addresses only the low 4 GiB, to which no reference exists while
        // `memory` is borrowed. The switch keeps what the calling convention asks it to.
        unsafe { enter_program(&raw mut *self.0) };
        let TrapFrame { vector, rip: instruction, rsp, address, .. } = self.0.registers;
        let is_call = || memory.bytes(instruction as u32, 2).is_ok_and(|it| it == CALL_INSTRUCTION);
        match vector as u8 {
            PROTECTION_FAULT if is_call() => Trap::Call { stack: rsp as u32 },
            PAGE_FAULT => {
                Trap::PageFault { instruction, address: address as u32, stack: rsp as u32 }
            }
            vector => Trap::Other { vector, instruction },
        }
    }

    /// Makes the program go on after its call, with this result.
    pub fn finish_call(&mut self, result: i32) {
        self.0.registers.rax = (result as u32).into();
        self.0.registers.rip += CALL_INSTRUCTION.len() as u64;
    }
}
