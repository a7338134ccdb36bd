//! The inode: everything about a file but its name.

use core::mem::offset_of;

use vfs::{Details, Kind, Metadata, Time};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::checksum::{crc32c, crc32c_without};
use super::{Geometry, InodeNo, read_at, write_at};
use crate::{Error, Result, SECTOR_SIZE};

/// Each kind with the top four bits of its mode, in the order of a directory entry's type byte.
const KINDS: [(Kind, u16); 7] = [
    (Kind::File, 0x8000),
    (Kind::Directory, 0x4000),
    (Kind::CharDevice, 0x2000),
    (Kind::BlockDevice, 0x6000),
    (Kind::Fifo, 0x1000),
    (Kind::Socket, 0xC000),
    (Kind::Symlink, 0xA000),
];

/// From 1. An entry with 0 does not say.
pub fn type_byte(kind: Kind) -> u8 {
    KINDS.iter().take_while(|&&(other, _)| other != kind).count() as u8 + 1
}

pub fn kind_of_type_byte(byte: u8) -> Option<Kind> {
    KINDS.get(usize::from(byte).wrapping_sub(1)).map(|&(kind, _)| kind)
}

/// The flags of an inode. `lsattr` shows most of them.
pub mod flag {
    pub const IMMUTABLE: u32 = 0x10;
    pub const APPEND_ONLY: u32 = 0x20;
    /// A directory has an index.
    pub const INDEXED: u32 = 0x1000;
    /// The count of sectors is one of blocks.
    pub const COUNTS_BLOCKS: u32 = 0x4_0000;
    pub const EXTENTS: u32 = 0x8_0000;
    /// The content lies in the inode itself.
    pub const INLINE: u32 = 0x1000_0000;
    /// A directory's index ignores case.
    pub const CASEFOLD: u32 = 0x4000_0000;
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct RawInode {
    pub mode: u16,
    pub uid: u16,
    pub size: u32,
    atime: i32,
    ctime: i32,
    mtime: i32,
    /// The date of deletion in a free inode; the next of the list in an orphan.
    pub next_orphan: u32,
    pub gid: u16,
    pub links: u16,
    /// Counts data blocks, the blocks that map them, and the attribute block.
    sectors: u32,
    pub flags: u32,
    version: u32,
    /// The root of the block map, or else a short link's target, a device's number or inline data.
    pub map: [u32; 15],
    generation: u32,
    pub attribute_block: u32,
    pub size_high: u32,
    unused: u32,
    sectors_high: u16,
    attribute_block_high: u16,
    uid_high: u16,
    gid_high: u16,
    checksum: u16,
    reserved: u16,
    /// How many bytes past the first 128 are fields. Extended attributes may follow them.
    pub extra_size: u16,
    checksum_high: u16,
    /// Each holds nanoseconds above two bits that carry its date past 2038.
    ctime_extra: u32,
    mtime_extra: u32,
    atime_extra: u32,
    birth: i32,
    birth_extra: u32,
    version_high: u32,
    project: u32,
}

impl RawInode {
    /// The size of an inode on older disks.
    pub const SMALL: usize = 128;
    pub const EXTRA_SIZE: u16 = (size_of::<RawInode>() - Self::SMALL) as u16;
    pub const PERMISSIONS: u16 = 0o7777;
    pub const SET_GROUP: u16 = 0o2000;

    pub fn kind(&self) -> Option<Kind> {
        KINDS.into_iter().find(|&(_, bits)| bits == self.mode & 0xF000).map(|(kind, _)| kind)
    }

    /// The bytes that are fields on the disk. What was read into the others means nothing.
    pub fn fields(&self) -> &[u8] {
        &self.as_bytes()[..Self::SMALL + usize::from(self.extra_size.min(Self::EXTRA_SIZE))]
    }

    /// Where the checksums of this inode and its blocks start.
    pub fn seed(&self, volume_seed: u32, no: InodeNo) -> u32 {
        crc32c(volume_seed, [no.0, self.generation].as_bytes())
    }

    /// The halves of the checksum that an inode's bytes should have. One that is free has none.
    fn checksum(volume_seed: u32, no: InodeNo, bytes: &[u8]) -> Option<(u16, Option<u16>)> {
        const LOW: usize = offset_of!(RawInode, checksum);
        const HIGH: usize = offset_of!(RawInode, checksum_high) - RawInode::SMALL;
        let (raw, (small, rest)) = (read_at::<RawInode>(bytes, 0), bytes.split_at(Self::SMALL));
        if small.iter().all(|&byte| byte == 0) {
            return None;
        }
        let sum = crc32c_without(raw.seed(volume_seed, no), small, LOW..LOW + 2);
        if usize::from(raw.extra_size) < HIGH + 2 {
            return Some((crc32c(sum, rest) as u16, None));
        }
        let sum = crc32c_without(sum, rest, HIGH..HIGH + 2);
        Some((sum as u16, Some((sum >> 16) as u16)))
    }

    pub fn is_sealed(volume_seed: u32, no: InodeNo, bytes: &[u8]) -> bool {
        let raw: RawInode = read_at(bytes, 0);
        Self::checksum(volume_seed, no, bytes).is_none_or(|(low, high)| {
            low == raw.checksum && high.is_none_or(|high| high == raw.checksum_high)
        })
    }

    pub fn seal(volume_seed: u32, no: InodeNo, bytes: &mut [u8]) {
        let Some((low, high)) = Self::checksum(volume_seed, no, bytes) else { return };
        write_at(bytes, offset_of!(RawInode, checksum), &low);
        if let Some(high) = high {
            write_at(bytes, offset_of!(RawInode, checksum_high), &high);
        }
    }
}

/// A working copy of an inode.
#[derive(Clone, Copy)]
pub struct Inode {
    pub no: InodeNo,
    pub kind: Kind,
    pub raw: RawInode,
}

const NANOSECONDS: u32 = 1_000_000_000;

impl Inode {
    /// One with no content and no map, and with its first link counted.
    pub fn new(geometry: &Geometry, no: InodeNo, kind: Kind, mode: u16, now: Time) -> Inode {
        let mut inode = Inode { no, kind, raw: RawInode::new_zeroed() };
        inode.raw.mode = KINDS[usize::from(type_byte(kind)) - 1].1;
        inode.raw.links = if kind == Kind::Directory { 2 } else { 1 };
        inode.raw.extra_size = geometry.extra_inode_size;
        // Blocks that an earlier file of this number left behind then fail their checksums.
        inode.raw.generation = now.seconds as u32 ^ now.nanoseconds;
        (inode.raw.birth, inode.raw.birth_extra) = inode.encode(now);
        inode.set_mode(mode);
        inode.set_atime(now);
        inode.touch(now);
        inode
    }

    pub fn has(&self, flags: u32) -> bool {
        self.raw.flags & flags != 0
    }

    /// Refuses any change if `chattr` has made the inode immutable.
    pub fn check_appendable(&self) -> Result<()> {
        if self.has(flag::IMMUTABLE) { Err(Error::NotPermitted) } else { Ok(()) }
    }

    /// Refuses a change, other than an addition at the end, that `chattr` has ruled out.
    pub fn check_mutable(&self) -> Result<()> {
        if self.has(flag::APPEND_ONLY) { Err(Error::NotPermitted) } else { self.check_appendable() }
    }

    pub fn size(&self) -> u64 {
        u64::from(self.raw.size_high) << 32 | u64::from(self.raw.size)
    }

    pub fn set_size(&mut self, size: u64) {
        (self.raw.size, self.raw.size_high) = (size as u32, (size >> 32) as u32);
    }

    /// The room that it takes on the disk.
    pub fn sectors(&self, geometry: &Geometry) -> u64 {
        let wide = u64::from(self.raw.sectors_high) << 32 | u64::from(self.raw.sectors);
        match geometry.huge_files {
            true if self.has(flag::COUNTS_BLOCKS) => wide * u64::from(geometry.sectors_per_block()),
            true => wide,
            false => self.raw.sectors.into(),
        }
    }

    /// The same in blocks.
    pub fn blocks(&self, geometry: &Geometry) -> u64 {
        (self.sectors(geometry) * SECTOR_SIZE as u64) >> geometry.block_shift
    }

    /// Counts blocks that it gains or loses. `None` if the count cannot be that.
    pub fn count_blocks(&mut self, geometry: &Geometry, change: i64) -> Option<()> {
        let change = change * i64::from(geometry.sectors_per_block());
        let sectors = self.sectors(geometry).checked_add_signed(change)?;
        if geometry.huge_files {
            self.raw.sectors_high = (sectors >> 32).try_into().ok()?;
            self.raw.flags &= !flag::COUNTS_BLOCKS;
        }
        self.raw.sectors = sectors as u32;
        (self.sectors(geometry) == sectors).then_some(())
    }

    /// Whether `map` is the root of a block map.
    pub fn has_map(&self) -> bool {
        match self.kind {
            _ if self.has(flag::INLINE) => false,
            Kind::File | Kind::Directory => true,
            Kind::Symlink => self.size() >= size_of_val(&self.raw.map) as u64,
            Kind::CharDevice | Kind::BlockDevice | Kind::Fifo | Kind::Socket => false,
        }
    }

    pub fn set_mode(&mut self, mode: u16) {
        self.raw.mode = self.raw.mode & !RawInode::PERMISSIONS | mode & RawInode::PERMISSIONS;
    }

    pub fn set_uid(&mut self, uid: u32) {
        (self.raw.uid, self.raw.uid_high) = (uid as u16, (uid >> 16) as u16);
    }

    pub fn gid(&self) -> u32 {
        u32::from(self.raw.gid_high) << 16 | u32::from(self.raw.gid)
    }

    pub fn set_gid(&mut self, gid: u32) {
        (self.raw.gid, self.raw.gid_high) = (gid as u16, (gid >> 16) as u16);
    }

    /// The greatest major and minor number of a device node.
    pub const LAST_DEVICE: (u32, u32) = (0xFFF, 0xF_FFFF);

    /// Small numbers are in the first word, and others in the second, with the major in the middle.
    pub fn set_device(&mut self, (major, minor): (u32, u32)) {
        let word = usize::from(major > 0xFF || minor > 0xFF);
        self.raw.map[word] = minor & 0xFF | major << 8 | (minor >> 8) << 20;
    }

    fn device(&self) -> (u32, u32) {
        let word = match (self.kind, self.raw.map[0]) {
            (Kind::CharDevice | Kind::BlockDevice, 0) => self.raw.map[1],
            (Kind::CharDevice | Kind::BlockDevice, small) => small & 0xFFFF,
            _ => 0,
        };
        (word >> 8 & 0xFFF, word & 0xFF | (word >> 20) << 8)
    }

    pub fn set_atime(&mut self, time: Time) {
        (self.raw.atime, self.raw.atime_extra) = self.encode(time);
    }

    pub fn set_mtime(&mut self, time: Time) {
        (self.raw.mtime, self.raw.mtime_extra) = self.encode(time);
    }

    pub fn set_ctime(&mut self, time: Time) {
        (self.raw.ctime, self.raw.ctime_extra) = self.encode(time);
    }

    /// Notes a change of content.
    pub fn touch(&mut self, now: Time) {
        self.set_mtime(now);
        self.set_ctime(now);
    }

    fn has_fine_times(&self) -> bool {
        self.raw.fields().len() >= offset_of!(RawInode, birth)
    }

    /// The nearest time that this inode can hold.
    fn encode(&self, time: Time) -> (i32, u32) {
        let fine = self.has_fine_times();
        let seconds =
            time.seconds.clamp(i32::MIN.into(), i64::from(i32::MAX) + (3 << 32) * i64::from(fine));
        let epoch = ((seconds - i64::from(seconds as i32)) >> 32) as u32;
        let nanoseconds = if fine { time.nanoseconds.min(NANOSECONDS - 1) } else { 0 };
        (seconds as i32, nanoseconds << 2 | epoch)
    }

    fn decode(&self, low: i32, extra: u32) -> Time {
        let extra = if self.has_fine_times() { extra } else { 0 };
        let seconds = i64::from(low) + (i64::from(extra & 3) << 32);
        Time { seconds, nanoseconds: (extra >> 2).min(NANOSECONDS - 1) }
    }

    pub fn details(&self, geometry: &Geometry) -> Details {
        let raw = &self.raw;
        let accessed = self.decode(raw.atime, raw.atime_extra);
        let modified = self.decode(raw.mtime, raw.mtime_extra);
        let changed = self.decode(raw.ctime, raw.ctime_extra);
        let metadata = Metadata {
            inode: self.no.0,
            kind: self.kind,
            mode: raw.mode & RawInode::PERMISSIONS,
            links: raw.links,
            uid: u32::from(raw.uid_high) << 16 | u32::from(raw.uid),
            gid: self.gid(),
            size: self.size(),
            sectors: self.sectors(geometry),
            accessed: accessed.seconds,
            modified: modified.seconds,
            changed: changed.seconds,
        };
        let nanoseconds = [accessed.nanoseconds, modified.nanoseconds, changed.nanoseconds];
        Details { metadata, nanoseconds, device: self.device() }
    }
}
