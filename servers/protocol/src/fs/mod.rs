//! The file server's protocol.
//!
//! The badge of a handle names a *session*: one working directory and one table of open files.
//! Each file call is one request, or a [`Post`] if it needs no answer.
//!
//! A bare inode number in a reply is a [`vfs::Node::number`], which tells mounts apart.

mod attributes;
mod memory;
mod open;
mod status;

pub use attributes::Attributes;
pub use memory::{Bulletin, Entry, Ready, Watch};
pub use open::{Lock, LockKind, LockOwner, OpenFlags, OpenMode};
pub use status::{DiskCounters, Journal, Mount, Status};
pub use vfs::{Change, Details, Kind, MAX_NAME, MAX_PATH, Metadata, MountId, New, Removal, Space};

use crate::Bytes;
use abi::Pid;
use abi::ipc::Badge;
use abi::memory::Region;
use serde::{Deserialize, Serialize};

/// The most that one `Read`, `Write` or `ReadDir` moves, so that no client holds the server for long.
pub const MAX_TRANSFER: usize = 256 * 1024;
/// How many files one session can have open.
pub const MAX_OPEN: usize = 2048;
/// A write to a pipe of up to this many bytes is never split.
pub const ATOMIC_PIPE_WRITE: usize = 4096;

/// The longest write that is left in the server's tray. A longer one is part of a stream.
pub const MAX_DEPOSIT: usize = 32 * 1024 - 1;

/// What a client posts to leave bytes in the server's [tray](abi::ipc::Tray). They stand for a
/// `Write` at the file's end, which `moves` the position or not. Put aside, they are a [`Change`].
pub fn tray_key(fd: Fd, moves: bool) -> u64 {
    u64::from(fd.0) << 1 | u64::from(moves)
}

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

/// What a word that is posted through a session's handle says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Post {
    /// The same as the request `Close`. The word is the descriptor's number.
    Close(Fd),
    /// Names the process that the session is given to, so that lists can show it before it calls.
    Owner(Pid),
}

impl Post {
    const OWNER: u64 = 1 << 32;

    /// The word to post.
    pub fn word(self) -> u64 {
        match self {
            Post::Close(fd) => fd.0.into(),
            Post::Owner(pid) => Post::OWNER + u64::from(pid.0),
        }
    }

    /// What a posted word stands for.
    pub fn from_word(word: u64) -> Option<Post> {
        match word.checked_sub(Post::OWNER) {
            None => Some(Post::Close(Fd(word as u32))),
            Some(pid) => pid.try_into().ok().map(|pid| Post::Owner(Pid(pid))),
        }
    }
}

/// Names a file: by a path, by a path from an open directory, or by a descriptor alone.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Place<'a> {
    /// Where a relative path starts, if not in the working directory. With an empty path, the file.
    pub from: Option<Fd>,
    #[serde(borrow)]
    pub path: Bytes<'a>,
    /// Whether a symbolic link at the path's end is followed. A name that is to be made, removed or
    /// moved never is.
    pub follow: bool,
}

impl<'a> Place<'a> {
    /// What a path leads to.
    pub fn path(path: &'a (impl AsRef<[u8]> + ?Sized)) -> Place<'a> {
        Place { from: None, path: Bytes(path.as_ref()), follow: true }
    }

    /// The same, unless that is a symbolic link: then the link itself.
    pub fn link(path: &'a (impl AsRef<[u8]> + ?Sized)) -> Place<'a> {
        Place { follow: false, ..Place::path(path) }
    }

    /// An open file.
    pub fn open(fd: Fd) -> Place<'a> {
        Place { from: Some(fd), path: Bytes(b""), follow: false }
    }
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
    /// Opens a file or a directory. In any lent memory the server may store its [`Attributes`], and
    /// a file's content if all of that fits. A directory's content is its first [`Entry`] records. If
    /// those are all, its parent's attributes come next, and otherwise zeros. `Opened`.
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
    /// For the file system that the working directory is in. `Space`.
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
    /// As `Open`, and also opens a FIFO. A file that it makes gets `permissions`. `Opened`.
    OpenAt { at: Place<'a>, mode: OpenMode, flags: OpenFlags, permissions: u16 },
    /// Makes a file of any kind, without opening it. `Done`.
    MakeAt { at: Place<'a>, new: New<'a> },
    /// `Done`.
    RemoveAt { at: Place<'a>, what: Removal },
    /// Without `replace`, fails if `to` exists. `Done`.
    RenameAt { from: Place<'a>, to: Place<'a>, replace: bool },
    /// `Done`.
    LinkAt { original: Place<'a>, link: Place<'a> },
    /// `Length`.
    ReadLinkAt { at: Place<'a> },
    /// `Details`.
    Details { at: Place<'a> },
    /// Sets the mode, the owner or the times. `Done`.
    Change { at: Place<'a>, change: Change },
    /// As `Cwd`, for any directory. `Path`.
    PathOf { at: Place<'a> },
    /// `Space`.
    SpaceOf { mount: MountId },
    /// As `Sync`, for the file system that an open file is in. `Done`.
    SyncOf { fd: Fd },
    /// Puts what was wrong in the lent memory, after a call has failed with `Damaged`. `Length`.
    Damage,
    /// Mounts a server that the caller has had the supervisor start. The mount point need not
    /// exist. `source` is what lists call it. `Done`.
    Mount { path: Bytes<'a>, server: Pid, source: &'a str, read_only: bool },
    /// With `force`, even if the mount is in use or its server does not answer. `Done`.
    Unmount { path: Bytes<'a>, force: bool },
    /// Describes the first mount whose number is `from` or more, the root included, and puts its
    /// path at the end of the lent memory. `Mount`, or `NotFound`.
    Mounts { from: MountId },
    /// Makes a pipe, and opens both its ends. `Pipe`.
    Pipe,
    /// As `Read` at the position, but an empty pipe fails with `WouldWait`. `Moved`.
    TryRead { fd: Fd },
    /// As `Write` at the position, but a full pipe fails with `WouldWait`. `Moved`.
    TryWrite { fd: Fd },
    /// Fills in the [`Watch`] records in the lent memory; with `wait`, once one of them is ready.
    /// It changes nothing else, so it can be given up at a deadline. `Moved`: how many are ready.
    Poll { wait: bool },
    /// Sets those of `APPEND` and `NO_WAIT` that are given, and tells how a file is open. `Flags`.
    Flags { fd: Fd, append: Option<bool>, no_wait: Option<bool> },
    /// Takes, changes or gives up a lock. Without `wait`, a conflict is `WouldWait`. `Done`.
    Lock { fd: Fd, lock: Lock, wait: bool },
    /// `Conflict`, with a lock that stands in the way of this one, or else `Done`.
    TestLock { fd: Fd, lock: Lock },
    /// Makes a session that shares the directory and every open file, under the same descriptors.
    /// `Done`, with the session's handle.
    CopySession,
    /// Fills the lent memory with the [`Attributes`] and names of some of a directory's files, from
    /// `cursor` on. It may leave any out. `Surveyed`, with the same cursor at the end.
    Survey { at: Place<'a>, cursor: u64 },
    /// Copies a file to public memory, unless it is there. The copy counts while the file's version
    /// word stands still or, with `pin`, stays as it is until a new descriptor is closed. `Shelved`,
    /// or `Busy` if a large file is not all there yet.
    Shelve { fd: Fd, pin: bool },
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
    /// A pipe is in no mount.
    Details {
        mount: Option<MountId>,
        details: Details,
    },
    Mount(Mount),
    Pipe {
        read: Fd,
        write: Fd,
    },
    Flags {
        mode: OpenMode,
        flags: OpenFlags,
    },
    Conflict {
        lock: Lock,
        holder: Pid,
    },
    Surveyed {
        length: u32,
        cursor: u64,
    },
    /// The copy's physical addresses. A session has one pin at most for each copy.
    Shelved {
        copy: Region,
        pin: Option<Fd>,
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
    /// What the server asks of others from here on is for the parked call of this process, or for
    /// nobody's.
    For { client: Option<Pid> },
}
