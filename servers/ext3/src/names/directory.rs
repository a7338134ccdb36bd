//! The blocks of a directory, and the entries in one block.

use alloc::borrow::Cow;
use alloc::vec::Vec;

use disk::{Content, Drive};
use vfs::Kind;

use crate::file::Span;
use crate::layout::entry::{self, Header, Record, room_for};
use crate::layout::{self, BlockNo, Geometry, Inode, RawInode, flag, index, read_at, write_at};
use crate::limits::max_directory_size;
use crate::pool::Pool;
use crate::{Damage, Error, InodeNo, ROOT, Result};

/// A working copy of a directory's inode.
#[derive(Clone, Copy)]
pub struct Directory {
    pub inode: Inode,
}

/// An entry, and where it lies.
#[derive(Clone, Copy)]
pub struct Place {
    /// The index of its block in the directory.
    pub index: u32,
    offset: usize,
    header: Header,
    /// The offset of the record before it, if its block has one.
    before: Option<usize>,
}

impl Place {
    fn of(record: Record, index: u32, before: Option<usize>) -> Place {
        Place { index, offset: record.offset, header: record.header, before }
    }
}

/// What an entry for this kind says.
pub fn type_byte(geometry: &Geometry, kind: Kind) -> u8 {
    if geometry.typed_entries { layout::type_byte(kind) } else { 0 }
}

/// The bytes in a block that entries can take.
pub fn capacity(geometry: &Geometry) -> usize {
    geometry.block_size() - geometry.checksum_seed.map_or(0, |_| entry::TAIL_SIZE)
}

impl Directory {
    /// A directory that has not been removed.
    pub fn open(pool: &mut Pool<impl Drive>, no: InodeNo) -> Result<Directory> {
        match Inode::load(pool, no)? {
            inode if inode.kind != Kind::Directory => Err(Error::NotADirectory),
            inode if inode.raw.links == 0 => Err(Error::NotFound),
            inode => Ok(Directory { inode }),
        }
    }

    /// The same, to change. Inline entries are only ever read, so they move to a block.
    pub fn open_to_change(pool: &mut Pool<impl Drive>, no: InodeNo) -> Result<Directory> {
        let mut dir = Directory::open(pool, no)?;
        if dir.inode.has(flag::INLINE) {
            let records = dir.inline_records(pool)?;
            dir.inode.drop_inline_content(pool)?;
            dir.inode.set_size(0);
            dir.grow(pool)?;
            dir.rewrite(pool, 0)?.copy_from_slice(&records);
            dir.inode.store(pool)?;
        }
        Ok(dir)
    }

    /// Gives a new directory its first block, with `.` and `..`.
    pub fn start(pool: &mut Pool<impl Drive>, mut inode: Inode, parent: InodeNo) -> Result<Inode> {
        inode.start_map(&pool.geometry);
        let mut dir = Directory { inode };
        let ([dot, mut dots], capacity) =
            (dir.dots(&pool.geometry, parent), capacity(&pool.geometry));
        dots.header.length = (capacity - dot.used()) as u16;
        dir.grow(pool)?;
        // The block is zeros. Only what is edited has to be copied, to be undone or redone.
        let room = dir.edit(pool, 0, 0, dot.used() + dots.used())?;
        entry::write(room, &dot);
        entry::write(&mut room[dot.used()..], &dots);
        if capacity < pool.geometry.block_size() {
            write_at(dir.edit(pool, 0, capacity, entry::TAIL_SIZE)?, 0, &entry::TAIL);
        }
        Ok(dir.inode)
    }

    pub fn dots(&self, geometry: &Geometry, parent: InodeNo) -> [Record<'static>; 2] {
        let type_byte = type_byte(geometry, Kind::Directory);
        [Record::new(b".", self.inode.no, type_byte), Record::new(b"..", parent, type_byte)]
    }

    /// Stores it after a change to its entries.
    pub fn store(&mut self, pool: &mut Pool<impl Drive>) -> Result<()> {
        self.inode.touch(pool.now);
        self.inode.store(pool)
    }

    pub fn damage(&self) -> Error {
        Damage::Directory(self.inode.no.0).into()
    }

    pub fn blocks(&self, geometry: &Geometry) -> u32 {
        if self.inode.has(flag::INLINE) { 1 } else { geometry.split(self.inode.size()).0 }
    }

    /// Whether it has an index that can be used.
    pub fn is_indexed(&self, geometry: &Geometry) -> bool {
        let flags = self.inode.raw.flags & (flag::INDEXED | flag::INLINE | flag::CASEFOLD);
        flags == flag::INDEXED && geometry.hasher.is_some()
    }

    fn locate(&self, pool: &mut Pool<impl Drive>, index: u32) -> Result<BlockNo> {
        Ok(self.inode.map_solid(pool, index, 1)?.start)
    }

    /// All of one block.
    pub fn block<'a>(&self, pool: &'a mut Pool<impl Drive>, index: u32) -> Result<&'a [u8]> {
        let block = self.locate(pool, index)?;
        pool.read(&self.inode, block, Content::Directory)
    }

    /// `length` bytes of one block, to change.
    pub fn edit<'a>(
        &self,
        pool: &'a mut Pool<impl Drive>,
        index: u32,
        offset: usize,
        length: usize,
    ) -> Result<&'a mut [u8]> {
        let block = self.locate(pool, index)?;
        pool.edit(&self.inode, block, Content::Directory, offset..offset + length)
    }

    /// The room for records in one block, to fill anew.
    pub fn rewrite<'a>(&self, pool: &'a mut Pool<impl Drive>, index: u32) -> Result<&'a mut [u8]> {
        let (capacity, size) = (capacity(&pool.geometry), pool.geometry.block_size());
        let (records, tail) = self.edit(pool, index, 0, size)?.split_at_mut(capacity);
        if !tail.is_empty() {
            write_at(tail, 0, &entry::TAIL);
        }
        Ok(records)
    }

    /// The chain of records in one block.
    pub fn records<'a>(&self, pool: &'a mut Pool<impl Drive>, index: u32) -> Result<Cow<'a, [u8]>> {
        if self.inode.has(flag::INLINE) {
            return self.inline_records(pool).map(Cow::Owned);
        }
        let capacity = capacity(&pool.geometry);
        let bytes = self.block(pool, index)?;
        let has_no_tail = self.inode.has(flag::INDEXED) && index::start_in(bytes).is_some();
        Ok(Cow::Borrowed(if has_no_tail { bytes } else { &bytes[..capacity] }))
    }

    /// Inline content is the parent's number and two chains, the first ending with the inode's map.
    /// This makes of it the block that the directory would otherwise have.
    fn inline_records(&self, pool: &mut Pool<impl Drive>) -> Result<Vec<u8>> {
        let content = self.inode.inline_content(pool)?;
        let (first, second) =
            content.split_at_checked(size_of_val(&self.inode.raw.map)).ok_or(self.damage())?;
        let mut records = self.dots(&pool.geometry, InodeNo(read_at(first, 0))).to_vec();
        for chain in [&first[size_of::<InodeNo>()..], second] {
            entry::each(self.inode.no, chain, |record| {
                records.extend(record.is_child().then_some(*record))
            })?;
        }
        let mut block = alloc::vec![0; capacity(&pool.geometry)];
        if records.iter().map(Record::used).sum::<usize>() > block.len() {
            return Err(self.damage());
        }
        entry::pack(&mut block, records);
        Ok(block)
    }

    /// For a reader who will want most of the blocks: if this one has to be read, so are those that
    /// lie right behind it.
    pub fn read_ahead(&self, pool: &mut Pool<impl Drive>, index: u32) -> Result<()> {
        let rest = self.blocks(&pool.geometry) - index;
        if rest > 1
            && let block = self.locate(pool, index)?
            && !pool.store.is_cached(block)
        {
            let run = self.inode.map_solid(pool, index, rest)?;
            pool.store.prefetch(run, Content::Directory)?;
        }
        Ok(())
    }

    /// Adds a block, and returns its index. The caller fills all of it.
    pub fn grow(&mut self, pool: &mut Pool<impl Drive>) -> Result<u32> {
        let index = self.blocks(&pool.geometry);
        let size = pool.geometry.bytes_in(index + 1);
        if size >= max_directory_size(&pool.geometry) {
            return Err(Error::NoSpace);
        }
        match self.inode.map(pool, index, 1)? {
            // With the feature `dir_prealloc`, a directory has blocks in reserve past its end.
            Span::Mapped(run) => pool.adopt(&self.inode, run.start, Content::Directory)?,
            Span::Hole(_) => {
                let block = self.inode.fill_hole(pool, index, 1)?.start;
                pool.fresh(&self.inode, block, Content::Directory, &[])?;
            }
        }
        self.inode.set_size(size);
        Ok(index)
    }

    /// The first entry of one block for which `wanted` is true.
    pub fn find_in(
        &self,
        pool: &mut Pool<impl Drive>,
        index: u32,
        mut wanted: impl FnMut(&Record) -> bool,
    ) -> Result<Option<Place>> {
        let (records, mut before) = (self.records(pool, index)?, 0);
        let found = entry::find(self.inode.no, &records, |record| {
            let is_it = wanted(record);
            before = if is_it { before } else { record.offset };
            is_it
        })?;
        Ok(found.map(|record| Place::of(record, index, (record.offset > 0).then_some(before))))
    }

    /// A record of one block with room for this name, which the block must not have.
    pub fn vacancy_in(
        &self,
        pool: &mut Pool<impl Drive>,
        index: u32,
        name: &[u8],
    ) -> Result<Option<Place>> {
        let (records, mut room) = (self.records(pool, index)?, None);
        let found = entry::find(self.inode.no, &records, |record| {
            if record.slack() >= room_for(name.len()) {
                room.get_or_insert(record.offset);
            }
            record.is(name)
        })?;
        let place =
            |offset| Ok(Place::of(Record::parse(self.inode.no, &records, offset)?, index, None));
        found.map_or_else(|| room.map(place).transpose(), |_| Err(Error::Exists))
    }

    /// Adds an entry to one block. Returns false if no record there has enough slack.
    pub fn add_in(&self, pool: &mut Pool<impl Drive>, index: u32, new: Record) -> Result<bool> {
        let found = self.find_in(pool, index, |record| record.slack() >= new.used())?;
        found.map_or(Ok(false), |place| self.add_at(pool, place, new).map(|()| true))
    }

    /// Adds an entry in the slack of a record.
    pub fn add_at(&self, pool: &mut Pool<impl Drive>, at: Place, new: Record) -> Result<()> {
        let Place { index, offset, header, .. } = at;
        // The new record takes all the slack of the one that it is put behind.
        let used = if header.inode == 0 { 0 } else { room_for(header.name_length.into()) };
        let (old, room) = self.edit(pool, index, offset, used + new.used())?.split_at_mut(used);
        if used > 0 {
            write_at(old, 0, &Header { length: used as u16, ..header });
        }
        entry::write(
            room,
            &Record { header: Header { length: header.length - used as u16, ..new.header }, ..new },
        );
        Ok(())
    }

    /// Removes an entry. Its room goes to the record before it, if its block has one.
    pub fn remove(&self, pool: &mut Pool<impl Drive>, at: Place) -> Result<()> {
        if let Some(offset) = at.before {
            let bytes = self.edit(pool, at.index, offset, size_of::<Header>())?;
            let heir: Header = read_at(bytes, 0);
            write_at(bytes, 0, &Header { length: heir.length + at.header.length, ..heir });
        }
        self.set_header(pool, at, Header { inode: 0, ..at.header })
    }

    /// Makes an entry name another inode.
    pub fn repoint(&self, pool: &mut Pool<impl Drive>, at: Place, inode: &Inode) -> Result<()> {
        let type_byte = type_byte(&pool.geometry, inode.kind);
        self.set_header(pool, at, Header { inode: inode.no.0, type_byte, ..at.header })
    }

    fn set_header(&self, pool: &mut Pool<impl Drive>, at: Place, header: Header) -> Result<()> {
        write_at(self.edit(pool, at.index, at.offset, size_of::<Header>())?, 0, &header);
        Ok(())
    }

    /// The inode that an entry names. Since a directory is only ever entered from the parent that
    /// its `..` names, no path can lead round in a circle.
    pub fn child(&self, pool: &mut Pool<impl Drive>, place: &Place) -> Result<Inode> {
        let wrong = Error::Damaged(Damage::Link(self.inode.no.0));
        let no = InodeNo(place.header.inode);
        let child = match RawInode::load(pool, no) {
            Ok(RawInode { links: 0, .. }) | Err(Error::NotFound) => return Err(wrong),
            raw => Inode::check(&pool.geometry, no, raw?)?,
        };
        if no == ROOT
            || ![0, type_byte(&pool.geometry, child.kind)].contains(&place.header.type_byte)
            || child.kind == Kind::Directory
                && (Directory { inode: child }).parent_entry(pool)?.1 != self.inode.no
        {
            return Err(wrong);
        }
        Ok(child)
    }

    /// The `..` entry, which is the second of the first block, and what it names.
    pub fn parent_entry(&self, pool: &mut Pool<impl Drive>) -> Result<(Place, InodeNo)> {
        let (no, records) = (self.inode.no, self.records(pool, 0)?);
        let second = Record::parse(no, &records, Record::parse(no, &records, 0)?.end())?;
        let (place, parent) = (Place::of(second, 0, Some(0)), InodeNo(second.header.inode));
        let is_sound = second.is(b"..") && (no == ROOT) == (parent == no);
        (is_sound && pool.geometry.is_ordinary(parent))
            .then_some((place, parent))
            .ok_or(self.damage())
    }

    /// The directory that `..` leads to.
    pub fn parent(&self, pool: &mut Pool<impl Drive>) -> Result<Directory> {
        let (_, parent) = self.parent_entry(pool)?;
        Directory::open(pool, parent).map_err(|error| match error {
            Error::NotFound | Error::NotADirectory => Damage::Link(self.inode.no.0).into(),
            other => other,
        })
    }
}
