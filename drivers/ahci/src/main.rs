//! The driver `ahci`: the first SATA disk of an AHCI controller.
//!
//! The disk takes the same commands as an IDE disk. But the driver puts them in memory
//! (`command`), and the controller fetches them from there (`controller`).

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

mod command;
mod controller;

use block::{Device, DeviceId, Driver, Sector, give_up};
use command::{Data, Slot};
use controller::Controller;
use ide::ata::{self, Identity};
use runtime::hardware::Shared;
use runtime::{Error, Result, system};

runtime::main!(block::serve::<Ahci>);

/// The base address register of the controller's registers.
const REGISTERS_BAR: usize = 5;

struct Ahci {
    controller: Controller,
    slot: Slot,
    sectors: u64,
}

impl Ahci {
    fn command(&self, code: u8, at: Sector, data: Data) -> Result<()> {
        let length = self.slot.prepare(code, at, data);
        self.controller.run()?;
        if self.slot.moved() == length { Ok(()) } else { Err(Error::Io) }
    }
}

impl Driver for Ahci {
    const DEVICE: DeviceId = DeviceId::Class(0x01, 0x06);

    fn start(device: Device) -> Result<Ahci> {
        let slot = Slot(device.descriptors());
        let controller = Controller::open(device.registers(REGISTERS_BAR)?, slot)?;
        let ahci = Ahci { controller, slot, sectors: 0 };
        let answer = slot.identity().ok_or(Error::NoDevice)?;
        ahci.command(ata::IDENTIFY, Sector(0), Data::FromDisk(answer))?;
        let Identity { sectors, lba48: true, .. } = Identity::parse(&answer.read(0))? else {
            give_up(format_args!("the disk has no 48-bit addresses"));
        };
        system::log(format_args!("ahci: {sectors} sectors"));
        Ok(Ahci { sectors, ..ahci })
    }

    fn sectors(&self) -> u64 {
        self.sectors
    }

    fn read(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        self.command(ata::READ_DMA.lba48, at, Data::FromDisk(buffer))
    }

    fn write(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        self.command(ata::WRITE_DMA.lba48, at, Data::ToDisk(buffer))
    }

    fn flush(&mut self) -> Result<()> {
        self.command(ata::FLUSH_CACHE_EXT, Sector(0), Data::None)
    }

    fn acknowledge(&mut self) {
        self.controller.acknowledge();
    }
}
