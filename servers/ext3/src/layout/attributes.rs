//! Extended attributes. They lie behind an inode's fields, or in a block that inodes may share.
//! In both places entries grow from the front and their values from the back:
//!
//! ```text
//! | header | entry, name | entry, name | 0 |   ...   | value | value |
//! ```

use core::mem::offset_of;
use core::ops::Range;

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::checksum::{crc32c, crc32c_without};
use super::{BlockNo, read_at, write_at};

pub const MAGIC: u32 = 0xEA02_0000;

/// The name of an attribute: a number that stands for its prefix, and the rest.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Key(u8, &'static [u8]);

impl Key {
    pub const ACCESS_ACL: Key = Key(2, b"");
    pub const DEFAULT_ACL: Key = Key(3, b"");
    /// What of an inode's inline content does not fit in place of its map.
    pub const INLINE_DATA: Key = Key(7, b"data");
}

/// The start of a block of attributes. In an inode there is only the magic number.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct BlockHeader {
    pub magic: u32,
    /// How many inodes share the block.
    pub references: u32,
    blocks: u32,
    /// Of the entries' hashes. Linux finds blocks to share by it, and leaves alone one with 0.
    hash: u32,
    checksum: u32,
    reserved: [u32; 3],
}

impl BlockHeader {
    const CHECKSUM: usize = offset_of!(BlockHeader, checksum);

    fn checksum(volume_seed: u32, block: BlockNo, bytes: &[u8]) -> u32 {
        let seed = crc32c(volume_seed, u64::from(block.0).as_bytes());
        crc32c_without(seed, bytes, Self::CHECKSUM..Self::CHECKSUM + size_of::<u32>())
    }

    pub fn is_sealed(volume_seed: u32, block: BlockNo, bytes: &[u8]) -> bool {
        read_at::<u32>(bytes, Self::CHECKSUM) == Self::checksum(volume_seed, block, bytes)
    }

    pub fn seal(volume_seed: u32, block: BlockNo, bytes: &mut [u8]) {
        write_at(bytes, Self::CHECKSUM, &Self::checksum(volume_seed, block, bytes));
    }
}

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Entry {
    name_length: u8,
    prefix: u8,
    value_offset: u16,
    /// Not 0 if the value is in an inode of its own.
    value_inode: u32,
    value_length: u32,
    hash: u32,
}

impl Entry {
    fn room_for(name_length: usize) -> usize {
        (size_of::<Entry>() + name_length).next_multiple_of(4)
    }
}

/// An attribute that was found, by its offsets in the bytes that were searched.
pub struct Found {
    key: Key,
    entry: usize,
    pub value: Range<usize>,
}

/// Entries that lead out of their area.
pub struct Malformed;

/// Where a set of attributes lies.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Area {
    Inode,
    Block,
}

impl Area {
    /// The offset of the first entry, and the one that the offsets of values count from.
    fn starts(self) -> (usize, usize) {
        match self {
            Area::Inode => (size_of_val(&MAGIC), size_of_val(&MAGIC)),
            Area::Block => (size_of::<BlockHeader>(), 0),
        }
    }

    pub fn find(self, bytes: &[u8], key: Key) -> Result<Option<Found>, Malformed> {
        if read_at::<u32>(bytes, 0) != MAGIC {
            return if self == Area::Inode { Ok(None) } else { Err(Malformed) };
        }
        let (mut at, base) = self.starts();
        while read_at::<u32>(bytes, at) != 0 {
            let entry: Entry = read_at(bytes, at);
            let name = at + size_of::<Entry>();
            let name = bytes.get(name..name + usize::from(entry.name_length)).ok_or(Malformed)?;
            if (entry.prefix, name) == (key.0, key.1) {
                let start = base + usize::from(entry.value_offset);
                let value = start..start + entry.value_length as usize;
                let inside = entry.value_inode == 0 && value.end <= bytes.len();
                return inside.then_some(Some(Found { key, entry: at, value })).ok_or(Malformed);
            }
            at += Entry::room_for(name.len());
        }
        Ok(None)
    }

    /// Gives an attribute another value of the same length.
    pub fn replace(self, bytes: &mut [u8], found: &Found, value: &[u8]) {
        write_at(bytes, found.value.start, value);
        let entry = Entry { hash: hash(found.key, value), ..read_at(bytes, found.entry) };
        write_at(bytes, found.entry, &entry);
        if self == Area::Block {
            write_at(bytes, 0, &BlockHeader { hash: 0, ..read_at(bytes, 0) });
        }
    }

    /// Takes an attribute out of the list. The room of its value stays unused.
    pub fn remove(bytes: &mut [u8], found: &Found) {
        let length = |at| Entry::room_for(read_at::<Entry>(bytes, at).name_length.into());
        let (next, mut end) = (found.entry + length(found.entry), found.entry);
        while read_at::<u32>(bytes, end) != 0 {
            end += length(end);
        }
        let end = end.min(bytes.len());
        bytes.copy_within(next.min(end)..end, found.entry);
        bytes[end - (next - found.entry).min(end)..end].fill(0);
    }

    /// Whether these attributes fit in an area of `length` bytes.
    pub fn fits(self, length: usize, attributes: &[(Key, &[u8])]) -> bool {
        let room = |(key, value): &(Key, &[u8])| {
            Entry::room_for(key.1.len()) + value.len().next_multiple_of(4)
        };
        self.starts().0 + attributes.iter().map(room).sum::<usize>() + size_of::<u32>() <= length
    }

    /// Fills an area of zeros with attributes that fit, and whose keys are in order.
    pub fn fill(self, bytes: &mut [u8], attributes: &[(Key, &[u8])]) {
        let (mut at, base) = self.starts();
        let header =
            BlockHeader { magic: MAGIC, references: 1, blocks: 1, ..FromZeros::new_zeroed() };
        write_at(bytes, 0, &header.as_bytes()[..at]);
        let mut end = bytes.len();
        for &(key, value) in attributes {
            end -= value.len().next_multiple_of(4);
            let entry = Entry {
                name_length: key.1.len() as u8,
                prefix: key.0,
                value_offset: (end - base) as u16,
                value_inode: 0,
                value_length: value.len() as u32,
                hash: hash(key, value),
            };
            write_at(bytes, at, &entry);
            write_at(bytes, at + size_of::<Entry>(), key.1);
            write_at(bytes, end, value);
            at += Entry::room_for(key.1.len());
        }
    }
}

fn hash(key: Key, value: &[u8]) -> u32 {
    let of_name = key.1.iter().fold(0u32, |hash, &byte| hash.rotate_left(5) ^ u32::from(byte));
    value.chunks(4).fold(of_name, |hash, word| hash.rotate_left(16) ^ read_at::<u32>(word, 0))
}
