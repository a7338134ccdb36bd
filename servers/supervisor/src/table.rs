//! Who runs, how urgently, with which hardware and which peers. No other process has any of it.

use runtime::abi::process::{Priority, Rights};
use runtime::protocol::drivers::{DRIVERS, LAYERS};
use runtime::protocol::supervisor::Role;
use runtime::protocol::wire::TRACE_PORT;

/// What a kind of process is given. Each can call the supervisor.
pub struct Task {
    /// Its program in the boot image, if that is always the same.
    pub program: &'static str,
    pub role: Role,
    pub priority: Priority,
    pub rights: Rights,
    /// Whether it is a part of the system, which may write to the log.
    pub trusted: bool,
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
    /// The pool's share for caching, as its heap, and the right to write the bulletin and the shelf.
    Cache,
    /// A handle to the console.
    Console,
    /// For a mounted server: a session of its own with the file server.
    Session,
    /// For a mounted server: the disk that it asks for. It reports whether it could mount that.
    Disk,
    /// For a mounted server: the device of a folder of the host.
    Folder,
}

impl Task {
    /// The same, for a successor that is started in place.
    pub fn lasting(&self) -> Task {
        Task { rights: self.rights | Rights::LASTING, ..*self }
    }

    pub fn has_session(&self) -> bool {
        self.grants.contains(&Grant::Session)
    }

    pub fn has_disk(&self) -> bool {
        self.grants.contains(&Grant::Disk)
    }

    pub fn has_folder(&self) -> bool {
        self.grants.contains(&Grant::Folder)
    }
}

const SERVER: Rights = Rights::RESERVE;
// Where a PC has its first serial port.
const SERIAL_PORTS: Grant = Grant::Ports(0x3f8, 8);
const SERIAL_INTERRUPT: Grant = Grant::Interrupt(4);

/// The kernel starts this one, with every right.
pub const SUPERVISOR: Task = Task {
    program: "supervisor",
    role: Role::Supervisor,
    priority: Priority::Supervisor,
    rights: Rights::all(),
    trusted: true,
    grants: &[],
};

pub const CONSOLE: Task = Task {
    program: "console",
    role: Role::Console,
    priority: Priority::Server,
    rights: SERVER,
    trusted: true,
    grants: &[SERIAL_PORTS, SERIAL_INTERRUPT, Grant::KeptMemory],
};

/// Its one peer is the disk driver, for which it asks again after each restart.
pub const FILES: Task = Task {
    program: "fs",
    role: Role::Files,
    priority: Priority::Server,
    rights: SERVER.union(Rights::ANNOTATE),
    trusted: true,
    grants: &[Grant::Cache],
};

/// A driver or a layer. It has its disk's window, and a driver may claim one storage controller. It
/// runs at the shell's priority, so that a user's own that spins cannot lock the user out.
pub const DISK: Task = Task {
    program: "",
    role: Role::Disk,
    priority: Priority::Prompt,
    rights: SERVER,
    trusted: true,
    grants: &[],
};

/// Runs only when the launcher records a trace.
pub const TRACER: Task = Task {
    program: "tracer",
    role: Role::Tracer,
    priority: Priority::Server,
    rights: SERVER.union(Rights::TRACE),
    trusted: true,
    grants: &[Grant::Ports(TRACE_PORT, 1)],
};

/// The first program, usually the shell. It outranks the others and may use the kernel's reserve,
/// so that it can always kill one. Like them it has a session with the file server.
pub const FIRST: Task = Task {
    program: "",
    role: Role::Program,
    priority: Priority::Prompt,
    rights: Rights::RESERVE,
    trusted: false,
    grants: &[Grant::Console],
};

pub const PROGRAM: Task = Task { priority: Priority::Program, rights: Rights::empty(), ..FIRST };

/// Judges a swap of a driver or a layer.
pub const TRIAL: Task = Task { program: "trial", role: Role::Program, ..DISK };

/// A user's own mounted server is as any program.
pub const OWN_SERVER: Task = Task { role: Role::Mounted, ..PROGRAM };

/// A built-in one outranks programs. Its memory grows with what they ask, so it has no reserve.
const MOUNTED: Task = Task { priority: Priority::Server, trusted: true, ..OWN_SERVER };

static FILE_SERVERS: [Task; 4] = [
    Task { program: "tmp", ..MOUNTED },
    Task { program: "proc", grants: &[Grant::Console, Grant::Session], ..MOUNTED },
    Task { program: "ext", grants: &[Grant::Console, Grant::Disk], ..MOUNTED },
    // It spins while the host works, which must not lock the user out.
    Task {
        program: "share",
        priority: Priority::Prompt,
        grants: &[Grant::Console, Grant::Folder],
        ..MOUNTED
    },
];

/// The built-in file server of this name.
pub fn file_server(name: &[u8]) -> Option<&'static Task> {
    FILE_SERVERS.iter().find(|task| task.program.as_bytes() == name)
}

/// Whether a program in the boot image is one that users start.
pub fn is_command(name: &str) -> bool {
    let servers = [CONSOLE, FILES, TRACER, SUPERVISOR, TRIAL].map(|task| task.program);
    let drives = is_driver(name) || is_layer(name) || name.contains('/');
    !servers.contains(&name) && !drives && file_server(name.as_bytes()).is_none()
}

/// Whether a layer of this name is on offer.
pub fn is_layer(name: &str) -> bool {
    LAYERS.iter().any(|(layer, _)| *layer == name)
}

/// Whether a disk driver of this name is on offer.
pub fn is_driver(name: &str) -> bool {
    DRIVERS.iter().any(|(driver, ..)| *driver == name)
}
