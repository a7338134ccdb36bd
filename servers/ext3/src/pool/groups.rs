//! Group descriptors, and the check that keeps a wrong block number from reaching the volume's
//! own structures.

use alloc::vec::Vec;

use disk::{Content, Drive};

use super::Pool;
use crate::layout::{BlockNo, Descriptor, Geometry, Run};
use crate::{Damage, Error, InodeNo, Result};

/// Where the structures of all groups lie. They never move.
#[derive(Default)]
pub struct Tables {
    /// The inode table of each group. Block 0 if its descriptor is damaged.
    inode_tables: Vec<BlockNo>,
    /// Every header, bitmap and inode table, in order, and joined where they touch.
    reserved: Vec<Run>,
    /// The block of inodes that was last found missing from the cache.
    last_miss: BlockNo,
}

impl Tables {
    /// The memory that a group takes here, in the layouts that `mke2fs` makes.
    pub const BYTES_PER_GROUP: usize = size_of::<BlockNo>() + size_of::<Run>();

    /// Nothing is read ahead in this many blocks, which are all that a small tree has.
    const QUIET_START: u32 = 4;
    /// How many blocks apart two misses may be and still count as near.
    const NEAR: u32 = 256;
    /// Reading ahead starts at a multiple of this.
    const WINDOW: u32 = 32;

    fn reserve(&mut self, run: Run) {
        // Headers, both bitmaps and tables may each go on from where the last group's ended.
        match self.reserved.iter_mut().rev().take(4).find(|last| last.end() == run.start.0.into()) {
            _ if run.len == 0 => {}
            Some(last) => last.len += run.len,
            None => self.reserved.push(run),
        }
    }

    /// The structures that have a block in `run`.
    pub(super) fn within(&self, run: Run) -> impl Iterator<Item = Run> {
        let first = self.reserved.partition_point(|other| other.end() <= run.start.0.into());
        self.reserved[first..].iter().copied().take_while(move |other| other.overlaps(run))
    }
}

/// Whether a descriptor's tables lie where they may, and its counts can be.
fn is_possible(geometry: &Geometry, group: u32, descriptor: &Descriptor) -> bool {
    let (span, header) = (geometry.group_span(group), geometry.group_header(group));
    let first = geometry.first_data_block;
    let volume = Run { start: BlockNo(first), len: geometry.blocks - first };
    let room = if geometry.flexible_groups { volume } else { span };
    let tables @ [a, b, c] = descriptor.tables(geometry);
    let pairs = [(a, b), (a, c), (b, c), (header, a), (header, b), (header, c)];
    tables.iter().all(|table| table.start >= room.start && table.end() <= room.end())
        && header.end() <= span.end()
        && !pairs.iter().any(|(one, other)| one.overlaps(*other))
        && descriptor.high_halves[..4] == [0; 4]
        && u32::from(descriptor.free_blocks) <= span.len
        && u32::from(descriptor.free_inodes) <= geometry.inodes_per_group
}

impl<D: Drive> Pool<D> {
    /// A descriptor that has been checked since it came from the disk.
    pub(super) fn descriptor(&mut self, group: u32) -> Result<Descriptor> {
        let geometry = &self.geometry;
        let (blocks, offset) = geometry.locate_descriptor(group);
        let (bytes, note) = self.store.read_noted(blocks.start, Content::Descriptors)?;
        if *note == 0 {
            let first = group - (offset / geometry.descriptor_size) as u32;
            (first..geometry.groups).zip(bytes.chunks(geometry.descriptor_size)).try_for_each(
                |(group, bytes)| check_descriptor(geometry, group, bytes).map(drop),
            )?;
            *note = super::checks::note(first);
        }
        Ok(Descriptor::read(geometry, bytes, offset))
    }

    pub(super) fn put_descriptor(&mut self, group: u32, descriptor: &Descriptor) -> Result<()> {
        // Its block may have left the cache since it was read, and then needs its note again.
        self.descriptor(group)?;
        let (blocks, offset) = self.geometry.locate_descriptor(group);
        let bytes = descriptor.bytes(&self.geometry);
        self.store.put((blocks.start, offset), Content::Descriptors, bytes)
    }

    /// Learns where every group's tables are, and adds up what is free: Linux brings the
    /// superblock's own sums up to date only when it unmounts. After damage, the groups that are
    /// sound can still be read.
    pub fn survey(&mut self) -> Result<()> {
        let geometry = &self.geometry;
        let groups = geometry.groups as usize;
        self.tables = Tables::default();
        self.tables.inode_tables.resize(groups, BlockNo(0));
        self.tables.reserved.reserve(groups + 3);
        let (mut free_blocks, mut free_inodes, mut damage) = (0u32, 0, None);
        for group in 0..geometry.groups {
            let (blocks, offset) = geometry.locate_descriptor(group);
            self.store.prefetch(blocks, Content::Descriptors)?;
            let bytes = &self.store.read(blocks.start, Content::Descriptors)?[offset..];
            let checked = check_descriptor(geometry, group, &bytes[..geometry.descriptor_size]);
            let Ok(descriptor) = checked.inspect_err(|&error| damage = damage.or(Some(error)))
            else {
                continue;
            };
            self.tables.inode_tables[group as usize] = BlockNo(descriptor.inode_table);
            self.tables.reserve(geometry.group_header(group));
            descriptor.tables(geometry).into_iter().for_each(|run| self.tables.reserve(run));
            free_blocks += u32::from(descriptor.free_blocks);
            free_inodes += u32::from(descriptor.free_inodes);
        }
        (self.store.totals.free_blocks, self.store.totals.free_inodes) = (free_blocks, free_inodes);
        self.tables.reserved.sort_unstable_by_key(|run| run.start);
        let overlap = self.tables.reserved.windows(2).find(|pair| pair[0].overlaps(pair[1]));
        let overlap = overlap.map(|pair| Damage::CrossLinked(pair[1].start.0).into());
        damage.or(overlap).map_or(Ok(()), Err::<(), Error>)
    }

    /// The block that an inode lies in, and its offset there.
    pub(super) fn locate_inode(&mut self, no: InodeNo) -> Result<(BlockNo, usize)> {
        let (group, index) = self.geometry.locate_inode(no);
        let (before, offset) = self.geometry.split((index * self.geometry.inode_size).into());
        let table = self.tables.inode_tables.get(group as usize).filter(|table| table.0 != 0);
        let table = *table.ok_or(Damage::Descriptor(group))?;
        if before >= Tables::QUIET_START && !self.store.is_cached(table + before) {
            self.read_around(Run { start: table, len: self.geometry.inode_table_blocks }, before)?;
        }
        Ok((table + before, offset))
    }

    /// Two misses near each other in an inode table mean that a directory's files are being gone
    /// through, in the order of their hashes. So the blocks on both sides are read as well.
    fn read_around(&mut self, table: Run, missed: u32) -> Result<()> {
        let block = table.start + missed;
        let distance = core::mem::replace(&mut self.tables.last_miss, block).0.abs_diff(block.0);
        if !(1..=Tables::NEAR).contains(&distance) {
            return Ok(());
        }
        let missing = |&before: &u32| !self.store.is_cached(table.start + before);
        let first = (missed - missed % Tables::WINDOW..missed).rev().take_while(missing).last();
        self.store.prefetch(table.skip(first.unwrap_or(missed)), Content::InodeTable)
    }

    /// Checks that a file may own these blocks.
    pub fn check_run(&self, run: Run) -> Result<Run> {
        let for_files = run.start.0 != 0
            && run.end() <= self.geometry.blocks.into()
            && self.tables.within(run).next().is_none()
            && !self.store.journal.as_ref().is_some_and(|journal| journal.overlaps(run));
        for_files.then_some(run).ok_or(Damage::BlockPointer(run.start.0).into())
    }

    /// Checks one block number that was read from the disk.
    pub fn check_block(&self, number: u32) -> Result<BlockNo> {
        Ok(self.check_run(Run::single(BlockNo(number)))?.start)
    }
}

fn check_descriptor(geometry: &Geometry, group: u32, bytes: &[u8]) -> Result<Descriptor> {
    let descriptor = Descriptor::read(geometry, bytes, 0);
    if !Descriptor::is_sealed(geometry, group, bytes) {
        return Err(Damage::Checksum("the descriptor of group", group).into());
    }
    let possible = is_possible(geometry, group, &descriptor);
    possible.then_some(descriptor).ok_or(Damage::Descriptor(group).into())
}
