//! The blocks of a JBD2 journal, whose fields are big-endian.
//!
//! After its superblock the journal is a ring of transactions, numbered in sequence:
//!
//! ```text
//! | revokes | descriptor | copy | copy | ... | descriptor | copy | ... | commit |
//! ```
//!
//! A descriptor has one tag for each copy that follows it, saying where that block's home is.

use zerocopy::big_endian::{U16, U32};
use zerocopy::{FromBytes, Immutable, IntoBytes};

/// Starts every block of the journal that is not a copy.
pub const MAGIC: [u8; 4] = 0xC03B_3998u32.to_be_bytes();
/// The smallest journal that Linux and `e2fsck` accept.
pub const MIN_BLOCKS: u32 = 1024;
/// The one incompatible feature of an ext3 journal.
pub const FEATURE_REVOKE: u32 = 1;

pub mod kind {
    pub const DESCRIPTOR: u32 = 1;
    pub const COMMIT: u32 = 2;
    pub const SUPERBLOCK: u32 = 4;
    pub const REVOKE: u32 = 5;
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
    pub error: U32,
    pub compat: U32,
    pub incompat: U32,
    pub ro_compat: U32,
    pub uuid: [u8; 16],
    pub users: U32,
    pub rest: [u8; 956],
}

const _: () = assert!(size_of::<JournalSuperblock>() == 1024);

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Tag {
    pub home: U32,
    pub checksum: U16,
    pub flags: U16,
}

impl Tag {
    /// The block starts with [`MAGIC`], which the copy has zeros in place of.
    pub const ESCAPED: u16 = 1;
    /// Without this flag, a UUID follows the tag.
    pub const SAME_UUID: u16 = 2;
    pub const LAST: u16 = 8;
    pub const UUID_SIZE: usize = 16;
}

/// Followed by the numbers of blocks whose copies, up to this transaction, must not be replayed.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct RevokeHeader {
    pub header: Header,
    /// Bytes in use, these included.
    pub length: U32,
}
