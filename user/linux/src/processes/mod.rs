//! Processes: becoming another program, having children, and ending.

pub mod children;
mod execute;
mod load;

use crate::Linux;
use crate::clocks::{self, NEVER};
use crate::errno::{Outcome, fail, require};
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::process::{self, Pid};
use runtime::system;

const PR_SET_NAME: u32 = 15;
const PR_GET_NAME: u32 = 16;
/// The room for a process's name, with its NUL.
const NAME_ROOM: usize = 16;

impl Linux {
    /// `getppid`.
    pub fn parent(&self) -> Outcome {
        Ok(system::process(Pid(self.process.pid))?.parent.0.into())
    }

    /// `getpgid`. A process knows only its own.
    pub fn group_of(&self, pid: u32) -> Outcome {
        require(pid == 0 || pid == self.process.pid, EPERM).and(Ok(self.process.group.into()))
    }

    /// `setpgid`. A process can start a group of its own, and that is all.
    pub fn lead_group(&mut self, pid: u32, group: u32) -> Outcome {
        let is_own = |number| number == 0 || number == self.process.pid;
        if !is_own(pid) || !(is_own(group) || group == self.process.group) {
            return self.refuse("setpgid (for job control)", EPERM);
        }
        self.process.group = if group == 0 { self.process.pid } else { group };
        Ok(0)
    }

    /// `prctl`.
    pub fn control_process(&mut self, operation: u32, address: u64) -> Outcome {
        match operation {
            PR_SET_NAME if self.suspended.is_none() => {
                let name = self.memory.string(address)?;
                Ok(process::signals::rename(&name[..name.len().min(NAME_ROOM - 1)]).map(|()| 0)?)
            }
            PR_GET_NAME => {
                let (name, mut field) =
                    (system::process(Pid(self.process.pid))?.name, [0; NAME_ROOM]);
                field[..NAME_ROOM - 1]
                    .iter_mut()
                    .zip(name.bytes())
                    .for_each(|(to, byte)| *to = byte);
                self.give(address, &field)
            }
            _ => fail(EINVAL),
        }
    }

    /// `futex`. With one thread, nobody waits to be woken, and only time or a signal ends a wait.
    pub fn futex(&mut self, address: u64, operation: u32, expected: u32, limit: u64) -> Outcome {
        let clock =
            if operation & FUTEX_CLOCK_REALTIME != 0 { CLOCK_REALTIME } else { CLOCK_MONOTONIC };
        let deadline = match operation & FUTEX_CMD_MASK as u32 {
            FUTEX_WAKE | FUTEX_WAKE_BITSET => return Ok(0),
            FUTEX_WAIT => self.deadline_at(limit, 1)?,
            FUTEX_WAIT_BITSET => match self.optional(limit)? {
                Some(time) => clocks::when(clock, clocks::join(time, 1)?)?,
                None => NEVER,
            },
            _ => return self.refuse("futex (between threads)", ENOSYS),
        };
        require(self.memory.read::<u32>(address)? == expected, EAGAIN)?;
        self.sleep_until(deadline).and(fail(ETIMEDOUT))
    }
}
