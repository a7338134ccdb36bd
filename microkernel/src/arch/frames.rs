//! Physical pages. Those never used lie in one range; freed ones form a list through themselves.
//!
//! A page table joins that list with all its pages still under it, and is taken apart only when its
//! turn comes. So freeing an address space takes the same short time whatever its size.

use super::physical;
use abi::memory::{PAGE, Region};
use x86_64::structures::paging::page_table::PageTableEntry;
use x86_64::structures::paging::{PageTable, PageTableFlags as Flags};

/// Marks the entry of a page that came from [`Frames`] and goes back there.
pub(super) const OWNED: Flags = Flags::BIT_9;
/// Marks the entry of a page that is itself a table.
pub(super) const TABLE: Flags = Flags::BIT_10;

/// The allocator of physical pages.
pub struct Frames {
    unused: Region,
    /// The entry of the last page freed, whose first word is the entry of the one before.
    freed: PageTableEntry,
    /// How many pages can be had.
    pub free: u64,
    /// How many pages there are.
    pub total: u64,
}

impl Frames {
    /// An allocator of the pages in `region`, which nothing else may use.
    pub const fn new(region: Region) -> Self {
        let pages = region.length / PAGE;
        Frames { unused: region, freed: PageTableEntry::new(), free: pages, total: pages }
    }

    /// Takes contiguous pages for good, as they are.
    pub fn set_aside(&mut self, pages: u64) -> Region {
        assert!(pages <= self.unused.length / PAGE, "too little memory");
        self.free -= pages;
        self.total -= pages;
        self.take_unused(pages)
    }

    /// The same, for the kernel's own use.
    pub fn set_aside_bytes(&mut self, pages: u64) -> &'static mut [u8] {
        let region = self.set_aside(pages);
        // SAFETY: these pages are mapped, and the allocator never hands them out again.
        unsafe { core::slice::from_raw_parts_mut(physical(region.start), region.length as usize) }
    }

    fn take_unused(&mut self, pages: u64) -> Region {
        let taken = Region { start: self.unused.start, length: pages * PAGE };
        self.unused.start += taken.length;
        self.unused.length -= taken.length;
        taken
    }

    /// A page of zeros.
    pub(super) fn allocate(&mut self) -> Result<u64, abi::Error> {
        self.free = self.free.checked_sub(1).ok_or(abi::Error::NoMemory)?;
        let frame = if self.freed.is_unused() { self.take_unused(1).start } else { self.pop() };
        // SAFETY: the page was free, so nothing else refers to it.
        unsafe { physical::<u8>(frame).write_bytes(0, PAGE as usize) };
        Ok(frame)
    }

    /// Takes back the page of `entry` and, if it is a table, the pages under it: `count` in all.
    ///
    /// # Safety
    /// The page came from [`Self::allocate`], and no process can reach any of them again.
    pub(super) unsafe fn release(&mut self, entry: &PageTableEntry, count: u64) {
        self.push(entry);
        self.free += count;
    }

    fn push(&mut self, entry: &PageTableEntry) {
        if !entry.flags().contains(OWNED) {
            return;
        }
        let first = &mut content(entry)[0];
        if entry.flags().contains(TABLE) {
            self.push(first); // the link is about to take its place
        }
        *first = core::mem::replace(&mut self.freed, entry.clone());
    }

    fn pop(&mut self) -> u64 {
        let (entry, page) = (self.freed.clone(), content(&self.freed));
        self.freed = page[0].clone();
        if entry.flags().contains(TABLE) {
            page.iter().skip(1).for_each(|below| self.push(below));
        }
        entry.addr().as_u64()
    }
}

/// A released page, seen as a table.
fn content<'a>(entry: &PageTableEntry) -> &'a mut PageTable {
    // SAFETY: only the allocator uses a released page, and any bytes are a valid table.
    unsafe { &mut *physical(entry.addr().as_u64()) }
}
