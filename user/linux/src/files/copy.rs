//! `copy_file_range`. The bytes pass through the library, so a program needs no buffer for them.

use super::attributes::inode_number;
use super::transfer::{moved, seek};
use crate::Linux;
use crate::errno::{Errno, Outcome, require};
use linux_raw_sys::errno::*;
use linux_raw_sys::general::{O_APPEND, O_DSYNC};
use runtime::fs::{self, Kind, Place, SeekFrom};
use runtime::ipc::Loan;
use runtime::protocol::fs::{At, Fd, MAX_TRANSFER, Request};

/// A descriptor, and the address of an offset to use in place of its position, or 0.
type End = (u64, u64);

impl Linux {
    fn copied_file(&self, (descriptor, address): End) -> Outcome<(Fd, Option<u64>)> {
        let ((fd, kind), offset) = (self.served(descriptor, EINVAL)?, self.optional(address)?);
        require(kind != Kind::Directory, EISDIR)?;
        require(kind == Kind::File && offset <= Some(i64::MAX as u64), EINVAL).and(Ok((fd, offset)))
    }

    /// Copies one request's worth at most. As on Linux, the caller asks again for the rest.
    pub fn copy_range(&mut self, from: End, to: End, length: u64, flags: u32) -> Outcome {
        let ((source, read_at), (target, write_at)) =
            (self.copied_file(from)?, self.copied_file(to)?);
        let (reader, writer) =
            (self.process.descriptors.get(from.0)?, self.process.descriptors.get(to.0)?);
        require(flags == 0, EINVAL)?;
        require(reader.reads() && writer.writes() && writer.flags & O_APPEND == 0, EBADF)?;
        let is_synced = writer.flags & O_DSYNC != 0;

        let (mount, details) = fs::details(Place::open(source))?;
        // A file that makes up its content says that it is empty. Programs then read it themselves.
        require(mount == Some(fs::MountId::ROOT) || details.metadata.size > 0, EXDEV)?;
        let length = length.min(details.metadata.size).min(MAX_TRANSFER as u64) as usize;
        let more = length.saturating_sub(self.buffer.len());
        self.buffer.try_reserve(more).map_err(|_| Errno(ENOMEM))?;
        self.buffer.resize(self.buffer.len() + more, 0);

        let at = |offset: Option<u64>| offset.map_or(At::Position, At::Only);
        let room = &mut self.buffer[..length];
        let count = moved(Request::Read { fd: source, at: at(read_at) }, Loan::Write(room))?;
        let write = || {
            let (other_mount, other) = fs::details(Place::open(target))?;
            if inode_number(mount, &details) == inode_number(other_mount, &other) {
                let position = |fd| seek(fd, SeekFrom::Current(0));
                let start = read_at.map_or_else(
                    || position(source).map(|it| it.saturating_sub(count as u64)),
                    Ok,
                )?;
                let apart = start.abs_diff(write_at.map_or_else(|| position(target), Ok)?);
                require(apart >= count as u64, EINVAL)?;
            }
            let bytes = Loan::Read(&room[..count]);
            Ok(moved(Request::Write { fd: target, at: at(write_at) }, bytes)?)
        };
        let written: Outcome<usize> = if count == 0 { Ok(0) } else { write() };
        if let (None, unwritten @ 1..) = (read_at, count - written.unwrap_or(0)) {
            seek(source, SeekFrom::Current(-(unwritten as i64)))?;
        }
        let written = written? as u64;
        for ((_, address), offset) in [(from, read_at), (to, write_at)] {
            self.give_if_asked(address, &(offset.unwrap_or(0) + written))?;
        }
        if is_synced { self.sync(to.0).and(Ok(written)) } else { Ok(written) }
    }
}
