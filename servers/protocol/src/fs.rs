//! The file server's protocol.
//!
//! The badge of a handle names a *session*: one working directory and one table of open files.
//! Each file call is one request. A posted word closes the descriptor with that number.

use crate::Bytes;
use abi::Pid;
use abi::ipc::Badge;
use core::sync::atomic::AtomicU64;
use serde::{Deserialize, Serialize};
use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// The longest name in a directory.
pub const MAX_NAME: usize = 255;
/// The longest path.
pub const MAX_PATH: usize = 4096;
/// The most that one `Read`, `Write` or `ReadDir` moves, so that no client holds the server for long.
pub const MAX_TRANSFER: usize = 256 * 1024;
/// How many files one session can have open.
pub const MAX_OPEN: usize = 2048;

/// The badge of the `serial`th session that the supervisor opens. It is odd, and the server's own
/// are even. A `favoured` session may draw on the server's reserve.
pub const fn session_badge(serial: u64, favoured: bool) -> Badge {
    Badge(serial << 2 | (favoured as u64) << 1 | 1)
}

/// Whether [`session_badge`] made this badge for a favoured session.
pub const fn is_favoured(badge: Badge) -> bool {
    badge.0 & 3 == 3
}

/// An open file or directory in one session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fd(pub u32);

impl Fd {
    /// Descriptors 0 to 2 hold redirected standard streams; this one holds the running program.
    pub const PROGRAM: Fd = Fd(3);
    /// The lowest descriptor that `Open` returns.
    pub const FIRST: Fd = Fd(4);
}

/// What a client asks. Paths are absolute, or relative to the session's working directory.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Request<'a> {
    /// Moves the session's working directory. `Done`.
    Chdir {
        #[serde(borrow)]
        path: Bytes<'a>,
    },
    /// Makes a directory. `Done`.
    Mkdir { path: Bytes<'a> },
    /// Makes a file of `size` zeros, without opening it. `Done`.
    Create { path: Bytes<'a>, size: u64 },
    /// Removes a name. `Done`.
    Remove { path: Bytes<'a>, what: Removal },
    /// Opens a file or a directory. `Opened`.
    Open { path: Bytes<'a>, mode: OpenMode },
    /// `Done`.
    Close { fd: Fd },
    /// Fills the lent memory from the file. `Moved`.
    Read { fd: Fd, at: At },
    /// Writes the lent memory to the file. `Moved`.
    Write { fd: Fd, at: At },
    /// Fills the lent memory with [`Entry`] records. `Moved`, with a count of 0 at the end.
    ReadDir { fd: Fd, at: At },
    /// Moves the position. `Position`.
    Seek { fd: Fd, to: SeekFrom },
    /// Describes an open file. `Metadata`.
    Describe { fd: Fd },
    /// Describes a path, or with `follow` false the symbolic link at its end. `Metadata`.
    Stat { path: Bytes<'a>, follow: bool },
    /// Cuts or extends a file. `Done`.
    Truncate { fd: Fd, size: u64 },
    /// Returns when everything done so far would survive a power cut. `Done`.
    Sync,
    /// `Space`.
    Space,
    /// Renames in one step, replacing `to`. `Done`.
    Rename { from: Bytes<'a>, to: Bytes<'a> },
    /// Gives a file another name. `Done`.
    Link { original: Bytes<'a>, link: Bytes<'a> },
    /// Makes a symbolic link. `Done`.
    Symlink { target: Bytes<'a>, link: Bytes<'a> },
    /// Puts a symbolic link's target in the lent memory. `Length`.
    ReadLink { path: Bytes<'a> },
    /// Sets the times of last access and change, in seconds since 1970. `Done`.
    SetTimes { path: Bytes<'a>, time: i64 },
    /// Sets the permission bits, which Sapwood keeps but does not enforce. `Done`.
    SetMode { path: Bytes<'a>, mode: u16 },
    /// Puts the working directory's path at the *end* of the lent memory. `Path`.
    Cwd,
    /// Makes a session for a child, in the same directory. It shares the given open files as its
    /// descriptors 0 to 3. `Done`, with the session's handle.
    Fork { inherit: [Option<Fd>; 4] },
    /// `Status`.
    Status,
    /// Describes the first session whose number is `from` or more, and puts as much of its working
    /// directory's path as fits at the end of the lent memory. `Session`, or `NotFound`.
    Session { from: u32 },
    /// Describes a session's first descriptor that is `from` or more. `Descriptor`, or `NotFound`.
    Descriptor { session: u32, from: Fd },
    /// Writes out and forgets everything cached. `Done`.
    DropCaches,
    /// Moves the working directory to an open directory. `Done`.
    Fchdir { fd: Fd },
}

/// What the server answers.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "a reply lives on the stack for one call")]
pub enum Reply {
    Done,
    Opened {
        fd: Fd,
        inode: u32,
        kind: Kind,
    },
    /// How many bytes were moved.
    Moved(u32),
    Position(u64),
    Metadata(Metadata),
    Space(Space),
    Length(u32),
    /// The length of a path, and whether all of it fitted. If not, these are its last components.
    Path {
        length: u32,
        whole: bool,
    },
    Status(Status),
    Session {
        number: u32,
        client: Pid,
        cwd: u32,
        path_length: u32,
        whole: bool,
        open: u32,
    },
    Descriptor {
        fd: Fd,
        inode: u32,
        kind: Kind,
        mode: OpenMode,
        position: u64,
    },
}

/// Where a transfer starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum At {
    /// At the descriptor's position, which then moves on.
    Position,
    /// Here, and the position moves on from here. For a client that has read ahead.
    From(u64),
    /// Here, and the position stays.
    Only(u64),
}

/// What `Seek` counts from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SeekFrom {
    Start(u64),
    End(i64),
    Current(i64),
    /// To the first byte from this offset on that is not in a hole, or else to the end.
    Data(u64),
}

/// What `Remove` may remove. A directory must be empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Removal {
    Any,
    File,
    Directory,
}

/// How to open. Reading is always allowed.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct OpenMode(u8);

bitflags::bitflags! {
    impl OpenMode: u8 {
        /// Allow writing. A directory still opens, and refuses each write.
        const WRITE = 1;
        /// Make the file if it is missing, and refuse a directory.
        const CREATE = 2;
        /// With `CREATE`: fail if it exists.
        const NEW = 4;
        /// Empty the file.
        const TRUNCATE = 8;
        /// Write at the end, wherever the position is.
        const APPEND = 16;
        /// Refuse anything but a directory.
        const DIRECTORY = 32;
        /// Refuse anything but a file, and keep everyone from writing it while it is open.
        const EXECUTE = 64;
    }
}

impl core::fmt::Debug for OpenMode {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        if self.is_empty() { f.write_str("READ") } else { bitflags::parser::to_writer(self, f) }
    }
}

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    File,
    Directory,
    Symlink,
    CharDevice,
    BlockDevice,
    Fifo,
    Socket,
}

/// What the disk knows about a file. Times are seconds since 1970, UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Metadata {
    pub inode: u32,
    pub kind: Kind,
    /// The permission bits.
    pub mode: u16,
    pub links: u16,
    pub uid: u32,
    pub gid: u32,
    pub size: u64,
    /// The room that it takes, in units of 512 bytes.
    pub sectors: u64,
    pub accessed: i64,
    pub modified: i64,
    pub changed: i64,
}

impl Metadata {
    /// Whether it is a directory.
    pub fn is_dir(&self) -> bool {
        self.kind == Kind::Directory
    }
}

/// How full the disk is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Space {
    pub block_size: u32,
    pub blocks: u64,
    pub free_blocks: u64,
    pub inodes: u32,
    pub free_inodes: u32,
}

/// The server's view of itself. Counts run from its start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Status {
    pub sessions: u32,
    pub open_files: u32,
    pub requests: u64,
    pub cache_hits: u64,
    pub cache_misses: u64,
    pub cached_blocks: u64,
    pub dirty_blocks: u64,
    /// `None` on an ext2 disk.
    pub journal: Option<Journal>,
    pub disk: DiskCounters,
    /// Why the file system has turned read-only.
    pub failure: Option<crate::Error>,
}

/// The journal's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Journal {
    /// The number of the running transaction.
    pub sequence: u32,
    pub commits: u64,
    pub used_blocks: u32,
    pub blocks: u32,
}

/// What has been asked of the disk's drivers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct DiskCounters {
    pub reads: u64,
    pub writes: u64,
    pub flushes: u64,
    pub sectors_read: u64,
    pub sectors_written: u64,
    /// Requests that failed, or whose driver died or hung.
    pub failures: u64,
    /// Unflushed writes that were sent again after a restart.
    pub rewrites: u64,
    /// How long the last restart or swap held requests up, in microseconds.
    pub last_pause: u64,
}

/// One name in the answer to `ReadDir`. `length` bytes of name follow.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Entry {
    /// The directory's position after this entry.
    pub next: U64,
    pub inode: U32,
    kind: u8,
    pub length: u8,
}

impl Entry {
    /// For a name of at most [`MAX_NAME`] bytes.
    #[inline]
    pub fn new(next: u64, inode: u32, kind: Kind, length: u8) -> Entry {
        Entry { next: next.into(), inode: inode.into(), kind: kind as u8, length }
    }

    /// What the name stands for.
    #[inline]
    pub fn kind(&self) -> Kind {
        use Kind::*;
        let kinds = [File, Directory, Symlink, CharDevice, BlockDevice, Fifo, Socket];
        kinds.get(usize::from(self.kind)).copied().unwrap_or(File)
    }
}

/// The page at [`abi::memory::BULLETIN`]. The server adds to a word before it answers a request
/// that changes what the word covers. A client that has read ahead uses what it holds only while
/// the word is as it was before the read, so it never sees stale data.
#[repr(C)]
pub struct Bulletin {
    /// Covers every directory's entries.
    pub names: AtomicU64,
    /// Each covers the content of some files.
    pub contents: [AtomicU64; 256],
}

impl Bulletin {
    /// The word that covers this file or directory.
    #[inline]
    pub fn version(&self, inode: u32, kind: Kind) -> &AtomicU64 {
        match kind {
            Kind::Directory => &self.names,
            _ => &self.contents[inode as usize % self.contents.len()],
        }
    }
}

/// What the server adds to a running trace, for the request that it is serving.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Note<'a> {
    /// The caller's working directory. If it is not `whole`, these are its last components.
    Cwd {
        #[serde(borrow)]
        path: Bytes<'a>,
        whole: bool,
    },
}
