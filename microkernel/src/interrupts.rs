//! Interrupts become events for a driver, and faults end the process that caused them.
//!
//! A line is masked when it fires and unmasked when its driver next waits. By then the driver has
//! quietened the device, so a level-triggered line cannot storm.

use crate::Kernel;
use crate::arch::context::Destination;
use crate::arch::pic::{self, Pic};
use crate::arch::space::Write;
use crate::process::Slot;
use abi::Error;
use abi::ipc::{Badge, EventKind, Header, word};
use abi::process::{Ending, State};
use abi::trace::Kind;
use zerocopy::IntoBytes;

/// A process's interrupt line.
#[derive(Clone, Copy)]
pub struct Interrupt {
    line: u8,
    phase: Phase,
}

impl Interrupt {
    pub const NONE: Interrupt = Interrupt { line: 0, phase: Phase::None };

    pub fn is_none(self) -> bool {
        self.phase == Phase::None
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// The process has no line.
    None,
    /// Masked, until the driver waits.
    Closed,
    Open,
    /// Fired while the driver was busy.
    Pending,
}

/// Who owns each line.
pub struct Lines {
    pic: Pic,
    owners: [Slot; pic::LINES as usize],
}

impl Lines {
    pub const fn new() -> Self {
        Lines { pic: Pic::new(), owners: [Slot::NONE; pic::LINES as usize] }
    }

    pub fn start(&mut self) {
        self.pic.start();
    }
}

impl Kernel {
    /// Forwards `line` to a process that has none yet.
    pub fn grant_interrupt(&mut self, slot: Slot, line: u64) -> Result<(), Error> {
        let owner = self.lines.owners.get_mut(line as usize).ok_or(Error::BadArgument)?;
        let line = line as u8;
        let taken = *owner != Slot::NONE || [pic::TIMER, pic::CASCADE].contains(&line);
        if taken || !self.processes[slot].interrupt.is_none() {
            return Err(Error::Busy);
        }
        *owner = slot;
        self.processes[slot].interrupt = Interrupt { line, phase: Phase::Closed };
        Ok(())
    }

    pub fn release_interrupt(&mut self, slot: Slot) {
        let Interrupt { line, phase } = self.processes[slot].interrupt;
        if phase != Phase::None {
            self.lines.pic.set_open(line, false);
            self.lines.owners[usize::from(line)] = Slot::NONE;
        }
    }

    /// For a process about to wait: puts a pending interrupt into its registers and returns true,
    /// or else opens its line.
    pub fn take_interrupt(&mut self, slot: Slot) -> bool {
        let process = &mut self.processes[slot];
        let Interrupt { line, phase } = &mut process.interrupt;
        match *phase {
            Phase::None | Phase::Open => {}
            Phase::Closed => {
                *phase = Phase::Open;
                self.lines.pic.set_open(*line, true);
            }
            Phase::Pending => {
                *phase = Phase::Closed;
                process.context.words[0] = 0;
                process.context.words[word::HEADER] = Header::event(EventKind::Interrupt).0;
                return true;
            }
        }
        false
    }

    /// The `Sleep` system call.
    pub fn sleep(&mut self, slot: Slot) -> Destination {
        self.processes[slot].calls = self.processes[slot].calls.wrapping_add(1);
        if self.take_interrupt(slot) {
            return self.run(slot);
        }
        self.block(slot, State::Sleeping);
        self.schedule()
    }

    /// A line was raised.
    pub fn interrupt(&mut self, line: u8) -> Destination {
        let owner = self.lines.owners[usize::from(line % pic::LINES)];
        if line == pic::TIMER {
            self.tick();
        } else if owner != Slot::NONE {
            self.processes[owner].interrupt.phase = Phase::Pending;
            self.lines.pic.set_open(line, false);
            self.trace_event(Kind::Interrupt, Slot::NONE, owner, Badge(0), line.into());
            if matches!(self.processes[owner].state, State::Receiving | State::Sleeping) {
                self.take_interrupt(owner);
                self.make_ready(owner);
            }
        }
        self.proceed()
    }

    /// The running process raised an exception. It dies, unless that was in foreign code, or its
    /// own handler takes the trap. First it may [report the fault](abi::process::ON_FAULT).
    pub fn fault(&mut self, vector: u8, instruction: u64, address: u64) -> Destination {
        let slot = self.scheduler.current;
        let process = &mut self.processes[slot];
        if process.context.is_foreign() {
            self.stop_foreign(slot, vector.into(), address);
            return self.run(slot);
        }
        if let Some((entry, stack)) = process.trap_handler
            && let Some(frame) = process.context.trap_frame(address)
            && process.space.write(stack, frame.as_bytes(), Write::AsOwner).is_ok()
        {
            process.context.divert(entry, stack);
            return self.run(slot);
        }
        let ending = Ending::Faulted { vector, instruction, address };
        if let (None, Some((entry, stack))) = (process.fault, process.fault_handler) {
            process.fault = Some(ending.to_words());
            process.context.divert(entry, stack);
            process.context.words[1..4].copy_from_slice(&[instruction, address, vector.into()]);
            return self.run(slot);
        }
        self.end(slot, ending);
        self.schedule()
    }
}
