//! The order in which changes reach the disk. This is the whole of crash safety:
//!
//! ```text
//! commit:      fresh blocks home, changed blocks to the log | commit block |
//! checkpoint:  committed blocks home | empty the log |
//! ```
//!
//! Each `|` is a flush. A checkpoint only ever follows a commit directly, so the cache then holds
//! exactly what the log does, and one copy of each block in memory is enough.
//!
//! The work stops wherever it would wait for the drive, and goes on after the answer. No
//! transaction runs until it is over, so the blocks hold still. They can be read meanwhile.

use alloc::vec::Vec;

use disk::Drive;

use super::Store;
use super::cache::{Slot, State};
use super::redo::RedoLog;
use crate::layout::BlockNo;
use crate::{Error, Result};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Idle,
    /// Fresh blocks go home.
    Fresh,
    /// Changed blocks go to the log or, if there is none, home.
    Changed,
    /// All of the commit is in the outbox.
    Committing,
    /// Committed blocks go home.
    Checkpoint,
    /// All of the checkpoint is in the outbox.
    Emptying,
}

/// How far a commit or checkpoint has come.
#[derive(Default)]
pub struct Progress {
    phase: Phase,
    /// The blocks that this phase writes, and how many of them are in the outbox or past it.
    blocks: Vec<(BlockNo, Slot)>,
    done: usize,
}

impl Progress {
    pub fn is_under_way(&self) -> bool {
        self.phase != Phase::Idle
    }

    fn is_durable(&self) -> bool {
        matches!(self.phase, Phase::Idle | Phase::Checkpoint | Phase::Emptying)
    }
}

impl<D: Drive> Store<D> {
    /// Whether `blocks` more can change before a commit is due.
    pub fn has_room_for(&self, blocks: usize) -> bool {
        let changed = self.cache.count(State::Changed) + blocks;
        self.cache.unwritten() + blocks <= self.cache.capacity() / 4 * 3
            && blocks <= self.room_to_log()
            && self.journal.as_ref().is_none_or(|journal| journal.has_room_for(changed))
    }

    /// Whether no commit is under way, and the drive has no request.
    pub fn is_at_rest(&self) -> bool {
        !self.commit.is_under_way() && self.device.is_idle()
    }

    /// Starts to commit every finished transaction. No commit may be under way.
    pub fn begin_commit(&mut self) -> Result<()> {
        self.update_superblock()?;
        self.log_commit();
        self.enter(Phase::Fresh, State::Fresh);
        Ok(())
    }

    /// Returns once the commit that is under way, if any, would survive a power cut.
    pub fn await_commit(&mut self) -> Result<()> {
        match self.await_idle() {
            Err(Error::WouldWait) if self.commit.is_durable() => Ok(()),
            outcome => outcome,
        }
    }

    /// Returns once its checkpoint is over too, so that a transaction may run.
    pub fn await_idle(&mut self) -> Result<()> {
        if self.commit.is_under_way() { self.write_on() } else { Ok(()) }
    }

    /// Moves what has been committed from the log to its home. Nothing may have changed since.
    pub fn checkpoint(&mut self) -> Result<()> {
        self.await_idle()?;
        if self.journal.as_ref().is_some_and(|journal| journal.needs_replay()) {
            self.enter(Phase::Checkpoint, State::Committed);
        }
        self.await_idle()
    }

    fn enter(&mut self, phase: Phase, state: State) {
        self.commit = Progress { phase, blocks: self.cache.all(state), done: 0 };
    }

    /// Takes the commit or checkpoint as far as it can go.
    pub(super) fn write_on(&mut self) -> Result<()> {
        loop {
            match self.commit.phase {
                Phase::Idle => return Ok(()),
                Phase::Fresh => {
                    self.write_home()?;
                    self.enter(Phase::Changed, State::Changed);
                }
                Phase::Changed => {
                    self.write_changed()?;
                    self.commit.phase = Phase::Committing;
                }
                Phase::Committing => {
                    self.device.send()?;
                    self.end_commit();
                }
                Phase::Checkpoint => {
                    self.write_home()?;
                    if let Some(journal) = &mut self.journal {
                        journal.write_empty(&mut self.device)?;
                    }
                    self.commit.phase = Phase::Emptying;
                }
                Phase::Emptying => {
                    self.device.send()?;
                    self.commit = Progress::default();
                }
            }
        }
    }

    fn write_home(&mut self) -> Result<()> {
        while let Some(&(block, slot)) = self.commit.blocks.get(self.commit.done) {
            let content = self.cache.tag(slot).content;
            self.device.write(block, self.cache.peek(slot), content)?;
            self.cache.set_state(slot, State::Clean);
            self.cache.tag(slot).in_journal = false;
            self.commit.done += 1;
        }
        Ok(())
    }

    fn write_changed(&mut self) -> Result<()> {
        let Some(journal) = &mut self.journal else {
            self.write_home()?;
            self.device.queue_flush();
            return Ok(());
        };
        journal.write_revokes(&mut self.device)?;
        let Progress { blocks, done, .. } = &mut self.commit;
        while *done < blocks.len() {
            *done += journal.write_copies(&mut self.device, &self.cache, &blocks[*done..])?;
        }
        journal.write_commit(&mut self.device, self.now)
    }

    fn end_commit(&mut self) {
        self.redo.iter_mut().for_each(RedoLog::end_commit);
        let logged = core::mem::take(&mut self.commit).blocks;
        let Some(journal) = &self.journal else { return };
        for (_, slot) in logged {
            self.cache.set_state(slot, State::Committed);
            self.cache.tag(slot).in_journal = true;
        }
        if journal.is_half_full() || self.cache.unwritten() > self.cache.capacity() / 4 {
            self.enter(Phase::Checkpoint, State::Committed);
        }
    }
}
