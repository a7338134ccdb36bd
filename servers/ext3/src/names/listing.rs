//! Listing a directory, and finding a directory's own name.

use disk::Drive;

use crate::layout::Inode;
use crate::layout::entry::{self, Record};
use crate::limits::MAX_NAME;
use crate::{Damage, Error, FileSystem, InodeNo, Kind, ROOT, Result};

/// One name in a directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry<'a> {
    /// Never empty, `.` or `..`, and without `/` or NUL, whatever the disk holds.
    pub name: &'a [u8],
    /// As the entry has it. A walk down a tree that may be damaged should ask
    /// [`lookup_link`](FileSystem::lookup_link) instead, which never leads round in a circle.
    pub inode: InodeNo,
    /// What the inode is.
    pub kind: Kind,
    /// The cursor that goes on after this entry.
    pub next: u64,
}

#[inline]
fn is_valid(name: &[u8]) -> bool {
    !name.is_empty() && name.iter().all(|&byte| byte != b'/' && byte != 0)
}

impl<D: Drive> FileSystem<D> {
    /// Offers entries to `take`, from `cursor` on (0 at first), until it refuses one or there are
    /// no more. Returns the cursor to go on from. An entry that is left alone meanwhile comes
    /// exactly once. A directory that has been removed is empty.
    pub fn read_dir(
        &mut self,
        dir: InodeNo,
        mut cursor: u64,
        mut take: impl FnMut(Entry<'_>) -> bool,
    ) -> Result<u64> {
        self.reading(|fs| {
            let dir = fs.inode(dir)?;
            if dir.kind != Kind::Directory {
                return Err(Error::NotADirectory);
            }
            while cursor < dir.size() && fs.list_block(&dir, &mut cursor, &mut take)? {}
            Ok(cursor)
        })
    }

    /// Lists on in the block that `cursor` is in. Returns false once `take` has had enough.
    fn list_block(
        &mut self,
        dir: &Inode,
        cursor: &mut u64,
        take: &mut impl FnMut(Entry<'_>) -> bool,
    ) -> Result<bool> {
        let geometry = self.geometry;
        let (index, from) = geometry.split(*cursor);
        let start = *cursor - from as u64;
        let (_, mut bytes) = self.entries(dir, index)?;
        // The record that the cursor was at may since have become part of another's slack, so
        // the chain is followed from the start of the block.
        let mut offset = 0;
        while let Some(mut record) =
            entry::find(dir.no, bytes, offset, |record| record.offset >= from && record.is_child())?
        {
            let inode = InodeNo(record.header.inode);
            if !is_valid(record.name) || !geometry.is_ordinary(inode) {
                return Err(Damage::Directory(dir.no.0).into());
            }
            offset = record.offset;
            let kind = match Kind::from_type_byte(record.header.type_byte) {
                Some(kind) => kind,
                None => {
                    let raw = self.raw_inode(inode)?;
                    (_, bytes) = self.entries(dir, index)?;
                    record = Record::parse(dir.no, bytes, offset)?;
                    Kind::from_mode(raw.mode).ok_or(Damage::Link(dir.no.0))?
                }
            };
            let next = start + record.end() as u64;
            if !take(Entry { name: record.name, inode, kind, next }) {
                *cursor = start + offset as u64;
                return Ok(false);
            }
            offset = record.end();
        }
        *cursor = start + geometry.block_size() as u64;
        Ok(true)
    }

    /// A directory's parent, and the length of its name there, which is copied to `name`. The root
    /// has neither. Climbing with this call always ends: at the root, or in an error.
    pub fn parent_and_name(
        &mut self,
        dir: InodeNo,
        name: &mut [u8; MAX_NAME],
    ) -> Result<Option<(InodeNo, usize)>> {
        let climb = self.names.climb.take().filter(|&(reached, _)| reached == dir);
        let mut guard = climb.map(|(_, guard)| guard).unwrap_or_default();
        self.reading(|fs| {
            if dir == ROOT {
                return Ok(None);
            }
            if guard.revisits(dir) {
                return Err(Damage::Cycle(dir.0).into());
            }
            let inode = fs.directory(dir)?;
            let parent = fs.parent_directory(&inode)?;
            let place = fs.search(&parent, |record| {
                let found = record.header.inode == dir.0 && record.is_child();
                if found {
                    name[..record.name.len()].copy_from_slice(record.name);
                }
                found && is_valid(record.name)
            })?;
            let length = place.ok_or(Damage::Link(dir.0))?.header.name_length;
            fs.names.climb = Some((parent.no, guard));
            Ok(Some((parent.no, length.into())))
        })
    }

    /// The directory that `..` leads to.
    pub(super) fn parent_directory(&mut self, dir: &Inode) -> Result<Inode> {
        let parent = self.parent_of(dir)?;
        self.directory(parent).map_err(|error| match error {
            Error::NotFound | Error::NotADirectory => Damage::Link(dir.no.0).into(),
            other => other,
        })
    }
}
