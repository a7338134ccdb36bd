//! Calling a signal's handler: the interrupted registers go on the program's stack, in Linux's own
//! layout, and `rt_sigreturn` takes them back.

use super::{Action, UNBLOCKABLE};
use crate::Linux;
use crate::errno::{Outcome, require};
use crate::limits::RED_ZONE;
use core::mem::offset_of;
use foreign::Memory;
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::abi::foreign::Registers;
use runtime::process::Ending;
use runtime::protocol::signals::cause_of;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

/// Single steps, and the direction of string instructions.
const FLAGS_OFF_IN_HANDLER: u64 = 0x500;
const FPU_ALIGNMENT: u64 = 64;

/// `siginfo_t`.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Information {
    pub signal: u32,
    error: u32,
    code: u32,
    padding: u32,
    /// The address of a fault, or a process's number.
    subject: u64,
    status: u64,
    rest: [u64; 12],
}

impl Information {
    /// The supervisor does not say who sent a signal.
    pub fn sent(signal: u32) -> Information {
        Information { signal, code: SI_USER, ..Information::new_zeroed() }
    }

    pub fn of_fault(signal: u32, fault: Ending, memory: &Memory) -> Information {
        let (code, subject) = match fault {
            Ending::Faulted { address, .. } if signal == SIGSEGV => {
                let taken = memory.next_mapped(address) == Some(address);
                (if taken { SEGV_ACCERR } else { SEGV_MAPERR }, address)
            }
            Ending::Faulted { instruction, .. } => (FPE_INTDIV, instruction),
            _ => (SI_KERNEL, 0),
        };
        Information { code, subject, ..Information::sent(signal) }
    }

    pub fn of_child(pid: u32, ending: Ending) -> Information {
        let (code, status) = match (cause_of(ending), runtime::process::status(ending)) {
            (Some(signal), _) => (CLD_KILLED, signal.into()),
            (None, status) => (CLD_EXITED, status.into()),
        };
        Information { code, subject: pid.into(), status, ..Information::sent(SIGCHLD) }
    }
}

/// `stack_t`.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Stack {
    start: u64,
    flags: u32,
    padding: u32,
    length: u64,
}

/// The kernel's `struct ucontext`.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Context {
    flags_and_link: [u64; 2],
    stack: Stack,
    general: [u64; 18],
    segments: u64,
    error: u64,
    vector: u64,
    old_mask: u64,
    address: u64,
    fpu: u64,
    reserved: [u64; 8],
    mask: u64,
}

/// What a handler finds at its stack pointer.
#[derive(IntoBytes, Immutable)]
#[repr(C)]
struct Frame {
    return_address: u64,
    context: Context,
    information: Information,
}

/// The registers in the order of [`Context::general`].
fn general(it: &mut Registers) -> [&mut u64; 18] {
    let Registers { r8, r9, r10, r11, r12, r13, r14, r15, .. } = it;
    let Registers { rdi, rsi, rbp, rbx, rdx, rax, rcx, rsp, rip, rflags, .. } = it;
    [r8, r9, r10, r11, r12, r13, r14, r15, rdi, rsi, rbp, rbx, rdx, rax, rcx, rsp, rip, rflags]
}

impl Linux {
    fn signal_stack(&self) -> Stack {
        let pointer = self.process.processor.registers.rsp;
        let (start, length, flags) = match self.process.signals.stack {
            None => (0, 0, SS_DISABLE),
            Some((start, length)) if pointer.wrapping_sub(start) <= length => {
                (start, length, SS_ONSTACK)
            }
            Some((start, length)) => (start, length, 0),
        };
        Stack { start, flags, padding: 0, length }
    }

    /// `sigaltstack`.
    pub fn set_signal_stack(&mut self, new: u64, old: u64) -> Outcome {
        let before = self.signal_stack();
        if let Some(Stack { start, flags, length, .. }) = self.optional(new)? {
            require(before.flags != SS_ONSTACK, EPERM)?;
            require(matches!(flags, 0 | SS_ONSTACK | SS_DISABLE), EINVAL)?;
            require(flags == SS_DISABLE || length >= MINSIGSTKSZ.into(), ENOMEM)?;
            self.process.signals.stack = (flags != SS_DISABLE).then_some((start, length));
        }
        self.give_if_asked(old, &before)
    }

    /// Makes the program call a handler. Fails if its stack has no room.
    pub(super) fn enter_handler(
        &mut self,
        action: &Action,
        information: Information,
    ) -> Outcome<()> {
        let (stack, signal) = (self.signal_stack(), information.signal);
        let top = match action.has(SA_ONSTACK) && stack.flags == 0 {
            true => stack.start.wrapping_add(stack.length),
            false => self.process.processor.registers.rsp.wrapping_sub(RED_ZONE),
        };
        let fpu = top.wrapping_sub(size_of::<[u32; 128]>() as u64) & !(FPU_ALIGNMENT - 1);
        // As after a call, the stack pointer is 8 short of a multiple of 16.
        let at = (fpu.wrapping_sub(size_of::<Frame>() as u64) & !15).wrapping_sub(8);
        self.grow_stack(at);

        let (signals, processor) = (&mut self.process.signals, &mut self.process.processor);
        let registers = &mut processor.registers;
        let context = Context {
            stack,
            general: general(registers).map(|register| *register),
            segments: registers.cs,
            error: registers.error,
            vector: registers.vector,
            address: registers.address,
            fpu,
            mask: signals.usual_mask.take().unwrap_or(signals.blocked),
            ..Context::new_zeroed()
        };
        self.memory.write(fpu, &registers.fpu)?;
        self.memory.write(at, &Frame { return_address: action.restorer, context, information })?;
        (registers.rip, registers.rsp, registers.rax) = (action.handler, at, 0);
        registers.rdi = signal.into();
        registers.rsi = at + offset_of!(Frame, information) as u64;
        registers.rdx = at + offset_of!(Frame, context) as u64;
        registers.rflags &= !FLAGS_OFF_IN_HANDLER;
        processor.reset_fpu();
        Ok(())
    }

    /// `rt_sigreturn`. The handler's return has taken the frame's first word off the stack.
    pub fn leave_handler(&mut self) -> Outcome {
        let registers = &mut self.process.processor.registers;
        let context = self.memory.read::<Context>(registers.rsp);
        let Ok((fpu, context)) = context.and_then(|it| Ok((self.memory.read(it.fpu)?, it))) else {
            self.die_of(SIGSEGV);
            return Ok(self.process.processor.registers.rax);
        };
        general(registers).into_iter().zip(context.general).for_each(|(it, saved)| *it = saved);
        registers.fpu = fpu;
        self.process.signals.blocked = context.mask & !UNBLOCKABLE;
        Ok(registers.rax)
    }
}
