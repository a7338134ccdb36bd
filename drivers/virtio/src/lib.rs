//! The modern PCI interface of virtio, for the disk driver and for the server of shared folders.
//!
//! A device's PCI configuration says where its registers are. The `virtio-drivers` crate finds and
//! names them, and this fits it to what the supervisor grants.

#![no_std]

use core::ptr::NonNull;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use runtime::abi::memory::{GRANTS, PAGE};
use runtime::hardware::Shared;
use runtime::protocol::supervisor::{Reply, Request};
use runtime::system;
use virtio_drivers::device::common::Feature;
use virtio_drivers::transport::DeviceStatus;
use virtio_drivers::transport::pci::VirtioPciError;
use virtio_drivers::transport::pci::bus::{ConfigurationAccess, DeviceFunction, PciRoot};
use virtio_drivers::{BufferDirection, Hal, PhysAddr};

pub use virtio_drivers::transport::Transport;
pub use virtio_drivers::transport::pci::PciTransport;

/// The modern interface, and DMA through the IOMMU if there is one.
const ALWAYS: Feature = Feature::VERSION_1.union(Feature::ACCESS_PLATFORM);

/// Resets the device that this process has claimed, and agrees on those of the `wanted` features
/// that it has, which are returned. `registers` gives the grant of each base address register.
pub fn open(
    registers: impl Fn(usize) -> Option<Shared>,
    wanted: u64,
) -> Result<(PciTransport, u64), VirtioPciError> {
    let lengths = core::array::from_fn(|bar| registers(bar).map(|range| range.length()));
    let mut bus = PciRoot::new(Configuration { lengths, probed: None });
    let any = DeviceFunction { bus: 0, device: 0, function: 0 };
    let mut transport = PciTransport::new::<Granted, _>(&mut bus, any)?;
    transport.set_status(DeviceStatus::empty());
    // A device may take a while to end its transfers. If it never does, the watchdog steps in.
    while !transport.get_status().is_empty() {}
    let found = DeviceStatus::ACKNOWLEDGE | DeviceStatus::DRIVER;
    transport.set_status(found);
    let agreed = transport.read_device_features() & (ALWAYS.bits() | wanted);
    transport.write_driver_features(agreed);
    transport.set_status(found | DeviceStatus::FEATURES_OK);
    Ok((transport, agreed))
}

/// The device's PCI configuration, which only the supervisor may change. The crate writes to it
/// just to learn the size of an address range, and the grant tells that.
#[derive(Clone)]
struct Configuration {
    /// The length of each range of registers.
    lengths: [Option<usize>; 6],
    /// The register that has just been written all ones.
    probed: Option<u8>,
}

impl ConfigurationAccess for Configuration {
    fn read_word(&self, _: DeviceFunction, register: u8) -> u32 {
        const FIRST_BAR: u8 = 0x10;
        if self.probed == Some(register) {
            return match self.lengths.get(usize::from(register.wrapping_sub(FIRST_BAR) / 4)) {
                Some(Some(length)) => (*length as u32).wrapping_neg(),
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
pub struct Granted;

impl Granted {
    /// Gives the crate's own queues this memory, which nothing else uses.
    pub fn supply(memory: Shared) {
        NEXT_PAGE.store(memory.physical(), Relaxed);
        PAGES_END.store(memory.physical() + memory.length() as u64, Relaxed);
    }
}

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
