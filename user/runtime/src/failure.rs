//! A program's last words after a panic or a fault: what happened, and who had called whom.
//!
//! Each function keeps its caller's frame pointer and its return address where its own frame pointer
//! points, so the callers are a linked list on the stack. The launcher has the symbols.

#![allow(unsafe_code)]

use crate::{Bytes, env, io, sys};
use abi::memory::{PROGRAM, STACK_LIMIT, STACK_TOP};
use abi::process::{Ending, ON_FAULT};
use abi::{Pid, Syscall};
use core::arch::{asm, naked_asm};
use core::fmt;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use protocol::wire::BACKTRACE;

/// The status of a process that panics, as in `std`.
const PANICKED: i32 = 101;
/// Where the linker's hash of the program is, behind the header of its note.
const BUILD_HASH: *const [u8; 8] = (PROGRAM + 16) as *const _;

/// The innermost calls first, and then zeros.
struct Backtrace([u64; 24]);

impl Backtrace {
    /// Adds the callers of the function whose frame pointer is `frame`, from the place `next` on.
    fn climb(&mut self, mut next: usize, mut frame: u64) {
        let mut lowest = STACK_LIMIT;
        while next < self.0.len() && lowest <= frame && frame <= STACK_TOP - 16 && frame & 7 == 0 {
            // SAFETY: it lies on the stack. A wild pointer below the stack's end ends the process.
            let [above, back] = unsafe { *(frame as *const [u64; 2]) };
            // The byte before a return address is part of the call, and so has the call's line.
            self.0[next] = back.saturating_sub(1);
            (next, lowest, frame) = (next + 1, frame + 16, above);
        }
    }
}

impl fmt::Display for Backtrace {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        // SAFETY: the program's first page is mapped, and never changes.
        write!(f, "{BACKTRACE}{:016x}:", u64::from_be_bytes(unsafe { *BUILD_HASH }))?;
        self.0.iter().filter(|&&address| address != 0).try_for_each(|it| write!(f, " {it:#x}"))
    }
}

/// A failure while reporting another goes unreported.
fn report(what: fmt::Arguments, backtrace: &Backtrace) -> ! {
    static FAILING: AtomicBool = AtomicBool::new(false);
    if !FAILING.swap(true, Relaxed) {
        io::last_words(format_args!("{}: {what}", Bytes(env::args().next().unwrap_or_default())));
        io::last_words(format_args!("{backtrace}"));
    }
    sys::exit(PANICKED)
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    let frame: u64;
    // SAFETY: this only reads a register.
    unsafe { asm!("mov {}, rbp", out(reg) frame) };
    let mut backtrace = Backtrace([0; _]);
    backtrace.climb(0, frame);
    let place = info.location().unwrap_or(core::panic::Location::caller());
    report(format_args!("panicked at {place}: {}", info.message()), &backtrace)
}

static FAULT: spin::Mutex<Backtrace> = spin::Mutex::new(Backtrace([0; _]));
/// The stack may be full, and must stay as it is until the callers have been read from it.
static mut SPARE_STACK: [u128; 64] = [0; _];

/// Asks the kernel to run [`on_fault`] before a fault ends this process.
pub(crate) fn expect_faults() {
    let (entry, stack) = (on_fault as *const () as u64, (&raw mut SPARE_STACK).wrapping_add(1));
    let arguments = [Pid::SELF.0.into(), ON_FAULT, entry, stack as u64];
    let _ = sys::syscall(Syscall::Configure, arguments); // these arguments cannot be refused
}

/// Printing needs more room than the spare stack has, so it starts the real one afresh.
#[unsafe(naked)]
extern "C" fn on_fault(instruction: u64, address: u64, vector: u8) -> ! {
    naked_asm!(
        "mov r12, rsi", "mov r13, rdx",
        "mov rsi, rbp", "call {note}",
        "mov rsp, {top}",
        "mov rdi, r12", "mov rsi, r13", "call {tell}",
        note = sym note_callers, tell = sym tell_of_fault, top = const STACK_TOP,
    )
}

extern "C" fn note_callers(instruction: u64, frame: u64) {
    let mut backtrace = FAULT.lock();
    backtrace.0[0] = instruction;
    backtrace.climb(1, frame);
}

/// The kernel reports the fault as the process's ending, whatever status it exits with.
extern "C" fn tell_of_fault(address: u64, vector: u8) -> ! {
    let backtrace = FAULT.lock();
    let fault = Ending::Faulted { vector, instruction: backtrace.0[0], address };
    report(format_args!("{fault}"), &backtrace)
}
