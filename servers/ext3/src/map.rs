//! From a block's index in a file to its place on the disk.
//!
//! The inode holds the numbers of the first twelve blocks, then the roots of three trees of
//! indirect blocks, one, two and three levels deep. A zero anywhere is a hole.

use disk::{Content, Drive};
use zerocopy::IntoBytes;

use crate::layout::{BlockNo, DIRECT_BLOCKS, Inode, Run, read_at, write_at};
use crate::{Damage, Error, FileSystem, Result};

/// What lies at some index of a file, and for how many blocks it goes on.
#[derive(Clone, Copy)]
pub enum Extent {
    Mapped(Run),
    Hole(u32),
}

/// An array of block numbers.
#[derive(Clone, Copy)]
pub enum Table {
    Inode,
    Indirect(BlockNo),
}

/// A place on the way down to a block.
#[derive(Clone, Copy)]
struct Position {
    table: Table,
    slot: usize,
    /// Levels of indirect blocks below this slot.
    depth: u32,
    /// The block's index among those that this slot leads to.
    rest: u32,
}

impl<D: Drive> FileSystem<D> {
    /// How many blocks a slot leads to if `depth` levels of indirect blocks lie below it.
    #[inline]
    pub(crate) fn reach(&self, depth: u32) -> u32 {
        1 << (depth * (self.geometry.block_shift - 2))
    }

    /// The slot in the inode that leads to block `index`.
    #[inline]
    fn top(&self, index: u32) -> Result<Position> {
        let Some(mut rest) = index.checked_sub(DIRECT_BLOCKS as u32) else {
            return Ok(Position { table: Table::Inode, slot: index as usize, depth: 0, rest: 0 });
        };
        for depth in 1..=3 {
            if rest < self.reach(depth) {
                let slot = DIRECT_BLOCKS + depth as usize - 1;
                return Ok(Position { table: Table::Inode, slot, depth, rest });
            }
            rest -= self.reach(depth);
        }
        Err(Error::TooLarge)
    }

    /// One level down, into the indirect block that the slot at `at` names.
    #[inline]
    fn descend(&self, at: Position, block: BlockNo) -> Position {
        let reach = self.reach(at.depth - 1);
        let (slot, rest) = ((at.rest / reach) as usize, at.rest % reach);
        Position { table: Table::Indirect(block), slot, depth: at.depth - 1, rest }
    }

    #[inline]
    pub(crate) fn table<'a>(&'a mut self, inode: &'a Inode, table: Table) -> Result<&'a [u8]> {
        match table {
            Table::Inode => Ok(inode.raw.blocks.as_bytes()),
            Table::Indirect(block) => self.store.read(block, Content::Indirect),
        }
    }

    /// The bytes of `count` slots, to change.
    #[inline(always)]
    pub(crate) fn edit_table<'a>(
        &'a mut self,
        inode: &'a mut Inode,
        table: Table,
        slot: usize,
        count: u32,
    ) -> Result<&'a mut [u8]> {
        let range = 4 * slot..4 * (slot + count as usize);
        match table {
            Table::Inode => Ok(&mut inode.raw.blocks.as_mut_bytes()[range]),
            Table::Indirect(block) => self.store.edit(block, Content::Indirect, range),
        }
    }

    /// How many slots, from this one on, are of its depth.
    #[inline]
    fn slots_left(&self, at: Position) -> u32 {
        match at.table {
            Table::Inode => DIRECT_BLOCKS.saturating_sub(at.slot).max(1) as u32,
            Table::Indirect(_) => self.reach(1) - at.slot as u32,
        }
    }

    /// What lies at block `index` of a file, looking at most `most` blocks on. A hole may be
    /// reported longer than that, and either kind shorter than it is.
    pub(crate) fn map(&mut self, inode: &Inode, index: u32, most: u32) -> Result<Extent> {
        let mut at = self.top(index)?;
        loop {
            let reach = self.reach(at.depth);
            let look = self.slots_left(at).min(most.div_ceil(reach));
            let table = self.table(inode, at.table)?;
            let first = number(table, at.slot);
            let length = |step: u32| {
                let follows =
                    |n| number(table, at.slot + n as usize) == first.wrapping_add(n * step);
                (1..look).find(|&n| !follows(n)).unwrap_or(look.max(1))
            };
            if first == 0 {
                return Ok(Extent::Hole(length(0) * reach - at.rest));
            }
            if at.depth == 0 {
                let run = Run { start: BlockNo(first), len: length(1) };
                return self.check_run(run).map(Extent::Mapped);
            }
            let block = self.check_block(first)?;
            at = self.descend(at, block);
        }
    }

    /// Like [`Self::map`], for the kinds of inode that have no holes.
    #[inline]
    pub(crate) fn map_solid(&mut self, inode: &Inode, index: u32, most: u32) -> Result<Run> {
        match self.map(inode, index, most)? {
            Extent::Mapped(run) => Ok(run),
            Extent::Hole(_) => Err(Damage::Inode(inode.no.0, "hole").into()),
        }
    }

    /// Allocates between one and `most` blocks for the hole at `index`, which is at least that
    /// long, and any indirect blocks on the way. The caller fills them and stores the inode.
    pub(crate) fn fill_hole(&mut self, inode: &mut Inode, index: u32, most: u32) -> Result<Run> {
        let mut at = self.top(index)?;
        while at.depth > 0 {
            let block = match number(self.table(inode, at.table)?, at.slot) {
                0 => {
                    let block = self.attach(inode, at, 1)?.start;
                    self.store.fresh(block, Content::Indirect)?;
                    block
                }
                number => self.check_block(number)?,
            };
            at = self.descend(at, block);
        }
        self.attach(inode, at, most.min(self.slots_left(at)))
    }

    /// Allocates a run, and enters it in the slots from `at` on.
    fn attach(&mut self, inode: &mut Inode, at: Position, most: u32) -> Result<Run> {
        let run = self.allocate_blocks(most)?;
        let sectors = inode.raw.sectors.checked_add(run.len * self.geometry.sectors_per_block());
        inode.raw.sectors = sectors.ok_or(Error::TooLarge)?;
        let no = inode.no;
        let slots = self.edit_table(inode, at.table, at.slot, run.len)?;
        for (slot, block) in run.blocks().enumerate() {
            if number(slots, slot) != 0 {
                return Err(Damage::Inode(no.0, "block past its end").into());
            }
            write_at(slots, 4 * slot, &block.0);
        }
        Ok(run)
    }
}

/// The block number in one slot of a table.
#[inline]
pub fn number(table: &[u8], slot: usize) -> u32 {
    read_at(table, 4 * slot)
}
