//! A whole disk driver: IDE, one sector at a time, for disks below 128 GiB.

#![no_std]
#![no_main]

use block::{Device, DeviceId, Driver, SECTOR, Sector, sleep_until, spin_until};
use runtime::hardware::{Port, Shared};
use runtime::{Error, Result};

runtime::main!(block::serve::<TinyIde>);

// Commands, and bits of the status register.
const READ: u8 = 0x20;
const WRITE: u8 = 0x30;
const FLUSH: u8 = 0xe7;
const IDENTIFY: u8 = 0xec;
const FAILED: u8 = 0x21;
const BUSY: u8 = 0x80;

struct TinyIde {
    /// The first of eight ports. The last takes a command, and gives the status.
    data: Port,
    sectors: u64,
}

impl TinyIde {
    fn status(&self) -> u8 {
        self.data.offset(7).read8()
    }

    fn command(&self, code: u8, sector: u64) {
        let [low, middle, high, top, ..] = sector.to_le_bytes();
        let first_disk = 0xe0 | top;
        for (port, byte) in [(6, first_disk), (2, 1), (3, low), (4, middle), (5, high), (7, code)] {
            self.data.offset(port).write8(byte);
        }
    }

    /// Sleeps until the disk interrupts, and asks how the command went.
    fn wait(&self) -> Result<()> {
        sleep_until(|| self.status() & BUSY == 0)?;
        if self.status() & FAILED == 0 { Ok(()) } else { Err(Error::Io) }
    }
}

impl Driver for TinyIde {
    /// PCI's class for storage, and its subclass for IDE.
    const DEVICE: DeviceId = DeviceId::Class(0x01, 0x01);

    fn start(device: Device) -> Result<TinyIde> {
        let mut ide = TinyIde { data: device.ports(0)?, sectors: 0 };
        // The last driver may have died in mid-transfer, so pulse the reset bit.
        device.ports(1)?.write8(0x04);
        device.ports(1)?.write8(0x00);
        spin_until(|| ide.status() & BUSY == 0)?;
        ide.command(IDENTIFY, 0);
        ide.wait()?;
        let identity: [u32; 128] = core::array::from_fn(|_| ide.data.read32());
        ide.sectors = identity[30].into();
        Ok(ide)
    }

    fn sectors(&self) -> u64 {
        self.sectors
    }

    fn read(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        for (sector, bytes) in (at.0..).zip(buffer.chunks(SECTOR)) {
            self.command(READ, sector);
            self.wait()?;
            (0..SECTOR).step_by(4).for_each(|offset| bytes.write(offset, self.data.read32()));
        }
        Ok(())
    }

    fn write(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        for (sector, bytes) in (at.0..).zip(buffer.chunks(SECTOR)) {
            self.command(WRITE, sector);
            spin_until(|| self.status() & BUSY == 0)?; // no interrupt asks for the data
            (0..SECTOR).step_by(4).for_each(|offset| self.data.write32(bytes.read(offset)));
            self.wait()?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.command(FLUSH, 0);
        self.wait()
    }
}
