//! The map of ext2 and ext3. The inode holds the numbers of the first twelve blocks, then the roots
//! of three trees of indirect blocks, one, two and three levels deep. A zero anywhere is a hole.

use disk::{Content, Drive};

use super::{Node, Span};
use crate::layout::{BlockNo, Geometry, Inode, Run, read_at, write_at};
use crate::pool::Pool;
use crate::{Damage, Error, Result};

const DIRECT_BLOCKS: u32 = 12;
const SLOT_SIZE: usize = size_of::<u32>();

/// How many blocks a slot leads to if `depth` levels of indirect blocks lie below it.
fn reach(geometry: &Geometry, depth: u32) -> u32 {
    1 << (depth * (geometry.block_shift - SLOT_SIZE.ilog2()))
}

/// The index of the first block in the tree of this depth.
fn first_index(geometry: &Geometry, depth: u32) -> u32 {
    DIRECT_BLOCKS + (1..depth).map(|shallower| reach(geometry, shallower)).sum::<u32>()
}

/// How many blocks a file can have.
pub fn reach_of_all(geometry: &Geometry) -> u32 {
    first_index(geometry, 4)
}

/// How many of `blocks` can hold data, if the rest are to map them.
pub fn data_among(geometry: &Geometry, blocks: u32) -> u32 {
    let indirect = blocks / reach(geometry, 1) + blocks / reach(geometry, 2) + 4;
    reach_of_all(geometry).min(blocks - indirect)
}

/// The block number in one slot of a node.
fn number(node: &[u8], slot: u32) -> u32 {
    read_at(node, SLOT_SIZE * slot as usize)
}

/// A place on the way down to a block.
#[derive(Clone, Copy)]
struct Position {
    node: Node,
    slot: u32,
    /// Levels of indirect blocks below this slot.
    depth: u32,
    /// The block's index among those that this slot leads to.
    rest: u32,
}

impl Position {
    /// The slot in the inode that leads to block `index`.
    fn top(geometry: &Geometry, index: u32) -> Result<Position> {
        if index < DIRECT_BLOCKS {
            return Ok(Position { node: Node::Root, slot: index, depth: 0, rest: 0 });
        }
        let depth = (1..=3).find(|depth| index < first_index(geometry, depth + 1));
        depth
            .map(|depth| Position::of_tree(depth, index - first_index(geometry, depth)))
            .ok_or(Error::TooLarge)
    }

    fn of_tree(depth: u32, rest: u32) -> Position {
        Position { node: Node::Root, slot: DIRECT_BLOCKS + depth - 1, depth, rest }
    }

    /// One level down, into the indirect block that this slot names.
    fn descend(self, geometry: &Geometry, block: BlockNo) -> Position {
        let (depth, reach) = (self.depth - 1, reach(geometry, self.depth - 1));
        Position {
            node: Node::Block(block),
            slot: self.rest / reach,
            depth,
            rest: self.rest % reach,
        }
    }

    /// The slot behind the last of its node that is of its depth.
    fn end(self, geometry: &Geometry) -> u32 {
        match self.node {
            Node::Root => DIRECT_BLOCKS.max(self.slot + 1),
            Node::Block(_) => reach(geometry, 1),
        }
    }

    /// The bytes of `count` slots from here on, to change.
    fn edit<'a>(
        self,
        pool: &'a mut Pool<impl Drive>,
        inode: &'a mut Inode,
        count: u32,
    ) -> Result<&'a mut [u8]> {
        let start = SLOT_SIZE * self.slot as usize;
        self.node.edit(pool, inode, start..start + SLOT_SIZE * count as usize)
    }
}

pub fn map(pool: &mut Pool<impl Drive>, inode: &Inode, index: u32, most: u32) -> Result<Span> {
    let mut at = Position::top(&pool.geometry, index)?;
    loop {
        let reach = reach(&pool.geometry, at.depth);
        let look = (at.end(&pool.geometry) - at.slot).min(most.div_ceil(reach));
        let node = at.node.read(pool, inode)?;
        let first = number(node, at.slot);
        let length = |step: u32| {
            let follows = |n| number(node, at.slot + n) == first.wrapping_add(n * step);
            (1..look).find(|&n| !follows(n)).unwrap_or(look.max(1))
        };
        if first == 0 {
            return Ok(Span::Hole(length(0) * reach - at.rest));
        }
        if at.depth == 0 {
            let run = Run { start: BlockNo(first), len: length(1) };
            return pool.check_run(run).map(Span::Mapped);
        }
        at = at.descend(&pool.geometry, pool.check_block(first)?);
    }
}

pub fn fill_hole(
    pool: &mut Pool<impl Drive>,
    inode: &mut Inode,
    index: u32,
    most: u32,
) -> Result<Run> {
    let mut at = Position::top(&pool.geometry, index)?;
    while at.depth > 0 {
        let block = match number(at.node.read(pool, inode)?, at.slot) {
            0 => {
                let block = Node::allocate(pool, inode)?;
                attach(pool, inode, at, Run::single(block))?.start
            }
            number => pool.check_block(number)?,
        };
        at = at.descend(&pool.geometry, block);
    }
    let run = inode.take_blocks(pool, most.min(at.end(&pool.geometry) - at.slot))?;
    attach(pool, inode, at, run)
}

/// Enters a run in the slots from `at` on.
fn attach(pool: &mut Pool<impl Drive>, inode: &mut Inode, at: Position, run: Run) -> Result<Run> {
    let no = inode.no;
    for (slot, block) in at.edit(pool, inode, run.len)?.chunks_mut(SLOT_SIZE).zip(run.blocks()) {
        if number(slot, 0) != 0 {
            return Err(Damage::Inode(no.0, "block past its end").into());
        }
        write_at(slot, 0, &block.0);
    }
    Ok(run)
}

pub fn trim(pool: &mut Pool<impl Drive>, inode: &mut Inode, keep: u32) -> Result<bool> {
    for depth in (1..=3).rev() {
        let keep = keep.saturating_sub(first_index(&pool.geometry, depth));
        if !trim_tree(pool, inode, Position::of_tree(depth, keep))? {
            return Ok(false);
        }
    }
    let direct = Position { node: Node::Root, slot: keep, depth: 0, rest: 0 };
    Ok(keep >= DIRECT_BLOCKS || trim_leaves(pool, inode, direct)?)
}

/// Frees the blocks from `at.rest` on in the tree that hangs from one slot.
fn trim_tree(pool: &mut Pool<impl Drive>, inode: &mut Inode, at: Position) -> Result<bool> {
    let root = number(at.node.read(pool, inode)?, at.slot);
    if root == 0 || at.rest >= reach(&pool.geometry, at.depth) {
        return Ok(true);
    }
    let block = pool.check_block(root)?;
    let first = at.descend(&pool.geometry, block);
    if first.depth == 0 {
        if !trim_leaves(pool, inode, first)? {
            return Ok(false);
        }
    } else {
        for slot in (first.slot..first.end(&pool.geometry)).rev() {
            let rest = if slot == first.slot { first.rest } else { 0 };
            if !trim_tree(pool, inode, Position { slot, rest, ..first })? {
                return Ok(false);
            }
        }
    }
    Ok(at.rest > 0 || detach(pool, inode, at, Run::single(block), inode.map_content())?)
}

/// Frees the data blocks in the slots from `from` on, run by run.
fn trim_leaves(pool: &mut Pool<impl Drive>, inode: &mut Inode, from: Position) -> Result<bool> {
    let mut end = from.end(&pool.geometry);
    loop {
        let node = from.node.read(pool, inode)?;
        let Some(last) = (from.slot..end).rfind(|&slot| number(node, slot) != 0) else {
            return Ok(true);
        };
        let continues = |slot| {
            let before = number(node, slot - 1);
            before != 0 && before.checked_add(1) == Some(number(node, slot))
        };
        let slot = (from.slot + 1..=last).rfind(|&slot| !continues(slot)).unwrap_or(from.slot);
        let run = Run { start: BlockNo(number(node, slot)), len: last - slot + 1 };
        if !detach(pool, inode, Position { slot, ..from }, run, inode.content())? {
            return Ok(false);
        }
        end = slot;
    }
}

/// Frees the run in the slots from `at` on, unless this step has done enough.
fn detach(
    pool: &mut Pool<impl Drive>,
    inode: &mut Inode,
    at: Position,
    run: Run,
    content: Content,
) -> Result<bool> {
    if pool.store.transaction_is_long() {
        return Ok(false);
    }
    inode.give_back(pool, run, content)?;
    at.edit(pool, inode, run.len)?.fill(0);
    Ok(true)
}
