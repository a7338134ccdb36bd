//! Writing transactions to the [redo log](super::redo), and doing them again after a crash.
//!
//! A crash may fall in the middle of a commit. With a journal, that commit is then on the disk whole
//! or not at all, and the log is applied only in the second case. Without one the disk may hold any
//! part of it, and the log is applied over that: it sets every byte that the commit changes.

use disk::{Content, Drive};

use super::cache::State;
use super::redo::{Record, Redo, RedoLog, WORD, kind};
use super::{Store, Undo};
use crate::layout::superblock::STATE_ERRORS;
use crate::layout::{BlockNo, Run};
use crate::{Error, Result};

impl<D: Drive> Store<D> {
    /// Logs every transaction from now on. All before now must have been committed.
    pub fn keep_redo(&mut self, redo: Redo) -> Result<()> {
        if redo.area.len() < RedoLog::MIN_AREA {
            return Err(Error::RedoLog);
        }
        self.redo = Some(RedoLog::new(redo, &self.superblock));
        Ok(())
    }

    pub fn logged(&self) -> usize {
        self.redo.as_ref().map_or(0, |log| log.length)
    }

    /// Blocks that a transaction can log.
    pub(super) fn room_to_log(&self) -> usize {
        self.redo.as_ref().map_or(usize::MAX, |log| log.room() / self.device.block_size())
    }

    pub(super) fn log_commit(&mut self) {
        let sequence = self.journal.as_ref().map_or(0, |journal| journal.sequence);
        self.redo.iter_mut().for_each(|log| log.begin_commit(sequence));
    }

    pub(super) fn log_stream(&mut self, run: Run, bytes: &[u8]) {
        if let Some(log) = &mut self.redo {
            let record = Record { kind: kind::STREAM, block: run.start.0, ..Record::default() };
            log.append(record, &bytes[..run.len as usize * self.device.block_size()]);
        }
    }

    /// The steps that could undo the transaction say which bytes it has changed.
    pub(super) fn log_transaction(&mut self) {
        let Some(log) = &mut self.redo else { return };
        for step in &self.undo {
            let (Undo::Restore { slot, offset, len, .. } | Undo::Discard { slot, offset, len }) =
                *step;
            let kind = match step {
                Undo::Restore { .. } => kind::EDIT,
                Undo::Discard { .. } if self.cache.state(slot) == State::Fresh => kind::FRESH,
                Undo::Discard { .. } => kind::REPLACE,
            };
            let tag = self.cache.tag(slot);
            let (block, content, value) = (tag.block.0, tag.content as u8, tag.note);
            let (start, end) = (usize::from(offset), usize::from(offset + len));
            let (bytes, part) =
                (self.cache.peek(slot), start / WORD * WORD..end.next_multiple_of(WORD));
            let offset = part.start as u16;
            log.append(
                Record { kind, content, offset, block, value, ..Record::default() },
                &bytes[part],
            );
        }
        let mut note = |kind, block, value: u32| {
            log.append(Record { kind, block, value: value.into(), ..Record::default() }, &[]);
        };
        self.freed.iter().for_each(|run| note(kind::FREE, run.start.0, run.len));
        let (new, old) = (self.totals, self.old_totals);
        if (new.first_orphan, new.ro_compat) != (old.first_orphan, old.ro_compat) {
            note(kind::TOTALS, new.first_orphan, new.ro_compat);
        }
        log.finish();
    }

    /// Whether a log is sound, and was written for this volume.
    pub fn can_redo(&self, redo: &Redo, length: usize) -> bool {
        let size = self.device.block_size();
        let fits = |(record, bytes): (Record, &[u8])| {
            let inside = |blocks: u64| {
                blocks.saturating_add(record.block.into()) <= self.superblock.blocks.into()
            };
            match record.kind {
                kind::EDIT | kind::REPLACE | kind::FRESH => {
                    let end = usize::from(record.offset) + bytes.len();
                    inside(1) && end <= size && record.content().is_some()
                }
                kind::STREAM => {
                    bytes.len().is_multiple_of(size) && inside((bytes.len() / size) as u64)
                }
                kind::FREE => inside(record.value),
                kind::TOTALS => record.block <= self.superblock.inodes,
                _ => false,
            }
        };
        redo.is_sound(length)
            && redo.head().uuid == self.superblock.uuid
            && redo.records(redo.committing().unwrap_or(length)).all(fits)
    }

    /// Replays the journal if it was `interrupted`, and puts what the log holds back into the cache.
    /// A commit must follow before anything is allocated, because blocks may have been freed.
    pub fn redo(&mut self, redo: Redo, length: usize, interrupted: bool) -> Result<()> {
        let (head, committing) = (redo.head(), redo.committing());
        let mut log = RedoLog::resume(redo, length);
        let landed = match &self.journal {
            // Reading an interrupted log skips a number.
            Some(journal) => {
                let next = journal.sequence.wrapping_sub(interrupted.into());
                let landed = committing.is_some() && next != head.sequence;
                if !landed {
                    log.cancel_commit();
                }
                landed
            }
            None => {
                log = RedoLog::resume(log.redo, committing.unwrap_or(length));
                // It is our own mark that says that the volume was not unmounted.
                let state = head.volume_state | self.superblock.state & STATE_ERRORS;
                self.in_use = core::mem::replace(&mut self.superblock.state, state) != state;
                false
            }
        };
        if interrupted {
            self.replay()?;
        }
        if landed {
            log.end_commit();
        }
        log.redo.records(log.length).try_for_each(|(record, bytes)| self.apply(record, bytes))?;
        self.redo = Some(log);
        Ok(())
    }

    fn apply(&mut self, record: Record, bytes: &[u8]) -> Result<()> {
        let (block, content) = (BlockNo(record.block), record.content().unwrap_or(Content::Other));
        let part = usize::from(record.offset)..usize::from(record.offset) + bytes.len();
        let run = |len: usize| Run { start: block, len: len as u32 };
        match record.kind {
            kind::STREAM => self.stream(run(bytes.len() / self.device.block_size()), bytes)?,
            kind::FREE => self.drop_freed(run(record.value as usize)),
            kind::TOTALS => {
                (self.totals.first_orphan, self.totals.ro_compat) = (block.0, record.value as u32);
            }
            kind => {
                if kind != kind::EDIT {
                    self.drop_freed(run(1));
                    let state = if kind == kind::FRESH { State::Fresh } else { State::Changed };
                    self.claim(block, content, state, 0..0)?;
                }
                self.edit(block, content, part)?.copy_from_slice(bytes);
                *self.read_noted(block, content)?.1 = record.value;
            }
        }
        self.drop_undo();
        Ok(())
    }
}
