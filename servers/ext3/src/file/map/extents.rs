//! The map of ext4: a B+ tree of extents, ordered by their index in the file.
//!
//! A branch has the index of the first entry of the node that it leads to. Blocks that `fallocate`
//! has reserved count as a hole, and filling that takes them.

use disk::Drive;
use zerocopy::{Immutable, IntoBytes};

use super::{Node, Span};
use crate::layout::extent::{Branch, ENTRY_SIZE, Extent, Header, MAX_DEPTH, index_in, offset_of};
use crate::layout::{BlockNo, Inode, Run, partition_point, read_at, write_at};
use crate::pool::Pool;
use crate::{Damage, Error, Result};

/// A node on the way down to some index.
#[derive(Clone, Copy)]
struct Step {
    node: Node,
    header: Header,
    /// How many of its entries start at that index or before.
    before: usize,
}

impl Step {
    fn count(&self) -> usize {
        self.header.count.into()
    }

    fn is_full(&self) -> bool {
        self.header.count == self.header.limit
    }

    /// The entry that the way goes through.
    fn slot(&self) -> usize {
        self.before.saturating_sub(1)
    }

    /// Puts `entries` in place of the `removed` ones from `slot` on. They must fit.
    fn splice<T: IntoBytes + Immutable + ?Sized>(
        &self,
        pool: &mut Pool<impl Drive>,
        inode: &mut Inode,
        (slot, removed): (usize, usize),
        entries: &T,
    ) -> Result<()> {
        let count = self.count() - removed + size_of_val(entries) / ENTRY_SIZE;
        let end = if count == self.count() { slot + removed } else { count.max(self.count()) };
        let bytes = self.node.edit(pool, inode, offset_of(slot)..offset_of(end))?;
        if count != self.count() {
            let rest = removed * ENTRY_SIZE..(self.count() - slot) * ENTRY_SIZE;
            bytes.copy_within(rest, size_of_val(entries));
        }
        write_at(bytes, 0, entries);
        let mut header = self.header;
        header.count = count as u16;
        write_at(self.node.edit(pool, inode, 0..size_of::<Header>())?, 0, &header);
        Ok(())
    }
}

/// The way from the root down to where some index is or would be.
struct Path {
    steps: [Step; MAX_DEPTH + 1],
    depth: usize,
    /// The last extent that starts at that index or before, if its leaf has one.
    extent: Option<Extent>,
    /// Where the next extent starts.
    next: u32,
}

impl Path {
    fn to(pool: &mut Pool<impl Drive>, inode: &Inode, index: u32) -> Result<Path> {
        let damage = Damage::Inode(inode.no.0, "extent");
        let header = Header::of(inode.raw.map.as_bytes()).ok_or(damage)?;
        let (mut node, depth, mut next) = (Node::Root, usize::from(header.depth), u32::MAX);
        let mut steps = [Step { node, header, before: 0 }; MAX_DEPTH + 1];
        for level in 0..=depth {
            let bytes = node.read(pool, inode)?;
            let header =
                Header::of(bytes).filter(|header| usize::from(header.depth) == depth - level);
            let header = header.ok_or(damage)?;
            let before =
                partition_point(header.count.into(), |slot| index_in(bytes, slot) <= index);
            let step = Step { node, header, before };
            steps[level] = step;
            if before < step.count() {
                next = next.min(index_in(bytes, before));
            }
            if level == depth {
                let extent = (before > 0).then(|| read_at(bytes, offset_of(step.slot())));
                return Ok(Path { steps, depth, extent, next });
            }
            let branch: Branch = read_at(bytes, offset_of(step.slot()));
            node = Node::Block(pool.check_block(branch.node)?);
        }
        Err(damage.into())
    }

    fn leaf(&self) -> &Step {
        &self.steps[self.depth]
    }

    /// The extent that has the block at `index`.
    fn covering(&self, index: u32) -> Option<Extent> {
        self.extent.filter(|extent| extent.end() > index.into())
    }
}

pub fn map(pool: &mut Pool<impl Drive>, inode: &Inode, index: u32, most: u32) -> Result<Span> {
    let path = Path::to(pool, inode, index)?;
    match path.covering(index).map(|extent| extent.from(index)) {
        Some(rest) if rest.is_written() => {
            pool.check_run(Run { len: rest.run().len.min(most), ..rest.run() }).map(Span::Mapped)
        }
        Some(rest) => Ok(Span::Hole(rest.run().len)),
        None => Ok(Span::Hole((path.next - index).max(1))),
    }
}

pub fn fill_hole(
    pool: &mut Pool<impl Drive>,
    inode: &mut Inode,
    index: u32,
    most: u32,
) -> Result<Run> {
    let path = Path::to(pool, inode, index)?;
    let Some(reserved) = path.covering(index) else {
        let run = inode.take_blocks(pool, most.min(Extent::LONGEST))?;
        return insert(pool, inode, path, Extent::new(index, run, true)).map(|()| run);
    };
    if reserved.is_written() {
        return Err(Damage::Inode(inode.no.0, "block past its end").into());
    }
    // The reserved extent falls into up to three: before the new blocks, these, and behind them.
    let rest = reserved.from(index);
    let run = pool.check_run(Run { len: most.min(rest.run().len), ..rest.run() })?;
    let before = (index > reserved.index).then(|| reserved.first(index - reserved.index));
    let behind = (run.len < rest.run().len).then(|| rest.from(index + run.len));
    let (leaf, written) = (path.leaf(), Extent::new(index, run, true));
    let previous = match leaf.slot().checked_sub(1).filter(|_| before.is_none()) {
        Some(slot) => Some(read_at::<Extent>(leaf.node.read(pool, inode)?, offset_of(slot))),
        None => None,
    };
    match previous.and_then(|previous| previous.joined(&written)) {
        Some(joined) => leaf.splice(pool, inode, (leaf.slot() - 1, 2), &joined)?,
        None => leaf.splice(pool, inode, (leaf.slot(), 1), &before.unwrap_or(written))?,
    }
    for extent in [before.map(|_| written), behind].into_iter().flatten() {
        let path = Path::to(pool, inode, extent.index)?;
        insert(pool, inode, path, extent)?;
    }
    Ok(run)
}

/// Adds an extent in a hole, which `path` leads to.
fn insert(
    pool: &mut Pool<impl Drive>,
    inode: &mut Inode,
    mut path: Path,
    extent: Extent,
) -> Result<()> {
    if let Some(joined) = path.extent.and_then(|last| last.joined(&extent)) {
        return path.leaf().splice(pool, inode, (path.leaf().slot(), 1), &joined);
    }
    // Each round makes room one level further down.
    for _ in 0..MAX_DEPTH + 3 {
        match path.steps[..=path.depth].iter().rposition(|step| !step.is_full()) {
            Some(level) if level == path.depth => return add_to_leaf(pool, inode, &path, extent),
            Some(level) => {
                split(pool, inode, &path.steps[level], &path.steps[level + 1], extent.index)?
            }
            None => deepen(pool, inode, &path.steps[0])?,
        }
        path = Path::to(pool, inode, extent.index)?;
    }
    Err(Damage::Inode(inode.no.0, "extent").into())
}

fn add_to_leaf(
    pool: &mut Pool<impl Drive>,
    inode: &mut Inode,
    path: &Path,
    extent: Extent,
) -> Result<()> {
    path.leaf().splice(pool, inode, (path.leaf().before, 0), &extent)?;
    if path.leaf().before > 0 {
        return Ok(());
    }
    // The leaf has a new first index, and so has each node above that starts with it.
    for step in path.steps[..path.depth].iter().rev() {
        let at = offset_of(step.slot());
        write_at(step.node.edit(pool, inode, at..at + size_of::<u32>())?, 0, &extent.index);
        if step.slot() > 0 {
            break;
        }
    }
    Ok(())
}

/// Moves the entries of a node from `slot` on to a new one. Returns the branch to that.
fn move_out(
    pool: &mut Pool<impl Drive>,
    inode: &mut Inode,
    from: &Step,
    slot: usize,
) -> Result<Branch> {
    let entries = from.node.read(pool, inode)?[offset_of(slot)..offset_of(from.count())].to_vec();
    let (block, size) = (Node::allocate(pool, inode)?, pool.geometry.block_size());
    let bytes = Node::Block(block).edit(pool, inode, 0..offset_of(from.count() - slot))?;
    write_at(bytes, 0, &Header::new(size, from.header.depth, from.count() - slot));
    write_at(bytes, offset_of(0), &entries[..]);
    Ok(Branch::new(read_at(&entries, 0), block))
}

/// Splits a full node whose parent has room, to make room for `index`.
fn split(
    pool: &mut Pool<impl Drive>,
    inode: &mut Inode,
    parent: &Step,
    full: &Step,
    index: u32,
) -> Result<()> {
    // A file that grows at its end leaves full nodes behind it.
    let keep = match (full.before == full.count(), full.header.depth) {
        (true, 0) => full.count(),
        (true, _) => full.count() - 1,
        (false, _) => full.count() / 2,
    };
    let mut branch = move_out(pool, inode, full, keep)?;
    if keep == full.count() {
        branch.index = index;
    }
    full.splice(pool, inode, (keep, full.count() - keep), &())?;
    parent.splice(pool, inode, (parent.slot() + 1, 0), &branch)
}

/// Moves the entries of the root into a node of their own.
fn deepen(pool: &mut Pool<impl Drive>, inode: &mut Inode, root: &Step) -> Result<()> {
    if usize::from(root.header.depth) == MAX_DEPTH {
        return Err(Error::TooLarge);
    }
    let branch = move_out(pool, inode, root, 0)?;
    set_root(inode, root.header.depth + 1, branch.as_bytes());
    Ok(())
}

fn set_root(inode: &mut Inode, depth: u16, entries: &[u8]) {
    let root = inode.raw.map.as_mut_bytes();
    root.fill(0);
    write_at(root, 0, &Header::new(root.len(), depth, entries.len() / ENTRY_SIZE));
    write_at(root, offset_of(0), entries);
}

pub fn trim(pool: &mut Pool<impl Drive>, inode: &mut Inode, keep: u32) -> Result<bool> {
    loop {
        let path = Path::to(pool, inode, u32::MAX)?;
        let last = path.extent.filter(|extent| extent.end() > keep.into());
        if last.is_none() && (path.depth == 0 || path.extent.is_some()) {
            return flatten(pool, inode).map(|()| true);
        }
        if pool.store.transaction_is_long() {
            return Ok(false);
        }
        if let Some(last) = last {
            // No more than a group's worth at a time, so that few bitmaps change.
            let piece = (last.end() as u32).saturating_sub(pool.geometry.blocks_per_group);
            let from = last.index.max(keep).max(piece);
            inode.give_back(pool, last.from(from).run(), inode.content())?;
            if from > last.index {
                let rest = last.first(from - last.index);
                path.leaf().splice(pool, inode, (path.leaf().slot(), 1), &rest)?;
                continue;
            }
        }
        remove_last(pool, inode, &path)?;
    }
}

/// Removes the last entry of the last leaf, and the nodes that are then empty.
fn remove_last(pool: &mut Pool<impl Drive>, inode: &mut Inode, path: &Path) -> Result<()> {
    for step in path.steps[..=path.depth].iter().rev() {
        match step.node {
            _ if step.count() > 1 => return step.splice(pool, inode, (step.slot(), 1), &()),
            Node::Block(block) => free_node(pool, inode, block)?,
            Node::Root => set_root(inode, 0, &[]),
        }
    }
    Ok(())
}

/// Takes the entries of the root's only child into the root, for as long as they fit.
fn flatten(pool: &mut Pool<impl Drive>, inode: &mut Inode) -> Result<()> {
    loop {
        let Path { steps: [root, child, ..], .. } = Path::to(pool, inode, 0)?;
        let fits = root.count() == 1 && offset_of(child.count()) <= size_of_val(&inode.raw.map);
        let (Node::Block(block), true) = (child.node, fits) else { return Ok(()) };
        let entries =
            child.node.read(pool, inode)?[offset_of(0)..offset_of(child.count())].to_vec();
        set_root(inode, child.header.depth, &entries);
        free_node(pool, inode, block)?;
    }
}

fn free_node(pool: &mut Pool<impl Drive>, inode: &mut Inode, block: BlockNo) -> Result<()> {
    inode.give_back(pool, Run::single(block), inode.map_content())
}
