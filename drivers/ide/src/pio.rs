//! Programmed I/O: the processor moves the data, a block of sectors for each interrupt.

use crate::ata;
use crate::channel::{CONTROLLER, Channel};
use block::{Device, DeviceId, Driver, SECTOR, Sector};
use runtime::Result;
use runtime::hardware::Shared;

/// The driver `ide-pio`.
pub struct Pio {
    channel: Channel,
    /// How many bytes move between two interrupts.
    block: usize,
}

impl Driver for Pio {
    const DEVICE: DeviceId = CONTROLLER;

    fn start(device: Device) -> Result<Pio> {
        let channel = Channel::open(&device)?;
        let sectors = channel.identity.most_per_block.max(1);
        channel.command(ata::SET_MULTIPLE, sectors)?;
        Ok(Pio { channel, block: usize::from(sectors) * SECTOR })
    }

    fn sectors(&self) -> u64 {
        self.channel.identity.sectors
    }

    fn read(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        for (at, piece) in self.channel.pieces(at, buffer) {
            self.channel.begin(ata::READ_MULTIPLE, at, piece);
            for block in piece.chunks(self.block) {
                let port = self.channel.await_data()?;
                (0..block.length())
                    .step_by(4)
                    .for_each(|offset| block.write(offset, port.read32()));
            }
            self.channel.wait()?;
        }
        Ok(())
    }

    fn write(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        for (at, piece) in self.channel.pieces(at, buffer) {
            self.channel.begin(ata::WRITE_MULTIPLE, at, piece);
            self.channel.poll()?; // no interrupt announces the first block
            for block in piece.chunks(self.block) {
                let port = self.channel.await_data()?;
                (0..block.length()).step_by(4).for_each(|offset| port.write32(block.read(offset)));
            }
            self.channel.wait()?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.channel.flush()
    }
}
