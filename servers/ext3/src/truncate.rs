//! Taking blocks away from a file.
//!
//! A large file has more blocks than one transaction can free, so they go in steps, last first.
//! The first step sets the new size and puts the inode on the orphan list; whoever finds it there
//! after a power cut takes the remaining steps.

use disk::{Content, Drive};

use crate::layout::{BlockNo, DIRECT_BLOCKS, Inode, Run};
use crate::map::{Extent, Table, number};
use crate::{Damage, FileSystem, InodeNo, Kind, Result};

impl<D: Drive> FileSystem<D> {
    /// Sets a file's size. What it gains reads as zeros and takes no room.
    pub fn truncate(&mut self, file: InodeNo, size: u64) -> Result<()> {
        self.drop_blocks_past_end(file, size)?;
        let done = self.transaction(|fs| {
            let mut inode = fs.regular_file(file)?;
            inode.check_mutable()?;
            let old_size = inode.size();
            fs.resize(&mut inode, size)?;
            fs.zero_tail(&inode, size.min(old_size))?;
            let done = size >= old_size || fs.trim(&mut inode, size)?;
            // A removed file is on the list already.
            if !done && inode.raw.links > 0 {
                fs.add_orphan(&mut inode);
            }
            fs.put_inode(&inode)?;
            Ok(done)
        })?;
        if done { Ok(()) } else { self.settle_orphan(file) }
    }

    /// Before a file grows to `size` without being written: a cut without a journal, or `debugfs`,
    /// can leave blocks past the end, and their bytes must not show.
    pub(crate) fn drop_blocks_past_end(&mut self, file: InodeNo, size: u64) -> Result<()> {
        let found = self.reading(|fs| {
            let inode = fs.regular_file(file)?;
            let end = inode.size().next_multiple_of(fs.geometry.block_size() as u64);
            fs.first_data(&inode, end..size.min(fs.geometry.max_file_size))
        })?;
        if found.is_none() {
            return Ok(());
        }
        self.transaction(|fs| {
            let mut inode = fs.regular_file(file)?;
            if inode.raw.links > 0 {
                fs.add_orphan(&mut inode);
            }
            fs.put_inode(&inode)
        })?;
        self.settle_orphan(file)
    }

    /// Clears the rest of the block in which a file ends at `size`, lest growth uncover it.
    pub(crate) fn zero_tail(&mut self, inode: &Inode, size: u64) -> Result<()> {
        let (index, used) = self.geometry.split(size);
        if used > 0
            && let Extent::Mapped(run) = self.map(inode, index, 1)?
            && self.store.read(run.start, Content::Data)?[used..].iter().any(|&byte| byte != 0)
        {
            self.store.edit(run.start, Content::Data, used..self.geometry.block_size())?.fill(0);
        }
        Ok(())
    }

    /// Takes a step towards freeing an inode that has no links. Returns whether it is gone; if
    /// not, the caller stores it.
    #[inline(always)]
    pub(crate) fn destroy(&mut self, inode: &mut Inode) -> Result<bool> {
        if inode.has_blocks() && !self.trim(inode, 0)? {
            return Ok(false);
        }
        if inode.raw.attribute_block != 0 {
            self.release_attributes(inode.raw.attribute_block)?;
        }
        self.erase_inode(inode)?;
        self.names.forget_inode(inode.no);
        Ok(true)
    }

    /// Takes a step towards freeing the blocks past `size`. Returns whether they are all gone.
    pub(crate) fn trim(&mut self, inode: &mut Inode, size: u64) -> Result<bool> {
        let keep = self.geometry.blocks_for(size);
        for depth in (1..=3).rev() {
            let before = DIRECT_BLOCKS as u32 + (1..depth).map(|d| self.reach(d)).sum::<u32>();
            let slot = DIRECT_BLOCKS + depth as usize - 1;
            if inode.raw.blocks[slot] != 0
                && !self.trim_tree(inode, Table::Inode, slot, depth, keep.saturating_sub(before))?
            {
                return Ok(false);
            }
        }
        self.trim_leaves(inode, Table::Inode, keep as usize, DIRECT_BLOCKS)
    }

    /// Frees all but the first `keep` blocks of the tree that hangs from one slot.
    fn trim_tree(
        &mut self,
        inode: &mut Inode,
        parent: Table,
        slot: usize,
        depth: u32,
        keep: u32,
    ) -> Result<bool> {
        let root = number(self.table(inode, parent)?, slot);
        if root == 0 || keep >= self.reach(depth) {
            return Ok(true);
        }
        let block = self.check_block(root)?;
        let (table, slots) = (Table::Indirect(block), self.reach(1));
        if depth == 1 {
            if !self.trim_leaves(inode, table, keep as usize, slots as usize)? {
                return Ok(false);
            }
        } else {
            let reach = self.reach(depth - 1);
            for child in (keep / reach..slots).rev() {
                let keep = keep.saturating_sub(child * reach);
                if !self.trim_tree(inode, table, child as usize, depth - 1, keep)? {
                    return Ok(false);
                }
            }
        }
        Ok(keep > 0 || self.detach(inode, (parent, slot), Run::single(block), Content::Indirect)?)
    }

    /// Frees the data blocks in slots `keep..end`, run by run.
    fn trim_leaves(
        &mut self,
        inode: &mut Inode,
        table: Table,
        keep: usize,
        mut end: usize,
    ) -> Result<bool> {
        let content =
            if inode.kind == Kind::Directory { Content::Directory } else { Content::Data };
        loop {
            let slots = self.table(inode, table)?;
            let Some(last) = (keep..end).rfind(|&slot| number(slots, slot) != 0) else {
                return Ok(true);
            };
            let continues = |slot| {
                let before = number(slots, slot - 1);
                before != 0 && before.checked_add(1) == Some(number(slots, slot))
            };
            let first = (keep + 1..=last).rfind(|&slot| !continues(slot)).unwrap_or(keep);
            let run = Run { start: BlockNo(number(slots, first)), len: (last - first + 1) as u32 };
            if !self.detach(inode, (table, first), run, content)? {
                return Ok(false);
            }
            end = first;
        }
    }

    /// Frees the run in the slots from `slot` on, unless this step has done enough.
    fn detach(
        &mut self,
        inode: &mut Inode,
        (table, slot): (Table, usize),
        run: Run,
        content: Content,
    ) -> Result<bool> {
        if self.store.transaction_is_long() {
            return Ok(false);
        }
        self.free_blocks(run, content)?;
        self.edit_table(inode, table, slot, run.len)?.fill(0);
        let sectors = inode.raw.sectors.checked_sub(run.len * self.geometry.sectors_per_block());
        inode.raw.sectors = sectors.ok_or(Damage::Inode(inode.no.0, "block count"))?;
        Ok(true)
    }
}
