//! Foreign code: a program for another system, which a library in the same process runs as if it
//! were a function. `Run` returns at the code's next `syscall` or fault, and the library does what
//! that system would. The code has the process's rights, no more and no fewer.
//!
//! An *alert* gets the library's attention. While it is raised, foreign code does not run, and a
//! wait that has a deadline times out.

use crate::Kernel;
use crate::arch::context::Destination;
use crate::arch::space::Write;
use crate::process::Slot;
use abi::Error;
use abi::foreign::{ALERT, Registers};
use zerocopy::{FromZeros, IntoBytes};

impl Kernel {
    /// The `Run` system call.
    pub fn run_foreign(
        &mut self,
        slot: Slot,
        address: u64,
        deadline: u64,
    ) -> Result<Destination, Error> {
        let (process, mut registers) = (&mut self.processes[slot], Registers::new_zeroed());
        process.space.read(address, registers.as_mut_bytes())?;
        process.context.enter_foreign(&registers, address, deadline)?;
        if process.alerted {
            self.stop_foreign(slot, ALERT, 0);
        }
        Ok(self.run(slot))
    }

    /// Makes a process's `Run` return, with the reason among the registers.
    pub fn stop_foreign(&mut self, slot: Slot, vector: u64, address: u64) {
        let process = &mut self.processes[slot];
        let place = process.context.host.registers;
        let registers = process.context.foreign_registers(vector, address);
        let stored = process.space.write(place, registers, Write::AsOwner);
        process.context.leave_foreign();
        process.context.words[0] = stored.map_or_else(|error| error as u64, |()| 0);
    }

    /// At a tick: stops the running process's foreign code if its deadline has passed.
    pub fn check_foreign_deadline(&mut self, now: u64) {
        let context = &self.processes[self.scheduler.current].context;
        if context.is_foreign() && context.host.deadline <= now {
            self.stop_foreign(self.scheduler.current, ALERT, 0);
        }
    }

    /// Raises or lowers a process's alert.
    pub fn alert(&mut self, slot: Slot, raised: bool) {
        let process = &mut self.processes[slot];
        process.alerted = raised;
        if raised && process.context.is_foreign() {
            self.stop_foreign(slot, ALERT, 0);
        } else if process.is_blocked() && process.deadline() == 0 {
            self.wake_with(slot, Error::TimedOut);
        }
    }
}
