//! Memory outside the heap: the fixed pages that the supervisor maps, public memory, and [`Scratch`].

#![allow(unsafe_code)]

use crate::{Result, sys};
use abi::memory::{Access, BULLETIN, KEPT, PAGE, Region, START_INFO};
use abi::{BootInfo, Pid};
use core::ops::{Deref, DerefMut};
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicU64, compiler_fence};
use protocol::fs::Bulletin;

const BOOT_IMAGE: u64 = 0x3_0000_0000;
/// A gigabyte of addresses to itself, so that unmapping it frees its page tables too.
const SCRATCH: Region = Region { start: 0x3_c000_0000, length: 1 << 30 };
/// The same for a [`PublicView`].
const VIEW: Region = Region { start: 0x3_8000_0000, length: 1 << 30 };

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

/// What follows the [`bulletin`] in its page.
#[repr(C)]
struct Postscript {
    tracing: AtomicBool,
    paths: AtomicU64,
}

fn postscript() -> &'static Postscript {
    // SAFETY: as for the bulletin, whose page has room for it. A `bool` there is only ever 0 or 1.
    unsafe { &*((BULLETIN + size_of::<Bulletin>() as u64) as *const Postscript) }
}

/// Whether a trace was running at the file server's last request.
pub fn tracing() -> &'static AtomicBool {
    &postscript().tracing
}

/// The version word for where paths lead. It moves with the word for names, except when a name is
/// added or a regular file's is removed. Then the words of that file and its directory move.
pub fn paths_version() -> &'static AtomicU64 {
    &postscript().paths
}

/// How many words of [`KEPT`] memory come before the bytes that [`take_kept`] gives.
const KEPT_WORDS: usize = 64;
static KEPT_IS_MAPPED: AtomicBool = AtomicBool::new(false);

/// For a server that is restarted in place: `length` bytes that its successor will find as it leaves
/// them, and whether a predecessor has left them. They are given out once.
pub fn take_kept(length: usize) -> Result<(&'static mut [u8], bool)> {
    let words = size_of::<[AtomicU64; KEPT_WORDS]>() as u64;
    let mapped =
        |start, length| match sys::map(Pid::SELF, Region { start, length }, Access::ReadWrite, &[])
        {
            Err(abi::Error::AlreadyMapped) => Ok(true),
            other => other.map(|()| false),
        };
    let (inherited, end) = (mapped(KEPT, PAGE)?, KEPT + words + length as u64);
    if !inherited {
        mapped(KEPT + PAGE, end.saturating_sub(KEPT + PAGE))?;
    }
    // A predecessor of another build may have kept less.
    let is_whole = mapped(end - 1, 1)?;
    if !is_whole || KEPT_IS_MAPPED.swap(true, Relaxed) {
        return Err(abi::Error::AlreadyMapped.into());
    }
    // SAFETY: all of it is mapped, for good, and this is the only reference that is ever made.
    Ok((unsafe { core::slice::from_raw_parts_mut((KEPT + words) as *mut u8, length) }, inherited))
}

/// The words before those bytes. They start as zeros.
pub fn kept_words() -> &'static [AtomicU64; KEPT_WORDS] {
    assert!(KEPT_IS_MAPPED.load(Relaxed), "`take_kept` comes first");
    // SAFETY: they are mapped, for good, and are only ever used as atomics.
    unsafe { &*(KEPT as *const [AtomicU64; KEPT_WORDS]) }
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

/// A part of public memory, mapped for as long as this lives. There is one at a time.
pub(crate) struct PublicView {
    length: u64,
}

impl PublicView {
    pub fn new(Region { start, length }: Region) -> Result<PublicView> {
        sys::map_physical(Pid::SELF, Region { length, ..VIEW }, Access::Read, start)?;
        Ok(PublicView { length })
    }

    /// Copies from `offset` on, if that lies inside, and returns how many bytes there were.
    pub fn read(&self, offset: u64, to: &mut [u8]) -> Option<usize> {
        let count = to.len().min(self.length.checked_sub(offset)? as usize);
        compiler_fence(SeqCst);
        // SAFETY: `new` mapped these bytes. Their owner may change them, so they are not borrowed.
        unsafe { to.as_mut_ptr().copy_from_nonoverlapping((VIEW.start + offset) as _, count) };
        compiler_fence(SeqCst);
        Some(count)
    }
}

impl Drop for PublicView {
    fn drop(&mut self) {
        // SAFETY: nothing refers to these pages.
        let _ = unsafe { sys::unmap(VIEW) };
    }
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
