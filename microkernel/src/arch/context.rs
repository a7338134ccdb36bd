//! A process's saved registers, and the way back to them.

use super::cpu;
use super::ports::PortMap;
use abi::Words;
use abi::process::{CODE32, CODE64, DATA, TrapFrame};
use core::mem::offset_of;

/// Stands in `vector` when a process entered by `syscall`, and only `words`, `rip` and `rsp` count.
const FROM_SYSCALL: u64 = 127;
/// Interrupts on, and nothing else.
const PLAIN_FLAGS: u64 = 0x202;

core::arch::global_asm!(
    include_str!("entry.s"),
    tss = sym cpu::TSS,
    on_syscall = sym on_syscall,
    on_trap = sym on_trap,
    words = const offset_of!(Context, words),
    vector = const offset_of!(Context, vector),
    from_syscall = const FROM_SYSCALL,
    vectors = const cpu::VECTORS,
    code64 = const CODE64,
);

unsafe extern "C" {
    fn resume_from_trap(context: *const Context) -> !;
    fn idle_on(stack: *mut Context) -> !;
}

/// In the order that `entry.s` pushes them, last first.
#[repr(C, align(16))]
pub struct Context {
    fpu: [u8; 512],
    padding: u64,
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
}

impl Context {
    // SAFETY: every field is an integer.
    pub const EMPTY: Context = unsafe { core::mem::zeroed() };

    /// Makes a new process start as if returning from a system call. `entry` is a user address.
    pub fn start_at(&mut self, entry: u64, stack: u64) {
        (self.rip, self.rsp, self.vector) = (entry, stack, FROM_SYSCALL);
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
}

/// Where the processor goes when the kernel is done. The kernel's lock is dropped in between.
pub struct Destination(*mut Context);

impl Destination {
    /// Nobody is ready: halt until an interrupt.
    pub const IDLE: Destination = Destination(core::ptr::null_mut());

    /// The process that owns `context`, which lies in the static process table.
    #[inline(always)]
    pub fn process(context: &mut Context, ports: PortMap) -> Self {
        let context: *mut Context = context;
        cpu::set_running(context.wrapping_add(1) as u64, ports);
        Destination(context)
    }

    /// Leaves the kernel.
    #[inline(always)]
    pub fn go(self) -> ! {
        static mut IDLE: Context = Context::EMPTY;
        // SAFETY: no kernel code runs until the next entry, so nothing else uses these contexts.
        // A process's context was saved by `entry.s` or checked when it was set.
        unsafe {
            match self.0.as_ref() {
                None => idle_on((&raw mut IDLE).add(1)),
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
    crate::enter(|kernel| kernel.syscall())
}

extern "C" fn on_trap(vector: u8, instruction: u64, cs: u16) -> ! {
    if let Some(line) = vector.checked_sub(super::pic::FIRST_VECTOR) {
        crate::enter(|kernel| kernel.interrupt(line))
    }
    // Only a page fault sets CR2; otherwise it holds another process's address.
    let address = if vector == 14 { x86_64::registers::control::Cr2::read_raw() } else { 0 };
    assert!(cs & 3 == 3, "exception {vector} at {instruction:#x}, address {address:#x}");
    crate::enter(|kernel| kernel.fault(vector, instruction, address))
}
