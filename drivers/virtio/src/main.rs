//! The driver `virtio`: a virtio block device, through the legacy PCI interface.
//!
//! That interface has all its registers in one range of ports. The modern one is found through
//! PCI configuration space, which drivers may not touch.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod queue;

use block::{Device, DeviceId, Driver, Sector, sleep_until, spin_until};
use queue::Buffer::{self, FromDevice, ToDevice};
use queue::Queue;
use runtime::hardware::{Port, Shared};
use runtime::{Error, Result, system};
use zerocopy::IntoBytes;

runtime::main!(block::serve::<Virtio>);

// Offsets from the first port.
const DEVICE_FEATURES: u16 = 0;
const DRIVER_FEATURES: u16 = 4;
const QUEUE_PAGE: u16 = 8;
const QUEUE_SIZE: u16 = 12;
const QUEUE_SELECT: u16 = 14;
const QUEUE_NOTIFY: u16 = 16;
const STATUS: u16 = 18;
/// Reading it clears the interrupt.
const INTERRUPT: u16 = 19;
/// In sectors, as two words with the low one first.
const CAPACITY: u16 = 20;

// In the status register.
const RESET: u8 = 0;
const FOUND: u8 = 0x01;
const UNDERSTOOD: u8 = 0x02;
const READY: u8 = 0x04;

/// The feature of having a write cache. Without it, a write is safe once it is done.
const CAN_FLUSH: u32 = 1 << 9;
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
    ports: Port,
    queue: Queue,
    /// Where the device reads a request's [`Header`], and writes its outcome.
    header: Shared,
    outcome: Shared,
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
        self.ports.offset(QUEUE_NOTIFY).write16(0);
        sleep_until(|| {
            self.acknowledge();
            self.queue.is_done()
        })?;
        if self.outcome.read::<u8>(0) == SUCCESS { Ok(()) } else { Err(Error::Io) }
    }
}

impl Driver for Virtio {
    const DEVICE: DeviceId = DeviceId::Product(0x1af4, 0x1001);

    fn start(device: Device) -> Result<Virtio> {
        let ports = device.ports(0)?;
        let status = ports.offset(STATUS);
        status.write8(RESET);
        spin_until(|| status.read8() == RESET)?;
        status.write8(FOUND);
        status.write8(FOUND | UNDERSTOOD);
        let features = ports.offset(DEVICE_FEATURES).read32() & CAN_FLUSH;
        ports.offset(DRIVER_FEATURES).write32(features);

        // The queue has the first half of the memory, and the request the second.
        let memory = device.descriptors();
        let part = |start, length| memory.part(start, length).ok_or(Error::NoDevice);
        let half = memory.length() / 2;
        let header = part(half, size_of::<Header>())?;
        let outcome = part(half + header.length(), 1)?;
        ports.offset(QUEUE_SELECT).write16(0);
        let queue = Queue::new(part(0, half)?, ports.offset(QUEUE_SIZE).read16())?;
        ports.offset(QUEUE_PAGE).write32(queue.page());
        status.write8(FOUND | UNDERSTOOD | READY);

        let [low, high] = [0, 4].map(|word| u64::from(ports.offset(CAPACITY + word).read32()));
        let sectors = high << 32 | low;
        system::log(format_args!("virtio: {sectors} sectors"));
        Ok(Virtio { ports, queue, header, outcome, sectors, can_flush: features != 0 })
    }

    fn sectors(&self) -> u64 {
        self.sectors
    }

    fn read(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        self.request(Operation::Read, at, Some(FromDevice(buffer)))
    }

    fn write(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        self.request(Operation::Write, at, Some(ToDevice(buffer)))
    }

    fn flush(&mut self) -> Result<()> {
        if self.can_flush { self.request(Operation::Flush, Sector(0), None) } else { Ok(()) }
    }

    fn acknowledge(&mut self) {
        self.ports.offset(INTERRUPT).read8();
    }
}
