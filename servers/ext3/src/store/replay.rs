//! Replaying the journal, ours or Linux's, after a power cut.
//!
//! First the log is only read, to learn which copy of each block is the latest. From then on the
//! device shows those copies, which is all that a read-only mount needs. A writable mount looks
//! the result over and then writes them home. Being cut off there does no harm: the log stays
//! until the last of them is safe.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use zerocopy::big_endian::U32;

use super::device::LoggedCopy;
use super::{Device, Journal, Store};
use crate::layout::journal::{self, Header, RevokeHeader, Tag, kind};
use crate::layout::{BlockNo, Run, read_at};
use crate::{Content, Damage, Disk, Result, Unsupported};

/// Bytes of memory for one block's entry, in a B-tree whose nodes are half full.
const BYTES_PER_COPY: usize = 36;

/// What a transaction says about a block.
enum Event {
    Logged(BlockNo, LoggedCopy),
    Revoked(BlockNo),
}

/// A place in the log.
#[derive(Clone, Copy)]
struct Cursor {
    index: u32,
    sequence: u32,
    /// Blocks until it has gone all the way round.
    left: u32,
}

struct Reader<'a, D> {
    journal: &'a Journal,
    device: &'a mut Device<D>,
    block: Vec<u8>,
}

impl<D: Disk> Store<D> {
    /// Makes reads show what the log holds. Returns how much of `memory` that takes.
    pub fn read_log(&mut self, memory: usize) -> Result<usize> {
        let Some(journal) = &mut self.journal else { return Ok(0) };
        let volume_blocks = self.superblock.blocks;
        let sb = &journal.superblock;
        let left = sb.blocks.get() - sb.first.get();
        let mut at = Cursor { index: sb.start.get(), sequence: sb.sequence.get(), left };
        let block = alloc::vec![0; self.device.block_size()];
        let mut reader = Reader { journal, device: &mut self.device, block };
        let mut latest = BTreeMap::new();

        // Each transaction is read three times: is it complete, what does it log, and what does
        // it revoke? Its revokes cover its own copies too, wherever they stand.
        while journal.needs_replay()
            && let Some(next) = reader.transaction(at, |_| Ok(()))?
        {
            reader.transaction(at, |event| {
                let Event::Logged(home, copy) = event else { return Ok(()) };
                if home.0 >= volume_blocks || journal.overlaps(Run::single(home)) {
                    return Err(Damage::Journal("block number").into());
                }
                latest.insert(home, copy);
                let fits = latest.len() * BYTES_PER_COPY <= memory;
                fits.then_some(()).ok_or(Unsupported::JournalTooLarge.into())
            })?;
            reader.transaction(at, |event| {
                if let Event::Revoked(home) = event {
                    latest.remove(&home);
                }
                Ok(())
            })?;
            at = next;
        }

        // Parts of an unfinished commit may lie about, so its number is never used again.
        journal.sequence = at.sequence.wrapping_add(1);
        self.device.unreplayed = latest;
        self.drop_clean_blocks();
        Ok(self.device.unreplayed.len() * BYTES_PER_COPY)
    }

    /// Writes home what [`Store::read_log`] found.
    pub fn replay(&mut self) -> Result<()> {
        let mut block = alloc::vec![0; self.device.block_size()];
        while let Some((&home, _)) = self.device.unreplayed.first_key_value() {
            self.device.read(home, &mut block, Content::Other)?;
            self.device.write(home, &block, Content::Other)?;
            self.device.unreplayed.remove(&home);
        }
        self.in_use = self.superblock.needs_recovery();
        self.empty_log()
    }
}

impl<D: Disk> Reader<'_, D> {
    /// Reports the events of the transaction at `at`. Returns where the next one would start, or
    /// `None` if this one has no commit block.
    fn transaction(
        &mut self,
        mut at: Cursor,
        mut report: impl FnMut(Event) -> Result<()>,
    ) -> Result<Option<Cursor>> {
        // An unfinished transaction may hold torn blocks. Only in a finished one are they damage.
        let mut malformed = false;
        while let Some(block) = self.advance(&mut at)? {
            self.device.read(block, &mut self.block, Content::Journal)?;
            let header: Header = read_at(&self.block, 0);
            if header.magic != journal::MAGIC || header.sequence != at.sequence {
                break;
            }
            match header.kind.get() {
                kind::DESCRIPTOR => self.descriptor(&mut at, &mut report)?,
                kind::REVOKE => {
                    let length = read_at::<RevokeHeader>(&self.block, 0).length.get() as usize;
                    let records = self.block.get(size_of::<RevokeHeader>()..length);
                    malformed |= records.is_none();
                    for record in records.unwrap_or_default().chunks_exact(size_of::<U32>()) {
                        report(Event::Revoked(BlockNo(read_at::<U32>(record, 0).get())))?;
                    }
                }
                kind::COMMIT if malformed => return Err(Damage::Journal("revoke block").into()),
                kind::COMMIT => {
                    return Ok(Some(Cursor { sequence: at.sequence.wrapping_add(1), ..at }));
                }
                _ => break,
            }
        }
        Ok(None)
    }

    /// Steps over the copies that the descriptor in `self.block` announces.
    fn descriptor(
        &self,
        at: &mut Cursor,
        report: &mut impl FnMut(Event) -> Result<()>,
    ) -> Result<()> {
        let mut offset = size_of::<Header>();
        while offset + size_of::<Tag>() <= self.block.len()
            && let Some(block) = self.advance(at)?
        {
            let tag: Tag = read_at(&self.block, offset);
            let has = |flag: u16| tag.flags.get() & flag != 0;
            let copy = LoggedCopy { at: block, escaped: has(Tag::ESCAPED) };
            report(Event::Logged(BlockNo(tag.home.get()), copy))?;
            if has(Tag::LAST) {
                break;
            }
            offset += size_of::<Tag>() + if has(Tag::SAME_UUID) { 0 } else { Tag::UUID_SIZE };
        }
        Ok(())
    }

    /// The block under the cursor, which moves on round the ring.
    fn advance(&self, at: &mut Cursor) -> Result<Option<BlockNo>> {
        let Some(left) = at.left.checked_sub(1) else { return Ok(None) };
        let block = self.journal.locate(at.index)?;
        let sb = &self.journal.superblock;
        let index = if at.index + 1 == sb.blocks.get() { sb.first.get() } else { at.index + 1 };
        *at = Cursor { index, left, ..*at };
        Ok(Some(block))
    }
}
