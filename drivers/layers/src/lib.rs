//! What `snapshot` and `faulty` share: sectors in memory that hide those of the disk below.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use block::layer::Disk;
use block::{MAX_SECTORS, SECTOR, Sector};
use runtime::{Error, Result, system};

/// An overlay stops growing when the system has less memory than this left.
const SPARE_MEMORY: u64 = 6 << 20;

#[derive(Default)]
pub struct Overlay {
    sectors: BTreeMap<u64, Box<[u8]>>,
    /// How many sectors it may have before it asks about memory again.
    allowed: usize,
}

impl Overlay {
    pub fn is_empty(&self) -> bool {
        self.sectors.is_empty()
    }

    /// Reads from `below`, as if it had been given the overlay's writes.
    pub fn read(&self, below: &mut Disk, at: Sector, buffer: &mut [u8]) -> Result<()> {
        let count = buffer.len() / SECTOR;
        let own = self.sectors.range(at.0..at.0 + count as u64);
        if own.clone().count() < count {
            below.read(at, buffer)?;
        }
        for (sector, bytes) in own {
            buffer[(sector - at.0) as usize * SECTOR..][..SECTOR].copy_from_slice(bytes);
        }
        Ok(())
    }

    /// Keeps all of `bytes`, or fails with `NoSpace` and keeps none.
    pub fn write(&mut self, at: Sector, bytes: &[u8]) -> Result<()> {
        if self.sectors.len() + bytes.len() / SECTOR > self.allowed {
            if system::resources()?.free_memory < SPARE_MEMORY {
                return Err(Error::NoSpace);
            }
            self.allowed = self.sectors.len() + MAX_SECTORS as usize;
        }
        self.sectors.extend((at.0..).zip(bytes.chunks(SECTOR).map(Box::from)));
        Ok(())
    }

    /// Empties the overlay, and returns its sectors in order.
    pub fn take(&mut self) -> impl Iterator<Item = (Sector, Box<[u8]>)> + use<> {
        core::mem::take(&mut self.sectors).into_iter().map(|(at, bytes)| (Sector(at), bytes))
    }
}
