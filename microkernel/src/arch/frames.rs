//! Physical pages. Those never used lie in one range; freed ones form a list through themselves.

use super::physical;
use abi::memory::{PAGE, Region};

/// The allocator of physical pages.
pub struct Frames {
    unused: Region,
    /// The last page freed, whose first word names the one before; 0 ends the list.
    freed: u64,
    /// How many pages can be had.
    pub free: u64,
    /// How many pages there are.
    pub total: u64,
}

impl Frames {
    /// An allocator of the pages in `region`, which nothing else may use.
    pub const fn new(region: Region) -> Self {
        let pages = region.length / PAGE;
        Frames { unused: region, freed: 0, free: pages, total: pages }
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
        let frame = if self.freed == 0 { self.take_unused(1).start } else { self.freed };
        // SAFETY: the page was free, so nothing else refers to it.
        unsafe {
            if frame == self.freed {
                self.freed = physical::<u64>(frame).read();
            }
            physical::<u8>(frame).write_bytes(0, PAGE as usize);
        }
        Ok(frame)
    }

    /// Takes a page back.
    ///
    /// # Safety
    /// It came from [`Self::allocate`], and no process can reach it again.
    pub(super) unsafe fn release(&mut self, frame: u64) {
        // SAFETY: the caller gives the page up.
        unsafe { physical::<u64>(frame).write(self.freed) };
        self.freed = frame;
        self.free += 1;
    }
}
