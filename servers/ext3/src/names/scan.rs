//! Directories with no index on the disk: those of one block, those on a volume without
//! `dir_index`, and large ones that were made as plain lists, as `mke2fs -d` makes them.
//!
//! They are searched block by block. So that a large one is not read through for every new name,
//! a block that was searched in vain leaves a *sieve*: a Bloom filter of its names, an eighth of its
//! size, and its largest slack. A sieve may pass a name that is not there, but never stops one that
//! is, so neither a removal nor a transaction that is undone makes it wrong.

use alloc::vec::Vec;

use disk::Drive;

use super::bookmarks::Search;
use super::directory::{Directory, Place};
use super::{Names, quick_hash};
use crate::Result;
use crate::layout::entry::{self, Record};
use crate::layout::{Geometry, InodeNo};
use crate::pool::Pool;

/// A directory of fewer blocks is simply read.
const MIN_BLOCKS: u32 = 4;
/// Directories that have sieves at one time.
const DIRECTORIES: usize = 16;
/// A word of a filter stands for this many bytes of its block.
const BYTES_PER_WORD: usize = 64;
/// For a block that has not been read, any slack and any name is possible.
const UNKNOWN: u64 = u64::MAX;

/// The sieves of the directories used last, the latest last.
pub struct Sieves {
    all: Vec<(InodeNo, Vec<u64>)>,
    pub memory: usize,
}

/// Those of one directory. For each block the largest slack, and then the words of the filter.
struct Sieve<'a> {
    words: &'a mut [u64],
    per_block: usize,
}

impl Sieves {
    pub fn new(memory: usize) -> Sieves {
        Sieves { all: Vec::new(), memory }
    }

    pub fn forget(&mut self, dir: InodeNo) {
        self.all.retain(|(other, _)| *other != dir);
    }

    /// Covers as many of the directory's blocks as there is memory for.
    fn of(&mut self, geometry: &Geometry, dir: &Directory) -> Sieve<'_> {
        let (blocks, per_block) =
            (dir.blocks(geometry), 1 + geometry.block_size() / BYTES_PER_WORD);
        if blocks < MIN_BLOCKS || dir.is_indexed(geometry) {
            return Sieve { words: &mut [], per_block };
        }
        let known = self.all.iter().position(|(other, _)| *other == dir.inode.no);
        let (no, mut words) = known.map_or((dir.inode.no, Vec::new()), |at| self.all.remove(at));
        // Half is kept for the copy that a growing vector makes.
        let most = self.memory / 2 / size_of::<u64>();
        let wanted = (blocks.next_multiple_of(16) as usize * per_block).min(most).max(words.len());
        let others =
            |all: &[(_, Vec<u64>)]| all.iter().map(|(_, words)| words.len()).sum::<usize>();
        while self.all.len() == DIRECTORIES || others(&self.all) + wanted > most {
            self.all.remove(0);
        }
        words.reserve_exact(wanted - words.len());
        words.resize(wanted, UNKNOWN);
        self.all.push((no, words));
        Sieve { words: self.all.last_mut().map_or(&mut [], |(_, words)| words), per_block }
    }
}

impl Sieve<'_> {
    fn block(&mut self, index: u32) -> Option<&mut [u64]> {
        self.words.get_mut(index as usize * self.per_block..)?.get_mut(..self.per_block)
    }

    /// The word of a block that a name has its four bits in, and those bits.
    fn bits(per_block: usize, name: &[u8]) -> (usize, u64) {
        let hash = quick_hash(name);
        let bits = (0..4).fold(0, |bits, n| bits | 1 << (hash >> (6 * n) & 63));
        (1 + (hash >> 24) as usize % (per_block - 1), bits)
    }

    /// Makes a block's sieve anew.
    fn learn(&mut self, pool: &mut Pool<impl Drive>, dir: &Directory, index: u32) -> Result<()> {
        let Some(words) = self.block(index) else { return Ok(()) };
        let records = dir.records(pool, index)?;
        words.fill(0);
        let learnt = entry::each(dir.inode.no, &records, |record| {
            let (word, bits) = Self::bits(words.len(), record.name);
            words[word] |= if record.is_live() { bits } else { 0 };
            words[0] = words[0].max(record.slack() as u64);
        });
        learnt.inspect_err(|_| words.fill(UNKNOWN))
    }

    /// A block has gained a name or lost one.
    fn changed(&mut self, index: u32, name: &[u8]) {
        if let Some(words) = self.block(index) {
            let (word, bits) = Self::bits(words.len(), name);
            words[word] |= bits;
            words[0] = UNKNOWN;
        }
    }
}

impl Names {
    /// Tries each block whose sieve `passes`, until `attempt` has a result.
    fn scan<D: Drive, T>(
        &mut self,
        (pool, dir): (&mut Pool<D>, &Directory),
        search: Search,
        passes: impl Fn(&[u64]) -> bool,
        attempt: impl Fn(&mut Pool<D>, u32) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let (mut sieve, blocks) = (self.sieves.of(&pool.geometry, dir), dir.blocks(&pool.geometry));
        self.bookmarks.resume(dir.inode.no, search, 0, |position| {
            for index in *position as u32..blocks {
                if sieve.block(index).is_none_or(|words| passes(words)) {
                    *position = index.into();
                    dir.read_ahead(pool, index)?;
                    if let Some(result) = attempt(pool, index)? {
                        return Ok(Some(result));
                    }
                    sieve.learn(pool, dir, index)?;
                }
            }
            Ok(None)
        })
    }

    pub(super) fn scan_for_name(
        &mut self,
        pool: &mut Pool<impl Drive>,
        dir: &Directory,
        name: &[u8],
    ) -> Result<Option<Place>> {
        let (word, bits) = Sieve::bits(1 + pool.geometry.block_size() / BYTES_PER_WORD, name);
        self.scan(
            (pool, dir),
            Search::Name(name.into()),
            |words| words[word] & bits == bits,
            |pool, index| dir.find_in(pool, index, |record| record.is(name)),
        )
    }

    /// Adds an entry to the first block that has room. Returns false if none has.
    pub(super) fn scan_for_room(
        &mut self,
        pool: &mut Pool<impl Drive>,
        dir: &Directory,
        record: Record,
    ) -> Result<bool> {
        let added = self.scan(
            (pool, dir),
            Search::Room(record.used()),
            |words| words[0] >= record.used() as u64,
            |pool, index| Ok(dir.add_in(pool, index, record)?.then_some(index)),
        )?;
        Ok(added.map(|index| self.note_change(&pool.geometry, dir, index, record.name)).is_some())
    }

    /// Adds an entry in a new block.
    pub(super) fn append(
        &mut self,
        pool: &mut Pool<impl Drive>,
        dir: &mut Directory,
        record: Record,
    ) -> Result<()> {
        let index = dir.grow(pool)?;
        entry::pack(dir.rewrite(pool, index)?, [record]);
        self.note_change(&pool.geometry, dir, index, record.name);
        Ok(())
    }

    /// A block of a directory has gained this name, or lost it.
    pub(super) fn note_change(
        &mut self,
        geometry: &Geometry,
        dir: &Directory,
        index: u32,
        name: &[u8],
    ) {
        self.sieves.of(geometry, dir).changed(index, name);
    }
}
