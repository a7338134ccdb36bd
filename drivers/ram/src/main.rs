//! The driver `ram`: a copy of the image, which the launcher puts in memory.
//!
//! The copy belongs to the supervisor, so it outlives this process. It does not outlive the run.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use block::{Device, DeviceId, Driver, SECTOR, Sector};
use runtime::hardware::Shared;
use runtime::{Error, Result};

runtime::main!(block::serve::<Ram>);

struct Ram(Shared);

impl Ram {
    fn part(&self, at: Sector, buffer: Shared) -> Result<Shared> {
        self.0.part(at.0 as usize * SECTOR, buffer.length()).ok_or(Error::OutOfRange)
    }
}

impl Driver for Ram {
    const DEVICE: DeviceId = DeviceId::RamDisk;

    fn start(device: Device) -> Result<Ram> {
        device.registers(0).map(Ram)
    }

    fn sectors(&self) -> u64 {
        (self.0.length() / SECTOR) as u64
    }

    fn read(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        self.part(at, buffer).map(|part| buffer.copy_from_shared(part))
    }

    fn write(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        self.part(at, buffer).map(|part| part.copy_from_shared(buffer))
    }

    /// There is nowhere safer for the data to go.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }
}
