//! Blocks in memory, each with its state. The cache does no I/O: only a clean block that is not
//! pinned is evicted, and the store sees to it that there always is one.

use alloc::boxed::Box;
use alloc::vec::Vec;

use disk::Content;
use zerocopy::{FromBytes, FromZeros};

use crate::layout::BlockNo;

/// How a cached block relates to the disk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// The slot holds no block.
    Vacant,
    /// The same as at its home.
    Clean,
    /// Allocated since the last commit. Nothing on the disk leads to it yet, so it may be written
    /// home without going through the journal.
    Fresh,
    /// Changed since the last commit. It must not be written home before the next.
    Changed,
    /// Safe in the journal, and not yet written home.
    Committed,
}

impl State {
    fn is_unwritten(self) -> bool {
        matches!(self, State::Fresh | State::Changed | State::Committed)
    }
}

/// A place in the cache. It keeps its block until the next [`Cache::claim`], or for as long as
/// the block is not clean.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Slot(u32);

const NONE: Slot = Slot(u32::MAX);

pub struct Tag {
    pub block: BlockNo,
    pub content: Content,
    /// The journal has a copy that a replay would write home.
    pub in_journal: bool,
    /// For the layers above, to remember what they have checked. It starts as 0.
    pub note: u64,
    state: State,
    recently_used: bool,
    /// How often the clock's hand has passed it since it was last found used.
    idle_laps: u8,
    pinned: bool,
    is_listed: bool,
    /// The next slot in the same bucket, or the next vacant one.
    next: Slot,
}

/// For how many laps of the clock's hand a block may stay unused, where a file's data gets one.
/// Otherwise copying a tree would push out the directories and inodes that the next command needs.
const METADATA_LAPS: u8 = 16;

const CHUNK_SIZE: usize = 64 << 10;

/// Aligned so that touching a block touches one page.
#[derive(FromBytes)]
#[repr(C, align(4096))]
struct Chunk([u8; CHUNK_SIZE]);

pub struct Cache {
    block_shift: u32,
    capacity: usize,
    tags: Vec<Tag>,
    chunks: Vec<Box<Chunk>>,
    /// Chains of slots, by the low bits of the block number.
    buckets: Vec<Slot>,
    vacant: Slot,
    /// Where the search for a block to evict goes on.
    clock_hand: usize,
    counts: [usize; 5],
    /// The slots that parked calls have fetched, oldest first.
    pins: Vec<Slot>,
    /// The slots that differ from their home, and some that no longer do. It spares a commit a look
    /// at every tag.
    listed: Vec<Slot>,
}

impl Cache {
    /// Bytes spent on a block besides its content: its tag, its bucket and its place in the lists
    /// of a commit, all in vectors that may be growing.
    const OVERHEAD: usize = 128;

    pub fn new(block_shift: u32, memory: usize) -> Cache {
        Cache {
            block_shift,
            capacity: (memory - CHUNK_SIZE) / ((1 << block_shift) + Self::OVERHEAD),
            tags: Vec::new(),
            chunks: Vec::new(),
            buckets: alloc::vec![NONE; 64],
            vacant: NONE,
            clock_hand: 0,
            counts: [0; 5],
            pins: Vec::new(),
            listed: Vec::new(),
        }
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Bytes in the blocks of a full cache.
    pub fn memory(&self) -> usize {
        self.capacity << self.block_shift
    }

    pub fn count(&self, state: State) -> usize {
        self.counts[state as usize]
    }

    /// Blocks that differ from their home, and so cannot be evicted.
    pub fn unwritten(&self) -> usize {
        self.count(State::Fresh) + self.count(State::Changed) + self.count(State::Committed)
    }

    fn bucket(&self, block: BlockNo) -> usize {
        // Folding in the high bits keeps apart the bitmaps of different groups.
        (block.0 ^ block.0 >> 13) as usize & (self.buckets.len() - 1)
    }

    pub fn find(&mut self, block: BlockNo) -> Option<Slot> {
        let mut slot = self.buckets[self.bucket(block)];
        loop {
            let tag = self.tags.get_mut(slot.0 as usize)?;
            if tag.block == block {
                tag.recently_used = true;
                return Some(slot);
            }
            slot = tag.next;
        }
    }

    pub fn tag(&mut self, slot: Slot) -> &mut Tag {
        &mut self.tags[slot.0 as usize]
    }

    pub fn peek(&self, slot: Slot) -> &[u8] {
        let at = (slot.0 as usize) << self.block_shift;
        &self.chunks[at / CHUNK_SIZE].0[at % CHUNK_SIZE..][..1 << self.block_shift]
    }

    pub fn bytes(&mut self, slot: Slot) -> &mut [u8] {
        self.bytes_and_note(slot).0
    }

    pub fn bytes_and_note(&mut self, slot: Slot) -> (&mut [u8], &mut u64) {
        let at = (slot.0 as usize) << self.block_shift;
        let bytes = &mut self.chunks[at / CHUNK_SIZE].0[at % CHUNK_SIZE..][..1 << self.block_shift];
        (bytes, &mut self.tags[slot.0 as usize].note)
    }

    pub fn state(&self, slot: Slot) -> State {
        self.tags[slot.0 as usize].state
    }

    pub fn set_state(&mut self, slot: Slot, state: State) {
        let old = core::mem::replace(&mut self.tag(slot).state, state);
        self.counts[old as usize] -= 1;
        self.counts[state as usize] += 1;
        if state.is_unwritten() && !core::mem::replace(&mut self.tag(slot).is_listed, true) {
            self.listed.push(slot);
        }
    }

    /// The blocks in one of the unwritten states, in the order of the disk.
    pub fn all(&mut self, state: State) -> Vec<(BlockNo, Slot)> {
        let mut found = Vec::with_capacity(self.count(state));
        self.listed.retain(|&slot| {
            let tag = &mut self.tags[slot.0 as usize];
            found.extend((tag.state == state).then_some((tag.block, slot)));
            tag.is_listed = tag.state.is_unwritten();
            tag.is_listed
        });
        found.sort_unstable_by_key(|&(block, _)| block);
        found
    }

    /// A clean slot for a block that is not cached, for the caller to fill. There is none only if
    /// the heap is exhausted.
    pub fn claim(&mut self, block: BlockNo, content: Content) -> Option<Slot> {
        if self.vacant == NONE && self.grow().is_none() {
            let victim = self.victim()?;
            self.remove(victim);
        }
        let slot = self.vacant;
        self.vacant = self.tag(slot).next;
        let tag = self.tag(slot);
        (tag.block, tag.content, tag.in_journal, tag.recently_used) = (block, content, false, true);
        tag.note = 0;
        self.set_state(slot, State::Clean);
        self.link(slot);
        Some(slot)
    }

    /// The same, filled with what the disk holds.
    pub fn insert(&mut self, block: BlockNo, content: Content, bytes: &[u8]) -> Option<Slot> {
        self.claim(block, content).inspect(|&slot| self.bytes(slot).copy_from_slice(bytes))
    }

    pub fn remove(&mut self, slot: Slot) {
        let Tag { block, next, .. } = *self.tag(slot);
        let bucket = self.bucket(block);
        let mut previous = self.buckets[bucket];
        if previous == slot {
            self.buckets[bucket] = next;
        } else {
            while self.tag(previous).next != slot {
                previous = self.tag(previous).next;
            }
            self.tag(previous).next = next;
        }
        if core::mem::take(&mut self.tag(slot).pinned) {
            self.pins.retain(|&pin| pin != slot);
        }
        self.set_state(slot, State::Vacant);
        self.tag(slot).next = core::mem::replace(&mut self.vacant, slot);
    }

    pub fn remove_clean(&mut self, spare_pinned: bool) {
        for slot in (0..self.tags.len() as u32).map(Slot) {
            if self.state(slot) == State::Clean && !(spare_pinned && self.tag(slot).pinned) {
                self.remove(slot);
            }
        }
    }

    pub fn most_pins(&self) -> usize {
        self.capacity / 8
    }

    pub fn is_out_of_pins(&self) -> bool {
        self.pins.len() >= self.most_pins()
    }

    /// Keeps a block from being evicted, if a pin is left.
    pub fn pin(&mut self, slot: Slot) {
        if !self.is_out_of_pins() && !core::mem::replace(&mut self.tag(slot).pinned, true) {
            self.pins.push(slot);
        }
    }

    /// Starts to note which pinned blocks are used.
    pub fn watch_pins(&mut self) {
        self.pins.iter().for_each(|slot| self.tags[slot.0 as usize].recently_used = false);
    }

    /// Lets go of the others. To be `lenient` spares the oldest, up to half of all the pins.
    pub fn unpin_unused(&mut self, lenient: bool) {
        let mut spared = 0..if lenient { self.most_pins() / 2 } else { 0 };
        self.pins.retain(|slot| {
            let tag = &mut self.tags[slot.0 as usize];
            tag.pinned = spared.next().is_some() || tag.recently_used;
            tag.pinned
        });
    }

    fn link(&mut self, slot: Slot) {
        let bucket = self.bucket(self.tags[slot.0 as usize].block);
        self.tag(slot).next = core::mem::replace(&mut self.buckets[bucket], slot);
    }

    /// Adds a vacant slot, when there is no other.
    fn grow(&mut self) -> Option<()> {
        let slots = self.tags.len();
        if slots == self.capacity {
            return None;
        }
        if slots << self.block_shift == self.chunks.len() * CHUNK_SIZE {
            self.chunks.push(Chunk::new_box_zeroed().ok()?);
        }
        if slots == self.buckets.len() {
            self.buckets = alloc::vec![NONE; 4 * slots];
            (0..slots as u32).for_each(|slot| self.link(Slot(slot)));
        }
        self.tags.push(Tag {
            block: BlockNo(0),
            content: Content::Other,
            in_journal: false,
            note: 0,
            state: State::Vacant,
            recently_used: false,
            idle_laps: 0,
            pinned: false,
            is_listed: false,
            next: NONE,
        });
        self.counts[State::Vacant as usize] += 1;
        self.vacant = Slot(slots as u32);
        Some(())
    }

    /// The clock algorithm: the next clean block that has not been used for long enough.
    fn victim(&mut self) -> Option<Slot> {
        for _ in 0..usize::from(1 + METADATA_LAPS) * self.tags.len() {
            self.clock_hand = (self.clock_hand + 1) % self.tags.len();
            let tag = &mut self.tags[self.clock_hand];
            if tag.state != State::Clean || tag.pinned {
                continue;
            }
            tag.idle_laps =
                if core::mem::take(&mut tag.recently_used) { 0 } else { tag.idle_laps + 1 };
            if tag.idle_laps >= if tag.content == Content::Data { 1 } else { METADATA_LAPS } {
                return Some(Slot(self.clock_hand as u32));
            }
        }
        None
    }
}
