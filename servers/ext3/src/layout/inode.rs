//! The inode: everything about a file but its name.

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::InodeNo;
use crate::{Error, Result};

/// Block numbers in the inode itself. The three after them lead to trees of depth 1, 2 and 3.
pub const DIRECT_BLOCKS: usize = 12;

/// What an inode is. The values are those of a directory entry's type byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Kind {
    File = 1,
    Directory = 2,
    CharDevice = 3,
    BlockDevice = 4,
    Fifo = 5,
    Socket = 6,
    Symlink = 7,
}

impl Kind {
    /// Each kind, in the order of its type byte, with the top four bits of its mode.
    const ALL: [(Kind, u16); 7] = [
        (Kind::File, 0x8000),
        (Kind::Directory, 0x4000),
        (Kind::CharDevice, 0x2000),
        (Kind::BlockDevice, 0x6000),
        (Kind::Fifo, 0x1000),
        (Kind::Socket, 0xC000),
        (Kind::Symlink, 0xA000),
    ];

    #[inline]
    pub(crate) fn from_type_byte(byte: u8) -> Option<Kind> {
        Self::ALL.get(usize::from(byte).wrapping_sub(1)).map(|&(kind, _)| kind)
    }

    #[inline]
    pub(crate) fn from_mode(mode: u16) -> Option<Kind> {
        Self::ALL.into_iter().find(|&(_, bits)| bits == mode & 0xF000).map(|(kind, _)| kind)
    }

    fn mode_bits(self) -> u16 {
        Self::ALL[self as usize - 1].1
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct RawInode {
    pub mode: u16,
    pub uid: u16,
    pub size: u32,
    pub atime: i32,
    pub ctime: i32,
    pub mtime: i32,
    /// The date of deletion in a free inode; the next of the list in an orphan.
    pub next_orphan: u32,
    pub gid: u16,
    pub links: u16,
    /// Counts data blocks, indirect blocks and the attribute block.
    pub sectors: u32,
    pub flags: u32,
    pub version: u32,
    /// Block numbers, or the target of a short symbolic link, or a device's number.
    pub blocks: [u32; DIRECT_BLOCKS + 3],
    pub generation: u32,
    pub attribute_block: u32,
    pub size_high: u32,
    pub unused: [u32; 2],
    pub uid_high: u16,
    pub gid_high: u16,
    pub reserved: u32,
    /// How many bytes past the first 128 are fields. Extended attributes may follow them.
    pub extra_size: u16,
    pub checksum: u16,
    /// Each holds nanoseconds above two bits that carry its date past 2038.
    pub ctime_extra: u32,
    pub mtime_extra: u32,
    pub atime_extra: u32,
}

impl RawInode {
    /// The size of an inode on older disks.
    pub const SMALL: usize = 128;
    pub const EXTRA_SIZE: u16 = 32;
    pub const PERMISSIONS: u16 = 0o7777;

    pub const SET_GROUP: u16 = 0o2000;

    pub const IMMUTABLE: u32 = 0x10;
    pub const APPEND_ONLY: u32 = 0x20;
    /// A directory has a hashed index on the disk.
    pub const INDEXED: u32 = 0x1000;
    /// Extents or inline data, which no ext3 volume has.
    pub const EXT4_MAPPING: u32 = 0x8_0000 | 0x1000_0000;
}

/// A working copy of an inode.
#[derive(Clone, Copy)]
pub struct Inode {
    pub no: InodeNo,
    pub kind: Kind,
    pub raw: RawInode,
}

impl Inode {
    #[inline(always)]
    pub fn new(no: InodeNo, kind: Kind, large: bool, now: i64) -> Inode {
        let mut raw = RawInode::new_zeroed();
        raw.mode = kind.mode_bits()
            | match kind {
                Kind::Directory => 0o755,
                Kind::Symlink => 0o777,
                _ => 0o644,
            };
        raw.links = if kind == Kind::Directory { 2 } else { 1 };
        raw.extra_size = if large { RawInode::EXTRA_SIZE } else { 0 };
        let mut inode = Inode { no, kind, raw };
        inode.set_atime(now);
        inode.touch(now);
        inode
    }

    /// Takes over what a directory passes on to all that is made in it.
    pub fn inherit(&mut self, dir: &Inode) {
        if dir.raw.mode & RawInode::SET_GROUP != 0 {
            (self.raw.gid, self.raw.gid_high) = (dir.raw.gid, dir.raw.gid_high);
            if self.kind == Kind::Directory {
                self.raw.mode |= RawInode::SET_GROUP;
            }
        }
    }

    /// Whether the fields after the first 128 bytes exist.
    #[inline]
    pub fn is_large(&self) -> bool {
        usize::from(self.raw.extra_size) >= size_of::<RawInode>() - RawInode::SMALL
    }

    #[inline]
    pub fn size(&self) -> u64 {
        let high = if self.kind == Kind::File { self.raw.size_high } else { 0 };
        u64::from(high) << 32 | u64::from(self.raw.size)
    }

    #[inline]
    pub fn set_size(&mut self, size: u64) {
        (self.raw.size, self.raw.size_high) = (size as u32, (size >> 32) as u32);
    }

    /// Whether `blocks` holds block numbers.
    #[inline]
    pub fn has_blocks(&self) -> bool {
        match self.kind {
            Kind::File | Kind::Directory => true,
            Kind::Symlink => self.raw.size as usize >= size_of_val(&self.raw.blocks),
            _ => false,
        }
    }

    /// Refuses a change if the inode has one of these `chattr` flags.
    #[inline]
    pub fn refuse_if(&self, flags: u32) -> Result<()> {
        if self.raw.flags & flags == 0 { Ok(()) } else { Err(Error::NotPermitted) }
    }

    /// Refuses a change, other than an addition at the end, that `chattr` has ruled out.
    #[inline]
    pub fn check_mutable(&self) -> Result<()> {
        self.refuse_if(RawInode::IMMUTABLE | RawInode::APPEND_ONLY)
    }

    /// The dates of the last access, the last change of content and the last change of any kind.
    pub fn times(&self) -> [i64; 3] {
        let raw = &self.raw;
        let epochs = if self.is_large() { 3 } else { 0 };
        [(raw.atime, raw.atime_extra), (raw.mtime, raw.mtime_extra), (raw.ctime, raw.ctime_extra)]
            .map(|(low, extra)| i64::from(low) + (i64::from(extra & epochs) << 32))
    }

    pub fn set_atime(&mut self, time: i64) {
        (self.raw.atime, self.raw.atime_extra) = self.encode(time);
    }

    pub fn set_mtime(&mut self, time: i64) {
        (self.raw.mtime, self.raw.mtime_extra) = self.encode(time);
    }

    pub fn set_ctime(&mut self, time: i64) {
        (self.raw.ctime, self.raw.ctime_extra) = self.encode(time);
    }

    /// Notes a change of content.
    #[inline]
    pub fn touch(&mut self, now: i64) {
        self.set_mtime(now);
        self.set_ctime(now);
    }

    /// The nearest date that this inode can hold.
    #[inline]
    fn encode(&self, time: i64) -> (i32, u32) {
        let latest = i64::from(i32::MAX) + if self.is_large() { 3 << 32 } else { 0 };
        let time = time.clamp(i32::MIN.into(), latest);
        (time as i32, ((time - i64::from(time as i32)) >> 32) as u32)
    }
}
