//! The supervisor's protocol. A handle's badge is the number of the process that it was made for.

use crate::start::Stream;
use crate::{Bytes, Error, Words};
use abi::Pid;
use abi::process::{Ending, Priority, State};
use serde::{Deserialize, Serialize};

/// A process's or a driver's name, cut to a length that fits in a reply.
pub type Name = heapless::String<32>;

/// The largest executable file.
pub const MAX_PROGRAM: u64 = 64 << 20;

/// What a process asks.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Request<'a> {
    /// Starts a child, and gives it the file-server session that travels with the call. `Started`.
    Spawn(#[serde(borrow)] Spawn<'a>),
    /// From a child started with [`Options::AWAIT_LOAD`]: the answer for its parent. On an error the
    /// child is ended. `Done`.
    Loaded(Result<(), Error>),
    /// Collects one child, or any. `Ended`; without `block`, `Done` if it is still running.
    Wait { child: Option<Pid>, block: bool },
    /// Ends a process and its descendants. It must descend from the caller, unless the caller has
    /// [`Privileges::CONTROL`]. `Done`.
    Kill { pid: Pid },
    /// Describes the first process whose number is `from` or more. `Process`, or `NoSuchProcess`.
    Process { from: Pid },
    /// `Resources`.
    Resources,
    /// Names the `index`th command in the boot image. `Program`, or `NotFound`.
    Program { index: u32 },
    /// Asks for a new handle after a server's restart. `Done`, with the handle.
    Connect(Service),
    /// Spares the caller from Ctrl-C. Needs [`Privileges::CONTROL`]. `Done`.
    IgnoreInterrupt,
    /// Syncs and powers off, and the launcher exits with `status`. Needs [`Privileges::HALT`].
    Shutdown { status: u8 },
    /// From a server or a driver: a line for the launcher's standard error. `Done`.
    Log { error: bool, text: &'a str },
    /// Describes the `index`th disk driver on offer. `Driver`, or `NotFound`.
    Driver { index: u32 },
    /// Ends the disk driver, which is then restarted. Needs [`Privileges::CONTROL`]. `Done`.
    KillDriver,
    /// Changes to the driver of this name, or to the lent executable. Needs
    /// [`Privileges::CONTROL`]. `Done`, once the new driver serves.
    SwapDriver { name: &'a str, lent: bool },
    /// From a disk driver: asks for its device. `Device`.
    Claim(DeviceId),
    /// From the file server or a layer: asks for its disk's driver, restarted if it is still the process
    /// `failed`. For a `last_try`, a user's own driver gives way to the built-in one for its
    /// controller. `Disk`, with a handle.
    ConnectDisk { failed: Option<Pid>, last_try: bool },
    /// From the file server, after [`crate::Signal::SwapDriver`]: the disk is flushed, so stop the
    /// old driver and start the new. `Disk`, with a handle.
    BeginSwap,
    /// From the file server: whether the new driver works. If not, the old one is brought back. `Done`.
    EndSwap(Result<(), Error>),
    /// See [`crate::signals`].
    Signals(#[serde(borrow)] crate::signals::Request<'a>),
    /// Starts a file server that is to be mounted: `tmp`, `proc` or `ext`, or the lent executable,
    /// which gets the session that travels with the call. Its output goes to the console, and it has
    /// no privileges. It is ended if the caller ends first and nobody has connected to it. Needs
    /// [`Privileges::CONTROL`]. `Started`, with the number that names it from then on.
    StartServer(Spawn<'a>),
    /// From the file server, for a `client` that must have [`Privileges::CONTROL`]: asks for a
    /// server that has been started and not yet connected. `Server`, with a handle.
    ConnectServer { server: Pid, client: Pid },
    /// From the file server: replaces the process of a [restartable](Server::restartable) server,
    /// whether that has died or not. `Server`, with a handle.
    RestartServer { server: Pid },
    /// From the file server: ends a mounted server if it still runs, and forgets it. `Done`.
    EndServer { server: Pid },
    /// From the file server: `Done` if `client` has [`Privileges::CONTROL`], or else `NotPermitted`.
    Controls { client: Pid },
    /// From the file server: starts the server of the `index`th mount that the launcher has asked
    /// for. `BootMount` with a handle, or `NotFound`.
    BootMount { index: u32 },
    /// From a built-in mounted server: `ConnectDisk` for a tenant. It waits for the end of a swap.
    /// `Joined`, with a handle; `InUse` if that part is not to be had.
    JoinDisk { tenancy: Tenancy, failed: Option<Pid>, last_try: bool },
    /// From a tenant: keeps sectors for it. `Done`, or `InUse` if another has reserved any of them.
    ReserveSectors { disk: u8, start: u64, end: u64 },
    /// `Driver`, for any disk.
    DriverOf { disk: u8, index: u32 },
    /// `KillDriver`, for any disk.
    KillDriverOf { disk: u8 },
    /// `SwapDriver`, for any disk.
    SwapDriverOf { disk: u8, name: &'a str, lent: bool },
    /// From the server `share`: asks for the device of one of the host's folders. `Device`, with no
    /// interrupt, and with a window that is the caller's alone.
    ClaimFolder { folder: u8 },
    /// From one who has claimed a device: four bytes of its PCI configuration. `Word`.
    ReadConfiguration { register: u8 },
    /// Puts a layer on a disk: the one that the first of the `words` names, or the lent executable.
    /// Needs [`Privileges::CONTROL`]. `Done`, once it serves; `OutOfRange` if the disk has all the
    /// layers that it can; `OtherDisk` if the disk is in use and would show other bytes.
    PushLayer { disk: u8, words: Words<'a>, lent: bool },
    /// Takes the top layer off. Needs [`Privileges::CONTROL`]. `Done`, or `NotFound`. For a disk in
    /// use: `InUse` if only the layer has some of its changes, or `OtherDisk`.
    PopLayer { disk: u8 },
    /// Describes a disk's `index`th layer from below. `Driver`, or `NotFound`.
    Layer { disk: u8, index: u32 },
    /// See [`crate::lasting`].
    Lasting(crate::lasting::Request<'a>),
}

/// What the supervisor answers.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reply {
    Done,
    Started(Pid),
    Ended(Pid, Ending),
    Process(Process),
    Resources(Resources),
    Program(Name),
    Driver(Driver),
    Device(Device),
    Disk(Disk),
    Signals(u64),
    Server(Server),
    BootMount(BootMount),
    /// The disk's `window` is the tenant's part, which lies at `offset` in the driver's.
    Joined {
        disk: Disk,
        offset: u32,
    },
    Word(u32),
    Life(crate::lasting::Life),
}

/// How to start a child.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Spawn<'a> {
    /// The program's name in the boot image. With `None`, the executable file is lent.
    #[serde(borrow)]
    pub program: Option<Bytes<'a>>,
    /// The first names the process.
    pub arguments: Words<'a>,
    pub environment: Words<'a>,
    pub streams: [Stream; 3],
    /// The child gets those of these that the parent has.
    pub privileges: Privileges,
    pub options: Options,
}

bitflags::bitflags! {
    /// What a process may ask of the supervisor. The first process has all, and passes them on.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
    pub struct Privileges: u8 {
        /// Kill any process, swap drivers, mount and read the trace.
        const CONTROL = 1;
        /// Power off.
        const HALT = 2;
    }

    /// Variations of `Spawn`.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
    pub struct Options: u8 {
        /// Ctrl-C spares the child and its descendants.
        const BACKGROUND = 1;
        /// The child gets a handle to its parent, whose badge is the child's number.
        const LINK = 2;
        /// The child is a loader for another program. The parent waits for its `Loaded`.
        const AWAIT_LOAD = 4;
    }
}

/// A server that every program may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Service {
    /// A new session, in the root directory.
    Files,
    Console,
}

/// Which protocol a process serves, if any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Role {
    Program,
    Supervisor,
    Files,
    Console,
    Disk,
    Tracer,
    /// A file server that serves [`crate::mounted`].
    Mounted,
}

/// One living process.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Process {
    pub pid: Pid,
    pub parent: Pid,
    pub name: Name,
    pub role: Role,
    pub priority: Priority,
    pub state: State,
    /// The server that it is sending to or calling.
    pub peer: Option<Pid>,
    /// The child that it is waiting for, if it named one.
    pub awaited: Option<Pid>,
    /// Its own memory, in bytes.
    pub memory: u64,
    /// The timer ticks that found it running.
    pub ticks: u64,
}

/// What the system has left. Memory is in bytes, and excludes what was set aside at boot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Resources {
    pub free_memory: u64,
    pub total_memory: u64,
    /// Living processes, and ended ones that nobody has waited for yet.
    pub processes: u32,
    pub handles: u32,
}

/// A disk driver on offer.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Driver {
    pub name: Name,
    pub about: heapless::String<96>,
    /// Set for the active driver.
    pub active: Option<ActiveDriver>,
}

/// The history of the driver that serves the disk.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ActiveDriver {
    /// `None` if it keeps dying.
    pub pid: Option<Pid>,
    pub restarts: u32,
    pub swaps: u32,
}

/// How a driver names its device. Only storage controllers can be claimed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum DeviceId {
    /// The first PCI function of this class and subclass.
    Class(u8, u8),
    /// The first PCI function with this vendor and device number.
    Product(u16, u16),
    /// The copy of the disk in the boot image. It appears as the first [`Bar`].
    RamDisk,
    /// What a layer claims. It gets no [`Bar`], and for descriptors memory that outlives it.
    DiskBelow,
}

impl core::fmt::Display for DeviceId {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        match *self {
            DeviceId::Class(0x01, 0x01) => f.write_str("IDE controller"),
            DeviceId::Class(0x01, 0x06) => f.write_str("AHCI controller"),
            DeviceId::Class(0x01, 0x08) => f.write_str("NVMe controller"),
            DeviceId::Class(class, kind) => write!(f, "controller of class {class:02x}:{kind:02x}"),
            DeviceId::Product(vendor, device) => write!(f, "PCI device {vendor:04x}:{device:04x}"),
            DeviceId::DiskBelow => f.write_str("disk below"),
            DeviceId::RamDisk => f.write_str("copy in memory"),
        }
    }
}

/// What a driver has been granted, besides its device's interrupt.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Device {
    /// The device's address ranges. An IDE controller's first two are the ports of the disk's channel.
    pub bars: [Option<Bar>; 6],
    /// For descriptors and rings. Each device has its own, which outlives its drivers.
    pub descriptors: Grant,
    /// Shared with the file server. All data moves through it.
    pub window: Grant,
}

/// One address range of a device.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Bar {
    Ports { first: u16, count: u16 },
    Memory(Grant),
}

/// Physically contiguous memory that the supervisor has mapped into a process.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Grant {
    pub address: u64,
    pub physical: u64,
    pub length: u64,
}

/// The disk driver, as the file server gets it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Disk {
    pub driver: Pid,
    pub window: Grant,
    /// Whether the driver before it was killed on request, and so through no fault of the disk.
    pub was_killed: bool,
}

/// What a mounted server wants of a disk.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Tenancy {
    /// 0 is the root disk, which tenants can only read.
    pub disk: u8,
    pub part: Part,
}

/// How much of a disk a tenant uses. That decides its part of the window.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Part {
    /// It is the only one to write.
    Whole,
    /// Others may write to other partitions.
    Partition,
    /// It never writes.
    Reader,
}

/// A mounted server.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Server {
    /// The number of its first process.
    pub name: Pid,
    /// Whether its files outlive its process: those of a disk, or of a folder of the host. Such a
    /// server is built in, and may be slow because its device is.
    pub restartable: bool,
}

/// A mount that the launcher has asked for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BootMount {
    pub server: Server,
    pub path: heapless::String<128>,
    /// The server's program.
    pub source: Name,
    pub read_only: bool,
    /// Whether to leave it out, and end its server, if something is at `path` already.
    pub if_missing: bool,
}

/// What the supervisor adds to a running trace.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Note {
    /// A process is about to run for the first time.
    Started { pid: Pid, parent: Pid, name: Name, role: Role },
}

/// The last component of `path`, as a [`Name`].
pub fn name_of(path: &[u8]) -> Name {
    let mut name = Name::new();
    let last = path.rsplit(|&byte| byte == b'/').next().unwrap_or(path);
    let characters = last.utf8_chunks().flat_map(|chunk| {
        chunk.valid().chars().chain((!chunk.invalid().is_empty()).then_some('?'))
    });
    for character in characters {
        if name.push(if character.is_control() { '?' } else { character }).is_err() {
            break;
        }
    }
    name
}
