//! Directory entries. A directory block is a chain of records that covers it exactly:
//!
//! ```text
//! | header | name | slack | header | name | slack ... |
//!  \_____ length ______/
//! ```
//!
//! A record with inode 0 is all slack. The blocks of a hashed index look like such records.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::{InodeNo, write_at};
use crate::{Damage, Result};

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Header {
    pub inode: u32,
    /// The distance to the next record.
    pub length: u16,
    pub name_length: u8,
    pub type_byte: u8,
}

/// The least room that a record with a name of this length takes.
#[inline]
pub const fn room_for(name_length: usize) -> usize {
    (size_of::<Header>() + name_length).next_multiple_of(4)
}

/// A record whose lengths have been checked.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    /// Where it starts in its block.
    pub offset: usize,
    pub header: Header,
    pub name: &'a [u8],
}

impl<'a> Record<'a> {
    /// The record at `offset` in a block of the directory `dir`.
    #[inline(always)]
    pub fn parse(dir: InodeNo, block: &'a [u8], offset: usize) -> Result<Record<'a>> {
        let parse = || {
            let (header, _) = Header::read_from_prefix(block.get(offset..)?).ok()?;
            let record = block.get(offset..offset + usize::from(header.length))?;
            let name = record.get(size_of::<Header>()..)?.get(..header.name_length.into())?;
            header.length.is_multiple_of(4).then_some(Record { offset, header, name })
        };
        parse().ok_or(Damage::Directory(dir.0).into())
    }

    #[inline]
    pub fn end(&self) -> usize {
        self.offset + usize::from(self.header.length)
    }

    #[inline]
    pub fn is_live(&self) -> bool {
        self.header.inode != 0
    }

    /// Whether it names something other than the directory itself or its parent.
    #[inline]
    pub fn is_child(&self) -> bool {
        self.is_live() && !is_dot(self.name)
    }

    /// The bytes that it needs for itself. The rest of its length is slack.
    #[inline]
    pub fn used(&self) -> usize {
        if self.is_live() { room_for(self.name.len()) } else { 0 }
    }

    #[inline]
    pub fn slack(&self) -> usize {
        usize::from(self.header.length) - self.used()
    }
}

/// The first record of a block, from the one at `offset` on, for which `wanted` is true.
#[inline(always)]
pub fn find<'a>(
    dir: InodeNo,
    block: &'a [u8],
    mut offset: usize,
    mut wanted: impl FnMut(&Record<'a>) -> bool,
) -> Result<Option<Record<'a>>> {
    while offset < block.len() {
        let record = Record::parse(dir, block, offset)?;
        if wanted(&record) {
            return Ok(Some(record));
        }
        offset = record.end();
    }
    Ok(None)
}

/// Writes a record of `length` bytes at the start of `room`.
#[inline]
pub fn write(room: &mut [u8], length: usize, name: &[u8], inode: InodeNo, type_byte: u8) {
    let name_length = name.len() as u8;
    write_at(room, 0, &Header { inode: inode.0, length: length as u16, name_length, type_byte });
    // `e2fsck` wants a NUL after `.` and `..`; the name covers what it needs of this word.
    write_at(room, room_for(name.len()) - 4, &0u32);
    write_at(room, size_of::<Header>(), name);
}

#[inline]
pub fn is_dot(name: &[u8]) -> bool {
    matches!(name, [b'.'] | [b'.', b'.'])
}
