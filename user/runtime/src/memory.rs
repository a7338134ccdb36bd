//! Memory outside the heap: the fixed pages that the supervisor maps, and [`Scratch`].

#![allow(unsafe_code)]

use crate::{Result, sys};
use abi::memory::{Access, BULLETIN, Region, START_INFO};
use abi::{BootInfo, Pid};
use core::ops::{Deref, DerefMut};
use protocol::fs::Bulletin;

const BOOT_IMAGE: u64 = 0x3_0000_0000;
/// A gigabyte of addresses to itself, so that unmapping it frees its page tables too.
const SCRATCH: Region = Region { start: 0x3_c000_0000, length: 1 << 30 };

/// The encoded [`protocol::start::Start`].
pub(crate) fn start_info() -> &'static [u8] {
    // SAFETY: the supervisor maps a length and that many bytes here, read-only and for good.
    unsafe {
        let length = (START_INFO as *const u32).read();
        core::slice::from_raw_parts((START_INFO + 4) as *const u8, length as usize)
    }
}

/// The file server's version words. Only the file server can change them.
pub fn bulletin() -> &'static Bulletin {
    // SAFETY: the supervisor maps this page in every process, and it holds only atomics.
    unsafe { &*(BULLETIN as *const Bulletin) }
}

/// For the supervisor: what the kernel told it.
pub fn boot_info() -> BootInfo {
    // SAFETY: the page is mapped in every process, and any bytes are a valid `BootInfo`.
    unsafe { (START_INFO as *const BootInfo).read() }
}

/// For the supervisor: maps the boot image, read-only.
pub fn map_boot_image() -> Result<&'static [u8]> {
    let image = boot_info().image;
    let start = BOOT_IMAGE;
    sys::map_physical(Pid::SELF, Region { start, ..image }, Access::Read, image.start)?;
    // SAFETY: just mapped, for good. Only the ram disk's part changes, which is never read here.
    Ok(unsafe { core::slice::from_raw_parts(start as *const u8, image.length as usize) })
}

/// A large zeroed buffer that goes back to the system when it is dropped, as the heap never does.
/// There is one at a time.
pub struct Scratch {
    length: usize,
}

impl Scratch {
    /// Fails if memory is short, or if another exists.
    pub fn new(length: usize) -> Result<Scratch> {
        if length as u64 > SCRATCH.length {
            return Err(abi::Error::NoMemory.into());
        }
        let region = Region { start: SCRATCH.start, length: length.max(1) as u64 };
        sys::map(Pid::SELF, region, Access::ReadWrite, &[])?;
        Ok(Scratch { length })
    }
}

impl Deref for Scratch {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: `new` mapped these bytes, and could not have if another `Scratch` had them.
        unsafe { core::slice::from_raw_parts(SCRATCH.start as *const u8, self.length) }
    }
}

impl DerefMut for Scratch {
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as in `deref`.
        unsafe { core::slice::from_raw_parts_mut(SCRATCH.start as *mut u8, self.length) }
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // SAFETY: every reference to these pages borrowed `self`.
        let _ = unsafe { sys::unmap(SCRATCH) };
    }
}
