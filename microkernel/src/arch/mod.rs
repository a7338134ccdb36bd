//! Everything that knows x86-64 and the PC, and all of the kernel's `unsafe`.
//!
//! Interrupts are off whenever kernel code runs, except in the idle loop. So there is one kernel
//! stack, nothing on it outlives a system call, and the red zone that `core` uses is safe.

#![allow(unsafe_code)]

pub mod boot;
pub mod clock;
pub mod context;
pub mod cpu;
pub mod frames;
pub mod pic;
pub mod ports;
pub mod space;

use crate::Kernel;
use context::Destination;
use core::fmt::Write;
use core::ptr::NonNull;
use volatile::VolatilePtr;
use x86_64::instructions::port::Port;

core::arch::global_asm!(include_str!("../../abi/routines.s"));

/// Where the kernel sees physical address 0. The first 4 GiB follow.
const PHYSICAL_BASE: u64 = 0xffff_8000_0000_0000;
/// Physical addresses from here up are devices.
const DEVICE_MEMORY: u64 = 0xc000_0000;

/// The linker script puts it right behind the TSS, as [`ports`] needs.
#[unsafe(link_section = ".bss.hot.kernel")]
static KERNEL: spin::Mutex<Kernel> = spin::Mutex::new(Kernel::new());

/// Does one piece of kernel work, and goes where it says.
pub fn enter(work: impl FnOnce(&mut Kernel) -> Destination) -> ! {
    let destination = work(&mut KERNEL.lock());
    destination.go()
}

/// The kernel's pointer to a physical address.
fn physical<T>(address: u64) -> *mut T {
    (PHYSICAL_BASE + address) as *mut T
}

/// A register of the HPET or the local APIC.
fn register(address: u64) -> VolatilePtr<'static, u32> {
    // SAFETY: these registers lie in the mapped 4 GiB, apart from all memory.
    unsafe { VolatilePtr::new(NonNull::new_unchecked(physical(address))) }
}

fn write_port(port: u16, value: u8) {
    // SAFETY: the ports used in `arch` drive the timer, the PICs and the log; none touches memory.
    unsafe { Port::new(port).write(value) }
}

fn read_port(port: u16) -> u8 {
    // SAFETY: as for writing.
    unsafe { Port::new(port).read() }
}

/// The kernel has no heap. A build of the whole workspace may link `alloc` in through a shared
/// dependency all the same, and that wants an allocator.
#[global_allocator]
static NO_HEAP: NoHeap = NoHeap;
struct NoHeap;

// SAFETY: it never hands out memory.
unsafe impl core::alloc::GlobalAlloc for NoHeap {
    unsafe fn alloc(&self, _: core::alloc::Layout) -> *mut u8 {
        core::ptr::null_mut()
    }

    unsafe fn dealloc(&self, _: *mut u8, _: core::alloc::Layout) {}
}

struct Log;

impl Write for Log {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        text.bytes().for_each(|byte| write_port(abi::LOG_PORT, byte));
        Ok(())
    }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    let _ = write!(Log, "\nerror kernel panic");
    if let Some(place) = info.location() {
        let _ = write!(Log, " at {place}");
    }
    let _ = writeln!(Log, ": {}", info.message());
    power_off()
}

/// Stops with a message that names a missing part of the machine.
fn lack(part: &str) -> ! {
    let _ = writeln!(Log, "\nerror the machine lacks {part}, which Sapwood needs\nexit 125");
    power_off()
}

fn power_off() -> ! {
    write_port(abi::POWER_PORT, 0);
    loop {
        x86_64::instructions::hlt();
    }
}
