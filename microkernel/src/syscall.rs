//! The system calls: from the words in a process's registers to the function that does the work.

use crate::Kernel;
use crate::arch::context::Destination;
use crate::process::Slot;
use abi::ipc::Badge;
use abi::process::{Ending, Priority, Rights};
use abi::{AddedSyscall, Error, Syscall};

impl Kernel {
    /// The running process made a system call. The two that make up a round trip come first.
    pub fn syscall(&mut self) -> Destination {
        let caller = self.scheduler.current;
        let number = self.processes[caller].context.words[0];
        let outcome = if number == Syscall::Call as u64 {
            self.call(caller)
        } else if number == Syscall::ReplyReceive as u64 {
            Ok(self.reply_receive(caller))
        } else {
            self.dispatch(caller)
        };
        outcome.unwrap_or_else(|error| self.refuse(caller, error))
    }

    fn refuse(&mut self, caller: Slot, error: Error) -> Destination {
        self.processes[caller].context.words[0] = error as u64;
        self.run(caller)
    }

    #[inline(never)]
    fn dispatch(&mut self, caller: Slot) -> Result<Destination, Error> {
        let [number, a, b, c, d, e, f, g, ..] = self.processes[caller].context.words;
        if let Some(added) = AddedSyscall::from_word(number) {
            return match added {
                AddedSyscall::Errand => self.errand(caller).map(|()| self.succeed(caller)),
                AddedSyscall::Run => self.run_foreign(caller, a, f),
                AddedSyscall::Protect => {
                    self.in_pieces(caller, |it, progress| it.protect(caller, [a, b, c], progress))
                }
                _ => Err(Error::BadArgument),
            };
        }
        match Syscall::from_word(number).ok_or(Error::BadArgument)? {
            Syscall::Call | Syscall::ReplyReceive => unreachable!("handled by `syscall`"),
            Syscall::Receive => return Ok(self.receive(caller, None)),
            Syscall::Sleep => return Ok(self.sleep(caller)),
            Syscall::Reply => self.reply(caller)?,
            Syscall::Post if d == 0 => self.post(caller, a, b)?,
            Syscall::Post => self.deposit(caller, [a, b, c, d, e])?,
            Syscall::CopyLent => {
                let arguments = [a, b, c, d, e];
                return self
                    .in_pieces(caller, |it, progress| it.copy_lent(caller, arguments, progress));
            }
            Syscall::Mint => {
                let handle = self.mint(caller, self.subject(caller, a)?, Badge(b))?;
                self.set_results(caller, &[handle.0.into()]);
            }
            Syscall::Close => self.close(caller, a)?,
            Syscall::Map => {
                return self.in_pieces(caller, |it, progress| {
                    it.map(caller, it.subject(caller, a)?, [b, c, d, e, f, g], progress)
                });
            }
            Syscall::Unmap => return self.in_pieces(caller, |it, _| it.unmap(caller, a, b)),
            Syscall::Create => {
                self.processes[caller].require(Rights::MANAGE)?;
                let slot = self.create(Priority::from_word(a).ok_or(Error::BadArgument)?)?;
                self.set_results(caller, &[self.processes[slot].pid.0.into()]);
            }
            Syscall::Configure => {
                let result = self.configure(caller, self.subject(caller, a)?, [b, c, d])?;
                self.set_results(caller, &[result]);
            }
            Syscall::Exit => match self.subject(caller, a)? {
                slot if slot == caller => {
                    self.end(caller, Ending::Exited(b as i32));
                    return Ok(self.schedule());
                }
                slot => self.end(slot, Ending::Killed),
            },
            Syscall::Inspect => {
                let report = self.inspect(self.subject(caller, a)?);
                self.set_results(caller, &report);
            }
            Syscall::Trace => {
                let arguments = [a, b, c, d];
                return self.in_pieces(caller, |it, progress| {
                    it.control_trace(caller, arguments, progress)
                });
            }
        }
        Ok(self.succeed(caller))
    }

    /// Whoever the call woke runs when the caller next waits, or at the next tick.
    pub fn succeed(&mut self, caller: Slot) -> Destination {
        self.processes[caller].context.words[0] = 0;
        self.run(caller)
    }

    pub fn set_results(&mut self, caller: Slot, results: &[u64]) {
        self.processes[caller].context.words[1..=results.len()].copy_from_slice(results);
    }
}
