//! The channel's registers: resetting the disk, giving it commands, and waiting for it.

use crate::ata::{self, Identity, Status, Transfer};
use block::{Device, DeviceId, MAX_SECTORS, SECTOR, Sector, give_up, sleep_until, spin_until};
use runtime::hardware::{Port, Shared};
use runtime::{Error, Result, system};

/// PCI's class and subclass of an IDE controller.
pub const CONTROLLER: DeviceId = DeviceId::Class(0x01, 0x01);

/// The base address register of the bus master's ports. The first is its command register.
pub const BUS_MASTER_BAR: usize = 4;

// Offsets from the command block's first port.
const DATA: u16 = 0;
const ERROR: u16 = 1;
const COUNT: u16 = 2;
const ADDRESS: [u16; 3] = [3, 4, 5];
const DEVICE: u16 = 6;
/// The command when written, and the status when read. Reading it also clears the interrupt.
const COMMAND: u16 = 7;

/// In the device register: the channel's first drive and its second, with linear addresses.
const DRIVES: [u8; 2] = [0xe0, 0xf0];
/// What a CD drive leaves in the upper two address registers after a reset.
const CD_SIGNATURE: [u8; 2] = [0x14, 0xeb];
/// In the control register.
const SOFT_RESET: u8 = 0x04;

const LBA28_SECTORS: u64 = 1 << 28;
const LBA28_COUNT: usize = 256;

pub struct Channel {
    registers: Registers,
    /// One of [`DRIVES`].
    drive: u8,
    pub identity: Identity,
}

#[derive(Clone, Copy)]
struct Registers {
    command_block: Port,
    /// The control register when written. When read, the status, leaving the interrupt alone.
    control: Port,
}

impl Registers {
    fn write(self, register: u16, value: u8) {
        self.command_block.offset(register).write8(value);
    }

    fn read(self, register: u16) -> u8 {
        self.command_block.offset(register).read8()
    }

    /// Lets 400 ns pass, after which the status is that of the last thing written.
    fn settle(self) {
        for _ in 0..4 {
            self.control.read8();
        }
    }

    fn is_busy(self) -> bool {
        self.status().contains(Status::BUSY)
    }

    /// Also clears the interrupt.
    fn status(self) -> Status {
        Status::from_bits_retain(self.read(COMMAND))
    }

    /// Spins until the device is not busy. For the short waits that raise no interrupt.
    fn poll(self) -> Result<Status> {
        self.settle();
        spin_until(|| !self.is_busy()).map(|()| self.status())
    }

    /// After a reset: selects the first drive that is a disk.
    fn select_disk(self) -> Result<u8> {
        for drive in DRIVES {
            self.write(DEVICE, drive);
            let is_ready = self.poll()?.contains(Status::READY);
            if is_ready && [ADDRESS[1], ADDRESS[2]].map(|at| self.read(at)) != CD_SIGNATURE {
                return Ok(drive);
            }
        }
        give_up(format_args!("its IDE channel has no disk"))
    }

    /// Sleeps until the device is not busy, and fails if it reports an error.
    fn wait(self) -> Result<Status> {
        self.settle();
        sleep_until(|| !self.is_busy())?;
        let status = self.status();
        if status.intersects(Status::ERROR | Status::FAULT) {
            system::log(format_args!("ide: {status:?}, error register {:#04x}", self.read(ERROR)));
            return Err(Error::Io);
        }
        Ok(status)
    }
}

fn expect_data(status: Status) -> Result<()> {
    if status.contains(Status::DATA_REQUEST) { Ok(()) } else { Err(Error::Io) }
}

impl Channel {
    /// Resets the channel, which ends whatever it was doing, and identifies the disk.
    pub fn open(device: &Device) -> Result<Channel> {
        let registers = Registers { command_block: device.ports(0)?, control: device.ports(1)? };
        if let Ok(bus_master) = device.ports(BUS_MASTER_BAR) {
            bus_master.write8(0); // stops a transfer that a dead driver began
        }
        registers.control.write8(SOFT_RESET);
        (0..13).for_each(|_| registers.settle()); // the reset must last 5 µs
        registers.control.write8(0);
        registers.poll()?;
        let drive = registers.select_disk()?;

        registers.write(COMMAND, ata::IDENTIFY);
        expect_data(registers.wait()?)?;
        let words = core::array::from_fn(|_| registers.command_block.offset(DATA).read16());
        let identity = Identity::parse(&words)?;
        let addresses = if identity.lba48 { 48 } else { 28 };
        system::log(format_args!("ide: {} sectors, LBA{addresses}", identity.sectors));
        Ok(Channel { registers, drive, identity })
    }

    /// Gives a command that moves no data, and waits for it.
    pub fn command(&self, code: u8, count: u8) -> Result<()> {
        self.registers.write(DEVICE, self.drive);
        self.registers.write(COUNT, count);
        self.registers.write(COMMAND, code);
        self.wait()
    }

    pub fn flush(&self) -> Result<()> {
        self.command(if self.identity.lba48 { ata::FLUSH_CACHE_EXT } else { ata::FLUSH_CACHE }, 0)
    }

    /// Cuts a transfer into as many sectors as one command can name.
    pub fn pieces(
        &self,
        at: Sector,
        buffer: Shared,
    ) -> impl Iterator<Item = (Sector, Shared)> + use<> {
        let most = if self.identity.lba48 { MAX_SECTORS as usize } else { LBA28_COUNT };
        let sectors = (at.0..).step_by(most).map(Sector);
        sectors.zip(buffer.chunks(most * SECTOR))
    }

    /// Starts a command for one of those pieces, in the short form where that will do.
    pub fn begin(&self, command: Transfer, at: Sector, buffer: Shared) {
        let (registers, count) = (self.registers, buffer.length() / SECTOR);
        let address = at.0.to_le_bytes();
        let load = |count: u8, address: &[u8]| {
            registers.write(COUNT, count);
            ADDRESS
                .iter()
                .zip(address)
                .for_each(|(&register, &byte)| registers.write(register, byte));
        };
        let short = count <= LBA28_COUNT && at.0 + (count as u64) < LBA28_SECTORS;
        registers.write(DEVICE, if short { self.drive | address[3] } else { self.drive });
        if !short {
            load((count >> 8) as u8, &address[3..]); // each register remembers its last two bytes
        }
        load(count as u8, &address); // in the short form, 0 stands for 256
        registers.write(COMMAND, if short { command.lba28 } else { command.lba48 });
    }

    /// Sleeps until the command is over.
    pub fn wait(&self) -> Result<()> {
        let unfinished = self.registers.wait()?.contains(Status::DATA_REQUEST);
        if unfinished { Err(Error::Io) } else { Ok(()) }
    }

    /// Sleeps until the disk is ready to move a block, and returns the port to move it through.
    pub fn await_data(&self) -> Result<Port> {
        expect_data(self.registers.wait()?).map(|()| self.registers.command_block.offset(DATA))
    }

    /// Spins until the disk is not busy.
    pub fn poll(&self) -> Result<()> {
        self.registers.poll().map(drop)
    }
}
