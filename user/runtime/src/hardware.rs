//! For drivers: I/O ports, device registers, DMA memory and the interrupt.
//!
//! The processor checks each access against what the supervisor granted, and a driver that strays
//! is stopped. It does not check where a driver points its device's DMA.

#![allow(unsafe_code)]

use crate::time::Instant;
use crate::{Result, sys};
use abi::memory::GRANTS;
use core::arch::asm;
use core::ptr::NonNull;
use core::sync::atomic::{Ordering, compiler_fence};
use protocol::supervisor::Grant;
use volatile::VolatilePtr;
use zerocopy::{FromBytes, IntoBytes};

/// Waits for the device's interrupt, or fails with `TimedOut`. Wake-ups can be spurious, so check
/// the device. The line stays masked from a wake-up until the next wait.
pub fn await_interrupt(deadline: Instant) -> Result<()> {
    Ok(sys::sleep(deadline.nanoseconds())?)
}

/// An I/O port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Port(pub u16);

macro_rules! port_access {
    ($read:ident, $write:ident, $type:ty, $register:tt) => {
        #[doc = concat!("Reads a `", stringify!($type), "`.")]
        pub fn $read(self) -> $type {
            let value: $type;
            // SAFETY: the instruction touches no memory. It is left a compiler barrier, because a
            // device may have.
            unsafe { in_guest!(asm!(concat!("in ", $register, ", dx"), out($register) value, in("dx") self.0, options(nostack))) };
            value
        }

        #[doc = concat!("Writes a `", stringify!($type), "`.")]
        pub fn $write(self, value: $type) {
            // SAFETY: as for reading.
            unsafe { in_guest!(asm!(concat!("out dx, ", $register), in($register) value, in("dx") self.0, options(nostack))) };
        }
    };
}

impl Port {
    port_access!(read8, write8, u8, "al");
    port_access!(read16, write16, u16, "ax");
    port_access!(read32, write32, u32, "eax");

    /// The port `offset` above this one.
    pub const fn offset(self, offset: u16) -> Port {
        Port(self.0.wrapping_add(offset))
    }
}

/// Device registers or DMA memory: physically contiguous, and shared with hardware or another
/// process. So it is read and written by value, and never borrowed.
///
/// An offset outside the range is a bug in the driver, and panics.
#[derive(Clone, Copy, Debug)]
pub struct Shared(Grant);

impl Shared {
    /// Memory that the supervisor granted.
    pub fn new(grant: Grant) -> Shared {
        // No Rust object lives up there, so a forged grant can only fault.
        assert!(grant.address >= GRANTS && grant.address.checked_add(grant.length).is_some());
        Shared(grant)
    }

    /// Its size in bytes.
    pub fn length(&self) -> usize {
        self.0.length as usize
    }

    /// The address by which a device knows it. It lies below 4 GiB.
    pub fn physical(&self) -> u64 {
        self.0.physical
    }

    /// A part of it, or `None` if that does not lie inside.
    pub fn part(&self, offset: usize, length: usize) -> Option<Shared> {
        let Grant { address, physical, .. } = self.0;
        (offset.checked_add(length)? <= self.length()).then(|| {
            let (offset, length) = (offset as u64, length as u64);
            Shared(Grant { address: address + offset, physical: physical + offset, length })
        })
    }

    /// Its parts of `size` bytes, in order. The last may be shorter.
    pub fn chunks(self, size: usize) -> impl Iterator<Item = Shared> {
        let starts = (0..self.length()).step_by(size);
        starts.filter_map(move |start| self.part(start, size.min(self.length() - start)))
    }

    fn pointer(&self, offset: usize, length: usize) -> *mut u8 {
        self.part(offset, length).expect("the access lies inside the grant").0.address as *mut u8
    }

    fn cell<T>(&self, offset: usize) -> VolatilePtr<'_, T> {
        let pointer = self.pointer(offset, size_of::<T>()).cast::<T>();
        assert!(pointer.is_aligned());
        // SAFETY: aligned, not null, and outside every Rust object.
        unsafe { VolatilePtr::new(NonNull::new_unchecked(pointer)) }
    }

    /// Reads a register or a descriptor.
    pub fn read<T: FromBytes + Copy>(&self, offset: usize) -> T {
        self.cell(offset).read()
    }

    /// Writes a register or a descriptor.
    pub fn write<T: IntoBytes + Copy>(&self, offset: usize, value: T) {
        self.cell(offset).write(value);
    }

    /// Copies bytes out of memory. Not for registers.
    pub fn copy_to(&self, offset: usize, to: &mut [u8]) {
        compiler_fence(Ordering::SeqCst);
        // SAFETY: `pointer` checked the range, which no Rust object overlaps.
        unsafe { self.pointer(offset, to.len()).copy_to_nonoverlapping(to.as_mut_ptr(), to.len()) };
    }

    /// Copies bytes into memory. Not for registers.
    pub fn copy_from(&self, offset: usize, from: &[u8]) {
        // SAFETY: as in `copy_to`.
        unsafe {
            self.pointer(offset, from.len()).copy_from_nonoverlapping(from.as_ptr(), from.len())
        };
        compiler_fence(Ordering::SeqCst);
    }

    /// Copies all of `from` to the start of this memory.
    pub fn copy_from_shared(&self, from: Shared) {
        let length = from.length();
        // SAFETY: as in `copy_to`; the two may overlap.
        unsafe { self.pointer(0, length).copy_from(from.pointer(0, length), length) };
        compiler_fence(Ordering::SeqCst);
    }
}
