//! PCI configuration space, which no driver may touch: with it, one could take any device.
//!
//! The firmware is a minimal one that assigns no addresses, so that is done here, on first use.

use crate::router::Router;
use alloc::vec::Vec;
use runtime::abi::memory::{PAGE, Region};
use runtime::hardware::Port;
use runtime::protocol::supervisor::DeviceId;
use runtime::{Error, Result, system};

const ADDRESS: Port = Port(0xcf8);
const DATA: Port = Port(0xcfc);
/// The first port that this module uses, and how many.
pub const PORTS: (u16, u64) = (ADDRESS.0, 8);
/// The top byte of an address. With it, the data port leads to configuration space.
const ENABLE: u8 = 0x80;

// The first port, and the first address of memory, that are given out to devices.
const FREE_PORTS: u32 = 0xc000;
const FREE_MEMORY: u32 = 0xe000_0000;

// A function's registers.
const ID: u8 = 0x00;
const COMMAND: u8 = 0x04;
const CLASS: u8 = 0x08;
const FIRST_BAR: u8 = 0x10;
const INTERRUPT: u8 = 0x3c;

// In the command register.
const DECODE: u32 = 0b011;
const BUS_MASTER: u32 = 0b100;
const NO_INTERRUPT: u32 = 1 << 10;
// In a base address register, below the address. Ports have two such bits, and memory has four.
const IS_PORTS: u32 = 0b001;
const IS_64_BITS: u32 = 0b100;
const PORT_FLAGS: u32 = 0b11;
const MEMORY_FLAGS: u32 = 0b1111;
// A class, and one of its subclasses.
const STORAGE: u8 = 0x01;
const IDE: u8 = 0x01;

/// A virtio device that also has the legacy interface keeps its number from then.
const VIRTIO_BLOCK: DeviceId = DeviceId::Product(0x1af4, 0x1042);
const OLDER_VIRTIO_BLOCK: DeviceId = DeviceId::Product(0x1af4, 0x1001);

/// The first port of an IDE channel's commands, its control port and its interrupt line: where they
/// have been since the PC/AT.
const CHANNELS: [(u16, u16, u8); 2] = [(0x1f0, 0x3f6, 14), (0x170, 0x376, 15)];
/// The base address register of an IDE controller's bus masters, and how many ports each has.
const BUS_MASTERS: (usize, u16) = (4, 8);

/// One function of a device on bus 0.
#[derive(Clone, Copy, PartialEq)]
pub struct Function {
    pub slot: u8,
    function: u8,
}

/// What a base address register decodes.
#[derive(Clone, Copy)]
pub enum Range {
    Ports { first: u16, count: u16 },
    Memory(Region),
}

#[derive(Clone, Copy)]
pub struct Resources {
    pub ranges: [Option<Range>; 6],
    pub line: u8,
}

/// What a function may do by itself. Several share each interrupt line, and one at most uses it.
pub enum Activity {
    Off,
    /// DMA.
    Polled,
    /// DMA and interrupts.
    Interrupting,
}

/// The functions that have been set up, and the addresses that are left.
pub struct Bus {
    known: Vec<(Function, Resources)>,
    router: Option<&'static Router>,
    next_port: u32,
    next_memory: u32,
}

impl Bus {
    pub fn new() -> Bus {
        Bus {
            known: Vec::new(),
            router: Router::start(),
            next_port: FREE_PORTS,
            next_memory: FREE_MEMORY,
        }
    }

    /// What a driver of `function` needs. Of the IDE controller it gets one `channel`.
    pub fn resources(&mut self, function: Function, channel: u8) -> Result<Resources> {
        if self.router.is_none() && !function.is_legacy_ide() {
            system::log_error(format_args!(
                "the machine lacks a PCI interrupt router that Sapwood knows (PIIX or ICH9)"
            ));
            return Err(Error::Unsupported);
        }
        let known = self.known.iter().find(|(known, _)| *known == function).copied();
        let (_, mut resources) = known.unwrap_or_else(|| {
            let new = (function, function.set_up(self));
            self.known.push(new);
            new
        });
        if let Some(&(commands, control, line)) = CHANNELS.get(usize::from(channel))
            && function.is_legacy_ide()
        {
            resources.line = line;
            resources.ranges[0] = Some(Range::Ports { first: commands, count: 8 });
            resources.ranges[1] = Some(Range::Ports { first: control, count: 1 });
            if let Some(Range::Ports { first, count }) = &mut resources.ranges[BUS_MASTERS.0] {
                (*first, *count) = (*first + u16::from(channel) * BUS_MASTERS.1, BUS_MASTERS.1);
            }
        }
        Ok(resources)
    }
}

impl Function {
    pub fn first_in(slot: u8) -> Function {
        Function { slot, function: 0 }
    }

    /// The number by which the bus knows it.
    pub fn number(self) -> u8 {
        self.slot << 3 | self.function
    }

    pub fn numbered(number: u8) -> Function {
        Function { slot: number >> 3, function: number & 7 }
    }

    fn select(self, register: u8) {
        ADDRESS.write32(u32::from_be_bytes([ENABLE, 0, self.number(), register & !3]));
    }

    pub fn read(self, register: u8) -> u32 {
        self.select(register);
        DATA.read32()
    }

    pub fn write(self, register: u8, value: u32) {
        self.select(register);
        DATA.write32(value);
    }

    /// Its class and subclass. An absent function reads as all ones.
    fn class(self) -> (u8, u8) {
        let [class, subclass, ..] = self.read(CLASS).to_be_bytes();
        (class, subclass)
    }

    /// Whether it is an IDE controller in compatibility mode.
    pub fn is_legacy_ide(self) -> bool {
        const NATIVE_MODE: u32 = 1 << 8;
        self.class() == (STORAGE, IDE) && self.read(CLASS) & NATIVE_MODE == 0
    }

    /// Every place on the bus.
    pub fn all() -> impl Iterator<Item = Function> {
        (0..=u8::MAX).map(Function::numbered)
    }

    pub fn is(self, id: DeviceId) -> bool {
        match id {
            DeviceId::Class(class, subclass) => self.class() == (class, subclass),
            VIRTIO_BLOCK if self.is(OLDER_VIRTIO_BLOCK) => true,
            DeviceId::Product(vendor, device) => {
                self.read(ID) == u32::from(device) << 16 | u32::from(vendor)
            }
            _ => false,
        }
    }

    /// The storage controllers that match.
    pub fn storage(id: DeviceId) -> impl Iterator<Item = Function> {
        Function::all().filter(move |function| function.class().0 == STORAGE && function.is(id))
    }

    /// Gives the function addresses and an interrupt line.
    fn set_up(self, bus: &mut Bus) -> Resources {
        let mut ranges = [None; 6];
        let mut bars = (FIRST_BAR..).step_by(4).zip(&mut ranges).take(6);
        while let Some((register, range)) = bars.next() {
            // The address bits that stay zero give the size.
            self.write(register, u32::MAX);
            let probe = self.read(register);
            let is_ports = probe & IS_PORTS != 0;
            let (next, flags) = match is_ports {
                true => (&mut bus.next_port, PORT_FLAGS),
                false => (&mut bus.next_memory, MEMORY_FLAGS),
            };
            let Some(size) = 1u32.checked_shl((probe & !flags).trailing_zeros()) else { continue };
            let start = next.next_multiple_of(if is_ports { size } else { size.max(PAGE as u32) });
            *next = start.saturating_add(size);
            self.write(register, start);
            *range = Some(match is_ports {
                true => Range::Ports { first: start as u16, count: size as u16 },
                false => Range::Memory(Region { start: start.into(), length: size.into() }),
            });
            if !is_ports && probe & IS_64_BITS != 0 {
                // The next register is the upper half of a 64-bit address.
                bars.next().into_iter().for_each(|(upper, _)| self.write(upper, 0));
            }
        }
        self.set_activity(Activity::Off);
        let pin = (self.read(INTERRUPT) >> 8) as u8;
        Resources { ranges, line: bus.router.map_or(0, |router| router.line(self.slot, pin)) }
    }

    pub fn set_activity(self, activity: Activity) {
        let bits = match activity {
            Activity::Off => NO_INTERRUPT,
            Activity::Polled => BUS_MASTER | NO_INTERRUPT,
            Activity::Interrupting => BUS_MASTER,
        };
        self.write(COMMAND, DECODE | bits);
    }
}
