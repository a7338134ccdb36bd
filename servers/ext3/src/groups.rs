//! Group descriptors, and the check that keeps a wrong block number from reaching the volume's
//! own structures.

use disk::{Content, Drive};

use crate::layout::{BlockNo, Descriptor, Run, read_at};
use crate::{Damage, FileSystem, Result};

/// The parts of a group that nearly every call asks about. They never move.
#[derive(Clone, Copy)]
pub struct Landmarks {
    group: u32,
    pub inode_table: BlockNo,
    /// The block behind the last of the group's own structures.
    first_plain: BlockNo,
}

/// The landmarks of the groups used last, by the low bits of their numbers.
pub type RecentGroups = [Option<Landmarks>; 8];

impl<D: Drive> FileSystem<D> {
    #[inline]
    pub(crate) fn landmarks(&mut self, group: u32) -> Result<Landmarks> {
        match self.recent_groups[group as usize % self.recent_groups.len()] {
            Some(landmarks) if landmarks.group == group => Ok(landmarks),
            _ => self.find_landmarks(group),
        }
    }

    #[cold]
    fn find_landmarks(&mut self, group: u32) -> Result<Landmarks> {
        let descriptor = self.descriptor(group)?;
        let ends = self.tables(&descriptor).map(Run::end);
        let start = ends.into_iter().fold(self.geometry.group_header(group).end(), u64::max);
        let first_plain = BlockNo(start.try_into().unwrap_or(u32::MAX));
        let landmarks =
            Landmarks { group, inode_table: BlockNo(descriptor.inode_table), first_plain };
        self.recent_groups[group as usize % self.recent_groups.len()] = Some(landmarks);
        Ok(landmarks)
    }

    /// The descriptor of a group, whose bitmaps and inode table are sure to lie inside it.
    #[inline]
    pub(crate) fn descriptor(&mut self, group: u32) -> Result<Descriptor> {
        let (block, offset) = self.geometry.locate_descriptor(group);
        let descriptor = read_at(self.store.read(block, Content::Descriptors)?, offset);
        let span = self.geometry.group_span(group);
        let inside = |run: &Run| run.start >= span.start && run.end() <= span.end();
        if !self.tables(&descriptor).iter().all(inside) {
            return Err(Damage::Descriptor(group).into());
        }
        Ok(descriptor)
    }

    #[inline]
    pub(crate) fn put_descriptor(&mut self, group: u32, descriptor: &Descriptor) -> Result<()> {
        self.store.put(self.geometry.locate_descriptor(group), Content::Descriptors, descriptor)
    }

    /// A group's two bitmaps and its inode table.
    #[inline]
    fn tables(&self, descriptor: &Descriptor) -> [Run; 3] {
        [
            Run::single(BlockNo(descriptor.block_bitmap)),
            Run::single(BlockNo(descriptor.inode_bitmap)),
            Run { start: BlockNo(descriptor.inode_table), len: self.geometry.inode_table_blocks },
        ]
    }

    /// Checks every descriptor and adds up what is free. Linux brings the superblock's own sums
    /// up to date only when it unmounts.
    pub(crate) fn survey_groups(&mut self) -> Result<()> {
        self.recent_groups = RecentGroups::default();
        let geometry = self.geometry;
        let (last_block, _) = geometry.locate_descriptor(geometry.groups - 1);
        let (mut free_blocks, mut free_inodes) = (0, 0);
        for group in 0..geometry.groups {
            let (start, _) = geometry.locate_descriptor(group);
            let rest = Run { start, len: last_block.0 - start.0 + 1 };
            self.store.prefetch(rest, Content::Descriptors)?;
            let descriptor = self.descriptor(group)?;
            let [a, b, c] = self.tables(&descriptor);
            let header = geometry.group_header(group);
            let pairs = [(a, b), (a, c), (b, c), (header, a), (header, b), (header, c)];
            if pairs.iter().any(|(one, other)| one.overlaps(*other))
                || u32::from(descriptor.free_blocks) > geometry.group_span(group).len
                || u32::from(descriptor.free_inodes) > geometry.inodes_per_group
            {
                return Err(Damage::Descriptor(group).into());
            }
            free_blocks += u32::from(descriptor.free_blocks);
            free_inodes += u32::from(descriptor.free_inodes);
        }
        (self.store.totals.free_blocks, self.store.totals.free_inodes) = (free_blocks, free_inodes);
        Ok(())
    }

    /// Checks that a file may own these blocks. Returns those that lie in the group of the first.
    #[inline]
    pub(crate) fn check_run(&mut self, run: Run) -> Result<Run> {
        let damage = Damage::BlockPointer(run.start.0).into();
        if !(self.geometry.first_data_block..self.geometry.blocks).contains(&run.start.0) {
            return Err(damage);
        }
        let (group, index) = self.geometry.locate_block(run.start);
        let run = Run { len: run.len.min(self.geometry.group_span(group).len - index), ..run };
        if run.start < self.landmarks(group)?.first_plain && self.overlaps_structures(group, run)?
            || self.store.journal.as_ref().is_some_and(|journal| journal.overlaps(run))
        {
            return Err(damage);
        }
        Ok(run)
    }

    /// A volume that has been resized, or laid out for a RAID, has gaps between its structures.
    #[cold]
    fn overlaps_structures(&mut self, group: u32, run: Run) -> Result<bool> {
        let descriptor = self.descriptor(group)?;
        let in_table = self.tables(&descriptor).iter().any(|table| table.overlaps(run));
        Ok(in_table || self.geometry.group_header(group).overlaps(run))
    }

    /// Checks a block number read from an inode or an indirect block.
    #[inline]
    pub(crate) fn check_block(&mut self, number: u32) -> Result<BlockNo> {
        Ok(self.check_run(Run::single(BlockNo(number)))?.start)
    }
}
