//! Indexes of large directories: where each name is, and where there is room for another.
//!
//! An index is built when a directory is first searched, and kept right through every change.
//! Entries never move, so a position stays good until its entry is removed. When memory runs
//! short the indexes used longest ago go, and a directory too large by itself is searched in full.

use alloc::vec::Vec;

use hashbrown::HashTable;

use crate::InodeNo;
use crate::limits::INDEXED_DIRECTORIES;

/// In `room_from`: the block is not worth searching.
const FULL: u16 = u16::MAX;

#[derive(Default)]
pub struct Index {
    /// The hash of each name, and the offset of its entry in the directory.
    names: HashTable<(u32, u32)>,
    /// For each block, the offset of a record before which there is no room.
    room_from: Vec<u16>,
    /// The blocks that are not full. The last is tried first.
    with_room: Vec<u32>,
}

/// Spreads a hash over the 64 bits that the table uses both ends of.
#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

impl Index {
    /// The positions at which a name with this hash may be.
    #[inline]
    pub fn candidates(&self, hash: u32) -> impl Iterator<Item = u32> {
        self.names.iter_hash(widen(hash)).filter(move |name| name.0 == hash).map(|name| name.1)
    }

    #[inline]
    pub fn insert(&mut self, hash: u32, position: u32) {
        self.names.insert_unique(widen(hash), (hash, position), |name| widen(name.0));
    }

    #[inline]
    pub fn remove(&mut self, hash: u32, position: u32) {
        if let Ok(entry) = self.names.find_entry(widen(hash), |name| name.1 == position) {
            entry.remove();
        }
    }

    /// A block that may have room, and the record from which to look.
    #[inline]
    pub fn room(&self) -> Option<(u32, usize)> {
        self.with_room.last().map(|&block| (block, self.room_from[block as usize].into()))
    }

    /// The block that [`Self::room`] gave has none before `offset`, or none at all.
    #[inline]
    pub fn no_room_before(&mut self, offset: Option<usize>) {
        let Some(&block) = self.with_room.last() else { return };
        self.room_from[block as usize] = offset.map_or(FULL, |offset| offset as u16);
        if offset.is_none() {
            self.with_room.pop();
        }
    }

    /// The record at `offset` in `block` has slack.
    #[inline]
    pub fn add_room(&mut self, block: u32, offset: usize) {
        if self.room_from.len() <= block as usize {
            self.room_from.resize(block as usize + 1, FULL);
        }
        let from = &mut self.room_from[block as usize];
        if *from == FULL {
            self.with_room.push(block);
        }
        *from = (offset as u16).min(*from);
    }

    /// The most memory that this takes while `names` more are added to a directory of `blocks`.
    #[inline]
    fn peak_memory(&self, names: usize, blocks: u32) -> usize {
        let (have, need) = (self.names.allocation_size(), self.names.len() + names);
        // A table that grows has nine bytes for each of its buckets, and the old one beside it.
        let growth = match self.names.capacity() {
            capacity if need <= capacity => 0,
            _ => (2 * have).max(9 * (need * 8 / 7 + 1).next_power_of_two()) + 64,
        };
        have + growth + 3 * (size_of::<u16>() + size_of::<u32>()) * (blocks as usize + 4)
    }

    fn memory(&self) -> usize {
        self.names.allocation_size() + 2 * self.room_from.capacity() + 4 * self.with_room.capacity()
    }
}

pub struct Indexes {
    /// The one used last comes last. `None` stands for a directory that is too large.
    all: Vec<(InodeNo, Option<Index>)>,
    pub memory: usize,
    /// The last one may take this much without a look at the others.
    spare: usize,
}

impl Indexes {
    pub fn new(memory: usize) -> Indexes {
        Indexes { all: Vec::new(), memory, spare: 0 }
    }

    /// Whether a directory has an index or is known to be too large. It then counts as used last.
    #[inline]
    pub fn knows(&mut self, dir: InodeNo) -> bool {
        let Some(at) = self.all.iter().rposition(|(no, _)| *no == dir) else { return false };
        if at + 1 < self.all.len() {
            self.all[at..].rotate_left(1);
            self.spare = 0;
        }
        true
    }

    #[inline]
    pub fn get(&mut self, dir: InodeNo) -> Option<&mut Index> {
        if self.knows(dir) { self.all.last_mut()?.1.as_mut() } else { None }
    }

    /// Starts an empty index.
    pub fn add(&mut self, dir: InodeNo) {
        if self.all.len() == INDEXED_DIRECTORIES {
            self.all.remove(0);
        }
        self.all.push((dir, Some(Index::default())));
        self.spare = 0;
    }

    /// The index of a directory of `blocks` blocks, with memory for `names` more. If there is not
    /// that much, the directory has no index from now on.
    pub fn get_with_room(&mut self, dir: InodeNo, names: usize, blocks: u32) -> Option<&mut Index> {
        let needed = self.get(dir)?.peak_memory(names, blocks);
        if needed > self.memory {
            self.all.last_mut()?.1 = None;
            return None;
        }
        while needed > self.spare {
            let others = self.all.iter().rev().skip(1).flat_map(|(_, index)| index);
            self.spare = self.memory.saturating_sub(others.map(Index::memory).sum());
            if needed > self.spare {
                self.all.remove(0);
            }
        }
        let index = self.all.last_mut()?.1.as_mut()?;
        index.names.reserve(names, |name| widen(name.0));
        Some(index)
    }

    #[inline]
    pub fn remove(&mut self, dir: InodeNo) {
        if let Some(at) = self.all.iter().rposition(|(no, _)| *no == dir) {
            self.all.remove(at);
            self.spare = 0;
        }
    }

    pub fn clear(&mut self) {
        self.all.clear();
    }
}
