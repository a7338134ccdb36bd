//! The system calls with which the supervisor looks after other processes.

use crate::Kernel;
use crate::process::Slot;
use abi::ipc::word;
use abi::memory::USER_END;
use abi::process::{ON_FAULT, Report, Rights, SET_ALERT, Setting, State};
use abi::{Error, Pid};

impl Kernel {
    /// The process that a system call names: the caller, or with the right to, another.
    pub fn subject(&self, caller: Slot, pid: u64) -> Result<Slot, Error> {
        let pid = Pid(u32::try_from(pid).map_err(|_| Error::NoSuchProcess)?);
        if pid == Pid::SELF {
            return Ok(caller);
        }
        self.processes[caller].require(Rights::MANAGE)?;
        self.processes.find(pid).ok_or(Error::NoSuchProcess)
    }

    /// The `Configure` system call.
    pub fn configure(
        &mut self,
        caller: Slot,
        slot: Slot,
        arguments: [u64; 3],
    ) -> Result<u64, Error> {
        let [setting, first, second] = arguments;
        if setting == SET_ALERT {
            self.processes[caller].require(Rights::MANAGE)?;
            self.alert(slot, first != 0);
            return Ok(0);
        }
        if setting == ON_FAULT {
            let is_mappable = first.max(second) < USER_END;
            self.processes[slot].fault_handler =
                Some(is_mappable.then_some((first, second)).ok_or(Error::BadAddress)?);
            return Ok(0);
        }
        let setting = Setting::from_word(setting).ok_or(Error::BadArgument)?;
        if setting != Setting::TrapHandler {
            self.processes[caller].require(Rights::MANAGE)?;
        }
        let process = &mut self.processes[slot];
        match setting {
            Setting::Start => self.start(slot, first, second)?,
            Setting::Rights => process.rights = Rights::from_bits_truncate(first as u8),
            Setting::Ports => match first.checked_add(second) {
                Some(end @ ..=0x1_0000) => {
                    self.ports.open(&mut process.ports, first as usize..end as usize)?
                }
                _ => return Err(Error::BadArgument),
            },
            Setting::Interrupt => self.grant_interrupt(slot, first)?,
            Setting::Handle => return Ok(self.move_handle(caller, first, slot)?.0.into()),
            Setting::TrapHandler if first.max(second) >= USER_END => return Err(Error::BadAddress),
            Setting::TrapHandler => process.trap_handler = Some((first, second)),
        }
        Ok(0)
    }

    /// The `Inspect` system call: a [`Report`], the calls taken, and the deadline of its wait.
    pub fn inspect(&self, slot: Slot) -> [u64; 9] {
        let process = &self.processes[slot];
        let waits = matches!(process.state, State::Sending | State::Calling);
        let [a, b, c, d, e, f, g] = zerocopy::transmute!(Report {
            state: process.state as u64,
            peer: if waits { self.processes[process.peer].pid.0.into() } else { 0 },
            pages: process.space.pages,
            ticks: process.ticks,
            free_pages: self.frames.free,
            total_pages: self.frames.total,
            handles: self.mail.reserved as u64,
        });
        [a, b, c, d, e, f, g, process.calls.into(), process.context.words[word::DEADLINE]]
    }
}
