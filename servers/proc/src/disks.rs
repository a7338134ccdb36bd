//! The disks' raw bytes. They are what has been written, not what a file system has in its cache.

use alloc::vec::Vec;
use block::{Reader, SECTOR, Sector};
use runtime::mounted::offer;
use runtime::{Error, Result};

pub struct Disks(Vec<Reader>);

impl Disks {
    pub fn open() -> Disks {
        Disks((0..).map_while(|disk| Reader::open(disk).ok()).collect())
    }

    pub fn count(&self) -> u8 {
        self.0.len() as u8
    }

    fn get(&mut self, disk: u8) -> Result<&mut Reader> {
        self.0.get_mut(usize::from(disk)).ok_or(Error::NoDevice)
    }

    pub fn size(&mut self, disk: u8) -> Result<u64> {
        Ok(self.get(disk)?.sectors() * SECTOR as u64)
    }

    /// Reads whole sectors, or else a part of one.
    pub fn read(&mut self, disk: u8, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        let length = self.size(disk)?.saturating_sub(offset).min(buffer.len() as u64) as usize;
        let (at, skip) = (Sector(offset / SECTOR as u64), offset % SECTOR as u64);
        let whole = length / SECTOR * SECTOR;
        match (length, skip, whole) {
            (0, ..) => Ok(0),
            (_, 0, 1..) => self.get(disk)?.read(at, &mut buffer[..whole]).map(|()| whole),
            _ => {
                let mut sector = [0; SECTOR];
                self.get(disk)?.read(at, &mut sector).map(|()| offer(&sector, skip, buffer))
            }
        }
    }
}
