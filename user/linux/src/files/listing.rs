//! `getdents64`. Linux lists `.` and `..` first, and the file server does not list them at all.

use super::descriptors::Object;
use super::transfer::{moved, seek};
use super::{Target, attributes};
use crate::Linux;
use crate::errno::{Outcome, require};
use alloc::vec::Vec;
use linux_raw_sys::errno::*;
use runtime::Bytes;
use runtime::fs::{Kind, Place, SeekFrom};
use runtime::ipc::Loan;
use runtime::protocol::fs::{At, Entry, Fd, MAX_NAME, Request};
use zerocopy::{Immutable, IntoBytes};

/// The positions after `.` and after `..`, which none of the file server's is.
const AFTER_DOTS: [u64; 2] = [i64::MAX as u64 - 1, i64::MAX as u64];
const HEADER: usize = size_of::<Header>();
/// By how much a record can be longer than the file server's for the same name.
const MOST_GROWTH: usize = HEADER + 8 - size_of::<Entry>();
const MOST_AT_ONCE: usize = 32 << 10;

/// The start of a `linux_dirent64`. The name and a NUL follow.
#[derive(IntoBytes, Immutable)]
#[repr(C, packed)]
struct Header {
    inode: u64,
    next: u64,
    length: u16,
    kind: u8,
}

/// The program's buffer, as it fills.
struct Records<'a> {
    room: &'a mut [u8],
    length: usize,
}

impl Records<'_> {
    /// Returns whether it fitted.
    fn add(&mut self, name: &[u8], inode: u64, kind: Kind, next: u64) -> bool {
        let size = (HEADER + name.len() + 1).next_multiple_of(8);
        let Some(record) = self.room.get_mut(self.length..self.length + size) else { return false };
        let kind = (attributes::type_bits(kind) >> 12) as u8;
        record[size - 8..].fill(0);
        record[..HEADER]
            .copy_from_slice(Header { inode, next, length: size as u16, kind }.as_bytes());
        record[HEADER..][..name.len()].copy_from_slice(name);
        self.length += size;
        true
    }

    /// Adds entries from the file server's position on.
    fn fetch(&mut self, fd: Fd, batch: &mut Vec<u8>) -> Outcome<()> {
        // So few that they nearly always fit, and the first always does.
        let free = self.room.len() - self.length;
        let one = free.saturating_sub(MOST_GROWTH).min(size_of::<Entry>() + MAX_NAME);
        let size = (free * 4 / 7).clamp(one, MOST_AT_ONCE);
        batch.resize(batch.len().max(size), 0);
        let batch = &mut batch[..size];
        let count = moved(Request::ReadDir { fd, at: At::Position }, Loan::Write(batch))?;
        let (mut rest, mut position) = (&batch[..count.min(batch.len())], 0);
        while let Some((entry, after)) = Entry::unpack(rest) {
            if !self.add(entry.name, entry.inode.0.into(), entry.kind, entry.next) {
                return Ok(seek(fd, SeekFrom::Start(position)).map(drop)?);
            }
            (rest, position) = (after, entry.next);
        }
        Ok(())
    }
}

impl Linux {
    pub fn list(&mut self, descriptor: u64, to: u64, room: u32) -> Outcome {
        let (fd, kind) = self.served(descriptor, ENOTDIR)?;
        require(kind == Kind::Directory, ENOTDIR)?;
        let mut dots = self.process.descriptors.get(descriptor)?.dots;
        let mut records = Records { room: self.memory.bytes_mut(to, room.into())?, length: 0 };
        for (name, next) in [&b"."[..], b".."].into_iter().zip(AFTER_DOTS).skip(dots.into()) {
            let path = Bytes(if name == b"." { b"" } else { name });
            let (mount, details) = Target::Served(Place { path, ..Place::open(fd) }).details()?;
            if !records.add(name, attributes::inode_number(mount, &details), kind, next) {
                break;
            }
            dots += 1;
        }
        let fetched =
            if dots == 2 { records.fetch(fd, &mut self.buffer) } else { require(false, EINVAL) };
        let length = records.length as u64;
        self.set_dots(fd, dots);
        if length > 0 { Ok(length) } else { fetched.and(Ok(0)) }
    }

    fn set_dots(&mut self, fd: Fd, dots: u8) {
        let duplicates = self.process.descriptors.all_for(Object::File(fd, Kind::Directory));
        duplicates.for_each(|open| open.dots = dots);
    }

    /// Goes to the start, or to a position that a record gave.
    pub(super) fn seek_directory(&mut self, fd: Fd, position: u64) -> Outcome {
        let (dots, served) = match AFTER_DOTS.iter().position(|&after| after == position) {
            Some(index) => (index as u8 + 1, 0),
            None => (if position == 0 { 0 } else { 2 }, position),
        };
        seek(fd, SeekFrom::Start(served))?;
        self.set_dots(fd, dots);
        Ok(position)
    }
}
