//! Sapwood's microkernel: address spaces, scheduling, IPC and interrupt forwarding.
//!
//! It knows neither files nor disks, has no heap, and starts one process, the supervisor. Every
//! entry (a system call, an interrupt, a fault) locks the one [`Kernel`], changes it, and leaves
//! for whichever process should run next. Read `syscall.rs`, then `ipc.rs`.

#![no_std]
#![no_main]
#![deny(unsafe_code)]

mod arch;
mod errand;
mod foreign;
mod handles;
mod interrupts;
mod ipc;
mod launch;
mod limits;
mod mail;
mod manage;
mod memory;
mod pieces;
mod process;
mod scheduler;
mod successor;
mod syscall;
mod trace;
mod tray;

use abi::Clock;
use abi::memory::Region;
use arch::frames::Frames;
use arch::ports::PortMaps;

/// All of the kernel's state. What every message needs comes first, to share a page.
#[repr(C)]
struct Kernel {
    scheduler: scheduler::Scheduler,
    trace: trace::Trace,
    clock: Clock,
    frames: Frames,
    /// The memory that any process may map, to read or to run.
    public: Region,
    lines: interrupts::Lines,
    ports: PortMaps,
    processes: process::Table,
    ready: scheduler::Queues,
    mail: mail::Queue,
}

impl Kernel {
    /// All zeros, which keeps it out of the kernel's file.
    const fn new() -> Kernel {
        Kernel {
            scheduler: scheduler::Scheduler::new(),
            trace: trace::Trace::new(),
            clock: Clock { origin: 0, scale: 0 },
            frames: Frames::new(Region { start: 0, length: 0 }),
            public: Region { start: 0, length: 0 },
            lines: interrupts::Lines::new(),
            ports: PortMaps::new(),
            processes: process::Table::new(),
            ready: scheduler::Queues::new(),
            mail: mail::Queue::new(),
        }
    }

    /// Nanoseconds since boot.
    fn now(&self) -> u64 {
        self.clock.nanoseconds(arch::clock::count())
    }
}

fn main(machine: arch::boot::Machine) -> ! {
    arch::cpu::start();
    arch::enter(|kernel| {
        kernel.lines.start();
        kernel.clock = arch::clock::start();
        kernel.frames = Frames::new(machine.free);
        kernel.launch_supervisor(&machine).expect("the supervisor cannot be loaded");
        kernel.schedule()
    })
}
