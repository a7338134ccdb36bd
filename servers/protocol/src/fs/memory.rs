//! What travels beside the messages: records in lent memory, and the page of version words.

use core::sync::atomic::AtomicU64;
use vfs::{InodeNo, Kind};
use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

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

/// An entry's kind is its index here.
pub(super) const KINDS: [Kind; 7] = {
    use Kind::*;
    [File, Directory, Symlink, CharDevice, BlockDevice, Fifo, Socket]
};

impl Entry {
    /// For a name of at most [`vfs::MAX_NAME`] bytes.
    pub fn new(next: u64, inode: u32, kind: Kind, length: u8) -> Entry {
        Entry { next: next.into(), inode: inode.into(), kind: kind as u8, length }
    }

    /// Stores an entry and its name at the start of `room`, if they fit. Returns their length.
    pub fn pack(entry: vfs::Entry, room: &mut [u8]) -> Option<usize> {
        let vfs::Entry { name, inode, kind, next } = entry;
        let header = Entry::new(next, inode.0, kind, name.len().try_into().ok()?);
        let (start, rest) = room.split_at_mut_checked(size_of::<Entry>())?;
        rest.get_mut(..name.len())?.copy_from_slice(name);
        start.copy_from_slice(header.as_bytes());
        Some(size_of::<Entry>() + name.len())
    }

    /// The entry at the start of `bytes`, and the bytes that follow it.
    pub fn unpack(bytes: &[u8]) -> Option<(vfs::Entry<'_>, &[u8])> {
        let (header, rest) = Entry::read_from_prefix(bytes).ok()?;
        let (name, rest) = rest.split_at_checked(header.length.into())?;
        let (inode, next) = (InodeNo(header.inode.get()), header.next.get());
        Some((vfs::Entry { name, inode, kind: header.kind(), next }, rest))
    }

    /// What the name stands for.
    pub fn kind(&self) -> Kind {
        KINDS.get(usize::from(self.kind)).copied().unwrap_or(Kind::File)
    }
}

/// The page at [`abi::memory::BULLETIN`]. The server adds to a word before it answers a request
/// that changes what the word covers. A client that has read ahead uses what it holds only while
/// the word is as it was before the read, so it never sees stale data.
#[repr(C)]
pub struct Bulletin {
    /// Covers every directory's entries.
    pub names: AtomicU64,
    /// Each covers the content and the attributes of some files.
    pub contents: [AtomicU64; 256],
}

impl Bulletin {
    /// The word that covers this file or directory.
    pub fn version(&self, inode: u32, kind: Kind) -> &AtomicU64 {
        match kind {
            Kind::Directory => &self.names,
            _ => &self.contents[inode as usize % self.contents.len()],
        }
    }
}

/// One descriptor in a `Poll`.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Watch {
    pub fd: u32,
    pub wanted: Ready,
    /// Set by the server: what is so of `wanted`, and of `ALONE` and `INVALID`.
    pub ready: Ready,
}

/// What can be waited for. Anything but a pipe can always be read and written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(transparent)]
pub struct Ready(u16);

bitflags::bitflags! {
    impl Ready: u16 {
        /// There are bytes to read.
        const READ = 1;
        /// There is room for a write that must not be split.
        const WRITE = 2;
        /// The other end is open, or has been since this one was. Opening a FIFO waits for that.
        const JOINED = 4;
        /// The other end has been closed.
        const ALONE = 8;
        /// The descriptor is not open.
        const INVALID = 16;
    }
}
