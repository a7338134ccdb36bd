//! The driver `virtio`: a virtio block device, through the modern PCI interface.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod blocks;
mod queue;

use block::{Device, DeviceId, Driver, SECTOR, Sector, give_up, sleep_until};
use blocks::{Piece, pieces};
use queue::Buffer::{self, FromDevice, ToDevice};
use queue::Queue;
use runtime::hardware::Shared;
use runtime::{Error, Result, system};
use virtio::{PciTransport, Transport};
use zerocopy::IntoBytes;

runtime::main!(block::serve::<Virtio>);

// In the device's own registers.
/// In sectors, as two words with the low one first.
const CAPACITY: usize = 0;
/// In bytes, with [`HAS_BLOCK_SIZE`].
const BLOCK_SIZE: usize = 20;
/// The number of the one queue.
const REQUESTS: u16 = 0;

/// The feature of having a write cache. Without it, a write is safe once it is done.
const CAN_FLUSH: u64 = 1 << 9;
/// The feature of naming the least that a request may move. Without it, that is a sector.
const HAS_BLOCK_SIZE: u64 = 1 << 6;
/// The largest such block for which the descriptor memory has room.
const MAX_BLOCK: usize = 16 << 10;
/// A request's outcome.
const SUCCESS: u8 = 0;

#[derive(Clone, Copy, IntoBytes)]
#[repr(u32)]
enum Operation {
    Read = 0,
    Write = 1,
    Flush = 4,
}

#[derive(Clone, Copy, IntoBytes)]
#[repr(C)]
struct Header {
    operation: Operation,
    reserved: u32,
    sector: u64,
}

struct Virtio {
    transport: PciTransport,
    queue: Queue,
    /// Where the device reads a request's [`Header`], and writes its outcome.
    header: Shared,
    outcome: Shared,
    /// Room for one of the disk's blocks, of which a transfer wants only a part.
    block: Shared,
    sectors: u64,
    can_flush: bool,
}

impl Virtio {
    fn request(&mut self, operation: Operation, at: Sector, data: Option<Buffer>) -> Result<()> {
        self.header.write(0, Header { operation, reserved: 0, sector: at.0 });
        self.outcome.write(0, !SUCCESS);
        let (header, outcome) = (ToDevice(self.header), FromDevice(self.outcome));
        match data {
            Some(data) => self.queue.submit(&[header, data, outcome]),
            None => self.queue.submit(&[header, outcome]),
        }
        self.transport.notify(REQUESTS);
        sleep_until(|| {
            self.acknowledge();
            self.queue.is_done()
        })?;
        if self.outcome.read::<u8>(0) == SUCCESS { Ok(()) } else { Err(Error::Io) }
    }

    /// Reads the block that starts `at` this sector, and returns a part of it.
    fn read_part(&mut self, at: Sector, offset: usize, length: usize) -> Result<Shared> {
        self.request(Operation::Read, at, Some(FromDevice(self.block)))?;
        self.block.part(offset, length).ok_or(Error::InvalidArgument)
    }
}

impl Driver for Virtio {
    const DEVICE: DeviceId = DeviceId::Product(0x1af4, 0x1042);

    fn start(device: Device) -> Result<Virtio> {
        let opened = virtio::open(|bar| device.registers(bar).ok(), CAN_FLUSH | HAS_BLOCK_SIZE);
        let (mut transport, features) = opened
            .unwrap_or_else(|error| give_up(format_args!("it cannot use the device: {error}")));
        let word = |offset| transport.read_config_space::<u32>(offset).or(Err(Error::NoDevice));
        let capacity = u64::from(word(CAPACITY + 4)?) << 32 | u64::from(word(CAPACITY)?);
        let size = if features & HAS_BLOCK_SIZE == 0 { SECTOR } else { word(BLOCK_SIZE)? as usize };
        if !size.is_power_of_two() || !(SECTOR..=MAX_BLOCK).contains(&size) {
            give_up(format_args!("the disk has blocks of {size} bytes, and the limit is 16 KiB"));
        }

        // The queue has the first half of the memory. The request and a block share the second.
        let memory = device.descriptors();
        let part = |start, length| memory.part(start, length).ok_or(Error::NoDevice);
        let half = memory.length() / 2;
        let header = part(half, size_of::<Header>())?;
        let outcome = part(half + header.length(), 1)?;
        let block = part(half + MAX_BLOCK, size)?;
        let queue = Queue::new(part(0, half)?, &mut transport, REQUESTS)?;
        transport.finish_init();

        let sectors = capacity & !(size / SECTOR - 1) as u64;
        system::log(format_args!("virtio: {sectors} sectors"));
        Ok(Virtio {
            transport,
            queue,
            header,
            outcome,
            block,
            sectors,
            can_flush: features & CAN_FLUSH != 0,
        })
    }

    fn sectors(&self) -> u64 {
        self.sectors
    }

    fn read(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        pieces(at, buffer, self.block.length()).try_for_each(|piece| match piece {
            Piece::Whole(at, memory) => self.request(Operation::Read, at, Some(FromDevice(memory))),
            Piece::Part { at, offset, memory } => self
                .read_part(at, offset, memory.length())
                .map(|part| memory.copy_from_shared(part)),
        })
    }

    fn write(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        pieces(at, buffer, self.block.length()).try_for_each(|piece| match piece {
            Piece::Whole(at, memory) => self.request(Operation::Write, at, Some(ToDevice(memory))),
            Piece::Part { at, offset, memory } => {
                self.read_part(at, offset, memory.length())?.copy_from_shared(memory);
                self.request(Operation::Write, at, Some(ToDevice(self.block)))
            }
        })
    }

    fn flush(&mut self) -> Result<()> {
        if self.can_flush { self.request(Operation::Flush, Sector(0), None) } else { Ok(()) }
    }

    fn acknowledge(&mut self) {
        self.transport.ack_interrupt();
    }
}
