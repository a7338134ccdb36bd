//! Bus-master DMA: the controller moves the data straight to or from the file server's window,
//! and interrupts once.

use crate::ata::{self, Transfer};
use crate::channel::{BUS_MASTER_BAR, CONTROLLER, Channel};
use crate::regions::{Region, regions};
use block::{Device, DeviceId, Driver, Sector, give_up, sleep_until};
use runtime::hardware::{Port, Shared};
use runtime::{Error, Result};

// Offsets from the bus master's first port.
const COMMAND: u16 = 0;
const STATUS: u16 = 2;
const TABLE: u16 = 4;

// In the command register.
const START: u8 = 0x01;
const FROM_MEMORY: u8 = 0x00;
const TO_MEMORY: u8 = 0x08;

// In the status register. Writing a 1 clears a bit.
const FAILED: u8 = 0x02;
const INTERRUPTED: u8 = 0x04;

/// The driver `ide`.
pub struct Dma {
    channel: Channel,
    bus_master: Port,
    table: Shared,
}

impl Dma {
    fn transfer(&self, command: Transfer, direction: u8, at: Sector, buffer: Shared) -> Result<()> {
        let (control, status) = (self.bus_master.offset(COMMAND), self.bus_master.offset(STATUS));
        for (at, piece) in self.channel.pieces(at, buffer) {
            for (index, region) in regions(piece.physical(), piece.length()).enumerate() {
                self.table.write(index * size_of::<Region>(), region);
            }
            self.bus_master.offset(TABLE).write32(self.table.physical() as u32);
            control.write8(direction);
            status.write8(FAILED | INTERRUPTED);
            self.channel.begin(command, at, piece);
            control.write8(direction | START);

            sleep_until(|| status.read8() & (FAILED | INTERRUPTED) != 0)?;
            let outcome = status.read8() & (FAILED | INTERRUPTED);
            control.write8(0);
            if outcome != INTERRUPTED {
                return Err(Error::Io);
            }
            self.channel.wait()?; // the disk's own errors show only in its status
        }
        Ok(())
    }
}

impl Driver for Dma {
    const DEVICE: DeviceId = CONTROLLER;

    fn start(device: Device) -> Result<Dma> {
        let bus_master = device
            .ports(BUS_MASTER_BAR)
            .unwrap_or_else(|_| give_up(format_args!("the controller has no DMA; try ide-pio")));
        Ok(Dma { channel: Channel::open(&device)?, bus_master, table: device.descriptors() })
    }

    fn sectors(&self) -> u64 {
        self.channel.identity.sectors
    }

    fn read(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        self.transfer(ata::READ_DMA, TO_MEMORY, at, buffer)
    }

    fn write(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        self.transfer(ata::WRITE_DMA, FROM_MEMORY, at, buffer)
    }

    fn flush(&mut self) -> Result<()> {
        self.channel.flush()
    }
}
