//! Address spaces: four levels of page tables, with the kernel in the upper half of each.
//!
//! The kernel never follows a user's pointer. It walks the tables and goes through its own map of
//! physical memory, so a bad address is an error result and not a fault.

use super::frames::{Frames, OWNED, TABLE};
use super::{DEVICE_MEMORY, PHYSICAL_BASE, physical};
use crate::limits::PIECE_PAGES;
use abi::Error;
use abi::memory::{Access, KEPT, PAGE, USER_END, USER_START};
use core::cell::Cell;
use core::ops::Range;
use x86_64::PhysAddr;
use x86_64::structures::paging::page_table::PageTableEntry;
use x86_64::structures::paging::{PageTable, PageTableFlags as Flags};

/// With ACCESSED and DIRTY set from the start, the processor never has to write to a table.
const PRESENT: Flags =
    Flags::PRESENT.union(Flags::USER_ACCESSIBLE).union(Flags::ACCESSED).union(Flags::DIRTY);
const READABLE: Flags = Flags::USER_ACCESSIBLE;
const UNCACHED: Flags = Flags::NO_CACHE.union(Flags::WRITE_THROUGH);
const KERNEL_HALF: usize = 256;
/// With no flags it satisfies no need.
const NO_PAGE: (u64, u64, Flags) = (0, 0, Flags::empty());

unsafe extern "C" {
    static mut kernel_root_table: PageTable;
}

/// One process's memory.
pub struct Space {
    /// The physical address of the top table; 0 in an unused slot, where nothing is mapped.
    root: u64,
    /// How many pages it owns, tables included.
    pub pages: u64,
    /// The page that was located last, with its frame and flags; page 0 for none. Messages use the
    /// same buffer again and again, and a walk through the tables touches four more pages.
    recent: Cell<(u64, u64, Flags)>,
}

/// The pages that hold `length` bytes from `address`, if all lie in user memory.
pub fn pages_of(address: u64, length: u64) -> Result<Range<u64>, Error> {
    match address.checked_add(length) {
        Some(end) if address >= USER_START && end <= USER_END => {
            Ok(address / PAGE..if length == 0 { address / PAGE } else { end.div_ceil(PAGE) })
        }
        _ => Err(Error::BadAddress),
    }
}

/// The entry for `page` in the table of `level` (0 is the last) at physical address `table`.
fn entry_in<'a>(table: u64, level: u32, page: u64) -> &'a mut PageTableEntry {
    // SAFETY: callers pass a table of a live space, and hold one entry at a time.
    unsafe { &mut (&mut *physical::<PageTable>(table))[(page >> (9 * level)) as usize % 512] }
}

/// How many pages a space owns at and under an entry, with `levels` of tables under that.
fn count_owned(entry: &PageTableEntry, levels: u32) -> u64 {
    let below = |index| count_owned(entry_in(entry.addr().as_u64(), 0, index), levels - 1);
    match entry.flags().contains(OWNED) {
        true if levels > 0 => 1 + (0..512).map(below).sum::<u64>(),
        owned => owned.into(),
    }
}

/// A page that nobody may touch stays present, so that it keeps its content.
fn flags_for(access: Option<Access>) -> Flags {
    match access {
        None => (PRESENT - Flags::USER_ACCESSIBLE) | Flags::NO_EXECUTE,
        Some(Access::Read) => PRESENT | Flags::NO_EXECUTE,
        Some(Access::ReadWrite) => PRESENT | Flags::NO_EXECUTE | Flags::WRITABLE,
        Some(Access::ReadExecute) => PRESENT,
    }
}

fn load_root(root: u64) {
    // SAFETY: every root table maps the kernel in the same place.
    unsafe { core::arch::asm!("mov cr3, {}", in(reg) root, options(nostack, preserves_flags)) }
}

/// Leaves whatever space is active, so that it can be destroyed.
pub fn deactivate() {
    load_root(&raw const kernel_root_table as u64 - PHYSICAL_BASE);
}

impl Space {
    pub const fn none() -> Space {
        Space { root: 0, pages: 0, recent: Cell::new(NO_PAGE) }
    }

    /// A space with only the kernel in it.
    pub fn new(frames: &mut Frames) -> Result<Space, Error> {
        let root = frames.allocate()?;
        // SAFETY: the new table is ours alone, and the kernel's table never changes.
        unsafe {
            let kernel = &*core::ptr::addr_of!(kernel_root_table);
            (&mut *physical::<PageTable>(root))[KERNEL_HALF] = kernel[KERNEL_HALF].clone();
        }
        Ok(Space { root, pages: 1, ..Space::none() })
    }

    /// Makes this the active space. This empties the TLB, the dearest step of a message.
    pub fn activate(&self) {
        load_root(self.root);
    }

    /// The last-level entry of a page, if the page is mapped.
    fn entry<'a>(&self, page: u64) -> Option<&'a mut PageTableEntry> {
        if self.root == 0 || page >= USER_END / PAGE {
            return None;
        }
        let mut entry = entry_in(self.root, 3, page);
        for level in (0..3).rev() {
            if entry.is_unused() {
                return None;
            }
            entry = entry_in(entry.addr().as_u64(), level, page);
        }
        (!entry.is_unused()).then_some(entry)
    }

    /// Maps a page (from [`pages_of`]) to fresh memory, or to the physical page `at`.
    pub fn map(
        &mut self,
        frames: &mut Frames,
        page: u64,
        access: Access,
        at: Option<u64>,
    ) -> Result<(), Error> {
        let entry = entry_in(self.make_tables(frames, page)?, 0, page);
        if !entry.is_unused() {
            return Err(Error::AlreadyMapped);
        }
        let mut flags = flags_for(Some(access));
        flags.set(UNCACHED, at >= Some(DEVICE_MEMORY));
        match at {
            Some(frame) => entry.set_addr(PhysAddr::new_truncate(frame), flags),
            None => self.fill(frames, entry, flags)?,
        }
        Ok(())
    }

    /// Changes what may be done with a page of the space's own. It must then be activated afresh.
    pub fn protect(&mut self, page: u64, access: Option<Access>) -> Result<(), Error> {
        self.recent.set(NO_PAGE);
        let entry = self.entry(page).filter(|entry| entry.flags().contains(OWNED));
        entry.ok_or(Error::BadAddress)?.set_flags(flags_for(access) | OWNED);
        Ok(())
    }

    /// Returns the last-level table of `page`, making the tables that lead to it.
    fn make_tables(&mut self, frames: &mut Frames, page: u64) -> Result<u64, Error> {
        (1..4).rev().try_fold(self.root, |table, level| {
            let entry = entry_in(table, level, page);
            if entry.is_unused() {
                self.fill(frames, entry, PRESENT | Flags::WRITABLE | TABLE)?;
            }
            Ok(entry.addr().as_u64())
        })
    }

    fn fill(
        &mut self,
        frames: &mut Frames,
        entry: &mut PageTableEntry,
        flags: Flags,
    ) -> Result<(), Error> {
        entry.set_addr(PhysAddr::new_truncate(frames.allocate()?), flags | OWNED);
        self.pages += 1;
        Ok(())
    }

    /// Removes some of the mapped ones among `pages`, and returns whether that was all. If the
    /// process may have touched them, the space must be activated afresh before it runs again.
    pub fn unmap_piece(&mut self, frames: &mut Frames, pages: Range<u64>) -> bool {
        self.recent.set(NO_PAGE);
        // Freeing a page is far less work than filling one.
        let mut budget = 8 * PIECE_PAGES;
        pages.is_empty() || self.clear(frames, (self.root, 3, 0), &pages, &mut budget)
    }

    /// Clears the part of `pages` that lies under one table, whose first page is `base`. Returns
    /// false if it has removed `budget` entries and there are more.
    fn clear(
        &mut self,
        frames: &mut Frames,
        (table, level, base): (u64, u32, u64),
        pages: &Range<u64>,
        budget: &mut u64,
    ) -> bool {
        let span = 1 << (9 * level);
        let (start, end) = (pages.start.max(base) / span * span, pages.end.min(base + 512 * span));
        for page in (start..end).step_by(span as usize) {
            let entry = entry_in(table, level, page);
            if entry.is_unused() {
                continue;
            }
            if level > 0 {
                let below = (entry.addr().as_u64(), level - 1, page);
                if !self.clear(frames, below, pages, budget) {
                    return false;
                }
            }
            if pages.start <= page && page + span <= pages.end {
                if *budget == 0 {
                    return false;
                }
                // A table had to be looked through, even if it was empty.
                *budget = budget.saturating_sub(if level > 0 { PIECE_PAGES / 4 } else { 1 });
                if entry.flags().contains(OWNED) {
                    // SAFETY: the page is this space's alone, and its only entry goes now.
                    unsafe { frames.release(entry, 1) };
                    self.pages -= 1;
                }
                entry.set_unused();
            }
        }
        true
    }

    /// Frees everything. The space must not be active.
    pub fn destroy(&mut self, frames: &mut Frames) {
        let mut root = PageTableEntry::new();
        root.set_addr(PhysAddr::new_truncate(self.root), OWNED | TABLE);
        // SAFETY: the tables are not in use, and the space forgets them.
        unsafe { frames.release(&root, self.pages) };
        *self = Space::none();
    }

    /// Frees all but the last gigabyte, where [`KEPT`] memory is. The space must not be active.
    pub fn destroy_but_kept(&mut self, frames: &mut Frames) {
        const GIGABYTE: usize = 1 << 18;
        let top = entry_in(self.root, 3, 0);
        if top.is_unused() {
            return;
        }
        let gigabyte = |page| entry_in(top.addr().as_u64(), 2, page);
        let kept = 2 + count_owned(gigabyte(KEPT / PAGE), 2);
        let mut freed = core::mem::replace(&mut self.pages, kept) - kept;
        for entry in (0..KEPT / PAGE).step_by(GIGABYTE).map(gigabyte) {
            // SAFETY: the tables are not in use, and the space forgets them.
            unsafe { frames.release(entry, core::mem::take(&mut freed)) };
            entry.set_unused();
        }
        self.recent.set(NO_PAGE);
    }

    /// The kernel's pointer to a user's byte, and how much of `length` lies in that page.
    /// Device registers are refused.
    fn locate(&self, address: u64, length: u64, need: Flags) -> Result<(*mut u8, u64), Error> {
        let page = address / PAGE;
        if self.recent.get().0 != page {
            let entry = self.entry(page).ok_or(Error::BadAddress)?;
            self.recent.set((page, entry.addr().as_u64(), entry.flags()));
        }
        let (_, frame, flags) = self.recent.get();
        if !flags.contains(need) || frame >= DEVICE_MEMORY {
            return Err(Error::BadAddress);
        }
        Ok((physical(frame + address % PAGE), length.min(PAGE - address % PAGE)))
    }

    /// Copies `length` bytes from one space to another. A failure may leave a part copied.
    pub fn copy(
        from: (&Space, u64),
        to: (&Space, u64),
        length: u64,
        how: Write,
    ) -> Result<(), Error> {
        let mut done = 0;
        while done < length {
            let (source, room) = from.0.locate(from.1 + done, length - done, READABLE)?;
            let (target, count) = to.0.locate(to.1 + done, room, how.needs())?;
            // SAFETY: both ranges lie in user pages, to which Rust holds no reference.
            unsafe { core::ptr::copy(source, target, count as usize) };
            done += count;
        }
        Ok(())
    }

    /// Fills `bytes` from the space.
    pub fn read(&self, mut address: u64, mut bytes: &mut [u8]) -> Result<(), Error> {
        while !bytes.is_empty() {
            let (source, count) = self.locate(address, bytes.len() as u64, READABLE)?;
            // SAFETY: `locate` vouches for `count` bytes, and `bytes` is at least that long.
            unsafe { core::ptr::copy(source, bytes.as_mut_ptr(), count as usize) };
            (address, bytes) = (address + count, &mut bytes[count as usize..]);
        }
        Ok(())
    }

    /// Stores `bytes` in the space.
    pub fn write(&self, mut address: u64, mut bytes: &[u8], how: Write) -> Result<(), Error> {
        while !bytes.is_empty() {
            let (target, count) = self.locate(address, bytes.len() as u64, how.needs())?;
            // SAFETY: `locate` vouches for `count` bytes, and `bytes` is at least that long.
            unsafe { core::ptr::copy(bytes.as_ptr(), target, count as usize) };
            (address, bytes) = (address + count, &bytes[count as usize..]);
        }
        Ok(())
    }
}

/// By what right the kernel writes to a page.
#[derive(Clone, Copy)]
pub enum Write {
    /// The process could write there itself.
    AsOwner,
    /// The page is fresh, and gets its first content.
    AsLoader,
}

impl Write {
    fn needs(self) -> Flags {
        match self {
            Write::AsOwner => Flags::WRITABLE,
            Write::AsLoader => OWNED,
        }
    }
}
