//! What the calls of a file system take and give. Most of these also travel in messages, so their
//! fields never change.

use crate::Bytes;
use serde::{Deserialize, Serialize};

/// The number by which a file system knows one of its files. It is never 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct InodeNo(pub u32);

/// The root directory of a file system that names no other in its [`About`].
pub const ROOT: InodeNo = InodeNo(1);

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Kind {
    File,
    Directory,
    Symlink,
    CharDevice,
    BlockDevice,
    Fifo,
    Socket,
}

impl Kind {
    /// The permission bits that a new file of this kind has, unless its maker chooses others.
    pub fn usual_mode(self) -> u16 {
        match self {
            Kind::Directory => 0o755,
            Kind::Symlink => 0o777,
            Kind::File | Kind::CharDevice | Kind::BlockDevice | Kind::Fifo | Kind::Socket => 0o644,
        }
    }
}

/// What a file system knows about a file. Times are seconds since 1970, UTC.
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
    /// For a file with one name, the usual mode and no dates.
    pub fn new(inode: InodeNo, kind: Kind, size: u64) -> Metadata {
        Metadata {
            inode: inode.0,
            kind,
            mode: kind.usual_mode(),
            links: 1,
            uid: 0,
            gid: 0,
            size,
            sectors: size.div_ceil(512),
            accessed: 0,
            modified: 0,
            changed: 0,
        }
    }

    /// Whether it is a directory.
    pub fn is_dir(&self) -> bool {
        self.kind == Kind::Directory
    }
}

/// [`Metadata`], and what only some file systems keep.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Details {
    pub metadata: Metadata,
    /// The fractions of the times of access, modification and change.
    pub nanoseconds: [u32; 3],
    /// The major and minor number of a device node.
    pub device: (u32, u32),
}

impl Details {
    /// Whether these are values that a file can have.
    pub fn is_valid(&self) -> bool {
        let Metadata { mode, size, sectors, .. } = self.metadata;
        mode <= Change::PERMISSIONS
            && size <= i64::MAX as u64
            && sectors <= i64::MAX as u64 / 512 + 1
            && self.nanoseconds.iter().all(|&fraction| fraction < Time::SECOND)
    }
}

impl From<Metadata> for Details {
    fn from(metadata: Metadata) -> Details {
        Details { metadata, nanoseconds: [0; 3], device: (0, 0) }
    }
}

/// A moment, counted from 1970, UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Time {
    pub seconds: i64,
    /// Less than a second.
    pub nanoseconds: u32,
}

impl Time {
    /// Nanoseconds in a second.
    pub const SECOND: u32 = 1_000_000_000;

    /// Whether its fraction is less than a second.
    pub fn is_valid(&self) -> bool {
        self.nanoseconds < Time::SECOND
    }
}

impl From<i64> for Time {
    fn from(seconds: i64) -> Time {
        Time { seconds, nanoseconds: 0 }
    }
}

/// One name in a directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry<'a> {
    /// Never empty, `.` or `..`, and without `/` or NUL.
    pub name: &'a [u8],
    pub inode: InodeNo,
    pub kind: Kind,
    /// The cursor that goes on after this entry, up to [`crate::MAX_CURSOR`].
    pub next: u64,
}

/// A file that is to be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct New<'a> {
    pub kind: Kind,
    /// The permission bits.
    pub mode: u16,
    /// How many zeros a regular file starts with.
    pub size: u64,
    /// Where a symbolic link leads.
    #[serde(borrow)]
    pub target: Bytes<'a>,
    /// The major and minor number of a device node.
    pub device: (u32, u32),
}

impl<'a> New<'a> {
    /// An empty one, with the usual mode.
    pub fn of(kind: Kind) -> New<'a> {
        New { kind, mode: kind.usual_mode(), size: 0, target: Bytes(b""), device: (0, 0) }
    }

    /// A symbolic link.
    pub fn link_to(target: &'a [u8]) -> New<'a> {
        New { target: Bytes(target), ..New::of(Kind::Symlink) }
    }
}

/// New values for some of a file's attributes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Change {
    /// The permission bits, which Sapwood keeps and does not enforce.
    pub mode: Option<u16>,
    pub uid: Option<u32>,
    pub gid: Option<u32>,
    pub accessed: Option<Time>,
    pub modified: Option<Time>,
}

impl Change {
    /// Whether its times are.
    pub fn is_valid(&self) -> bool {
        self.accessed.iter().chain(&self.modified).all(Time::is_valid)
    }

    /// The bits that a mode can have.
    pub const PERMISSIONS: u16 = 0o7777;
}

/// What `Remove` may remove. A directory must be empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Removal {
    Any,
    File,
    Directory,
}

/// How large and how full a file system is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Space {
    pub block_size: u32,
    pub blocks: u64,
    pub free_blocks: u64,
    pub inodes: u32,
    pub free_inodes: u32,
}

impl Space {
    /// Whether these are counts that a file system can have.
    pub fn is_valid(&self) -> bool {
        self.block_size > 0
            && self.blocks.checked_mul(self.block_size.into()).is_some()
            && self.free_blocks <= self.blocks
            && self.free_inodes <= self.inodes
    }
}

/// What a file system says of itself when it is mounted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct About {
    pub root: InodeNo,
    /// It refuses every change.
    pub read_only: bool,
    /// Its files can change without a call, so clients must keep nothing that they read ahead.
    pub changes_by_itself: bool,
}

impl Default for About {
    fn default() -> About {
        About { root: ROOT, read_only: false, changes_by_itself: false }
    }
}
