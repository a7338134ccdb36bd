//! The program's memory. Every pointer that it passes is checked against the list of what has been
//! mapped, so the code that serves a call never faults.

#![allow(unsafe_code)]

use alloc::vec::Vec;
use core::ops::Range;
use runtime::abi::memory::{Access, PAGE, Region, USER_START};
use runtime::abi::{self, Pid};
use runtime::{Result, sys};
use serde::{Deserialize, Serialize};
use zerocopy::{FromBytes, Immutable, IntoBytes};

/// The program's memory lies below this address, where no Rust object lives.
pub const MEMORY_END: u64 = 1 << 32;

/// The first address of a buffer or a string that the program may not use in that way.
#[derive(Clone, Copy, Debug)]
pub struct BadPointer(pub u64);

/// The result of following a program's pointer.
pub type Checked<T> = core::result::Result<T, BadPointer>;

/// The whole pages that hold `length` bytes from `address`, if a program can have them.
pub fn pages(address: u64, length: u64) -> Option<Range<u64>> {
    let end =
        address.checked_add(length).filter(|&end| address >= USER_START && end <= MEMORY_END)?;
    Some(address / PAGE * PAGE..end.next_multiple_of(PAGE))
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Use {
    /// Addresses with no pages behind them.
    Reserved,
    /// Pages that keep their content, and that nobody may touch.
    Hidden,
    Read,
    ReadWrite,
    ReadExecute,
}

impl Use {
    fn of(access: Option<Access>) -> Use {
        match access {
            None => Use::Hidden,
            Some(Access::Read) => Use::Read,
            Some(Access::ReadWrite) => Use::ReadWrite,
            Some(Access::ReadExecute) => Use::ReadExecute,
        }
    }

    pub fn access(self) -> Option<Access> {
        match self {
            Use::Reserved | Use::Hidden => None,
            Use::Read => Some(Access::Read),
            Use::ReadWrite => Some(Access::ReadWrite),
            Use::ReadExecute => Some(Access::ReadExecute),
        }
    }
}

/// Whole pages that are all used alike.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Area {
    pub pages: Range<u64>,
    pub used: Use,
    /// For pages of public memory: what to add to an address for its physical one.
    pub shift: Option<u64>,
}

/// The low 4 GiB of the process, which has one of these. The program runs only while it is borrowed
/// mutably, so no slice changes under its holder. Ranges are widened to whole pages.
#[derive(Default)]
pub struct Memory {
    /// In order. Neighbours that are used alike are joined.
    pub(crate) areas: Vec<Area>,
}

fn widen(range: Range<u64>) -> Result<Range<u64>> {
    let length = range.end.checked_sub(range.start).filter(|&length| length > 0);
    Ok(length.and_then(|length| pages(range.start, length)).ok_or(abi::Error::BadAddress)?)
}

fn region(range: &Range<u64>) -> Region {
    Region { start: range.start, length: range.end - range.start }
}

impl Memory {
    /// Adds pages of zeros where nothing is.
    pub fn map(&mut self, range: Range<u64>, access: Access) -> Result<()> {
        let pages = self.vacant(range)?;
        sys::map(Pid::SELF, region(&pages), access, &[])?;
        self.record(pages, Some(Use::of(Some(access))), None);
        Ok(())
    }

    /// Adds pages of public memory where nothing is, from `physical` on. They must not change while
    /// the program has them. If it is ever to write them, it gets a copy.
    pub fn share(
        &mut self,
        range: Range<u64>,
        physical: u64,
        access: Option<Access>,
    ) -> Result<()> {
        let (shift, pages) = (physical.wrapping_sub(range.start), self.vacant(range)?);
        if let Some(access) = access {
            sys::map_physical(Pid::SELF, region(&pages), access, pages.start.wrapping_add(shift))?;
        }
        self.record(pages, Some(Use::of(access)), Some(shift));
        Ok(())
    }

    /// Whether the program has any of this public memory.
    pub fn shares(&self, public: Region) -> bool {
        let mut starts =
            self.areas.iter().filter_map(|it| Some(it.pages.start.wrapping_add(it.shift?)));
        starts.any(|start| start.wrapping_sub(public.start) < public.length)
    }

    /// Replaces pages of public memory by writable copies.
    fn unshare(&mut self, pages: Range<u64>) -> Result<()> {
        self.protect(pages.clone(), Some(Access::Read))?;
        for start in pages.step_by(PAGE as usize) {
            let content: [u8; PAGE as usize] = self.read(start)?;
            self.unmap(start..start + PAGE)?;
            self.map(start..start + PAGE, Access::ReadWrite)?;
            self.write(start, &content)?;
        }
        Ok(())
    }

    /// Takes addresses where nothing is. They get their pages from [`Self::protect`].
    pub fn reserve(&mut self, range: Range<u64>) -> Result<()> {
        self.vacant(range).map(|pages| self.record(pages, Some(Use::Reserved), None))
    }

    fn vacant(&self, range: Range<u64>) -> Result<Range<u64>> {
        let pages = widen(range)?;
        if self.is_free(pages.clone()) { Ok(pages) } else { Err(abi::Error::AlreadyMapped.into()) }
    }

    /// Removes whatever is in the range.
    pub fn unmap(&mut self, range: Range<u64>) -> Result<()> {
        let pages = widen(range)?;
        if self.within(&pages).any(|area| area.used != Use::Reserved) {
            // SAFETY: every reference to these pages has borrowed `self`.
            unsafe { sys::unmap(region(&pages)) }?;
        }
        self.record(pages, None, None);
        Ok(())
    }

    /// Changes what the program may do with a range that has no gap. `None` allows nothing.
    pub fn protect(&mut self, range: Range<u64>, access: Option<Access>) -> Result<()> {
        let pages = widen(range)?;
        if !self.is_taken(pages.clone()) {
            return Err(abi::Error::BadAddress.into());
        }
        for Area { pages, used, shift } in self.within(&pages).collect::<Vec<_>>() {
            match (used, shift, access) {
                _ if used.access() == access => {}
                (_, Some(_), Some(Access::ReadWrite)) => self.unshare(pages)?,
                (_, Some(shift), _) => {
                    self.unmap(pages.clone())?;
                    self.share(pages.clone(), pages.start.wrapping_add(shift), access)?;
                }
                (Use::Reserved, None, Some(access)) => {
                    sys::map(Pid::SELF, region(&pages), access, &[])?;
                    self.record(pages, Some(Use::of(Some(access))), None);
                }
                (_, None, _) => {
                    // SAFETY: as in `unmap`.
                    unsafe { sys::protect(region(&pages), access) }?;
                    self.record(pages, Some(Use::of(access)), None);
                }
            }
        }
        Ok(())
    }

    /// Puts down in the list what a range of pages has become.
    fn record(&mut self, pages: Range<u64>, used: Option<Use>, shift: Option<u64>) {
        let first = self.areas.partition_point(|area| area.pages.end <= pages.start);
        let end = self.areas.partition_point(|area| area.pages.start < pages.end);
        let touched = &self.areas[first..end];
        let before = touched.first().map(|it| Area { pages: it.pages.start..pages.start, ..*it });
        let after = touched.last().map(|it| Area { pages: pages.end..it.pages.end, ..*it });
        let parts = [before, used.map(|used| Area { pages, used, shift }), after];
        self.areas
            .splice(first..end, parts.into_iter().flatten().filter(|it| !it.pages.is_empty()));
        self.areas.dedup_by(|next, area| {
            let joins = area.pages.end == next.pages.start
                && (area.used, area.shift) == (next.used, next.shift);
            if joins {
                area.pages.end = next.pages.end;
            }
            joins
        });
    }

    /// The areas that end after `address`.
    fn from(&self, address: u64) -> &[Area] {
        &self.areas[self.areas.partition_point(|area| area.pages.end <= address)..]
    }

    /// The parts of the areas that lie in `range`.
    fn within(&self, range: &Range<u64>) -> impl Iterator<Item = Area> {
        let areas = self.from(range.start).iter().take_while(|area| area.pages.start < range.end);
        areas.map(|area @ Area { pages, .. }| Area {
            pages: pages.start.max(range.start)..pages.end.min(range.end),
            ..*area
        })
    }

    /// Whether nothing is mapped or reserved in the range.
    pub fn is_free(&self, range: Range<u64>) -> bool {
        self.within(&range).next().is_none()
    }

    /// Whether all of the range is mapped or reserved.
    pub fn is_taken(&self, range: Range<u64>) -> bool {
        self.reach(range.start, |_| true) >= range.end
    }

    /// What the program may do at an address.
    pub fn access(&self, address: u64) -> Option<Access> {
        self.within(&(address..address.saturating_add(1))).next()?.used.access()
    }

    /// The lowest address from `address` on that is mapped or reserved.
    pub fn next_mapped(&self, address: u64) -> Option<u64> {
        self.from(address).first().map(|area| area.pages.start.max(address))
    }

    /// The start of the highest `length` free bytes in `among`. All three are whole pages.
    pub fn find_free(&self, among: Range<u64>, length: u64) -> Option<u64> {
        let mut end = among.end;
        for area in self.areas.iter().rev().filter(|area| area.pages.start < among.end) {
            if end.saturating_sub(area.pages.end) >= length {
                break;
            }
            end = area.pages.start;
        }
        end.checked_sub(length).filter(|&start| start >= among.start)
    }

    /// Where the unbroken stretch from `address` on ends, whose areas are all `suitable`.
    fn reach(&self, address: u64, suitable: impl Fn(Use) -> bool) -> u64 {
        let mut end = address;
        for area in self.from(address) {
            if area.pages.start > end || !suitable(area.used) {
                break;
            }
            end = area.pages.end;
        }
        end
    }

    /// Where the memory that the program can read, or write, from `address` on ends.
    pub fn end_from(&self, address: u64, write: bool) -> u64 {
        self.reach(address, |used| used == Use::ReadWrite || (!write && used.access().is_some()))
    }

    fn check(&self, address: u64, length: u64, write: bool) -> Checked<*mut u8> {
        match self.end_from(address, write) {
            _ if length == 0 => Ok(core::ptr::dangling_mut()),
            end if end - address < length => Err(BadPointer(end)),
            _ => Ok(address as *mut u8),
        }
    }

    /// A buffer that the program can read. An empty one may be anywhere.
    pub fn bytes(&self, address: u64, length: u64) -> Checked<&[u8]> {
        let start = self.check(address, length, false)?;
        // SAFETY: the bytes are mapped, and nothing writes them while `self` is borrowed.
        Ok(unsafe { core::slice::from_raw_parts(start, length as usize) })
    }

    /// A buffer that the program can write.
    pub fn bytes_mut(&mut self, address: u64, length: u64) -> Checked<&mut [u8]> {
        let start = self.check(address, length, true)?;
        // SAFETY: the bytes are mapped writable, and nothing else uses them while `self` is borrowed.
        Ok(unsafe { core::slice::from_raw_parts_mut(start, length as usize) })
    }

    /// A string, without the NUL that ends it.
    pub fn string(&self, address: u64) -> Checked<&[u8]> {
        let end = self.end_from(address, false);
        let rest = self.bytes(address, end - address)?;
        let length = rest.iter().position(|&byte| byte == 0).ok_or(BadPointer(end))?;
        Ok(&rest[..length])
    }

    /// A value, at any alignment.
    pub fn read<T: FromBytes>(&self, address: u64) -> Checked<T> {
        let bytes = self.bytes(address, size_of::<T>() as u64)?;
        T::read_from_bytes(bytes).map_err(|_| BadPointer(address))
    }

    /// Stores a value, at any alignment.
    pub fn write<T: IntoBytes + Immutable + ?Sized>(&mut self, at: u64, value: &T) -> Checked<()> {
        let bytes = value.as_bytes();
        self.bytes_mut(at, bytes.len() as u64).map(|place| place.copy_from_slice(bytes))
    }
}

impl From<BadPointer> for runtime::Error {
    fn from(_: BadPointer) -> Self {
        abi::Error::BadAddress.into()
    }
}
