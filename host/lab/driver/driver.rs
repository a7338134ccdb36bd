//! A driver for a virtio disk. README.md describes the device, and the steps.

#![no_std]
#![no_main]
#![allow(unused, reason = "take this out when you are done")]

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

struct Virtio {
    /// The first of the device's ports.
    ports: Port,
    /// 64 KiB that the device can reach, for the queue and for a request's header and outcome.
    memory: Shared,
    sectors: u64,
}

impl Driver for Virtio {
    /// The maker and the product, as PCI numbers them.
    const DEVICE: DeviceId = DeviceId::Product(0x1af4, 0x1001);

    fn start(device: Device) -> Result<Virtio> {
        Ok(Virtio { ports: device.ports(0)?, memory: device.descriptors(), sectors: 0 })
    }

    fn sectors(&self) -> u64 {
        self.sectors
    }

    fn read(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        Err(Error::Unsupported)
    }

    fn write(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        Err(Error::Unsupported)
    }

    fn flush(&mut self) -> Result<()> {
        Err(Error::Unsupported)
    }

    /// Called for an interrupt that comes between requests.
    fn acknowledge(&mut self) {}
}
