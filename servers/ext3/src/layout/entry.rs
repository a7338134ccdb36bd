//! Directory entries. A directory block is a chain of records that covers it exactly:
//!
//! ```text
//! | header | name | slack | header | name | slack ... |
//!  \_____ length ______/
//! ```
//!
//! A record with inode 0 is all slack. On a volume with checksums the last record is such a one,
//! and holds the checksum.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::{InodeNo, read_at, write_at};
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

/// Starts the record that holds a block's checksum.
pub const TAIL: Header =
    Header { inode: 0, length: TAIL_SIZE as u16, name_length: 0, type_byte: 0xDE };
pub const TAIL_SIZE: usize = size_of::<Header>() + size_of::<u32>();

/// The least room that a record with a name of this length takes.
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
    /// One that lies nowhere yet.
    pub fn new(name: &'a [u8], inode: InodeNo, type_byte: u8) -> Record<'a> {
        let (length, name_length) = (room_for(name.len()) as u16, name.len() as u8);
        Record {
            offset: 0,
            header: Header { inode: inode.0, length, name_length, type_byte },
            name,
        }
    }

    /// The record at `offset` in a block of the directory `dir`.
    pub fn parse(dir: InodeNo, block: &'a [u8], offset: usize) -> Result<Record<'a>> {
        let rest = block.get(offset..).unwrap_or_default();
        Record::split(rest, offset).map(|(record, _)| record).ok_or(Damage::Directory(dir.0).into())
    }

    /// The record that `rest` starts with, and what follows it.
    fn split(rest: &'a [u8], offset: usize) -> Option<(Record<'a>, &'a [u8])> {
        let (header, body) = rest.split_first_chunk::<{ size_of::<Header>() }>()?;
        let header: Header = zerocopy::transmute!(*header);
        let (body, rest) =
            body.split_at_checked(usize::from(header.length).wrapping_sub(size_of::<Header>()))?;
        let name = body.get(..header.name_length.into())?;
        header.length.is_multiple_of(4).then_some((Record { offset, header, name }, rest))
    }

    pub fn end(&self) -> usize {
        self.offset + usize::from(self.header.length)
    }

    /// Whether it is the entry with this name. Names in one directory mostly differ at their ends.
    pub fn is(&self, name: &[u8]) -> bool {
        self.name.len() == name.len()
            && self.name.iter().zip(name).rev().all(|(a, b)| a == b)
            && self.is_live()
    }

    pub fn is_live(&self) -> bool {
        self.header.inode != 0
    }

    /// Whether it names something other than the directory itself or its parent.
    pub fn is_child(&self) -> bool {
        self.is_live() && !matches!(self.name, [b'.'] | [b'.', b'.'])
    }

    /// The bytes that it needs for itself. The rest of its length is slack.
    pub fn used(&self) -> usize {
        if self.is_live() { room_for(self.name.len()) } else { 0 }
    }

    pub fn slack(&self) -> usize {
        usize::from(self.header.length) - self.used()
    }
}

/// The first record of a block for which `wanted` is true.
pub fn find<'a>(
    dir: InodeNo,
    block: &'a [u8],
    mut wanted: impl FnMut(&Record<'a>) -> bool,
) -> Result<Option<Record<'a>>> {
    let mut rest = block;
    while !rest.is_empty() {
        let Some((record, after)) = Record::split(rest, block.len() - rest.len()) else {
            return Err(Damage::Directory(dir.0).into());
        };
        if wanted(&record) {
            return Ok(Some(record));
        }
        rest = after;
    }
    Ok(None)
}

/// Calls `visit` with each record of a block.
pub fn each<'a>(dir: InodeNo, block: &'a [u8], mut visit: impl FnMut(&Record<'a>)) -> Result<()> {
    let never = |record: &Record<'a>| {
        visit(record);
        false
    };
    find(dir, block, never).map(drop)
}

/// Makes a chain of these records, with all the slack in the last, out of `room`. They must fit.
pub fn pack<'a>(room: &mut [u8], records: impl IntoIterator<Item = Record<'a>>) {
    room.fill(0);
    let (mut last, mut end) = (0, 0);
    for Record { header, name, .. } in records {
        (last, end) = (end, end + room_for(name.len()));
        write(&mut room[last..], &Record::new(name, InodeNo(header.inode), header.type_byte));
    }
    write_at(room, last, &Header { length: (room.len() - last) as u16, ..read_at(room, last) });
}

/// Writes a record at the start of `room`.
pub fn write(room: &mut [u8], record: &Record) {
    write_at(room, 0, &record.header);
    // `e2fsck` wants a NUL after `.` and `..`; the name covers what it needs of this word.
    write_at(room, room_for(record.name.len()) - 4, &0u32);
    write_at(room, size_of::<Header>(), record.name);
}
