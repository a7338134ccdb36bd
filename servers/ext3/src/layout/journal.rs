//! The blocks of a JBD2 journal, whose fields are big-endian.
//!
//! After its superblock the journal is a ring of transactions, numbered in sequence:
//!
//! ```text
//! | revokes | descriptor | copy | copy | ... | descriptor | copy | ... | commit |
//! ```
//!
//! A descriptor has one tag for each copy that follows it, saying where that block's home is. The
//! size of a tag, and what has a checksum, depend on the journal's features: see [`Dialect`].

use core::mem::offset_of;

use crc::{CRC_32_MPEG_2, Crc};
use zerocopy::big_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, little_endian};

use super::checksum::crc32c;
use super::{read_at, write_at};

/// Starts every block of the journal that is not a copy.
pub const MAGIC: [u8; 4] = 0xC03B_3998u32.to_be_bytes();
/// The smallest journal that Linux and `e2fsck` accept.
pub const MIN_BLOCKS: u32 = 1024;

pub mod kind {
    pub const DESCRIPTOR: u32 = 1;
    pub const COMMIT: u32 = 2;
    /// A superblock that ends before `compat`.
    pub const OLD_SUPERBLOCK: u32 = 3;
    pub const SUPERBLOCK: u32 = 4;
    pub const REVOKE: u32 = 5;
}

pub mod compat {
    pub const CHECKSUM_V1: u32 = 0x1;
}

pub mod incompat {
    pub const REVOKE: u32 = 0x1;
    pub const WIDE: u32 = 0x2;
    /// A commit block may reach the disk before the rest of its transaction.
    pub const ASYNC_COMMIT: u32 = 0x4;
    pub const CHECKSUM_V2: u32 = 0x8;
    pub const CHECKSUM_V3: u32 = 0x10;
    /// The last blocks are not in the ring. They log operations, where the ring logs blocks.
    pub const FAST_COMMIT: u32 = 0x20;
    pub const KNOWN: u32 = REVOKE | WIDE | ASYNC_COMMIT | CHECKSUM_V2 | CHECKSUM_V3 | FAST_COMMIT;
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Header {
    pub magic: [u8; 4],
    pub kind: U32,
    pub sequence: U32,
}

impl Header {
    pub fn new(kind: u32, sequence: u32) -> Header {
        Header { magic: MAGIC, kind: kind.into(), sequence: sequence.into() }
    }
}

#[derive(Clone, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct JournalSuperblock {
    pub header: Header,
    pub block_size: U32,
    pub blocks: U32,
    /// Where the ring begins.
    pub first: U32,
    /// The number of the oldest transaction in the log.
    pub sequence: U32,
    /// Where that transaction is, or 0 if there is nothing to replay.
    pub start: U32,
    /// Not 0 if Linux gave up on the journal.
    pub error: U32,
    pub compat: U32,
    pub incompat: U32,
    pub ro_compat: U32,
    pub uuid: [u8; 16],
    pub users: U32,
    pub unused: [u8; 16],
    pub fast_commit_blocks: U32,
    pub padding: [u8; 164],
    pub checksum: U32,
    pub rest: [u8; 768],
}

const _: () = assert!(size_of::<JournalSuperblock>() == 1024);

impl JournalSuperblock {
    const DEFAULT_FAST_COMMIT_BLOCKS: u32 = 256;

    pub fn has_features(&self) -> bool {
        self.header.kind == kind::SUPERBLOCK
    }

    pub fn has(&self, feature: u32) -> bool {
        self.has_features() && self.incompat.get() & feature != 0
    }

    /// One past the last block of the ring.
    pub fn ring_end(&self) -> u32 {
        let reserved = match self.fast_commit_blocks.get() {
            _ if !self.has(incompat::FAST_COMMIT) => 0,
            0 => Self::DEFAULT_FAST_COMMIT_BLOCKS,
            blocks => blocks,
        };
        self.blocks.get().saturating_sub(reserved)
    }

    /// What `checksum` must be, with checksums of version 2 or 3.
    pub fn expected_checksum(&self) -> u32 {
        checksum_around(!0, self.as_bytes(), offset_of!(Self, checksum))
    }

    pub fn dialect(&self) -> Dialect {
        let checksums = if self.has(incompat::CHECKSUM_V3) {
            Checksums::V3
        } else if self.has(incompat::CHECKSUM_V2) {
            Checksums::V2
        } else if self.has_features() && self.compat.get() & compat::CHECKSUM_V1 != 0 {
            Checksums::V1
        } else {
            Checksums::None
        };
        Dialect { checksums, wide: self.has(incompat::WIDE), seed: crc32c(!0, &self.uuid) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Checksums {
    None,
    /// The commit block has one for all the descriptors and copies: a [`TransactionSum`].
    V1,
    /// Each block has its own. That of a copy is in its tag, cut to 16 bits.
    V2,
    /// The same, with all 32 bits.
    V3,
}

/// How one journal spells its blocks.
#[derive(Clone, Copy)]
pub struct Dialect {
    pub checksums: Checksums,
    /// Block numbers have 64 bits.
    wide: bool,
    seed: u32,
}

/// What a descriptor says of one copy.
#[derive(Clone, Copy)]
pub struct Tag {
    pub home: u64,
    pub flags: u16,
    pub checksum: u32,
}

impl Tag {
    /// The block starts with [`MAGIC`], which the copy has zeros in place of.
    pub const ESCAPED: u16 = 1;
    /// Without this flag, a UUID follows the tag.
    pub const SAME_UUID: u16 = 2;
    pub const LAST: u16 = 8;
    const UUID_SIZE: usize = 16;

    pub fn has(self, flag: u16) -> bool {
        self.flags & flag != 0
    }
}

/// The longest form of a tag. The others are its first bytes.
#[derive(Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct RawTag {
    home: U32,
    checksum_v2: U16,
    flags: U16,
    home_high: U32,
    checksum_v3: U32,
}

/// Followed by the numbers of blocks whose copies, up to this transaction, must not be replayed.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct RevokeHeader {
    header: Header,
    /// Bytes in use, these included.
    length: U32,
}

/// The rest of its block is zeros.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Commit {
    pub header: Header,
    /// [`TransactionSum::KIND`] if `checksum` is one, and else zeros.
    pub checksum_kind: [u8; 4],
    pub checksum: U32,
    pub unused: [u8; 28],
    /// Seconds since 1970.
    pub time: U64,
    pub nanoseconds: U32,
}

/// Starts the blocks for fast commits, in ext4's byte order and not the journal's.
#[derive(FromBytes, IntoBytes)]
#[repr(C)]
pub struct FastCommitHead {
    kind: little_endian::U16,
    length: little_endian::U16,
    features: little_endian::U32,
    sequence: little_endian::U32,
}

impl FastCommitHead {
    const KIND: u16 = 9;

    /// Whether operations follow that belong to this transaction.
    pub fn opens(&self, sequence: u32) -> bool {
        self.kind == Self::KIND && self.sequence == sequence
    }
}

/// A checksum of version 1.
#[derive(Clone, Copy)]
pub struct TransactionSum(pub u32);

impl TransactionSum {
    pub const START: TransactionSum = TransactionSum(!0);
    /// The number of the algorithm, and the size of its result.
    pub const KIND: [u8; 4] = [1, 4, 0, 0];

    pub fn add(&mut self, block: &[u8]) {
        static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_MPEG_2);
        let mut digest = CRC.digest_with_initial(self.0);
        digest.update(block);
        self.0 = digest.finalize();
    }
}

impl Dialect {
    pub fn seals_blocks(self) -> bool {
        matches!(self.checksums, Checksums::V2 | Checksums::V3)
    }

    /// The bytes of a descriptor or revoke block that come before its checksum.
    fn room(self, block_size: usize) -> usize {
        block_size - if self.seals_blocks() { size_of::<U32>() } else { 0 }
    }

    fn tag_size(self) -> usize {
        let plain = offset_of!(RawTag, home_high) + if self.wide { size_of::<U32>() } else { 0 };
        match self.checksums {
            Checksums::None | Checksums::V1 => plain,
            Checksums::V2 => plain + size_of::<U16>(),
            Checksums::V3 => size_of::<RawTag>(),
        }
    }

    fn revoke_size(self) -> usize {
        if self.wide { size_of::<U64>() } else { size_of::<U32>() }
    }

    pub fn tags_per_block(self, block_size: usize) -> usize {
        (self.room(block_size) - size_of::<Header>() - Tag::UUID_SIZE) / self.tag_size()
    }

    pub fn revokes_per_block(self, block_size: usize) -> usize {
        (self.room(block_size) - size_of::<RevokeHeader>()) / self.revoke_size()
    }

    /// Where the tag after this one lies, counted from this one.
    fn stride(self, tag: Tag) -> usize {
        self.tag_size() + if tag.has(Tag::SAME_UUID) { 0 } else { Tag::UUID_SIZE }
    }

    /// The tags in a descriptor.
    pub fn tags(self, block: &[u8]) -> impl Iterator<Item = Tag> {
        let mut rest = &block[size_of::<Header>()..self.room(block.len())];
        core::iter::from_fn(move || {
            let raw: RawTag = read_at(rest.get(..self.tag_size())?, 0);
            let high = if self.wide { raw.home_high.get() } else { 0 };
            let checksum = match self.checksums {
                Checksums::None | Checksums::V1 => 0,
                Checksums::V2 => raw.checksum_v2.get().into(),
                Checksums::V3 => raw.checksum_v3.get(),
            };
            let home = u64::from(high) << 32 | u64::from(raw.home.get());
            let tag = Tag { home, flags: raw.flags.get(), checksum };
            rest = rest.get(self.stride(tag)..).filter(|_| !tag.has(Tag::LAST)).unwrap_or_default();
            Some(tag)
        })
    }

    /// Makes a block of zeros into a descriptor.
    pub fn write_tags(self, block: &mut [u8], sequence: u32, tags: impl Iterator<Item = Tag>) {
        write_at(block, 0, &Header::new(kind::DESCRIPTOR, sequence));
        let mut offset = size_of::<Header>();
        for tag in tags {
            let (home, flags) = ((tag.home as u32).into(), tag.flags.into());
            let mut raw = RawTag { home, flags, ..RawTag::default() };
            match self.checksums {
                Checksums::None | Checksums::V1 => {}
                Checksums::V2 => raw.checksum_v2 = (tag.checksum as u16).into(),
                Checksums::V3 => raw.checksum_v3 = tag.checksum.into(),
            }
            write_at(block, offset, &raw.as_bytes()[..self.tag_size()]);
            offset += self.stride(tag);
        }
        self.seal(block);
    }

    /// The blocks that a revoke block names, or `None` if its length is impossible.
    pub fn revokes(self, block: &[u8]) -> Option<impl Iterator<Item = u64>> {
        let length = read_at::<RevokeHeader>(block, 0).length.get() as usize;
        let records = block[..self.room(block.len())].get(size_of::<RevokeHeader>()..length)?;
        let number = |bytes: &[u8]| bytes.iter().fold(0, |n, &byte| n << 8 | u64::from(byte));
        Some(records.chunks_exact(self.revoke_size()).map(number))
    }

    /// Makes a block of zeros into a revoke block.
    pub fn write_revokes(self, block: &mut [u8], sequence: u32, homes: impl Iterator<Item = u64>) {
        let mut length = size_of::<RevokeHeader>();
        for home in homes {
            write_at(block, length, &home.to_be_bytes()[size_of::<U64>() - self.revoke_size()..]);
            length += self.revoke_size();
        }
        let header = Header::new(kind::REVOKE, sequence);
        write_at(block, 0, &RevokeHeader { header, length: (length as u32).into() });
        self.seal(block);
    }

    /// Makes a block of zeros into a commit block.
    pub fn write_commit(self, block: &mut [u8], sequence: u32, sum: TransactionSum, time: u64) {
        let mut commit: Commit = read_at(block, 0);
        (commit.header, commit.time) = (Header::new(kind::COMMIT, sequence), time.into());
        if self.checksums == Checksums::V1 {
            (commit.checksum_kind, commit.checksum) = (TransactionSum::KIND, sum.0.into());
        }
        write_at(block, 0, &commit);
        self.seal(block);
    }

    /// What the tag of a copy has for a checksum. An escaped copy counts with its zeros.
    pub fn copy_checksum(self, sequence: u32, block: &[u8], escaped: bool) -> u32 {
        if !self.seals_blocks() {
            return 0;
        }
        let seed = crc32c(self.seed, &sequence.to_be_bytes());
        let sum = if escaped { checksum_around(seed, block, 0) } else { crc32c(seed, block) };
        if self.checksums == Checksums::V2 { sum & u32::from(u16::MAX) } else { sum }
    }

    /// Where a descriptor, revoke or commit block keeps its own checksum.
    fn seal_offset(self, block: &[u8]) -> usize {
        match read_at::<Header>(block, 0).kind.get() {
            kind::COMMIT => offset_of!(Commit, checksum),
            _ => self.room(block.len()),
        }
    }

    fn seal(self, block: &mut [u8]) {
        if self.seals_blocks() {
            let offset = self.seal_offset(block);
            write_at(block, offset, &U32::new(checksum_around(self.seed, block, offset)));
        }
    }

    /// Whether such a block's own checksum holds, or it has none.
    pub fn is_sealed(self, block: &[u8]) -> bool {
        let offset = self.seal_offset(block);
        !self.seals_blocks()
            || read_at::<U32>(block, offset) == checksum_around(self.seed, block, offset)
    }
}

/// The checksum of `bytes` with zeros in place of the four at `offset`.
fn checksum_around(seed: u32, bytes: &[u8], offset: usize) -> u32 {
    [&bytes[..offset], &[0; 4], &bytes[offset + 4..]].into_iter().fold(seed, crc32c)
}
