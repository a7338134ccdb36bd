//! Listing a directory. Entries come from the server in batches.

use super::{File, Kind};
use crate::ipc::Loan;
use crate::{Error, Result};
use alloc::vec::Vec;
use protocol::fs::{self as wire, At, Request};

/// A name in a directory, borrowed from the open directory.
#[derive(Clone, Copy, Debug)]
pub struct Entry<'a> {
    /// Up to 255 bytes.
    pub name: &'a [u8],
    /// The inode number.
    pub inode: u32,
    /// What the name stands for. A symbolic link is not followed.
    pub kind: Kind,
}

/// A name in a directory.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DirEntry {
    /// Up to 255 bytes.
    pub name: Vec<u8>,
    /// The inode number.
    pub inode: u32,
    /// What the name stands for. A symbolic link is not followed.
    pub kind: Kind,
}

impl File {
    /// A directory's next name, never `.` or `..`. A name that is left alone while the directory is
    /// open comes exactly once.
    pub fn next_entry(&mut self) -> Result<Option<Entry<'_>>> {
        if !self.is_dir() {
            return Err(Error::NotADirectory);
        }
        let mut batch = self.ahead.unread();
        if batch.is_empty() {
            let at = self.position.get().map_or(At::Position, At::From);
            let (session, request) = (self.session, Request::ReadDir { fd: self.fd, at });
            batch =
                self.ahead.refill(0, |room| File::transfer(session, request, Loan::Write(room)))?;
        }
        let Some((entry, rest)) = wire::Entry::unpack(batch) else { return Ok(None) };
        let (inode, kind, length) = (entry.inode.0, entry.kind, batch.len() - rest.len());
        self.position.set(Some(entry.next));
        Ok(Some(Entry { name: &self.ahead.take(length)[size_of::<wire::Entry>()..], inode, kind }))
    }
}

/// The iterator that [`super::read_dir`] returns. It ends after an error.
#[derive(Debug)]
pub struct Dir(pub(super) Option<File>);

impl Iterator for Dir {
    type Item = Result<DirEntry>;

    fn next(&mut self) -> Option<Result<DirEntry>> {
        let entry = self.0.as_mut()?.next_entry().transpose()?;
        let entry =
            entry.map(|Entry { name, inode, kind }| DirEntry { name: name.to_vec(), inode, kind });
        Some(entry.inspect_err(|_| self.0 = None))
    }
}
