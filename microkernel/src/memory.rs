//! The system calls that change an address space.

use crate::Kernel;
use crate::arch::space::{Space, Write, pages_of};
use crate::limits::RESERVED_PAGES;
use crate::process::Slot;
use abi::Error;
use abi::memory::{Access, Backing, PAGE};
use abi::process::Rights;

impl Kernel {
    /// The `Map` system call: adds the pages that hold `length` bytes from `address`.
    pub fn map(&mut self, caller: Slot, target: Slot, arguments: [u64; 6]) -> Result<(), Error> {
        let [address, length, access, backing, source, source_length] = arguments;
        let pages = pages_of(address, length)?;
        let access = Access::from_word(access).ok_or(Error::BadArgument)?;

        if Backing::from_word(backing).ok_or(Error::BadArgument)? == Backing::Physical {
            self.processes[caller].require(Rights::MANAGE)?;
            if source % PAGE != address % PAGE || source > u32::MAX.into() {
                return Err(Error::BadAddress);
            }
            let first = source - source % PAGE;
            return self.processes[target].space.map(&mut self.frames, pages, access, Some(first));
        }

        if source_length > length {
            return Err(Error::BadArgument);
        }
        let count = pages.end - pages.start;
        let tables = count / 512 + 4;
        let process = &mut self.processes[target];
        let kept_back = if process.rights.contains(Rights::RESERVE) { 0 } else { RESERVED_PAGES };
        if count + tables + kept_back > self.frames.free {
            return Err(Error::NoMemory);
        }
        process.space.map(&mut self.frames, pages.clone(), access, None)?;
        let from = (&self.processes[caller].space, source);
        let to = (&self.processes[target].space, address);
        Space::copy(from, to, source_length, Write::AsLoader)
            .inspect_err(|_| self.processes[target].space.unmap(&mut self.frames, pages))
    }

    /// The `Unmap` system call.
    pub fn unmap(&mut self, caller: Slot, address: u64, length: u64) -> Result<(), Error> {
        let space = &mut self.processes[caller].space;
        space.unmap(&mut self.frames, pages_of(address, length)?);
        space.activate();
        Ok(())
    }
}
