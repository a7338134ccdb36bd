//! The controller's registers, and those of the one port that has the disk.

use crate::command::Slot;
use alloc::vec::Vec;
use block::{give_up, sleep_until, spin_until};
use ide::ata::Status;
use runtime::hardware::Shared;
use runtime::{Error, Result, system};

// The controller's own registers.
const CONTROL: usize = 0x04;
/// A bit for each port that wants attention. Writing a 1 clears it.
const INTERRUPTING_PORTS: usize = 0x08;
const PORTS_PRESENT: usize = 0x0c;
const FIRST_PORT: usize = 0x100;
const PORT_SIZE: usize = 0x80;

// In the control register.
const RESET: u32 = 1 << 0;
const INTERRUPTS_ON: u32 = 1 << 1;
const AHCI_MODE: u32 = 1 << 31;

// A port's registers. The two addresses have their upper halves in the next word.
const LIST_ADDRESS: usize = 0x00;
const RECEIVE_ADDRESS: usize = 0x08;
/// Writing a 1 clears a bit.
const EVENTS: usize = 0x10;
const WANTED_EVENTS: usize = 0x14;
const COMMAND: usize = 0x18;
/// The disk's status register, and above it its error register.
const TASK_FILE: usize = 0x20;
const SIGNATURE: usize = 0x24;
const LINK_STATUS: usize = 0x28;
const LINK_ERRORS: usize = 0x30;
/// A bit for each slot whose command is under way.
const ISSUED: usize = 0x38;

// In a port's command register.
const START: u32 = 1 << 0;
const SPIN_UP: u32 = 1 << 1;
const RECEIVE: u32 = 1 << 4;
const RECEIVING: u32 = 1 << 14;
const RUNNING: u32 = 1 << 15;

/// The events that end a command: a frame with the disk's status, after DMA or after PIO.
const FINISHED: u32 = 0b11;
/// Those that stop the port: errors of the link, of the host's bus, and of the disk.
const FAILED: u32 = 0b1111 << 27;

/// What a disk leaves in the signature register. A CD drive leaves something else.
const DISK_SIGNATURE: u32 = 0x0101;

/// The controller, and one of its ports.
#[derive(Clone, Copy)]
pub struct Controller {
    registers: Shared,
    port: Shared,
}

impl Controller {
    /// Resets the controller, and starts the first port that has a disk.
    pub fn open(registers: Shared, slot: Slot) -> Result<Controller> {
        registers.write(CONTROL, AHCI_MODE);
        let present: u32 = registers.read(PORTS_PRESENT);
        let numbers = (0..32).filter(|number| present >> number & 1 != 0);
        let ports = numbers.filter_map(|n| registers.part(FIRST_PORT + n * PORT_SIZE, PORT_SIZE));
        let ports = ports.map(|port| Controller { registers, port });
        // A reset takes the links down for a moment, so note now which ports have anything.
        let linked: Vec<Controller> = ports.filter(Controller::has_link).collect();

        linked.iter().try_for_each(Controller::stop)?;
        registers.write(CONTROL, AHCI_MODE | RESET);
        spin_until(|| registers.read::<u32>(CONTROL) & RESET == 0)?;
        registers.write(CONTROL, AHCI_MODE);
        for candidate in linked {
            if candidate.listen(slot)? == DISK_SIGNATURE {
                candidate.start();
                return Ok(candidate);
            }
            candidate.port.write(COMMAND, SPIN_UP);
            spin_until(|| candidate.command() & RECEIVING == 0)?;
        }
        give_up(format_args!("no port of the AHCI controller has a disk"))
    }

    /// Stops the port once a dead driver's command is over, however long that takes: some versions
    /// of QEMU send a write to sector 0 if a reset cuts it short.
    fn stop(&self) -> Result<()> {
        let is_over = || {
            self.acknowledge();
            self.command() & RUNNING == 0
                || !self.is_busy()
                || self.status().contains(Status::ERROR)
        };
        if spin_until(is_over).is_err() {
            give_up(format_args!("an earlier command has still not ended"));
        }
        self.port.write(COMMAND, self.command() & !START);
        spin_until(|| self.command() & RUNNING == 0)
    }

    /// Lets the port's device introduce itself, and returns its signature.
    fn listen(&self, slot: Slot) -> Result<u32> {
        let port = self.port;
        for (register, address) in [(LIST_ADDRESS, slot.list()), (RECEIVE_ADDRESS, slot.received())]
        {
            port.write(register, address);
            port.write(register + 4, 0u32);
        }
        port.write(COMMAND, SPIN_UP | RECEIVE);
        spin_until(|| self.has_link())?;
        port.write(LINK_ERRORS, u32::MAX);
        spin_until(|| !self.status().intersects(Status::BUSY | Status::DATA_REQUEST))?;
        Ok(port.read(SIGNATURE))
    }

    fn start(&self) {
        self.port.write(COMMAND, SPIN_UP | RECEIVE | START);
        self.acknowledge();
        self.port.write(WANTED_EVENTS, FINISHED | FAILED);
        self.registers.write(CONTROL, AHCI_MODE | INTERRUPTS_ON);
    }

    fn has_link(&self) -> bool {
        const LINK_UP: u32 = 3;
        self.port.read::<u32>(LINK_STATUS) & 0xf == LINK_UP
    }

    fn command(&self) -> u32 {
        self.port.read(COMMAND)
    }

    fn is_busy(&self) -> bool {
        self.port.read::<u32>(ISSUED) != 0
    }

    fn status(&self) -> Status {
        Status::from_bits_retain(self.port.read::<u32>(TASK_FILE) as u8)
    }

    /// Clears the interrupt, and returns the events behind it.
    pub fn acknowledge(&self) -> u32 {
        let events: u32 = self.port.read(EVENTS);
        self.port.write(EVENTS, events);
        self.registers.write(INTERRUPTING_PORTS, self.registers.read::<u32>(INTERRUPTING_PORTS));
        events
    }

    /// Runs the command in the first slot, and sleeps until it is over.
    pub fn run(&self) -> Result<()> {
        self.port.write(ISSUED, 1u32);
        let mut events = 0;
        sleep_until(|| {
            events |= self.acknowledge();
            events & FAILED != 0 || !self.is_busy()
        })?;
        let status = self.status();
        if events & FAILED != 0 || status.intersects(Status::ERROR | Status::FAULT) {
            system::log(format_args!("ahci: {status:?}, events {events:#010x}"));
            return Err(Error::Io);
        }
        Ok(())
    }
}
