//! The system calls that change an address space. Each works in [pieces](crate::pieces).

use crate::Kernel;
use crate::arch::space::{Space, Write, pages_of};
use crate::limits::{PIECE_PAGES, RESERVED_PAGES};
use crate::pieces::{Progress, Step};
use crate::process::Slot;
use abi::Error;
use abi::memory::{Access, Backing, NO_ACCESS, PAGE};
use abi::process::Rights;

impl Kernel {
    /// The `Map` system call: adds the pages that hold `length` bytes from `address`. After a
    /// failure, the next pieces take back those that it has added.
    pub fn map(
        &mut self,
        caller: Slot,
        target: Slot,
        arguments: [u64; 6],
        progress: &mut Progress,
    ) -> Result<Step, Error> {
        let [address, length, ..] = arguments;
        let pages = pages_of(address, length)?;
        let error = match progress.failure {
            Some(error) => error,
            None => match self.map_piece(caller, target, arguments, &mut progress.done) {
                Ok(()) => return Ok(Step::done_if(pages.start + progress.done >= pages.end)),
                Err(error) => *progress.failure.insert(error),
            },
        };
        let added = pages.start..pages.end.min(pages.start + progress.done);
        let undone = self.processes[target].space.unmap_piece(&mut self.frames, added);
        self.processes[caller].space.activate();
        if undone { Err(error) } else { Ok(Step::More) }
    }

    /// Adds the next few pages, and counts them in `done`.
    fn map_piece(
        &mut self,
        caller: Slot,
        target: Slot,
        [address, length, access, backing, source, source_length]: [u64; 6],
        done: &mut u64,
    ) -> Result<(), Error> {
        let pages = pages_of(address, length)?;
        let left = pages.end.min(pages.start + *done)..pages.end;
        let access = Access::from_word(access).ok_or(Error::BadArgument)?;
        let physical = Backing::from_word(backing).ok_or(Error::BadArgument)? == Backing::Physical;
        if physical {
            let end = source.checked_sub(self.public.start).and_then(|it| it.checked_add(length));
            if access == Access::ReadWrite || end.is_none_or(|end| end > self.public.length) {
                self.processes[caller].require(Rights::MANAGE)?;
            }
            if source % PAGE != address % PAGE || source > u32::MAX.into() {
                return Err(Error::BadAddress);
            }
        } else if source_length > length {
            return Err(Error::BadArgument);
        }
        if !physical || target == caller {
            self.check_free(target, if physical { 0 } else { left.end - left.start })?;
        }

        let piece_pages = if physical { 8 * PIECE_PAGES } else { PIECE_PAGES }; // none is filled
        let piece = left.start..left.end.min(left.start + piece_pages);
        for page in piece.clone() {
            let at = physical.then(|| (source / PAGE + *done) * PAGE);
            self.processes[target].space.map(&mut self.frames, page, access, at)?;
            *done += 1;
        }
        if physical {
            return Ok(());
        }
        let offset = |page: u64| (page * PAGE).saturating_sub(address).min(source_length);
        let (start, end) = (offset(piece.start), offset(piece.end));
        let from = (&self.processes[caller].space, source.saturating_add(start));
        let to = (&self.processes[target].space, address + start);
        Space::copy(from, to, end - start, Write::AsLoader)
    }

    /// Fails unless a process may have `count` more pages, and their tables.
    fn check_free(&self, slot: Slot, count: u64) -> Result<(), Error> {
        let favoured = self.processes[slot].rights.contains(Rights::RESERVE);
        let (tables, kept_back) = (count / 512 + 4, if favoured { 0 } else { RESERVED_PAGES });
        if count + tables + kept_back > self.frames.free { Err(Error::NoMemory) } else { Ok(()) }
    }

    /// The `Unmap` system call.
    pub fn unmap(&mut self, caller: Slot, address: u64, length: u64) -> Result<Step, Error> {
        let space = &mut self.processes[caller].space;
        let finished = space.unmap_piece(&mut self.frames, pages_of(address, length)?);
        space.activate();
        Ok(Step::done_if(finished))
    }

    /// The `Protect` system call. A failure may leave a part changed.
    pub fn protect(
        &mut self,
        caller: Slot,
        [address, length, access]: [u64; 3],
        progress: &mut Progress,
    ) -> Result<Step, Error> {
        const PIECE: u64 = 32 * PIECE_PAGES; // only the tables are touched
        let access = match access {
            NO_ACCESS => None,
            word => Some(Access::from_word(word).ok_or(Error::BadArgument)?),
        };
        let (pages, space) = (pages_of(address, length)?, &mut self.processes[caller].space);
        let start = pages.start + progress.done;
        let mut piece = start..pages.end.min(start + PIECE);
        let changed = piece.try_for_each(|page| space.protect(page, access));
        space.activate();
        progress.done += PIECE;
        changed.map(|()| Step::done_if(start + PIECE >= pages.end))
    }
}
