//! Who runs, how urgently, with which hardware and which peers. No other process has any of it.

use runtime::abi::process::{Priority, Rights};
use runtime::protocol::drivers::DRIVERS;
use runtime::protocol::supervisor::Role;
use runtime::protocol::wire::TRACE_PORT;

/// What a kind of process is given. Each can call the supervisor.
pub struct Task {
    /// Its program in the boot image, if that is always the same.
    pub program: &'static str,
    pub role: Role,
    pub priority: Priority,
    pub rights: Rights,
    pub grants: &'static [Grant],
}

/// A resource, or the right to call a peer.
#[derive(PartialEq)]
pub enum Grant {
    /// The first port, and how many.
    Ports(u16, u16),
    Interrupt(u8),
    /// Memory that survives its restarts.
    KeptMemory,
    /// The pool's share for caching, as its heap, and the right to write the bulletin.
    Cache,
    /// The window through which disk data moves.
    DiskWindow,
    /// A handle to the console.
    Console,
}

const SERVER: Rights = Rights::RESERVE;

/// The kernel starts this one, with every right.
pub const SUPERVISOR: Task = Task {
    program: "supervisor",
    role: Role::Supervisor,
    priority: Priority::Supervisor,
    rights: Rights::all(),
    grants: &[],
};

pub const CONSOLE: Task = Task {
    program: "console",
    role: Role::Console,
    priority: Priority::Server,
    rights: SERVER,
    grants: &[Grant::Ports(0x3f8, 8), Grant::Interrupt(4), Grant::KeptMemory],
};

/// Its one peer is the disk driver, for which it asks again after each restart.
pub const FILES: Task = Task {
    program: "fs",
    role: Role::Files,
    priority: Priority::Server,
    rights: SERVER.union(Rights::ANNOTATE),
    grants: &[Grant::Cache, Grant::DiskWindow],
};

/// It may also claim one storage controller. It runs at the shell's priority, so that a user's
/// driver that spins cannot lock the user out.
pub const DISK: Task = Task {
    program: "",
    role: Role::Disk,
    priority: Priority::Prompt,
    rights: SERVER,
    grants: &[Grant::DiskWindow],
};

/// Runs only when the launcher records a trace.
pub const TRACER: Task = Task {
    program: "tracer",
    role: Role::Tracer,
    priority: Priority::Server,
    rights: SERVER.union(Rights::TRACE),
    grants: &[Grant::Ports(TRACE_PORT, 1)],
};

/// The first program, usually the shell. It outranks the others and may use the kernel's reserve,
/// so that it can always kill one. Like them it has a session with the file server.
pub const FIRST: Task = Task {
    program: "",
    role: Role::Program,
    priority: Priority::Prompt,
    rights: Rights::RESERVE,
    grants: &[Grant::Console],
};

pub const PROGRAM: Task = Task { priority: Priority::Program, rights: Rights::empty(), ..FIRST };

/// Whether a program in the boot image is one that users start.
pub fn is_command(name: &str) -> bool {
    let servers = [CONSOLE.program, FILES.program, TRACER.program, SUPERVISOR.program];
    !servers.contains(&name) && !is_driver(name)
}

/// Whether a disk driver of this name is on offer.
pub fn is_driver(name: &str) -> bool {
    DRIVERS.iter().any(|(driver, ..)| *driver == name)
}
