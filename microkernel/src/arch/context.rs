//! A process's saved registers, and the way back to them.

use super::cpu;
use super::ports::PortMap;
use abi::foreign::{self, Registers};
use abi::memory::USER_END;
use abi::process::{CODE32, CODE64, DATA, TrapFrame};
use abi::{Error, Words};
use core::mem::offset_of;
use zerocopy::{FromBytes, Immutable, IntoBytes};

/// Stands in `vector` when a process entered by `syscall`, and only `words`, `rip` and `rsp` count.
const FROM_SYSCALL: u64 = 127;
const PAGE_FAULT: u8 = 14;
/// The exceptions for which the processor pushes an error code, a bit each.
const WITH_ERROR_CODE: u32 = 1 << 8 | 0b11111 << 10 | 1 << 17 | 1 << 21 | 1 << 29 | 1 << 30;
/// Interrupts on, and nothing else.
const PLAIN_FLAGS: u64 = 0x202;
/// The flags that ring 3 can change by itself, but for the one that would break `iretq`.
const USER_FLAGS: u64 = 0x24_0dd5;
const SYSCALL_LENGTH: u64 = 2;

core::arch::global_asm!(
    include_str!("entry.s"),
    tss = sym cpu::TSS,
    on_syscall = sym on_syscall,
    on_trap = sym on_trap,
    segments = const offset_of!(Context, segments),
    general = const offset_of!(Context, rbx),
    words = const offset_of!(Context, words),
    vector = const offset_of!(Context, vector),
    thread_pointer = const offset_of!(Context, host) + offset_of!(Host, thread_pointer),
    from_syscall = const FROM_SYSCALL,
    foreign_call = const foreign::CALL,
    with_error_code = const WITH_ERROR_CODE,
    vectors = const cpu::VECTORS,
    code64 = const CODE64,
    data = const DATA,
);

unsafe extern "C" {
    fn resume_from_trap(context: *const Context) -> !;
    fn idle_on(stack: u64) -> !;
}

/// Up to `host`, in the order that `entry.s` pushes them, last first. So are [`Registers`].
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C, align(16))]
pub struct Context {
    fpu: [u32; 128],
    address: u64,
    segments: [u16; 4],
    rbx: u64,
    rbp: u64,
    rcx: u64,
    r11: u64,
    /// A system call's arguments, and then its results.
    pub words: Words,
    vector: u64,
    error: u64,
    rip: u64,
    cs: u64,
    rflags: u64,
    rsp: u64,
    ss: u64,
    pub host: Host,
}

const PUSHED: usize = offset_of!(Context, host);
const _: () = assert!(PUSHED == offset_of!(Registers, thread_pointer) && PUSHED.is_multiple_of(16));

/// While a process runs foreign code: the `Run` call that it has made. Otherwise zeros.
#[derive(Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Host {
    /// Where the foreign registers came from. `entry.s` tests this first word.
    pub registers: u64,
    pub deadline: u64,
    thread_pointer: u64,
    rip: u64,
    rsp: u64,
    padding: u64,
}

impl Context {
    // SAFETY: every field is an integer.
    pub const EMPTY: Context = unsafe { core::mem::zeroed() };

    /// Makes a new process start as if returning from a system call. `entry` is a user address.
    pub fn start_at(&mut self, entry: u64, stack: u64) {
        (self.rip, self.rsp, self.vector) = (entry, stack, FROM_SYSCALL);
    }

    /// Makes the process execute its `syscall` instruction again.
    pub fn repeat_syscall(&mut self) {
        self.rip -= SYSCALL_LENGTH;
    }

    /// The registers of a trap in 32-bit code, or `None` if the trap was in 64-bit code.
    pub fn trap_frame(&self, address: u64) -> Option<TrapFrame> {
        let [rax, rdi, rsi, rdx, ..] = self.words;
        let Context { rbx, rcx, rbp, vector, rip, cs, rflags, rsp, ss, .. } = *self;
        (cs as u16 == CODE32).then_some(TrapFrame {
            rax,
            rbx,
            rcx,
            rdx,
            rsi,
            rdi,
            rbp,
            vector,
            address,
            rip,
            cs,
            rflags,
            rsp,
            ss,
        })
    }

    /// Continues a trapped process in its 64-bit handler, with the FPU as the trap left it.
    pub fn divert(&mut self, entry: u64, stack: u64) {
        (self.rip, self.rsp, self.rflags) = (entry, stack, PLAIN_FLAGS);
        (self.cs, self.ss) = (CODE64.into(), DATA.into());
    }

    pub fn is_foreign(&self) -> bool {
        self.host.registers != 0
    }

    /// Puts the process's system call aside, and takes on the registers that it keeps at `address`.
    /// Whatever could make the kernel fault on its way out is refused or masked.
    pub fn enter_foreign(
        &mut self,
        new: &Registers,
        address: u64,
        deadline: u64,
    ) -> Result<(), Error> {
        let end = if new.cs == CODE32.into() { 1 << 32 } else { USER_END };
        let loadable = |selector: &u16| [3, CODE32, DATA, CODE64].contains(&(selector | 3));
        if ![CODE32, CODE64].map(u64::from).contains(&new.cs)
            || !new.segments.iter().all(loadable)
            || new.rip >= end
            || new.thread_pointer >= USER_END
        {
            return Err(Error::BadArgument);
        }
        let (thread_pointer, rip, rsp) = (new.thread_pointer, self.rip, self.rsp);
        self.host = Host { registers: address, deadline, thread_pointer, rip, rsp, padding: 0 };
        self.as_mut_bytes()[..PUSHED].copy_from_slice(&new.as_bytes()[..PUSHED]);
        self.fpu[foreign::MXCSR] &= 0xffff;
        self.rflags = self.rflags & USER_FLAGS | PLAIN_FLAGS;
        (self.ss, self.vector) = (DATA.into(), foreign::ALERT);
        Ok(())
    }

    /// The start of the [`Registers`] of foreign code that stops for this reason.
    pub fn foreign_registers(&mut self, vector: u64, address: u64) -> &[u8] {
        (self.vector, self.address) = (vector, address);
        &self.as_bytes()[..PUSHED]
    }

    /// Goes back to the system call that [`Self::enter_foreign`] put aside.
    pub fn leave_foreign(&mut self) {
        let Host { rip, rsp, .. } = core::mem::take(&mut self.host);
        self.start_at(rip, rsp);
    }
}

/// Where the processor goes when the kernel is done. The kernel's lock is dropped in between.
pub struct Destination(*mut Context);

impl Destination {
    /// Nobody is ready: halt until an interrupt.
    pub const IDLE: Destination = Destination(core::ptr::null_mut());

    /// The process that owns `context`, which lies in the static process table.
    pub fn process(context: &mut Context, ports: PortMap) -> Self {
        let context: *mut Context = context;
        cpu::set_running(context as u64 + PUSHED as u64, ports);
        Destination(context)
    }

    /// Leaves the kernel.
    pub(super) fn go(self) -> ! {
        static mut IDLE: Context = Context::EMPTY;
        // SAFETY: no kernel code runs until the next entry, so nothing else uses these contexts.
        // A process's context was saved by `entry.s` or checked when it was set.
        unsafe {
            match self.0.as_ref() {
                None => idle_on(&raw mut IDLE as u64 + PUSHED as u64),
                Some(context) if context.vector == FROM_SYSCALL => core::arch::asm!(
                    "jmp resume_from_syscall", // a call would go through a table
                    in("rdi") context,
                    options(noreturn)
                ),
                Some(context) => resume_from_trap(context),
            }
        }
    }
}

#[unsafe(link_section = ".text.hot.syscall")]
extern "C" fn on_syscall() -> ! {
    super::enter(|kernel| kernel.syscall())
}

extern "C" fn on_trap(vector: u8, instruction: u64, cs: u16) -> ! {
    if let Some(line @ ..super::pic::LINES) = vector.checked_sub(super::pic::FIRST_VECTOR) {
        if line == abi::MESSAGE_LINE {
            super::pic::end_message();
        }
        super::enter(|kernel| kernel.interrupt(line))
    }
    // Only a page fault sets CR2; otherwise it holds another process's address.
    let address =
        if vector == PAGE_FAULT { x86_64::registers::control::Cr2::read_raw() } else { 0 };
    assert!(cs & 3 == 3, "exception {vector} at {instruction:#x}, address {address:#x}");
    super::enter(|kernel| kernel.fault(vector, instruction, address))
}
