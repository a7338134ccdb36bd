//! A stretch of a disk.

use alloc::vec::Vec;

use crate::{Content, DiskError, Drive, Request, SECTOR_SIZE, Sector};

/// Sectors that lie side by side. A partition table may claim some that the disk does not have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Area {
    /// The first of them.
    pub start: Sector,
    /// How many.
    pub sectors: u64,
}

impl Area {
    /// All of a disk.
    pub fn whole(drive: &dyn Drive) -> Area {
        Area { start: Sector(0), sectors: drive.sectors() }
    }

    /// One past the last sector.
    pub fn end(self) -> u64 {
        self.start.0.saturating_add(self.sectors)
    }

    /// Whether the two have a sector in common.
    pub fn overlaps(self, other: Area) -> bool {
        self.start.max(other.start).0 < self.end().min(other.end())
    }

    /// Waits for `sectors` sectors from `offset` sectors into the area. Those that lie outside it,
    /// or outside the disk, read as zeros.
    pub fn read(
        self,
        drive: &mut dyn Drive,
        offset: u64,
        sectors: usize,
        content: Content,
    ) -> Result<Vec<u8>, DiskError> {
        let at = self.start.0.saturating_add(offset);
        let present = self.end().min(drive.sectors()).saturating_sub(at).min(sectors as u64);
        let mut bytes = alloc::vec![0; sectors * SECTOR_SIZE];
        if present > 0 {
            let buffer = &mut bytes[..present as usize * SECTOR_SIZE];
            drive.wait(Request::Read { at: Sector(at), buffer, content })?;
        }
        Ok(bytes)
    }
}
