//! The index of a directory: finding a name by its hash, and splitting blocks to add one.
//!
//! A directory gets an index when it outgrows its first block. Each leaf has the names of one range
//! of hashes, in no order. Removing a name leaves the index as it is.

use alloc::vec::Vec;

use disk::Drive;
use zerocopy::IntoBytes;

use super::directory::{Directory, Place, capacity};
use crate::layout::entry::{self, Record};
use crate::layout::hash::{Algorithm, Hasher};
use crate::layout::index::{self, Branch, Counts, Info, NODE_START, ROOT_START, offset_of};
use crate::layout::{Geometry, InodeNo, flag, partition_point, read_at, write_at};
use crate::pool::Pool;
use crate::{Damage, Error, Result};

/// The root, and below it one level of nodes, or two with `large_dir`.
const MAX_LEVELS: usize = 3;
/// The bits of a branch's block index that are not reserved.
const BLOCK_BITS: u32 = (1 << 28) - 1;

fn max_levels(geometry: &Geometry) -> usize {
    if geometry.large_directories { MAX_LEVELS } else { MAX_LEVELS - 1 }
}

fn damage(dir: &Directory) -> Error {
    Damage::Index(dir.inode.no.0).into()
}

/// A node on the way down to a leaf.
#[derive(Clone, Copy, Default)]
struct Step {
    /// Its index in the directory. The root is 0.
    block: u32,
    count: usize,
    limit: usize,
    /// The branch that the way goes through.
    slot: usize,
    /// The hash of the branch after that, here or further up.
    next: Option<u32>,
}

impl Step {
    fn start(&self) -> usize {
        if self.block == 0 { ROOT_START } else { NODE_START }
    }

    fn branches(&self, pool: &mut Pool<impl Drive>, dir: &Directory) -> Result<Vec<Branch>> {
        let bytes = dir.block(pool, self.block)?;
        Ok((0..self.count).map(|slot| read_at(bytes, offset_of(self.start(), slot))).collect())
    }

    /// Gives the node these branches, which must fit. The hash of the first is not kept.
    fn set_branches(
        &self,
        pool: &mut Pool<impl Drive>,
        dir: &Directory,
        branches: &[Branch],
    ) -> Result<()> {
        let counts =
            Counts { limit: limit(&pool.geometry, self.start()), count: branches.len() as u16 };
        let bytes = dir.edit(pool, self.block, self.start(), size_of_val(branches))?;
        write_at(bytes, 0, branches);
        write_at(bytes, 0, &counts);
        Ok(())
    }

    /// Adds a branch right after the one that the way goes through.
    fn insert(&self, pool: &mut Pool<impl Drive>, dir: &Directory, branch: Branch) -> Result<()> {
        let mut branches = self.branches(pool, dir)?;
        branches.insert(self.slot + 1, branch);
        self.set_branches(pool, dir, &branches)
    }
}

fn limit(geometry: &Geometry, start: usize) -> u16 {
    index::limit(geometry.block_size(), start, geometry.checksum_seed.is_some())
}

/// The way from the root down to a leaf.
pub struct Route {
    pub hasher: Hasher,
    steps: [Step; MAX_LEVELS],
    levels: usize,
    pub leaf: u32,
}

impl Route {
    /// Reads the root. The route leads nowhere until [`seek`](Self::seek).
    pub fn open(pool: &mut Pool<impl Drive>, dir: &Directory) -> Result<Route> {
        let info: Info = read_at(dir.block(pool, 0)?, Info::OFFSET);
        let levels = usize::from(info.levels) + 1;
        let is_sound = (info.zero, info.length.into()) == (0, size_of::<Info>());
        match (pool.geometry.hasher, Algorithm::from_number(info.algorithm)) {
            (Some(hasher), Some(algorithm)) if is_sound && levels <= max_levels(&pool.geometry) => {
                Ok(Route {
                    hasher: Hasher { algorithm, ..hasher },
                    steps: Default::default(),
                    levels,
                    leaf: 0,
                })
            }
            _ => Err(damage(dir)),
        }
    }

    /// The route to the first leaf that may have a name, and the name's hash.
    fn to(pool: &mut Pool<impl Drive>, dir: &Directory, name: &[u8]) -> Result<(Route, u32)> {
        let mut route = Route::open(pool, dir)?;
        let hash = route.hasher.hash(name);
        route.seek(pool, dir, hash).map(|()| (route, hash))
    }

    /// Goes to the first leaf that may have names with this hash.
    pub fn seek(&mut self, pool: &mut Pool<impl Drive>, dir: &Directory, hash: u32) -> Result<()> {
        self.descend(pool, dir, 0, |_, hashes, count| {
            partition_point(count - 1, |n| hashes(n + 1) <= hash)
        })
    }

    /// The hash at which the next leaf starts. If it is odd, names with one hash lie in both.
    pub fn next_hash(&self) -> Option<u32> {
        self.steps[self.levels - 1].next
    }

    /// Goes to the next leaf. There must be one.
    pub fn advance(&mut self, pool: &mut Pool<impl Drive>, dir: &Directory) -> Result<()> {
        let top = self.steps[..self.levels].iter().rposition(|step| step.slot + 1 < step.count);
        let top = top.ok_or(damage(dir))?;
        let slot = self.steps[top].slot + 1;
        self.descend(
            pool,
            dir,
            top,
            |level, _, count| if level == top { slot.min(count - 1) } else { 0 },
        )
    }

    /// Goes down from level `top`. At each level `choose` picks a slot, knowing each branch's hash
    /// and how many there are.
    fn descend(
        &mut self,
        pool: &mut Pool<impl Drive>,
        dir: &Directory,
        top: usize,
        choose: impl Fn(usize, &dyn Fn(usize) -> u32, usize) -> usize,
    ) -> Result<()> {
        let mut block = self.steps[top].block;
        for level in top..self.levels {
            let start = Step { block, ..Step::default() }.start();
            let (limit, blocks) = (limit(&pool.geometry, start), dir.blocks(&pool.geometry));
            let bytes = dir.block(pool, block)?;
            let counts: Counts = read_at(bytes, start);
            if counts.limit != limit || !(1..=limit).contains(&counts.count) {
                return Err(damage(dir));
            }
            let branch = |slot| read_at::<Branch>(bytes, offset_of(start, slot));
            let (count, limit) = (counts.count.into(), limit.into());
            let slot = choose(level, &|slot| branch(slot).hash, count);
            let above = level.checked_sub(1).and_then(|above| self.steps[above].next);
            let next = (slot + 1 < count).then(|| branch(slot + 1).hash).or(above);
            self.steps[level] = Step { block, count, limit, slot, next };
            block = branch(slot).block & BLOCK_BITS;
            if !(1..blocks).contains(&block) {
                return Err(damage(dir));
            }
        }
        self.leaf = block;
        Ok(())
    }
}

pub fn find(pool: &mut Pool<impl Drive>, dir: &Directory, name: &[u8]) -> Result<Option<Place>> {
    let (mut route, hash) = Route::to(pool, dir, name)?;
    for _ in 0..dir.blocks(&pool.geometry) {
        let found = dir.find_in(pool, route.leaf, |record| record.is(name))?;
        if found.is_some() || route.next_hash() != Some(hash | 1) {
            return Ok(found);
        }
        route.advance(pool, dir)?;
    }
    Err(damage(dir))
}

/// The leaf that a name belongs in, unless names with its hash lie in several.
pub fn only_leaf(pool: &mut Pool<impl Drive>, dir: &Directory, name: &[u8]) -> Result<Option<u32>> {
    let (route, hash) = Route::to(pool, dir, name)?;
    Ok((route.next_hash() != Some(hash | 1)).then_some(route.leaf))
}

/// Returns false if the index is full.
pub fn add(pool: &mut Pool<impl Drive>, dir: &mut Directory, record: Record) -> Result<bool> {
    // Each round makes room one level further down. A leaf of long names may be split twice.
    for _ in 0..2 * (MAX_LEVELS + 2) {
        let (route, _) = Route::to(pool, dir, record.name)?;
        if dir.add_in(pool, route.leaf, record)? {
            return Ok(true);
        }
        let leaf = dir.records(pool, route.leaf)?.into_owned();
        let records = children(dir.inode.no, &leaf)?;
        if used(&records) + record.used() <= capacity(&pool.geometry) {
            // The room is there, but in crumbs.
            entry::pack(dir.rewrite(pool, route.leaf)?, records);
            continue;
        }
        let steps = &route.steps[..route.levels];
        match steps.iter().rposition(|step| step.count < step.limit) {
            Some(level) if level + 1 == steps.len() => split_leaf(pool, dir, &route, records)?,
            Some(level) => split_node(pool, dir, &steps[level], &steps[level + 1])?,
            None if route.levels == max_levels(&pool.geometry) => return Ok(false),
            None => deepen(pool, dir, &route)?,
        }
    }
    Err(damage(dir))
}

fn children(dir: InodeNo, block: &[u8]) -> Result<Vec<Record<'_>>> {
    let mut records = Vec::new();
    entry::each(dir, block, |record| records.extend(record.is_child().then_some(*record)))?;
    Ok(records)
}

fn used(records: &[Record]) -> usize {
    records.iter().map(Record::used).sum()
}

/// Moves the half of a leaf's names that has the higher hashes to a new leaf.
fn split_leaf(
    pool: &mut Pool<impl Drive>,
    dir: &mut Directory,
    route: &Route,
    mut records: Vec<Record>,
) -> Result<()> {
    let hash = |record: &Record| route.hasher.hash(record.name);
    records.sort_by_cached_key(hash);
    let half = used(&records) / 2;
    let (low, high) =
        records.split_at(partition_point(records.len(), |n| used(&records[..=n]) <= half));
    let (Some(last), Some(first)) = (low.last(), high.first()) else { return Err(damage(dir)) };
    let block = dir.grow(pool)?;
    entry::pack(dir.rewrite(pool, route.leaf)?, low.iter().copied());
    entry::pack(dir.rewrite(pool, block)?, high.iter().copied());
    let hash = hash(first) | u32::from(hash(first) == hash(last));
    route.steps[route.levels - 1].insert(pool, dir, Branch { hash, block })
}

/// Moves half of a full node's branches to a new node. Its parent has room.
fn split_node(
    pool: &mut Pool<impl Drive>,
    dir: &mut Directory,
    parent: &Step,
    full: &Step,
) -> Result<()> {
    let branches = full.branches(pool, dir)?;
    let (low, high) = branches.split_at(branches.len() / 2);
    let block = new_node(pool, dir, high)?;
    full.set_branches(pool, dir, low)?;
    parent.insert(pool, dir, Branch { hash: high[0].hash, block })
}

/// Moves the branches of the root into a node of their own.
fn deepen(pool: &mut Pool<impl Drive>, dir: &mut Directory, route: &Route) -> Result<()> {
    let branches = route.steps[0].branches(pool, dir)?;
    let block = new_node(pool, dir, &branches)?;
    set_root(pool, dir, route.hasher, route.levels as u8, block)
}

fn new_node(pool: &mut Pool<impl Drive>, dir: &mut Directory, branches: &[Branch]) -> Result<u32> {
    let block = dir.grow(pool)?;
    entry::pack(dir.edit(pool, block, 0, pool.geometry.block_size())?, []);
    Step { block, ..Step::default() }.set_branches(pool, dir, branches).map(|()| block)
}

/// Makes the first block a root with one branch, and `levels` of nodes below it.
fn set_root(
    pool: &mut Pool<impl Drive>,
    dir: &Directory,
    hasher: Hasher,
    levels: u8,
    block: u32,
) -> Result<()> {
    let (_, parent) = dir.parent_entry(pool)?;
    let (algorithm, length) = (hasher.algorithm as u8, size_of::<Info>() as u8);
    let dots = dir.dots(&pool.geometry, parent);
    let bytes = dir.edit(pool, 0, 0, pool.geometry.block_size())?;
    entry::pack(bytes, dots);
    write_at(bytes, Info::OFFSET, Info { algorithm, length, levels, ..Info::default() }.as_bytes());
    Step::default().set_branches(pool, dir, &[Branch { hash: 0, block }])
}

/// Gives a directory of one block an index, with all its names in one leaf.
pub fn start(pool: &mut Pool<impl Drive>, dir: &mut Directory, hasher: Hasher) -> Result<()> {
    let first = dir.records(pool, 0)?.into_owned();
    let (records, block) = (children(dir.inode.no, &first)?, dir.grow(pool)?);
    if used(&records) > capacity(&pool.geometry) {
        return Err(dir.damage());
    }
    entry::pack(dir.rewrite(pool, block)?, records);
    set_root(pool, dir, hasher, 0, block)?;
    dir.inode.raw.flags |= flag::INDEXED;
    Ok(())
}
