//! The program's memory. Every pointer that it passes is checked against the list of what has been
//! mapped, so the code that serves a call never faults.

#![allow(unsafe_code)]

use alloc::vec::Vec;
use runtime::abi::Pid;
use runtime::abi::memory::{Access, PAGE, Region};
use runtime::{Result, sys};

/// The first address of a buffer or a string that the program may not use in that way.
pub struct BadPointer(pub u64);

/// Whole pages below 4 GiB, where no Rust object lives. They stay mapped for good.
struct Area {
    start: u64,
    end: u64,
    writable: bool,
}

/// The program runs only while this is borrowed mutably, so no slice changes under its holder.
pub struct Memory(Vec<Area>);

impl Memory {
    pub fn new() -> Memory {
        Memory(Vec::with_capacity(8))
    }

    /// Adds the pages that cover `length` bytes from `address`. They hold `content`, then zeros.
    pub fn map(&mut self, address: u32, length: u32, access: Access, content: &[u8]) -> Result<()> {
        let region = Region { start: address.into(), length: length.into() };
        let (start, end) = (region.start / PAGE * PAGE, region.start + region.length);
        let (end, writable) = (end.next_multiple_of(PAGE), access == Access::ReadWrite);
        assert!(length > 0 && end <= 1 << 32, "callers stay within user memory");
        sys::map(Pid::SELF, region, access, content)?;

        let adjoins = |area: &&mut Area| area.end == start || area.start == end;
        match self.0.iter_mut().filter(|area| area.writable == writable).find(adjoins) {
            Some(area) => (area.start, area.end) = (area.start.min(start), area.end.max(end)),
            None => self.0.push(Area { start, end, writable }),
        }
        Ok(())
    }

    /// Where the memory that the program can read, or write, from `address` on ends.
    pub fn end_from(&self, address: u32, write: bool) -> u64 {
        let mut end = u64::from(address);
        while let Some(area) = self.0.iter().find(|area| (area.start..area.end).contains(&end))
            && (area.writable || !write)
        {
            end = area.end;
        }
        end
    }

    /// The lowest address from `address` on that is mapped.
    pub fn next_mapped(&self, address: u32) -> Option<u32> {
        let above = self.0.iter().filter(|area| area.end > address.into());
        above.map(|area| address.max(area.start as u32)).min()
    }

    fn check(&self, address: u32, length: u32, write: bool) -> Checked<*mut u8> {
        match self.end_from(address, write) {
            _ if length == 0 => Ok(core::ptr::dangling_mut()),
            end if end - u64::from(address) < length.into() => Err(BadPointer(end)),
            _ => Ok(address as usize as *mut u8),
        }
    }

    /// A buffer that the program can read. An empty one may be anywhere.
    pub fn bytes(&self, address: u32, length: u32) -> Checked<&[u8]> {
        let start = self.check(address, length, false)?;
        // SAFETY: the bytes are mapped, and nothing writes them while `self` is borrowed.
        Ok(unsafe { core::slice::from_raw_parts(start, length as usize) })
    }

    /// A buffer that the program can write.
    pub fn bytes_mut(&mut self, address: u32, length: u32) -> Checked<&mut [u8]> {
        let start = self.check(address, length, true)?;
        // SAFETY: the bytes are mapped writable, and nothing else uses them while `self` is borrowed.
        Ok(unsafe { core::slice::from_raw_parts_mut(start, length as usize) })
    }

    /// A string, without the NUL that ends it.
    pub fn string(&self, address: u32) -> Checked<&[u8]> {
        let end = self.end_from(address, false);
        let rest = self.bytes(address, (end - u64::from(address)) as u32)?;
        let length = rest.iter().position(|&byte| byte == 0).ok_or(BadPointer(end))?;
        Ok(&rest[..length])
    }

    /// `N` 32-bit words, at any alignment.
    pub fn words<const N: usize>(&self, address: u32) -> Checked<[u32; N]> {
        let (words, _) = self.bytes(address, 4 * N as u32)?.as_chunks();
        Ok(core::array::from_fn(|index| u32::from_le_bytes(words[index])))
    }
}

type Checked<T> = core::result::Result<T, BadPointer>;
