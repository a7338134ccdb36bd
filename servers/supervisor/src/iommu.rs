//! Intel's IOMMU (VT-d), which checks every address that a device reads or writes.
//!
//! Each device has page tables of its own, in which its descriptors and its window lie at their
//! physical addresses and nothing else exists. So a driver need not know whether there is an IOMMU.
//! A device keeps that memory for the whole run, and no entry is ever changed or removed.

use crate::pci::Function;
use crate::pool;
use core::fmt;
use runtime::abi::memory::{PAGE, Region};
use runtime::abi::process::Setting;
use runtime::abi::{self, MESSAGE_LINE, MESSAGE_VECTOR, Pid};
use runtime::hardware::Shared;
use runtime::{Error, Result, sys};

/// Where QEMU has it. Only ACPI's tables would say so, and the firmware makes none.
const REGISTERS: Region = Region { start: 0xfed9_0000, length: PAGE };
/// A message to this address interrupts the processor.
const LOCAL_APIC: u32 = 0xfee0_0000;

const VERSION: usize = 0x00;
const ABILITIES: usize = 0x08;
const COMMAND: usize = 0x18;
/// It shows each bit of the command once that is carried out.
const STATUS: usize = 0x1c;
const ROOT_TABLE: usize = 0x20;
/// Writing a 1 clears a bit.
const FAULT_STATUS: usize = 0x34;
// The interrupt for a fault: whether it is masked, and its message.
const FAULT_CONTROL: usize = 0x38;
const FAULT_VECTOR: usize = 0x3c;
const FAULT_TARGET: usize = 0x40;

// Abilities. With the second, it remembers entries that are missing, and would have to be told.
const THREE_LEVELS: u64 = 1 << 9;
const CACHES_MISSES: u64 = 1 << 7;
// Commands.
const LOAD_ROOT: u32 = 1 << 30;
const TRANSLATE: u32 = 1 << 31;
/// How often to look whether a command has been carried out.
const LOOKS: u32 = 100_000;

/// An entry of the root table, for a bus, or of a bus's table, for a device. Also a fault's record.
const ENTRY: usize = 16;
const PRESENT: u64 = 1;
/// In the upper half of a device's entry, below the number by which caches tell devices apart.
const HAS_THREE_LEVELS: u64 = 1;
/// In an entry of a page table.
const READ_WRITE: u64 = 0b11;
// In the upper half of a fault's record, above the device's number.
const RECORDED: u64 = 1 << 63;
const WAS_READ: u64 = 1 << 62;

pub struct Iommu {
    registers: Shared,
    /// The table of bus 0.
    devices: Shared,
    /// Pages for more tables.
    unused: Region,
}

/// A device has been stopped from reaching a page.
pub struct Fault {
    pub function: Function,
    page: u64,
    was_read: bool,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = if self.was_read { "read" } else { "write" };
        write!(f, "its device tried to {verb} memory at {:#x}, which is not its own", self.page)
    }
}

impl Iommu {
    /// Turns it on, with no memory open to any device. It makes its tables in `memory`.
    pub fn start(mut memory: Region) -> Result<Iommu> {
        let registers = Shared::new(pool::share(Pid::SELF, REGISTERS)?);
        let abilities = registers.read::<u64>(ABILITIES) & (THREE_LEVELS | CACHES_MISSES);
        if !(1..=0xff).contains(&registers.read::<u32>(VERSION)) || abilities != THREE_LEVELS {
            return Err(Error::NoDevice);
        }
        pool::share(Pid::SELF, memory)?;
        let (root, devices) = (new_table(&mut memory)?, new_table(&mut memory)?);
        root.write(0, devices.physical() | PRESENT);
        registers.write(ROOT_TABLE, root.physical());

        sys::configure(Pid::SELF, Setting::Interrupt, MESSAGE_LINE.into(), 0)?;
        registers.write(FAULT_VECTOR, u32::from(MESSAGE_VECTOR));
        registers.write(FAULT_TARGET, LOCAL_APIC);
        registers.write(FAULT_CONTROL, 0u32);
        for command in [LOAD_ROOT, TRANSLATE] {
            registers.write(COMMAND, command);
            let done = (0..LOOKS).any(|_| registers.read::<u32>(STATUS) & command != 0);
            done.then_some(()).ok_or(abi::Error::TimedOut)?;
        }
        Ok(Iommu { registers, devices, unused: memory })
    }

    /// Opens `memory` to a device, unless that has been done before.
    pub fn confine(&mut self, function: Function, memory: [Region; 2]) -> Result<()> {
        let number = function.number();
        let entry = usize::from(number) * ENTRY;
        if self.devices.read::<u64>(entry) & PRESENT == 0 {
            let top = new_table(&mut self.unused)?;
            for Region { start, length } in memory {
                let mut pages = (start..start + length).step_by(PAGE as usize);
                pages.try_for_each(|page| self.map(top, page))?;
            }
            self.devices.write(entry + 8, u64::from(number) << 8 | HAS_THREE_LEVELS);
            self.devices.write(entry, top.physical() | PRESENT);
        }
        Ok(())
    }

    fn map(&mut self, mut table: Shared, page: u64) -> Result<()> {
        let entry = |level: u32| ((page / PAGE) >> (9 * level)) as usize % 512 * size_of::<u64>();
        for level in [2, 1] {
            if table.read::<u64>(entry(level)) == 0 {
                table.write(entry(level), new_table(&mut self.unused)?.physical() | READ_WRITE);
            }
            table = table_at(table.read::<u64>(entry(level)) & !READ_WRITE);
        }
        table.write(entry(0), page | READ_WRITE);
        Ok(())
    }

    /// Takes one fault from the record. When there is none left, the next one interrupts again.
    pub fn next_fault(&mut self) -> Option<Fault> {
        let (registers, abilities) = (self.registers, self.registers.read::<u64>(ABILITIES));
        let (first, more) = ((abilities >> 24) as usize % 1024, (abilities >> 40) as usize % 256);
        let mut records = (first..=first + more).filter_map(|it| registers.part(it * ENTRY, ENTRY));
        let Some(record) = records.find(|record| record.read::<u64>(8) & RECORDED != 0) else {
            registers.write(FAULT_STATUS, registers.read::<u32>(FAULT_STATUS));
            return None;
        };
        let (page, what) = (record.read::<u64>(0) / PAGE * PAGE, record.read::<u64>(8));
        record.write(8, RECORDED);
        Some(Fault {
            function: Function::numbered(what as u8),
            page,
            was_read: what & WAS_READ != 0,
        })
    }
}

fn table_at(start: u64) -> Shared {
    Shared::new(pool::grant_of(Region { start, length: PAGE }))
}

fn new_table(memory: &mut Region) -> Result<Shared> {
    let page = pool::take(memory, PAGE).ok_or(abi::Error::NoMemory)?;
    pool::clear(page);
    Ok(table_at(page.start))
}
