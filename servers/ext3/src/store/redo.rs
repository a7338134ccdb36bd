//! A log of uncommitted changes in memory that outlives the process, so that a server that crashes
//! loses none of them.
//!
//! ```text
//! | head | record | bytes | record | bytes | ...
//! ```
//!
//! Each finished transaction appends the bytes that it left in blocks. The owner publishes the log's
//! length along with its own state, and whatever lies past that length is ignored. A commit empties
//! the log. Numbers are little-endian, and all lengths are whole words of eight bytes.

use core::sync::atomic::{Ordering, compiler_fence};

use disk::Content;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::layout::{Superblock, read_at, write_at};

/// Memory that outlives a mount, for the changes that it has not committed.
pub struct Redo {
    /// 1 MiB or more. The larger it is, the more seldom it makes a commit due.
    pub area: &'static mut [u8],
    /// Called once a commit is durable, and before the area is used again. It must publish a
    /// length of 0.
    pub on_commit: fn(),
}

pub const WORD: usize = size_of::<u64>();

const MAGIC: [u8; 8] = *b"ext redo";
/// Changes with the meaning of any field or note, since another build may read the log.
const VERSION: u8 = 1;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Head {
    magic: [u8; 8],
    pub uuid: [u8; 16],
    /// The superblock's `state` as the first mount found it.
    pub volume_state: u16,
    version: u8,
    /// A [`Stage`]. It is one byte, so that a crash cannot tear it.
    stage: u8,
    /// The number that the commit under way has in the journal.
    pub sequence: u32,
    /// How much of the log that commit covers.
    committing: u64,
}

#[derive(Clone, Copy)]
enum Stage {
    /// The log lacks a change, and is of no use until the next commit.
    Overflowed,
    Logging,
    Committing,
}

pub mod kind {
    /// The bytes go at `offset` in the block.
    pub const EDIT: u8 = 1;
    /// The same, and the rest of the block is zeros.
    pub const REPLACE: u8 = 2;
    /// The same for a block that has just been allocated.
    pub const FRESH: u8 = 3;
    /// The bytes fill blocks that have just been allocated, from this one on.
    pub const STREAM: u8 = 4;
    /// `value` blocks are freed, from this one on.
    pub const FREE: u8 = 5;
    /// `block` is the first orphan, and `value` the features that a writer must know.
    pub const TOTALS: u8 = 6;
}

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Record {
    pub kind: u8,
    /// The place of the block's [`Content`] among that type's variants.
    pub content: u8,
    pub offset: u16,
    pub block: u32,
    /// For a cached block, its note.
    pub value: u64,
    /// Of the bytes that follow.
    pub length: u32,
    /// Of those, and of the fields above.
    pub checksum: u32,
}

impl Record {
    pub fn content(&self) -> Option<Content> {
        use Content::*;
        let cached = [Other, Superblock, Descriptors, InodeTable, Directory, Indirect, Data];
        let more = [BlockBitmap, InodeBitmap, Extents, JournalMap];
        cached.into_iter().chain(more).find(|&content| content as u8 == self.content)
    }
}

/// A checksum over words. It is to catch stray writes, and costs little more than a copy.
#[derive(Default)]
struct Sum(u64);

impl Sum {
    fn add(&mut self, word: [u8; WORD]) {
        self.0 = self.0.wrapping_add(u64::from_le_bytes(word)).rotate_left(29);
    }

    fn finish(mut self, record: Record) -> u32 {
        let fields = Record { checksum: 0, ..record };
        fields.as_bytes().as_chunks().0.iter().for_each(|&word| self.add(word));
        // Multiplying by a large odd number carries every bit into the upper half.
        (self.0.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as u32
    }
}

impl Redo {
    /// Whether the area holds a log, and the records in its first `length` bytes are whole.
    pub fn is_sound(&self, length: usize) -> bool {
        let head = self.head();
        let is_whole = |length: usize| {
            let mut covered = 0;
            self.records(length).all(|(record, bytes)| {
                covered += size_of::<Record>() + bytes.len();
                let mut sum = Sum::default();
                bytes.as_chunks().0.iter().for_each(|&word| sum.add(word));
                bytes.len().is_multiple_of(WORD) && sum.finish(record) == record.checksum
            }) && covered == length
        };
        (head.magic, head.version) == (MAGIC, VERSION)
            && match self.committing() {
                Some(committing) => length <= committing && is_whole(committing),
                None => head.stage == Stage::Logging as u8 && is_whole(length),
            }
    }

    pub(super) fn head(&self) -> Head {
        read_at(self.area, 0)
    }

    /// How much of the log a commit covers, if one has begun and is not known to have ended.
    pub(super) fn committing(&self) -> Option<usize> {
        let head = self.head();
        (head.stage == Stage::Committing as u8).then_some(head.committing as usize)
    }

    /// The records in the first `length` bytes of the log, each with its bytes.
    pub(super) fn records(&self, length: usize) -> impl Iterator<Item = (Record, &[u8])> {
        let log = self.area.get(size_of::<Head>()..).and_then(|log| log.get(..length));
        let mut rest = log.unwrap_or_default();
        core::iter::from_fn(move || {
            let (record, after) = Record::read_from_prefix(rest).ok()?;
            let bytes;
            (bytes, rest) = after.split_at_checked(record.length as usize)?;
            Some((record, bytes))
        })
    }

    /// The process may die at any instruction, so what comes before must be in memory first.
    fn set_stage(&mut self, stage: Stage) {
        compiler_fence(Ordering::SeqCst);
        self.area[core::mem::offset_of!(Head, stage)] = stage as u8;
        compiler_fence(Ordering::SeqCst);
    }
}

/// The writing side.
pub struct RedoLog {
    pub redo: Redo,
    /// Bytes in the records of finished transactions.
    pub length: usize,
    /// The same with those of the running one.
    end: usize,
    overflowed: bool,
}

impl RedoLog {
    /// The least area, which has room for the largest transaction.
    pub const MIN_AREA: usize = 1 << 20;

    /// Starts an empty log.
    pub fn new(mut redo: Redo, volume: &Superblock) -> RedoLog {
        redo.set_stage(Stage::Overflowed);
        let (uuid, volume_state, stage) = (volume.uuid, volume.state, Stage::Overflowed as u8);
        let (magic, version) = (MAGIC, VERSION);
        let head = Head { magic, uuid, volume_state, version, stage, sequence: 0, committing: 0 };
        write_at(redo.area, 0, &head);
        redo.set_stage(Stage::Logging);
        RedoLog::resume(redo, 0)
    }

    /// Goes on with a log that has `length` bytes.
    pub fn resume(redo: Redo, length: usize) -> RedoLog {
        RedoLog { redo, length, end: length, overflowed: false }
    }

    /// Bytes that can still be logged.
    pub fn room(&self) -> usize {
        if self.overflowed { 0 } else { self.redo.area.len() - size_of::<Head>() - self.end }
    }

    /// Adds a record to the running transaction.
    pub fn append(&mut self, mut record: Record, bytes: &[u8]) {
        let size = size_of::<Record>() + bytes.len();
        if size > self.room() {
            self.overflowed = true;
            return self.redo.set_stage(Stage::Overflowed);
        }
        let place = &mut self.redo.area[size_of::<Head>() + self.end..][..size];
        let (fields, copy) = place.split_at_mut(size_of::<Record>());
        let mut sum = Sum::default();
        for (to, &word) in copy.as_chunks_mut().0.iter_mut().zip(bytes.as_chunks().0) {
            *to = word;
            sum.add(word);
        }
        record.length = bytes.len() as u32;
        record.checksum = sum.finish(record);
        write_at(fields, 0, &record);
        self.end += size;
    }

    pub fn finish(&mut self) {
        self.length = self.end;
    }

    pub fn roll_back(&mut self) {
        self.end = self.length;
    }

    /// Comes before the first write of the commit that has this number in the journal.
    pub fn begin_commit(&mut self, sequence: u32) {
        if !self.overflowed && self.redo.committing().is_none() {
            let head = Head { sequence, committing: self.length as u64, ..self.redo.head() };
            write_at(self.redo.area, 0, &head);
            self.redo.set_stage(Stage::Committing);
        }
    }

    /// Takes that back, for a commit that never reached the journal.
    pub fn cancel_commit(&mut self) {
        self.redo.set_stage(Stage::Logging);
    }

    /// The commit is durable.
    pub fn end_commit(&mut self) {
        (self.redo.on_commit)();
        self.redo.set_stage(Stage::Logging);
        (self.length, self.end, self.overflowed) = (0, 0, false);
    }
}
