//! Where the blocks of the journal lie in the volume.
//!
//! A journal that was added to a full disk may lie in any number of pieces. Only so many are kept
//! in memory, and commits then use the part of the journal that those cover.

use alloc::vec::Vec;
use core::ops::Range;

use crate::layout::Run;
use crate::{Damage, Result, Unsupported};

pub struct Pieces {
    /// Each run of blocks, after the index in the journal of its first.
    by_index: Vec<(u32, Run)>,
    /// The same runs in the order of the disk, once all are known.
    by_place: Vec<Run>,
    /// How many blocks the pieces cover, once all are known.
    blocks: u32,
    most: usize,
}

impl Pieces {
    /// Memory for one piece, in a vector that may be growing and one that is not.
    pub const BYTES_EACH: usize = 44;

    /// For a journal of `blocks` blocks, of which the first `most` pieces are kept.
    pub fn new(blocks: u32, most: usize) -> Pieces {
        Pieces { by_index: Vec::new(), by_place: Vec::new(), blocks, most }
    }

    pub fn blocks(&self) -> u32 {
        self.blocks
    }

    pub fn unmapped(&self) -> Range<u32> {
        self.by_index.last().map_or(0, |(index, run)| index + run.len)..self.blocks
    }

    pub fn add(&mut self, run: Run) -> Result<()> {
        let rest = self.unmapped();
        self.by_index.push((rest.start, Run { len: run.len.min(rest.len() as u32), ..run }));
        if self.by_index.len() < self.most && !self.unmapped().is_empty() {
            return Ok(());
        }
        self.keep(self.most);
        let crossed = self.by_place.windows(2).any(|pair| pair[0].overlaps(pair[1]));
        if crossed { Err(Damage::Journal("place").into()) } else { Ok(()) }
    }

    /// Makes do with the first `most` of the pieces that are known.
    pub fn keep(&mut self, most: usize) {
        self.by_index.truncate(most);
        self.by_index.shrink_to_fit();
        self.blocks = self.unmapped().start;
        self.by_place = self.by_index.iter().map(|&(_, run)| run).collect();
        self.by_place.sort_unstable_by_key(|run| run.start);
    }

    pub fn overlap(&self, run: Run) -> bool {
        let before = self.by_place.partition_point(|piece| u64::from(piece.start.0) < run.end());
        self.by_place[..before].last().is_some_and(|piece| piece.overlaps(run))
    }

    /// The blocks from one of the journal's to the end of its piece.
    pub fn locate(&self, index: u32) -> Result<Run> {
        let after = self.by_index.partition_point(|&(first, _)| first <= index);
        match self.by_index[..after].last() {
            Some(&(first, run)) if index - first < run.len => {
                Ok(Run { start: run.start + (index - first), len: run.len - (index - first) })
            }
            _ => Err(Unsupported::JournalTooLarge.into()),
        }
    }
}
