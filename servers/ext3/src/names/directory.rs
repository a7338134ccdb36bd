//! Finding, adding and removing the entries of one directory.
//!
//! A hashed index that Linux left on the disk is read as the plain list that it also is. The first
//! change clears the flag that announces it, as Linux's own ext2 driver does.

use disk::{Content, Drive};

use super::{Node, hash, same};
use crate::layout::entry::{self, Header, Record, room_for};
use crate::layout::{BlockNo, Inode, RawInode};
use crate::limits::MAX_DIRECTORY;
use crate::{Damage, Error, FileSystem, InodeNo, Kind, ROOT, Result};

/// An entry, and where it lies.
#[derive(Clone, Copy)]
pub struct Place {
    /// The index of its block in the directory.
    index: u32,
    block: BlockNo,
    offset: usize,
    pub header: Header,
}

impl Place {
    #[inline]
    fn of(record: Record, index: u32, block: BlockNo) -> Place {
        Place { index, block, offset: record.offset, header: record.header }
    }
}

impl<D: Drive> FileSystem<D> {
    /// A directory that has not been removed.
    #[inline]
    pub(super) fn directory(&mut self, no: InodeNo) -> Result<Inode> {
        match self.inode(no)? {
            inode if inode.kind != Kind::Directory => Err(Error::NotADirectory),
            inode if inode.raw.links == 0 => Err(Error::NotFound),
            inode => Ok(inode),
        }
    }

    #[inline]
    pub(super) fn block_count(&self, dir: &Inode) -> u32 {
        self.geometry.split(dir.size()).0
    }

    /// One block of a directory. If it has to be read, so are those that lie right behind it.
    #[inline]
    pub(super) fn entries(&mut self, dir: &Inode, index: u32) -> Result<(BlockNo, &[u8])> {
        let block = self.map_solid(dir, index, 1)?.start;
        if !self.store.is_cached(block) {
            let run = self.map_solid(dir, index, self.block_count(dir) - index)?;
            self.store.prefetch(run, Content::Directory)?;
        }
        Ok((block, self.store.read(block, Content::Directory)?))
    }

    /// The first entry for which `wanted` is true, by reading through the directory.
    #[inline]
    pub(super) fn search(
        &mut self,
        dir: &Inode,
        mut wanted: impl FnMut(&Record) -> bool,
    ) -> Result<Option<Place>> {
        for index in 0..self.block_count(dir) {
            let (block, bytes) = self.entries(dir, index)?;
            if let Some(record) = entry::find(dir.no, bytes, 0, &mut wanted)? {
                return Ok(Some(Place::of(record, index, block)));
            }
        }
        Ok(None)
    }

    /// The entry with this name, which is not `.` or `..`.
    pub(super) fn find(&mut self, dir: &Inode, name: &[u8]) -> Result<Option<Place>> {
        if self.block_count(dir) > 1 && !self.names.indexes.knows(dir.no) {
            self.build_index(dir).inspect_err(|_| self.names.indexes.remove(dir.no))?;
        }
        let is_it = |record: &Record| record.is_live() && same(record.name, name);
        let (hash, mut tried) = (hash(name), 0);
        while let Some(index) = self.names.indexes.get(dir.no) {
            let Some(position) = index.candidates(hash).nth(tried) else { return Ok(None) };
            let (index, offset) = self.geometry.split(position.into());
            let (block, bytes) = self.entries(dir, index)?;
            let record = Record::parse(dir.no, bytes, offset)?;
            if is_it(&record) {
                return Ok(Some(Place::of(record, index, block)));
            }
            tried += 1;
        }
        self.search(dir, is_it)
    }

    #[cold]
    fn build_index(&mut self, dir: &Inode) -> Result<()> {
        self.names.indexes.add(dir.no);
        let blocks = self.block_count(dir);
        for number in 0..blocks {
            let mut names = 0;
            let (block, bytes) = self.entries(dir, number)?;
            entry::find(dir.no, bytes, 0, |record| {
                names += usize::from(record.is_child());
                false
            })?;
            let Some(index) = self.names.indexes.get_with_room(dir.no, names, blocks) else {
                break;
            };
            let start = number << self.geometry.block_shift;
            entry::find(dir.no, self.store.read(block, Content::Directory)?, 0, |record| {
                if record.is_child() {
                    index.insert(hash(record.name), start + record.offset as u32);
                }
                if record.slack() >= room_for(1) {
                    index.add_room(number, record.offset);
                }
                false
            })?;
        }
        Ok(())
    }

    /// The inode that an entry names. Since a directory is only ever entered from the parent that
    /// its `..` names, no path can lead round in a circle.
    #[inline(always)]
    pub(super) fn child(&mut self, dir: &Inode, place: &Place) -> Result<Inode> {
        let wrong = Error::Damaged(Damage::Link(dir.no.0));
        let Header { inode, type_byte, .. } = place.header;
        let child = match self.inode(InodeNo(inode)) {
            Err(Error::NotFound) => Err(wrong),
            found => found,
        }?;
        if child.no == ROOT
            || child.raw.links == 0
            || type_byte != 0 && type_byte != self.type_byte(child.kind)
            || child.kind == Kind::Directory && self.parent_of(&child)? != dir.no
        {
            return Err(wrong);
        }
        Ok(child)
    }

    /// The `..` entry, which is the second of the first block.
    pub(super) fn parent_entry(&mut self, dir: &Inode) -> Result<Place> {
        let block = self.map_solid(dir, 0, 1)?.start;
        let bytes = self.store.read(block, Content::Directory)?;
        let first = Record::parse(dir.no, bytes, 0)?;
        let second = Record::parse(dir.no, bytes, first.end())?;
        let parent = InodeNo(second.header.inode);
        if !same(second.name, b"..")
            || !self.geometry.is_ordinary(parent)
            || (dir.no == ROOT) != (parent == dir.no)
        {
            return Err(Damage::Directory(dir.no.0).into());
        }
        Ok(Place::of(second, 0, block))
    }

    #[inline]
    pub(super) fn parent_of(&mut self, dir: &Inode) -> Result<InodeNo> {
        Ok(InodeNo(self.parent_entry(dir)?.header.inode))
    }

    #[inline]
    fn type_byte(&self, kind: Kind) -> u8 {
        if self.geometry.typed_entries { kind as u8 } else { 0 }
    }

    /// Gives a new directory its first block, with `.` and `..`.
    pub(crate) fn start_directory(&mut self, dir: &mut Inode, parent: InodeNo) -> Result<()> {
        let type_byte = self.type_byte(Kind::Directory);
        let block = self.fill_hole(dir, 0, 1)?.start;
        let bytes = self.store.fresh(block, Content::Directory)?;
        dir.set_size(bytes.len() as u64);
        let (first, rest) = bytes.split_at_mut(room_for(1));
        entry::write(first, first.len(), b".", dir.no, type_byte);
        entry::write(rest, rest.len(), b"..", parent, type_byte);
        Ok(())
    }

    /// Adds an entry for a name that the directory does not have, and stores the directory.
    pub(super) fn add_entry(&mut self, dir: &mut Inode, name: &[u8], node: Node) -> Result<()> {
        let needed = room_for(name.len());
        let place = match self.find_room(dir, needed)? {
            Some(place) => place,
            None => self.grow(dir)?,
        };
        // The new record takes all the slack of the one that it is put behind.
        let Place { block, mut offset, header, .. } = place;
        let mut length = usize::from(header.length);
        if header.inode != 0 {
            let used = room_for(header.name_length.into());
            let shortened = Header { length: used as u16, ..header };
            self.store.put((block, offset), Content::Directory, &shortened)?;
            (offset, length) = (offset + used, length - used);
        }
        let type_byte = self.type_byte(node.kind);
        let room = self.store.edit(block, Content::Directory, offset..offset + needed)?;
        entry::write(room, length, name, node.inode, type_byte);

        let blocks = self.block_count(dir);
        if let Some(index) = self.names.indexes.get_with_room(dir.no, 1, blocks) {
            index.insert(hash(name), (place.index << self.geometry.block_shift) + offset as u32);
            index.add_room(place.index, offset);
            index.no_room_before(Some(offset));
        }
        self.put_directory(dir)
    }

    /// A record with at least `needed` bytes of slack.
    fn find_room(&mut self, dir: &Inode, needed: usize) -> Result<Option<Place>> {
        let fits = |record: &Record| record.slack() >= needed;
        while let Some(index) = self.names.indexes.get(dir.no) {
            let Some((number, from)) = index.room() else { return Ok(None) };
            let (block, bytes) = self.entries(dir, number)?;
            if let Some(record) = entry::find(dir.no, bytes, from, fits)? {
                return Ok(Some(Place::of(record, number, block)));
            }
            if let Some(index) = self.names.indexes.get(dir.no) {
                index.no_room_before(None);
            }
        }
        self.search(dir, fits)
    }

    /// Adds a block, and returns the empty record that is to cover it.
    fn grow(&mut self, dir: &mut Inode) -> Result<Place> {
        let length = self.geometry.block_size() as u16;
        let size = dir.size() + u64::from(length);
        if size >= MAX_DIRECTORY {
            return Err(Error::NoSpace);
        }
        let index = self.block_count(dir);
        let block = self.fill_hole(dir, index, 1)?.start;
        self.store.fresh(block, Content::Directory)?;
        dir.set_size(size);
        let header = Header { inode: 0, length, name_length: 0, type_byte: 0 };
        Ok(Place { index, block, offset: 0, header })
    }

    /// Removes the entry at `place`, and stores the directory. Its room goes to the record before
    /// it, if its block has one.
    pub(super) fn remove_entry(&mut self, dir: &mut Inode, name: &[u8], at: Place) -> Result<()> {
        let bytes = self.store.read(at.block, Content::Directory)?;
        let heir = entry::find(dir.no, bytes, 0, |record| record.end() >= at.offset)?;
        let Record { offset, mut header, .. } = heir.ok_or(Damage::Directory(dir.no.0))?;
        if offset + usize::from(header.length) == at.offset {
            header.length += at.header.length;
            self.store.put((at.block, offset), Content::Directory, &header)?;
        }
        self.store.put((at.block, at.offset), Content::Directory, &0u32)?;

        self.names.recent.remove(dir.no, name);
        if let Some(index) = self.names.indexes.get(dir.no) {
            index.remove(hash(name), (at.index << self.geometry.block_shift) + at.offset as u32);
            index.add_room(at.index, offset);
        }
        self.put_directory(dir)
    }

    /// Makes an entry name another inode.
    pub(super) fn repoint(&mut self, at: Place, node: Node) -> Result<()> {
        let header =
            Header { inode: node.inode.0, type_byte: self.type_byte(node.kind), ..at.header };
        self.store.put((at.block, at.offset), Content::Directory, &header)
    }

    /// Stores a directory whose entries have changed.
    pub(super) fn put_directory(&mut self, dir: &mut Inode) -> Result<()> {
        self.names.changed = true;
        dir.raw.flags &= !RawInode::INDEXED;
        dir.touch(self.store.now);
        self.put_inode(dir)
    }
}
