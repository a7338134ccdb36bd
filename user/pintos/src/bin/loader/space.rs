//! The program's memory, with the two kinds of pages that come when they are first touched: those
//! of the growing stack, and those of mapped files.
//!
//! A file's page is read in at its first touch and is read-only until its first write. So the pages
//! that are writable are the ones to write back.

use crate::descriptors::{Descriptors, Slot};
use alloc::vec::Vec;
use core::ops::Range;
use foreign::{BadPointer, Checked, Memory, Width, pages};
use runtime::abi::memory::{Access, PAGE};
use runtime::{Error, Result, abi};
use serde::{Deserialize, Serialize};

/// Where Pintos ends a program's stack, and where KAIST's 64-bit one does.
const STACK_TOP_32: u64 = 0xc000_0000;
const STACK_TOP_64: u64 = 0x4748_0000;
const STACK_SIZE: u64 = 8 << 20;
/// `pusha` touches this far below the stack pointer before it moves it.
const REACH: u64 = 32;

/// The addresses that the stack may take. It grows down.
pub fn stack(width: Width) -> Range<u64> {
    let top = if width == Width::Bits32 { STACK_TOP_32 } else { STACK_TOP_64 };
    top - STACK_SIZE..top
}

/// A part of a file that `mmap` has put in memory.
#[derive(Clone, Serialize, Deserialize)]
pub struct Mapping {
    /// What `munmap` is given.
    pub id: u64,
    pub pages: Range<u64>,
    pub file: Slot,
    /// The bytes of the file that it shows. Zeros follow them.
    pub part: Range<u64>,
    pub writable: bool,
}

impl Mapping {
    /// The offset in the file of a page, and how many of its bytes are the file's.
    fn stored(&self, page: u64) -> (u64, u64) {
        let offset = self.part.start + (page - self.pages.start);
        (offset, self.part.end.saturating_sub(offset).min(PAGE))
    }
}

pub struct Space {
    pub memory: Memory,
    pub stack: Range<u64>,
    pub mappings: Vec<Mapping>,
}

impl Space {
    /// Makes `address` readable or writable, if the program may have it so. `pointer` is its stack
    /// pointer. Returns whether anything has changed.
    pub fn touch(&mut self, address: u64, write: bool, pointer: u64, files: &Descriptors) -> bool {
        let (start, memory) = (address / PAGE * PAGE, &mut self.memory);
        let Some(mapping) = self.mappings.iter().find(|it| it.pages.contains(&address)) else {
            let bottom = memory.next_mapped(self.stack.start).unwrap_or(self.stack.end);
            return (self.stack.start..bottom.min(self.stack.end)).contains(&address)
                && address >= pointer.saturating_sub(REACH)
                && memory.map(start..bottom, Access::ReadWrite).is_ok();
        };
        let page = start..start + PAGE;
        match memory.access(address) {
            None => read_in(memory, mapping, page, files).is_ok(),
            Some(Access::Read) if write && mapping.writable => {
                memory.protect(page, Some(Access::ReadWrite)).is_ok()
            }
            Some(_) => false,
        }
    }

    /// Before a call uses a buffer: brings in its pages.
    pub fn prepare(
        &mut self,
        buffer: Range<u64>,
        write: bool,
        pointer: u64,
        files: &Descriptors,
    ) -> Checked<()> {
        loop {
            match self.memory.end_from(buffer.start, write) {
                end if end >= buffer.end => return Ok(()),
                end if self.touch(end, write, pointer, files) => {}
                end => return Err(BadPointer(end)),
            }
        }
    }

    /// Takes the addresses for a mapping: whole pages from `address` on, where nothing is.
    pub fn reserve(&mut self, address: u64, length: u64) -> Result<Range<u64>> {
        let fits = |all: &Range<u64>| {
            all.start == address && (all.end <= self.stack.start || all.start >= self.top())
        };
        let all = pages(address, length).filter(fits).ok_or(Error::InvalidArgument)?;
        self.mappings.try_reserve(1).map_err(|_| abi::Error::NoMemory)?;
        self.memory.reserve(all.clone()).map(|()| all)
    }

    /// Above the stack of a 32-bit program lies what Pintos keeps for its kernel.
    fn top(&self) -> u64 {
        if self.stack == stack(Width::Bits32) { u64::MAX } else { self.stack.end }
    }

    /// Writes a mapping's changed pages back, and removes it.
    pub fn unmap(&mut self, index: usize, files: &mut Descriptors) -> Result<()> {
        let mapping = self.mappings.swap_remove(index);
        let save = |page: u64| {
            let (mut offset, length) = mapping.stored(page);
            let mut bytes = self.memory.bytes(page, length)?;
            while !bytes.is_empty() {
                match files.in_slot(mapping.file).write_at(bytes, offset)? {
                    0 => return Err(Error::NoSpace),
                    count => (offset, bytes) = (offset + count as u64, &bytes[count..]),
                }
            }
            Ok(())
        };
        let is_changed = |&page: &u64| self.memory.access(page) == Some(Access::ReadWrite);
        let saved =
            mapping.pages.clone().step_by(PAGE as usize).filter(is_changed).try_for_each(save);
        files.release(mapping.file);
        saved.and(self.memory.unmap(mapping.pages))
    }
}

fn read_in(memory: &mut Memory, of: &Mapping, page: Range<u64>, files: &Descriptors) -> Result<()> {
    let (offset, length) = of.stored(page.start);
    memory.protect(page.clone(), Some(Access::ReadWrite))?;
    let read = files.in_slot(of.file).read_at(memory.bytes_mut(page.start, length)?, offset);
    memory.protect(page, read.is_ok().then_some(Access::Read))?;
    read.map(drop)
}
