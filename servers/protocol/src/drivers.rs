//! The table of disk drivers, from which the supervisor starts them and the launcher offers them.

use crate::supervisor::DeviceId::{self, Class, Product, RamDisk};

/// The disk drivers on offer: a program in the boot image, the device that it resets and drives,
/// and what `driver` says about it.
pub const DRIVERS: &[(&str, DeviceId, &str)] = &[
    ("ide", Class(0x01, 0x01), "IDE with PCI bus-master DMA"),
    ("ide-pio", Class(0x01, 0x01), "IDE with programmed I/O"),
    ("virtio", Product(0x1af4, 0x1001), "virtio block device"),
    ("ahci", Class(0x01, 0x06), "SATA through an AHCI controller"),
    (RAM_DRIVER, RamDisk, "a copy of the disk in memory; changes are not kept"),
];

/// The one driver whose disk is not the user's image.
pub const RAM_DRIVER: &str = "ram";
