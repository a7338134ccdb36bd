//! The virtio-9p device, which takes one message at a time. The `virtio-drivers` crate speaks to it.
//!
//! The disks have all of the machine's PCI interrupt wires, so this polls. The host usually answers
//! sooner than a sleep and an interrupt would take.

#![allow(unsafe_code)]

use core::ptr::NonNull;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use runtime::abi::memory::{GRANTS, PAGE};
use runtime::protocol::supervisor::{self, Bar, Grant, Reply, Request};
use runtime::time::{self, Duration, Instant};
use runtime::{Error, Result, expect_reply, system};
use virtio_drivers::device::common::Feature;
use virtio_drivers::queue::VirtQueue;
use virtio_drivers::transport::Transport;
use virtio_drivers::transport::pci::PciTransport;
use virtio_drivers::transport::pci::bus::{ConfigurationAccess, DeviceFunction, PciRoot};
use virtio_drivers::{BufferDirection, Hal, PhysAddr};

/// How long to spin for an answer, before looking only at each tick of the clock.
const SPIN: Duration = Duration::from_millis(5);
const QUEUE: u16 = 0;

pub struct Device {
    transport: PciTransport,
    queue: VirtQueue<Granted, 2>,
    /// The two halves of the window.
    pub request: &'static mut [u8],
    pub reply: &'static mut [u8],
}

impl Device {
    /// Resets the device of the folder with this number, and makes it ready.
    pub fn claim(folder: u8) -> Result<Device> {
        let reply = system::ask(Request::ClaimFolder { folder })?;
        let granted = expect_reply!(reply, Reply::Device(device) => device)?;
        let supervisor::Device { bars, descriptors, window } = granted;
        NEXT_PAGE.store(descriptors.physical, Relaxed);
        PAGES_END.store(descriptors.physical + descriptors.length, Relaxed);

        let mut bus = PciRoot::new(Configuration { bars, probed: None });
        let any = DeviceFunction { bus: 0, device: 0, function: 0 };
        let mut transport = PciTransport::new::<Granted, _>(&mut bus, any).map_err(refuse)?;
        transport.begin_init(Feature::VERSION_1 | Feature::ACCESS_PLATFORM);
        let mut queue = VirtQueue::new(&mut transport, QUEUE, false, false).map_err(refuse)?;
        queue.set_dev_notify(false);
        transport.finish_init();

        // SAFETY: the supervisor has mapped the window for good, and grants it once. The device
        // touches it only inside `exchange`, which borrows both halves.
        let window =
            unsafe { core::slice::from_raw_parts_mut(window.address as _, window.length as usize) };
        let (request, reply) = window.split_at_mut(window.len() / 2);
        Ok(Device { transport, queue, request, reply })
    }

    /// Sends the first `length` bytes of `request`, and waits until `reply` holds the answer.
    pub fn exchange(&mut self, length: usize) -> Result<()> {
        let request = &self.request[..length];
        // SAFETY: nothing touches the buffers until the same token is popped below.
        let token = unsafe { self.queue.add(&[request], &mut [self.reply]) }.or(Err(Error::Io))?;
        self.transport.notify(QUEUE);
        let sent = Instant::now();
        while !self.queue.can_pop() {
            if sent.elapsed() > SPIN {
                time::sleep(Duration::from_millis(1));
            }
        }
        // SAFETY: these are the buffers that were added.
        let popped = unsafe { self.queue.pop_used(token, &[request], &mut [self.reply]) };
        popped.map(drop).or(Err(Error::Io))
    }
}

fn refuse(cause: impl core::fmt::Display) -> Error {
    system::log_error(format_args!("share: the 9P device cannot be used: {cause}"));
    Error::NoDevice
}

/// The device's PCI configuration, which only the supervisor may change. The crate writes to it
/// just to learn the size of an address range, and the grant tells that.
#[derive(Clone)]
struct Configuration {
    bars: [Option<Bar>; 6],
    /// The register that has just been written all ones.
    probed: Option<u8>,
}

impl ConfigurationAccess for Configuration {
    fn read_word(&self, _: DeviceFunction, register: u8) -> u32 {
        const FIRST_BAR: u8 = 0x10;
        if self.probed == Some(register) {
            return match self.bars.get(usize::from(register.wrapping_sub(FIRST_BAR) / 4)) {
                Some(Some(Bar::Memory(Grant { length, .. }))) => (*length as u32).wrapping_neg(),
                _ => u32::MAX, // the upper half of a 64-bit address
            };
        }
        match system::ask(Request::ReadConfiguration { register }) {
            Ok(Reply::Word(word)) => word,
            _ => u32::MAX,
        }
    }

    fn write_word(&mut self, _: DeviceFunction, register: u8, word: u32) {
        self.probed = (word == u32::MAX).then_some(register);
    }

    unsafe fn unsafe_clone(&self) -> Self {
        self.clone()
    }
}

/// The descriptor memory that is not yet in use, by its physical addresses.
static NEXT_PAGE: AtomicU64 = AtomicU64::new(0);
static PAGES_END: AtomicU64 = AtomicU64::new(0);

/// Memory for the crate. All that the supervisor grants lies [`GRANTS`] above its physical address.
struct Granted;

fn pointer_to(physical: PhysAddr) -> NonNull<u8> {
    NonNull::new((GRANTS + physical) as *mut u8).unwrap_or(NonNull::dangling())
}

// SAFETY: pages are handed out once, zeroed and aligned, and every address is one of a grant.
unsafe impl Hal for Granted {
    fn dma_alloc(pages: usize, _: BufferDirection) -> (PhysAddr, NonNull<u8>) {
        let length = pages as u64 * PAGE;
        let physical = NEXT_PAGE.fetch_add(length, Relaxed);
        if physical + length > PAGES_END.load(Relaxed) {
            return (0, NonNull::dangling());
        }
        // SAFETY: the pages are mapped, and the device has been reset since it last knew of them.
        unsafe { pointer_to(physical).write_bytes(0, length as usize) };
        (physical, pointer_to(physical))
    }

    unsafe fn dma_dealloc(_: PhysAddr, _: NonNull<u8>, _: usize) -> i32 {
        0
    }

    unsafe fn mmio_phys_to_virt(physical: PhysAddr, _: usize) -> NonNull<u8> {
        pointer_to(physical)
    }

    /// Every buffer lies in the window.
    unsafe fn share(buffer: NonNull<[u8]>, _: BufferDirection) -> PhysAddr {
        buffer.addr().get() as u64 - GRANTS
    }

    unsafe fn unshare(_: PhysAddr, _: NonNull<[u8]>, _: BufferDirection) {}
}
