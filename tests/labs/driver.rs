//! A solution of the lab `driver`.

#![no_std]
#![no_main]

use block::{Device, DeviceId, Driver, Sector, sleep_until, spin_until};
use runtime::hardware::{Port, Shared};
use runtime::{Error, Result};

runtime::main!(main);

fn main() -> Result<()> {
    core::hint::black_box("sapwood lab: driver;"); // tells `sapwood check` what to mark
    block::serve::<Virtio>()
}

// The registers, as offsets from the first port.
const DEVICE_FEATURES: u16 = 0;
const DRIVER_FEATURES: u16 = 4;
const QUEUE_PAGE: u16 = 8;
const QUEUE_SIZE: u16 = 12;
const QUEUE_SELECT: u16 = 14;
const QUEUE_NOTIFY: u16 = 16;
const STATUS: u16 = 18;
const INTERRUPT: u16 = 19;
const CAPACITY: u16 = 20;

// Bits of STATUS.
const FOUND: u8 = 1;
const UNDERSTOOD: u8 = 2;
const READY: u8 = 4;
/// The feature of having a cache that can be flushed.
const CAN_FLUSH: u32 = 1 << 9;

// A descriptor's flags.
const HAS_NEXT: u16 = 1;
const DEVICE_WRITES: u16 = 2;

// The kinds of request.
const READ: u32 = 0;
const WRITE: u32 = 1;
const FLUSH: u32 = 4;

const PAGE: usize = 4096;
/// Where in the memory a request's header and outcome are: behind the queue.
const HEADER: usize = 8 * PAGE;
const OUTCOME: usize = HEADER + 16;

struct Virtio {
    ports: Port,
    memory: Shared,
    sectors: u64,
    /// The queue's size, and where its two rings are.
    size: usize,
    available: usize,
    used: usize,
    submitted: u16,
}

impl Virtio {
    fn request(&mut self, kind: u32, at: Sector, data: Option<(Shared, u16)>) -> Result<()> {
        let memory = self.memory;
        memory.write(HEADER, [kind, 0]);
        memory.write(HEADER + 8, at.0);
        let own = |offset, length| memory.part(offset, length).expect("it lies inside");
        let (header, outcome) = ((own(HEADER, 16), HAS_NEXT), (own(OUTCOME, 1), DEVICE_WRITES));
        let data = data.map(|(buffer, flags)| (buffer, flags | HAS_NEXT));
        for (index, (buffer, flags)) in
            [header].into_iter().chain(data).chain([outcome]).enumerate()
        {
            memory.write(16 * index, buffer.physical());
            memory.write(16 * index + 8, buffer.length() as u32);
            memory.write(16 * index + 12, [flags, index as u16 + 1]);
        }
        memory.write(self.available + 4 + 2 * (usize::from(self.submitted) % self.size), 0u16);
        self.submitted = self.submitted.wrapping_add(1);
        memory.write(self.available + 2, self.submitted);
        self.ports.offset(QUEUE_NOTIFY).write16(0);
        sleep_until(|| {
            self.acknowledge();
            memory.read::<u16>(self.used + 2) == self.submitted
        })?;
        if memory.read::<u8>(OUTCOME) == 0 { Ok(()) } else { Err(Error::Io) }
    }
}

impl Driver for Virtio {
    const DEVICE: DeviceId = DeviceId::Product(0x1af4, 0x1001);

    fn start(device: Device) -> Result<Virtio> {
        let (ports, memory) = (device.ports(0)?, device.descriptors());
        let status = ports.offset(STATUS);
        status.write8(0);
        spin_until(|| status.read8() == 0)?;
        status.write8(FOUND | UNDERSTOOD);
        ports.offset(DRIVER_FEATURES).write32(ports.offset(DEVICE_FEATURES).read32() & CAN_FLUSH);

        ports.offset(QUEUE_SELECT).write16(0);
        let size = usize::from(ports.offset(QUEUE_SIZE).read16());
        let available = 16 * size;
        let used = (available + 6 + 2 * size).next_multiple_of(PAGE);
        memory.copy_from(0, &[0; HEADER]);
        ports.offset(QUEUE_PAGE).write32((memory.physical() / PAGE as u64) as u32);
        status.write8(FOUND | UNDERSTOOD | READY);

        let [low, high] = [0, 4].map(|word| u64::from(ports.offset(CAPACITY + word).read32()));
        let sectors = high << 32 | low;
        Ok(Virtio { ports, memory, sectors, size, available, used, submitted: 0 })
    }

    fn sectors(&self) -> u64 {
        self.sectors
    }

    fn read(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        self.request(READ, at, Some((buffer, DEVICE_WRITES)))
    }

    fn write(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        self.request(WRITE, at, Some((buffer, 0)))
    }

    fn flush(&mut self) -> Result<()> {
        self.request(FLUSH, Sector(0), None)
    }

    fn acknowledge(&mut self) {
        self.ports.offset(INTERRUPT).read8();
    }
}
