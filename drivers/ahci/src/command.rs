//! A command as the controller finds it in memory. Only the first of a port's 32 slots is used.

use block::{SECTOR, Sector};
use core::mem::offset_of;
use runtime::hardware::Shared;
use zerocopy::{FromBytes, IntoBytes};

/// The layout of the DMA memory. Each field is aligned as the controller demands.
#[repr(C)]
struct Layout {
    list: [Header; 32],
    /// The controller copies the disk's answers here.
    received: [u8; 256],
    table: Table,
    identity: [u16; 256],
}

/// A slot of the command list.
#[derive(Clone, Copy, FromBytes, IntoBytes)]
#[repr(C)]
struct Header {
    /// The length of the [`Frame`] in four-byte words, and [`TO_DISK`].
    flags: u16,
    regions: u16,
    /// The controller counts the bytes that it has moved.
    moved: u32,
    table: u64,
    reserved: [u32; 4],
}

/// What a slot points to. The window is contiguous, so one region covers any transfer.
#[derive(Clone, Copy, IntoBytes)]
#[repr(C)]
struct Table {
    frame: Frame,
    unused: [u32; 27],
    region: Region,
}

/// The "register, host to device" frame: what an IDE driver would write to ports.
#[derive(Clone, Copy, Default, IntoBytes)]
#[repr(C)]
struct Frame {
    kind: u8,
    flags: u8,
    command: u8,
    features_low: u8,
    address_low: [u8; 3],
    device: u8,
    address_high: [u8; 3],
    features_high: u8,
    count: u16,
    unused: [u8; 6],
}

#[derive(Clone, Copy, IntoBytes)]
#[repr(C)]
struct Region {
    address: u64,
    reserved: u32,
    /// The length in bytes, less one.
    last: u32,
}

const TO_DISK: u16 = 0x40;
const HOST_TO_DEVICE: u8 = 0x27;
const IS_COMMAND: u8 = 0x80;
const LINEAR_ADDRESS: u8 = 0x40;

/// What a command moves.
#[derive(Clone, Copy)]
pub enum Data {
    None,
    FromDisk(Shared),
    ToDisk(Shared),
}

/// The DMA memory.
#[derive(Clone, Copy)]
pub struct Slot(pub Shared);

impl Slot {
    /// The physical address of the command list.
    pub fn list(self) -> u32 {
        self.address(offset_of!(Layout, list)) as u32
    }

    /// The physical address of the room for the disk's answers.
    pub fn received(self) -> u32 {
        self.address(offset_of!(Layout, received)) as u32
    }

    /// Room for the answer to IDENTIFY.
    pub fn identity(self) -> Option<Shared> {
        self.0.part(offset_of!(Layout, identity), SECTOR)
    }

    fn address(self, offset: usize) -> u64 {
        self.0.physical() + offset as u64
    }

    /// Fills the slot, and returns how many bytes the command should move.
    pub fn prepare(self, command: u8, at: Sector, data: Data) -> usize {
        let (direction, address, length) = match data {
            Data::None => (0, 0, 0),
            Data::FromDisk(buffer) => (0, buffer.physical(), buffer.length()),
            Data::ToDisk(buffer) => (TO_DISK, buffer.physical(), buffer.length()),
        };
        let [a, b, c, d, e, f, ..] = at.0.to_le_bytes();
        let frame = Frame {
            kind: HOST_TO_DEVICE,
            flags: IS_COMMAND,
            command,
            address_low: [a, b, c],
            device: LINEAR_ADDRESS,
            address_high: [d, e, f],
            count: (length / SECTOR) as u16,
            ..Frame::default()
        };
        let region = Region { address, reserved: 0, last: length.saturating_sub(1) as u32 };
        self.0.write(offset_of!(Layout, table), Table { frame, unused: [0; 27], region });
        let header = Header {
            flags: (size_of::<Frame>() / 4) as u16 | direction,
            regions: (length > 0).into(),
            moved: 0,
            table: self.address(offset_of!(Layout, table)),
            reserved: [0; 4],
        };
        self.0.write(offset_of!(Layout, list), header);
        length
    }

    /// How many bytes the last command moved.
    pub fn moved(self) -> usize {
        self.0.read::<Header>(offset_of!(Layout, list)).moved as usize
    }
}
