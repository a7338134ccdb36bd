//! The driver `nvme`: the first disk of an NVMe controller.
//!
//! The driver puts a `command` in a ring in memory, and rings a doorbell of the `controller`.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod command;
mod controller;

use block::{Device, DeviceId, Driver, MAX_SECTORS, SECTOR, Sector, give_up};
use command::{Command, PAGE, READ, Subject, WRITE};
use controller::Queue;
use runtime::hardware::Shared;
use runtime::{Error, Result, system};

runtime::main!(block::serve::<Nvme>);

/// In the controller's description: its longest transfer in pages, as a power of two, or 0.
const LONGEST_TRANSFER: usize = 77;
// In the disk's: its size, which format it has, and the table of formats.
const SIZE: usize = 0;
const FORMAT: usize = 26;
const FORMATS: usize = 128;

struct Nvme {
    queue: Queue,
    /// A page for the addresses of a buffer's pages.
    list: Shared,
    /// The most bytes that one command may move.
    longest: usize,
    sectors: u64,
}

impl Nvme {
    fn transfer(&mut self, code: u8, at: Sector, buffer: Shared) -> Result<()> {
        let mut pieces = (at.0..).step_by(self.longest / SECTOR).zip(buffer.chunks(self.longest));
        pieces.try_for_each(|(at, piece)| {
            self.queue.run(Command::transfer(code, Sector(at), piece, self.list))
        })
    }
}

impl Driver for Nvme {
    const DEVICE: DeviceId = DeviceId::Class(0x01, 0x08);

    fn start(device: Device) -> Result<Nvme> {
        let mut pages = device.descriptors().chunks(PAGE);
        let mut page = || pages.next().ok_or(Error::NoDevice);
        let mut admin = Queue::administrative(device.registers(0)?, [page()?, page()?])?;

        let answer = page()?;
        admin.run(Command::identify(Subject::Controller, answer))?;
        let most = MAX_SECTORS as usize * SECTOR;
        let longest = match answer.read::<u8>(LONGEST_TRANSFER) {
            power @ 1..32 => most.min(PAGE << power),
            _ => most,
        };
        admin.run(Command::identify(Subject::Disk, answer))?;
        let format = FORMATS + 4 * usize::from(answer.read::<u8>(FORMAT) & 0xf);
        let (sectors, [extra @ .., power, _]) = (answer.read(SIZE), answer.read::<[u8; 4]>(format));
        if u32::from(power) != SECTOR.ilog2() || extra != [0, 0] {
            give_up(format_args!(
                "the controller has no disk with plain sectors of {SECTOR} bytes"
            ));
        }
        system::log(format_args!("nvme: {sectors} sectors"));
        Ok(Nvme { queue: admin.create_next([page()?, page()?])?, list: page()?, longest, sectors })
    }

    fn sectors(&self) -> u64 {
        self.sectors
    }

    fn read(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        self.transfer(READ, at, buffer)
    }

    fn write(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        self.transfer(WRITE, at, buffer)
    }

    fn flush(&mut self) -> Result<()> {
        self.queue.run(Command::flush())
    }
}
