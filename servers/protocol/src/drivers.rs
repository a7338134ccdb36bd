//! What the launcher, the supervisor and the disk drivers agree on.

use crate::supervisor::DeviceId::{self, Class, Product, RamDisk};
use abi::ipc::Badge;
use core::time::Duration;

/// The disk drivers on offer: a program in the boot image, the device that it resets and drives,
/// and what `driver` says about it.
pub const DRIVERS: &[(&str, DeviceId, &str)] = &[
    ("ide", Class(0x01, 0x01), "IDE with PCI bus-master DMA"),
    ("ide-pio", Class(0x01, 0x01), "IDE with programmed I/O"),
    ("virtio", Product(0x1af4, 0x1042), "virtio block device"),
    ("ahci", Class(0x01, 0x06), "SATA through an AHCI controller"),
    ("nvme", Class(0x01, 0x08), "NVMe, with one queue"),
    (RAM_DRIVER, RamDisk, "a copy of the disk in memory; changes are not kept"),
];

/// The layers on offer: a program in the boot image, and what it does.
pub const LAYERS: &[(&str, &str)] = &[
    ("snapshot", "keeps changes in memory"),
    ("mirror", "writes to two disks, and carries on if one fails"),
    ("faulty", "seeded errors, delays and power cuts"),
];
/// How many layers a disk can have.
pub const MAX_LAYERS: usize = 4;
/// This byte of a layer's kept memory is 0 unless it has flushed writes that the disk below lacks.
pub const LAYER_HOLDS: usize = 0;

/// The one driver whose disk is not the user's image.
pub const RAM_DRIVER: &str = "ram";

/// The largest driver or layer of a user's own. The supervisor keeps a copy.
pub const MAX_OWN_DRIVER: usize = 4 << 20;

/// A driver hangs if for this long it neither answers nor sleeps until a deadline.
pub const HANG: Duration = Duration::from_secs(2);

/// How many disks a machine can have.
pub const MAX_DISKS: usize = 4;
/// The PCI slot that holds each disk's controllers. Slots take turns on four interrupt wires, and
/// each of these has a wire to itself. A controller anywhere else is the root disk's.
pub const DISK_SLOTS: [u8; MAX_DISKS] = [0x02, 0x13, 0x14, 0x15];
/// The first disks also have one channel each of the machine's IDE controller.
pub const IDE_CHANNELS: u8 = 2;
/// To an IOMMU that controller is one device, so only one disk can have it then.
pub const CONFINED_IDE_CHANNELS: u8 = 1;
/// The PCI slot of the device for each folder of the host.
pub const FOLDER_SLOTS: core::ops::Range<u8> = 0x18..0x20;

/// What a handle to a driver is good for. The supervisor puts this in its badge.
#[derive(Clone, Copy, Debug)]
pub struct Lease {
    /// Where the client's part of the window starts, in bytes.
    pub offset: u32,
    /// Its length, which is even.
    pub length: u32,
    /// Whether the client may change the disk.
    pub writable: bool,
}

impl Lease {
    pub fn badge(self) -> Badge {
        Badge(u64::from(self.offset) << 32 | u64::from(self.length) | u64::from(self.writable))
    }

    pub fn of(Badge(word): Badge) -> Lease {
        Lease { offset: (word >> 32) as u32, length: word as u32 & !1, writable: word & 1 != 0 }
    }
}
