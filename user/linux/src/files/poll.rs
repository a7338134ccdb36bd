//! `poll` and `select`. Only pipes and the console's input are ever not ready.

use super::descriptors::Object;
use super::terminal;
use crate::Linux;
use crate::clocks::{self, MICROSECOND, TICK};
use crate::errno::{Errno, Outcome, RESTART, require};
use alloc::vec;
use alloc::vec::Vec;
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::Result;
use runtime::fs::{self, Kind};
use runtime::ipc::Loan;
use runtime::protocol::fs::{Fd, Ready, Request, Watch};
use runtime::time::Instant;
use zerocopy::{FromBytes, Immutable, IntoBytes};

const INPUT: u16 = (POLLIN | POLLRDNORM) as u16;
const OUTPUT: u16 = (POLLOUT | POLLWRNORM) as u16;
/// For each of `select`'s sets: what is asked for, and what counts.
const SETS: [(u32, u32); 3] =
    [(POLLIN, POLLIN | POLLHUP | POLLERR), (POLLOUT, POLLOUT | POLLERR), (POLLPRI, POLLPRI)];

/// `struct pollfd`.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Polled {
    descriptor: i32,
    wanted: u16,
    found: u16,
}

pub fn watch(fd: Fd, wanted: Ready) -> Watch {
    Watch { fd: fd.0, wanted, ready: Ready::empty() }
}

/// Has the file server fill in the watches: at once, or else when one is ready.
pub fn ask_pipes(watches: &mut [Watch], until: Option<Instant>) -> Result<()> {
    let (request, loan) =
        (Request::Poll { wait: until.is_some() }, Loan::Write(watches.as_mut_bytes()));
    match until {
        Some(until) => fs::request_until(&request, loan, until).map(drop),
        None => fs::request(&request, loan).map(drop),
    }
}

/// What there is to wait for.
#[derive(Default)]
struct Awaited {
    pipes: Vec<Watch>,
    console: bool,
}

impl Linux {
    /// Fills in what is ready now.
    fn survey(&self, entries: &mut [Polled]) -> Outcome<Awaited> {
        let (mut awaited, mut of_pipes) = (Awaited::default(), Vec::new());
        for entry in entries {
            entry.found = match self.process.descriptors.usable(entry.descriptor as u64) {
                _ if entry.descriptor < 0 => 0,
                Err(_) => POLLNVAL as u16,
                Ok(open) => match open.object {
                    Object::File(fd, Kind::Fifo) => {
                        let mut wanted = Ready::empty();
                        wanted.set(Ready::READ, entry.wanted & INPUT != 0 && open.reads());
                        wanted.set(Ready::WRITE, entry.wanted & OUTPUT != 0 && open.writes());
                        awaited.pipes.push(watch(fd, wanted));
                        of_pipes.push((entry, if open.reads() { POLLHUP } else { POLLERR } as u16));
                        continue;
                    }
                    Object::Device(device) if device.is_console() && entry.wanted & INPUT != 0 => {
                        awaited.console = true;
                        entry.wanted
                            & if terminal::input(None)?.is_some() { INPUT | OUTPUT } else { OUTPUT }
                    }
                    _ => entry.wanted & (INPUT | OUTPUT),
                },
            };
        }
        if !of_pipes.is_empty() {
            ask_pipes(&mut awaited.pipes, None)?;
        }
        for ((entry, alone), watch) in of_pipes.into_iter().zip(&awaited.pipes) {
            let meanings = [
                (Ready::READ, INPUT & entry.wanted),
                (Ready::WRITE, OUTPUT & entry.wanted),
                (Ready::ALONE, alone),
            ];
            entry.found =
                meanings.iter().filter(|it| watch.ready.contains(it.0)).map(|it| it.1).sum();
        }
        Ok(awaited)
    }

    /// Returns when an entry is ready or the deadline has passed. It is never started again.
    fn await_any(&mut self, entries: &mut [Polled], deadline: u64) -> Outcome<()> {
        loop {
            let Awaited { mut pipes, console } = self.survey(entries)?;
            if entries.iter().any(|entry| entry.found != 0) || clocks::now() >= deadline {
                return Ok(());
            }
            let waited = match (console, pipes.is_empty()) {
                (false, true) => self.doze(deadline),
                (false, false) => {
                    self.block(deadline, |until| ask_pipes(&mut pipes, Some(until))).map(drop)
                }
                // A process waits for one server at a time, so pipes are then looked at every tick.
                (true, alone) => {
                    let deadline =
                        if alone { deadline } else { deadline.min(clocks::after(TICK / 2)) };
                    self.block(deadline, |until| terminal::input(Some(until))).map(drop)
                }
            };
            waited.map_err(|error| if error == RESTART { Errno(EINTR) } else { error })?;
        }
    }

    /// `poll`.
    pub fn poll(&mut self, list: u64, count: u64, deadline: u64) -> Outcome {
        require(count <= self.process.limits.descriptors[0], EINVAL)?;
        let mut entries = vec![Polled { descriptor: 0, wanted: 0, found: 0 }; count as usize];
        let bytes = entries.as_mut_bytes();
        bytes.copy_from_slice(self.memory.bytes(list, bytes.len() as u64)?);
        self.await_any(&mut entries, deadline)?;
        self.give(list, &entries[..])?;
        Ok(entries.iter().filter(|entry| entry.found != 0).count() as u64)
    }

    /// `ppoll`.
    pub fn poll_masked(&mut self, list: u64, count: u64, limit: u64, mask: u64) -> Outcome {
        self.mask_for_call(mask)?;
        self.with_limit(limit, 1, |linux, deadline| linux.poll(list, count, deadline))
    }

    /// `select`.
    pub fn select(&mut self, count: u32, sets: [u64; 3], limit: u64) -> Outcome {
        self.with_limit(limit, MICROSECOND, |linux, deadline| {
            linux.select_until(count, sets, deadline)
        })
    }

    /// `pselect6`.
    pub fn select_masked(&mut self, count: u32, sets: [u64; 3], limit: u64, mask: u64) -> Outcome {
        self.mask_for_call(self.optional(mask)?.unwrap_or(0))?;
        self.with_limit(limit, 1, |linux, deadline| linux.select_until(count, sets, deadline))
    }

    /// Waits under the time limit at an address, and stores there how much of it is left.
    fn with_limit(
        &mut self,
        limit: u64,
        unit: u64,
        wait: impl FnOnce(&mut Linux, u64) -> Outcome,
    ) -> Outcome {
        let deadline = self.deadline_at(limit, unit)?;
        let outcome = wait(self, deadline);
        let _ =
            self.give_if_asked(limit, &clocks::split(deadline.saturating_sub(clocks::now()), unit));
        outcome
    }

    fn select_until(&mut self, count: u32, sets: [u64; 3], deadline: u64) -> Outcome {
        require(count as i32 >= 0, EINVAL)?;
        let count = u64::from(count).min(self.process.limits.descriptors[1]);
        let length = count.div_ceil(64) * 8;
        let (mut entries, mut owners) = (Vec::new(), Vec::new());
        for (set, (wanted, counts)) in sets.into_iter().zip(SETS).filter(|it| it.0 != 0) {
            let bits = self.memory.bytes(set, length)?;
            for number in
                (0..count).filter(|number| bits[*number as usize / 8] >> (number % 8) & 1 != 0)
            {
                self.process.descriptors.get(number)?;
                // Nothing is ever exceptional.
                if wanted != POLLPRI {
                    entries.push(Polled {
                        descriptor: number as i32,
                        wanted: wanted as u16,
                        found: 0,
                    });
                    owners.push((set, counts as u16));
                }
            }
        }
        self.await_any(&mut entries, deadline)?;
        for set in sets.into_iter().filter(|&set| set != 0) {
            self.memory.bytes_mut(set, length)?.fill(0);
        }
        let mut ready = 0;
        for (entry, (set, _)) in
            entries.iter().zip(owners).filter(|(it, owner)| it.found & owner.1 != 0)
        {
            self.memory.bytes_mut(set, length)?[entry.descriptor as usize / 8] |=
                1 << (entry.descriptor % 8);
            ready += 1;
        }
        Ok(ready)
    }
}
