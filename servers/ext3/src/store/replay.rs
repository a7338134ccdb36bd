//! Replaying the journal, ours or Linux's, after a power cut.
//!
//! First the log is only read, to learn which copy of each block is the latest. From then on the
//! device shows those copies, which is all that a read-only mount needs. A writable mount looks
//! the result over and then writes them home. Being cut off there does no harm: the log stays
//! until the last of them is safe.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use disk::{Content, Drive};

use super::device::LoggedCopy;
use super::{Device, Journal, Store};
use crate::layout::journal::{self, Checksums, Commit, FastCommitHead, Header, Tag};
use crate::layout::journal::{TransactionSum, incompat, kind};
use crate::layout::superblock::STATE_ERRORS;
use crate::layout::{BlockNo, Run, read_at};
use crate::limits::JOURNAL_PIECES;
use crate::{Damage, Result, Unsupported};

/// Bytes of memory for one block's entry, in a B-tree whose nodes are half full.
const BYTES_PER_COPY: usize = 36;
/// Blocks of the log that are read at once, at the least.
const READ_AHEAD: u32 = 64;

/// What a transaction says about a block.
enum Event {
    Logged(u64, LoggedCopy),
    Revoked(u64),
}

/// A place in the log.
#[derive(Clone, Copy)]
struct Cursor {
    index: u32,
    sequence: u32,
    /// Blocks until it has gone all the way round.
    left: u32,
    /// When the transaction before was committed.
    time: u64,
}

/// How a transaction ends. A cursor is where the next would start.
enum End {
    /// Its commit block never reached the disk.
    Unfinished,
    Sound(Cursor),
    /// It has a commit block, but something in it cannot be right.
    Unsound(Cursor, &'static str),
}

struct Reader<'a, D> {
    journal: &'a Journal,
    device: &'a mut Device<D>,
}

impl<D: Drive> Store<D> {
    /// Takes up the journal whose superblock is in `first`, in a file of `blocks` blocks.
    pub fn open_journal(&mut self, first: BlockNo, blocks: u32) -> Result<()> {
        let bytes = self.device.read_ahead(Run::single(first), 1, Content::Journal)?;
        // The cache is still empty, and the replay is over before it fills.
        self.journal = Some(Journal::new(bytes, blocks, self.cache.memory() / 2)?);
        self.note_journal_error();
        Ok(())
    }

    /// Linux notes an error in the journal when it can no longer trust itself to write elsewhere.
    pub fn note_journal_error(&mut self) {
        if self.journal.as_ref().is_some_and(|journal| journal.superblock.error != 0) {
            self.superblock.state |= STATE_ERRORS;
        }
    }

    /// Makes reads show what the log holds. Returns how much of `memory` that takes.
    pub fn read_log(&mut self, memory: usize) -> Result<usize> {
        let Some(journal) = &mut self.journal else { return Ok(0) };
        let volume_blocks = self.superblock.blocks;
        let inside = |home| u32::try_from(home).ok().filter(|&n| n < volume_blocks).map(BlockNo);
        let sb = &journal.superblock;
        let left = if journal.needs_replay() { sb.ring_end() - sb.first.get() } else { 0 };
        let mut at = Cursor { index: sb.start.get(), sequence: sb.sequence.get(), left, time: 0 };
        let mut reader = Reader { journal, device: &mut self.device };
        let mut latest = BTreeMap::new();

        // Each transaction is read three times: is it sound, what does it log, and what does it
        // revoke? Its revokes cover its own copies too, wherever they stand.
        while let Some(next) = reader.verify(at)? {
            reader.walk(at, false, |event| {
                let Event::Logged(home, copy) = event else { return Ok(()) };
                let home = inside(home).filter(|&home| !journal.overlaps(Run::single(home)));
                latest.insert(home.ok_or(Damage::Journal("block number"))?, copy);
                let fits = latest.len() * BYTES_PER_COPY <= memory;
                fits.then_some(()).ok_or(Unsupported::JournalTooLarge.into())
            })?;
            reader.walk(at, false, |event| {
                if let Event::Revoked(home) = event
                    && let Some(home) = inside(home)
                {
                    latest.remove(&home);
                }
                Ok(())
            })?;
            at = next;
        }
        reader.refuse_fast_commits(at.sequence)?;

        // Parts of an unfinished commit may lie about, so its number is never used again.
        journal.sequence = at.sequence.wrapping_add(1);
        journal.pieces.keep(JOURNAL_PIECES);
        self.device.unreplayed = latest;
        self.drop_clean_blocks();
        Ok(self.device.unreplayed.len() * BYTES_PER_COPY)
    }

    /// Writes home what [`Store::read_log`] found.
    pub fn replay(&mut self) -> Result<()> {
        let Some(journal) = &mut self.journal else { return Ok(()) };
        // Whoever wrote the log may have died before its flush. Were its commit block lost now,
        // the blocks written home would be half of a transaction.
        self.device.flush()?;
        let mut block = Vec::new();
        while let Some((&home, &LoggedCopy { at, escaped })) =
            self.device.unreplayed.first_key_value()
        {
            // Copies of neighbouring blocks mostly lie side by side too.
            let ahead = Run { start: at, len: READ_AHEAD.min(self.superblock.blocks - at.0) };
            block.clear();
            block.extend_from_slice(self.device.read_ahead(ahead, 1, Content::Journal)?);
            if escaped {
                block[..journal::MAGIC.len()].copy_from_slice(&journal::MAGIC);
            }
            self.device.write(home, &block, Content::Other)?;
            self.device.unreplayed.remove(&home);
        }
        self.in_use = self.superblock.needs_recovery();
        self.replayed = true;
        journal.write_empty(&mut self.device)?;
        self.device.send()
    }
}

impl<D: Drive> Reader<'_, D> {
    /// Where the next transaction would start, or `None` if the log ends before this one.
    fn verify(&mut self, at: Cursor) -> Result<Option<Cursor>> {
        match self.walk(at, true, |_| Ok(()))? {
            End::Unfinished => Ok(None),
            End::Sound(next) => Ok(Some(next)),
            // An asynchronous commit is known to have finished only if another follows it.
            End::Unsound(next, _)
                if self.journal.superblock.has(incompat::ASYNC_COMMIT)
                    && matches!(self.walk(next, false, |_| Ok(()))?, End::Unfinished) =>
            {
                Ok(None)
            }
            End::Unsound(_, what) => Err(Damage::Journal(what).into()),
        }
    }

    /// Reports the events of the transaction at `at`. Only if it is to `verify` them does it read
    /// the copies.
    fn walk(
        &mut self,
        mut at: Cursor,
        verify: bool,
        mut report: impl FnMut(Event) -> Result<()>,
    ) -> Result<End> {
        let dialect = self.journal.dialect;
        let verify = verify && dialect.checksums != Checksums::None;
        let summed = verify && dialect.checksums == Checksums::V1;
        // An unfinished transaction may hold torn blocks. Only in a finished one are they damage.
        let (mut flaw, mut sum) = (None, TransactionSum::START);
        while let Some(place) = self.advance(&mut at)? {
            let mut block = self.read(place)?.to_vec();
            let header: Header = read_at(&block, 0);
            if header.magic != journal::MAGIC || header.sequence != at.sequence {
                break;
            }
            if !dialect.is_sealed(&block) {
                flaw = Some("checksum");
            }
            match header.kind.get() {
                kind::DESCRIPTOR => {
                    if summed {
                        sum.add(&block);
                    }
                    for tag in dialect.tags(&block) {
                        let Some(place) = self.advance(&mut at)? else { break };
                        let copy = LoggedCopy { at: place.start, escaped: tag.has(Tag::ESCAPED) };
                        report(Event::Logged(tag.home, copy))?;
                        if summed {
                            sum.add(self.read(place)?);
                        } else if verify {
                            let found =
                                dialect.copy_checksum(at.sequence, self.read(place)?, false);
                            flaw = flaw.or((found != tag.checksum).then_some("checksum"));
                        }
                    }
                }
                kind::REVOKE => match dialect.revokes(&block) {
                    Some(mut homes) => homes.try_for_each(|home| report(Event::Revoked(home)))?,
                    None => flaw = Some("revoke block"),
                },
                kind::COMMIT => {
                    let commit: Commit = read_at(&block, 0);
                    // A commit from before the journal had checksums has none.
                    if summed && commit.checksum_kind != [0; 4] && commit.checksum != sum.0 {
                        flaw = Some("checksum");
                    }
                    let sequence = at.sequence.wrapping_add(1);
                    let next = Cursor { sequence, time: commit.time.get(), ..at };
                    let Some(flaw) = flaw else { return Ok(End::Sound(next)) };
                    // `mke2fs` need not clear the journal, so an older volume's log may lie there.
                    let stale = next.time < at.time;
                    let unsealed = !dialect.is_sealed(&block);
                    block[size_of::<Commit>()..].fill(0);
                    let torn = unsealed && dialect.is_sealed(&block);
                    return Ok(if stale || torn {
                        End::Unfinished
                    } else {
                        End::Unsound(next, flaw)
                    });
                }
                _ => break,
            }
        }
        Ok(End::Unfinished)
    }

    /// Fast commits hold what was synced after the last whole transaction. To replay the log
    /// without them would lose that.
    fn refuse_fast_commits(&mut self, sequence: u32) -> Result<()> {
        let sb = &self.journal.superblock;
        let first = sb.ring_end().saturating_add(1);
        if self.journal.needs_replay() && first < sb.blocks.get() {
            let place = Run::single(self.journal.pieces.locate(first)?.start);
            if read_at::<FastCommitHead>(self.read(place)?, 0).opens(sequence) {
                return Err(Unsupported::FastCommit.into());
            }
        }
        Ok(())
    }

    fn read(&mut self, place: Run) -> Result<&[u8]> {
        self.device.read_ahead(place, READ_AHEAD, Content::Journal)
    }

    /// The blocks from the cursor on. It moves on by one, round the ring.
    fn advance(&self, at: &mut Cursor) -> Result<Option<Run>> {
        let Some(left) = at.left.checked_sub(1) else { return Ok(None) };
        let place = self.journal.pieces.locate(at.index)?;
        let sb = &self.journal.superblock;
        let index = if at.index + 1 == sb.ring_end() { sb.first.get() } else { at.index + 1 };
        *at = Cursor { index, left, ..*at };
        Ok(Some(place))
    }
}
