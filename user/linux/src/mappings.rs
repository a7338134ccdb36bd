//! The program's memory: its heap, its stack and its mappings.
//!
//! Pages are there from the moment that they are asked for, so running out is an error result. Only
//! the stack grows on a fault. A mapping of a file is a copy of it: the file server's, on its shelf,
//! or else the process's own.

use crate::Linux;
use crate::errno::{Errno, Outcome, fail, require};
use crate::files::descriptors::Object;
use crate::files::devices::Device;
use crate::files::transfer;
use crate::limits::{LARGE_MAPPING, MAPPINGS, STACK, STACK_STEP};
use alloc::vec::Vec;
use core::ops::Range;
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::abi::memory::{Access, PAGE, Region, USER_END};
use runtime::fs::Kind;
use runtime::protocol::fs::Fd;
use serde::{Deserialize, Serialize};

const ARCH_GET_FS: u32 = ARCH_SET_FS + 1;

/// What some of the memory is for.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Layout {
    /// From the end of the program to its break.
    pub heap: Range<u64>,
    /// The mappings that the program takes to be shared. They must never become writable.
    shared: Vec<Range<u64>>,
}

impl Layout {
    pub fn with_heap_at(start: u64) -> Layout {
        Layout { heap: start..start, ..Layout::default() }
    }
}

fn overlap(a: &Range<u64>, b: &Range<u64>) -> bool {
    a.start < b.end && b.start < a.end
}

/// The pages from an aligned address on. Fails with `beyond` if no program can have them.
fn pages_from(address: u64, length: u64, beyond: u32) -> Outcome<Range<u64>> {
    require(address.is_multiple_of(PAGE), EINVAL)?;
    foreign::pages(address, length).ok_or(Errno(beyond))
}

impl Linux {
    /// Extends the stack down to `address`, if that lies below it and within its limit. Returns
    /// whether it did.
    pub fn grow_stack(&mut self, address: u64) -> bool {
        let lowest = STACK.end - self.process.limits.stack[0] / PAGE * PAGE;
        if !(lowest..STACK.end).contains(&address) {
            return false;
        }
        let bottom = self.memory.next_mapped(address).unwrap_or(STACK.end);
        let start = (address / STACK_STEP * STACK_STEP).max(lowest);
        address < bottom && self.memory.map(start..bottom, Access::ReadWrite).is_ok()
    }

    /// `brk`. A failure leaves the break where it is.
    pub fn move_break(&mut self, new: u64) -> u64 {
        let heap = &mut self.process.layout.heap;
        if (heap.start..MAPPINGS.end).contains(&new) {
            let (old_end, new_end) = (heap.end.next_multiple_of(PAGE), new.next_multiple_of(PAGE));
            let moved = match new_end.cmp(&old_end) {
                core::cmp::Ordering::Greater => {
                    self.memory.map(old_end..new_end, Access::ReadWrite)
                }
                core::cmp::Ordering::Less => self.memory.unmap(new_end..old_end),
                core::cmp::Ordering::Equal => Ok(()),
            };
            heap.end = moved.map_or(heap.end, |()| new);
        }
        heap.end
    }

    fn access_for(&mut self, protection: u32) -> Outcome<Option<Access>> {
        require(protection & !(PROT_READ | PROT_WRITE | PROT_EXEC) == 0, EINVAL)?;
        match (protection & PROT_WRITE != 0, protection & PROT_EXEC != 0) {
            (true, true) => self.refuse("mmap (writable code)", EACCES).map(|_| None),
            (true, false) => Ok(Some(Access::ReadWrite)),
            (false, true) => Ok(Some(Access::ReadExecute)),
            (false, false) => Ok((protection != PROT_NONE).then_some(Access::Read)),
        }
    }

    /// `mmap`.
    pub fn map(
        &mut self,
        hint: u64,
        length: u64,
        protection: u32,
        flags: u32,
        (descriptor, offset): (u64, u64),
    ) -> Outcome {
        require(length > 0 && offset.is_multiple_of(PAGE) && flags & MAP_TYPE != 0, EINVAL)?;
        require(offset.saturating_add(length) <= i64::MAX as u64, ENOMEM)?;
        let file = if flags & MAP_ANONYMOUS == 0 { self.file_to_map(descriptor)? } else { None };
        let (access, shared) = (self.access_for(protection)?, flags & MAP_SHARED != 0);
        if shared && access == Some(Access::ReadWrite) {
            return self.refuse("mmap (shared, writable)", ENODEV);
        }
        let pages = self.place(hint, length, flags)?;

        self.forget(pages.clone())?;

        // Dynamic loaders mark the libraries that they map, which others will want too.
        let is_code = flags & MAP_DENYWRITE != 0 || access == Some(Access::ReadExecute);
        let suits_shelf = access != Some(Access::ReadWrite) && (is_code || length >= LARGE_MAPPING);
        let filled = match (file, file.filter(|_| suits_shelf).and_then(|fd| self.shelve(fd))) {
            (None, _) => self.memory.reserve(pages.clone()).map_err(Errno::from),
            (Some(_), Some(copy)) => self.share(pages.clone(), copy, offset, access),
            (Some(fd), None) => self.fill(pages.clone(), fd, offset),
        };
        if let Err(error) = filled.and_then(|()| Ok(self.memory.protect(pages.clone(), access)?)) {
            return self.forget(pages).and(Err(error));
        }
        self.process.layout.shared.extend(shared.then_some(pages.clone()));
        Ok(pages.start)
    }

    /// The file behind a descriptor, or `None` for zeros.
    fn file_to_map(&self, descriptor: u64) -> Outcome<Option<Fd>> {
        let open = self.process.descriptors.usable(descriptor)?;
        require(open.reads(), EACCES)?;
        match open.object {
            Object::File(fd, Kind::File) => Ok(Some(fd)),
            Object::Device(Device::Zero) => Ok(None),
            _ => fail(ENODEV),
        }
    }

    /// Chooses the pages for a mapping.
    fn place(&self, hint: u64, length: u64, flags: u32) -> Outcome<Range<u64>> {
        if flags & (MAP_FIXED | MAP_FIXED_NOREPLACE) != 0 {
            let pages = pages_from(hint, length, ENOMEM)?;
            let may_replace = flags & MAP_FIXED_NOREPLACE == 0;
            return require(may_replace || self.memory.is_free(pages.clone()), EEXIST)
                .and(Ok(pages));
        }
        let is_good = |it: &Range<u64>| it.end <= MAPPINGS.end && self.memory.is_free(it.clone());
        let end = if flags & MAP_32BIT != 0 { 1 << 31 } else { MAPPINGS.end };
        let length = length.next_multiple_of(PAGE);
        let anywhere =
            || self.memory.find_free(MAPPINGS.start..end, length).map(|at| at..at + length);
        pages_from(hint, length, ENOMEM).ok().filter(is_good).or_else(anywhere).ok_or(Errno(ENOMEM))
    }

    /// Maps a file's bytes from `offset` on.
    fn fill(&mut self, pages: Range<u64>, fd: Fd, offset: u64) -> Outcome<()> {
        self.memory.map(pages.clone(), Access::ReadWrite)?;
        transfer::read_all(fd, self.memory.bytes_mut(pages.start, pages.end - pages.start)?, offset)
    }

    /// The same from its copy on the shelf. What lies past its end is left to become zeros.
    fn share(
        &mut self,
        pages: Range<u64>,
        copy: Region,
        offset: u64,
        access: Option<Access>,
    ) -> Outcome<()> {
        let stored = copy.length.saturating_sub(offset).next_multiple_of(PAGE);
        let end = pages.end.min(pages.start + stored);
        if pages.start < end {
            self.memory.share(pages.start..end, copy.start + offset, access)?;
        }
        if end < pages.end {
            self.memory.reserve(end..pages.end)?;
        }
        Ok(())
    }

    fn forget(&mut self, pages: Range<u64>) -> Outcome<()> {
        let shared = &mut self.process.layout.shared;
        let parts =
            |it: Range<u64>| [it.start..it.end.min(pages.start), it.start.max(pages.end)..it.end];
        *shared = shared.drain(..).flat_map(parts).filter(|it| !it.is_empty()).collect();
        self.memory.unmap(pages)?;
        self.unpin_unused();
        Ok(())
    }

    /// `munmap`.
    pub fn unmap(&mut self, address: u64, length: u64) -> Outcome {
        require(length > 0, EINVAL)?;
        self.forget(pages_from(address, length, EINVAL)?).and(Ok(0))
    }

    /// The pages of a range in which everything is mapped.
    fn mapped(&self, address: u64, length: u64) -> Outcome<Range<u64>> {
        let pages = pages_from(address, length, ENOMEM)?;
        require(self.memory.is_taken(pages.clone()), ENOMEM).and(Ok(pages))
    }

    /// `mprotect`.
    pub fn protect(&mut self, address: u64, length: u64, protection: u32) -> Outcome {
        let (pages, access) = (self.mapped(address, length)?, self.access_for(protection)?);
        let is_shared = self.process.layout.shared.iter().any(|it| overlap(it, &pages));
        require(!is_shared || access != Some(Access::ReadWrite), EACCES)?;
        if !pages.is_empty() {
            self.memory.protect(pages, access)?;
        }
        Ok(0)
    }

    /// `madvise`. Hints are taken and ignored; advice that would change something is not taken.
    pub fn advise(&mut self, address: u64, length: u64, advice: u32) -> Outcome {
        self.mapped(address, length)?;
        let is_hint =
            matches!(advice, MADV_NORMAL..=MADV_WILLNEED | MADV_FREE | MADV_HUGEPAGE..=MADV_DODUMP);
        require(is_hint, EINVAL).and(Ok(0))
    }

    /// `arch_prctl`.
    pub fn thread_pointer(&mut self, operation: u32, address: u64) -> Outcome {
        let pointer = &mut self.process.processor.registers.thread_pointer;
        match operation {
            ARCH_SET_FS => {
                require(address < USER_END, EPERM).map(|()| *pointer = address).and(Ok(0))
            }
            ARCH_GET_FS => {
                let pointer = *pointer;
                self.give(address, &pointer)
            }
            _ => fail(EINVAL),
        }
    }
}
