//! Restarting the file server, and the servers of further disks, in place.
//!
//! A server is *lasting* from the moment that it reports that it is up. When it then dies, its
//! successor starts under the same number and takes over what it kept. If that cannot be done, the
//! server is ended for good, its callers fail, and `services.rs` starts one afresh.

use crate::limits::{
    CRASH_PERIOD, HANG_LOOKS, MAX_FAILED_STARTS, MAX_OWN_SERVER, MAX_UNBLAMED, STRIKE_PATIENCE,
};
use crate::loader::{Executable, copy_program};
use crate::{Answer, Supervisor};
use alloc::rc::Rc;
use alloc::vec::Vec;
use runtime::abi::process::{Ending, Rights, Setting, State};
use runtime::abi::{self, Pid};
use runtime::ipc::{self, Caller, Incoming};
use runtime::protocol::lasting::{Life, Request};
use runtime::protocol::supervisor::{Name, Note, Reply, Role, name_of};
use runtime::time::Instant;
use runtime::{Error, Result, sys, system};

/// The status of a process that panics. Any other is the process's own decision.
const PANICKED: Ending = Ending::Exited(101);

/// A file server's program: a user's own build, or with `None` the built-in one.
type Program = (Name, Option<Rc<Vec<u8>>>);

pub struct Lasting {
    life: Life,
    program: Program,
    /// When it last died.
    since: Instant,
    /// How many successors in a row have crashed before they were up.
    failed_starts: u32,
    /// How many crashes no request has been blamed for, since when.
    unblamed: (u32, Instant),
    /// The user who waits for a swap, and the program to go back to.
    swap: Option<(Caller, Program)>,
    /// Who waits for it to be struck, until when.
    strike: Option<(Caller, Instant)>,
    /// Its count of events at the watchdog's last look, and how many looks have found that the same.
    pulse: (u64, u32),
}

impl Supervisor {
    fn lasting_index(&self, pid: Pid) -> Option<usize> {
        self.lasting.iter().position(|server| server.life.pid == pid)
    }

    /// The `Lasting` request.
    pub fn serve_lasting(&mut self, request: Request, call: Incoming) -> Result<Answer> {
        let (asker, files) = (call.caller.pid(), self.services.files);
        let member = self.family.get(asker)?;
        let (role, name) = (member.role, member.name.clone());
        let can_last = role == Role::Files || (role == Role::Mounted && member.trusted);
        let subject = if can_last { asker } else { files };
        match request {
            Request::Life => {}
            Request::Up { blamed } if can_last => self.take_up(asker, name.clone(), blamed)?,
            Request::Rejoin { server } if role == Role::Files => return self.rejoin_server(server),
            Request::Swap { name } => {
                self.check_control(asker)?;
                let index = self.lasting_index(files).ok_or(abi::Error::Busy)?;
                let server = &mut self.lasting[index];
                if server.swap.is_some() || !server.life.up {
                    return Err(abi::Error::Busy.into());
                }
                let new = (
                    name_of(name.as_bytes()),
                    Some(Rc::new(copy_program(call.lent, MAX_OWN_SERVER)?)),
                );
                server.swap = Some((call.caller, core::mem::replace(&mut server.program, new)));
                return sys::kill(files).map(|()| Answer::Later).map_err(Error::from);
            }
            Request::Crash { server } => {
                self.check_control(asker)?;
                let index = self.lasting_index(server).ok_or(Error::NoSuchProcess)?;
                if self.lasting[index].strike.is_some() {
                    return Err(abi::Error::Busy.into());
                }
                self.lasting[index].strike = Some((call.caller, Instant::now() + STRIKE_PATIENCE));
                return Ok(Answer::Later);
            }
            Request::Reset => {
                self.check_control(asker)?;
                self.stop_lasting(files);
                self.family.end_as(files, Ending::Killed);
            }
            _ => return Err(Error::NotPermitted),
        }
        let known = self.lasting_index(subject).map(|index| self.lasting[index].life.clone());
        let name = self.family.get(subject)?.name.clone();
        Ok(Answer::Now(Reply::Life(known.unwrap_or(first_life(subject, name)))))
    }

    fn take_up(&mut self, pid: Pid, name: Name, blamed: bool) -> Result<()> {
        if self.lasting_index(pid).is_none() {
            self.set_lasting(pid, true)?;
            let now = Instant::now();
            self.lasting.push(Lasting {
                life: first_life(pid, name.clone()),
                program: (name, None),
                since: now,
                failed_starts: 0,
                unblamed: (0, now),
                swap: None,
                strike: None,
                pulse: (0, 0),
            });
        }
        let index = self.lasting_index(pid).ok_or(Error::NoSuchProcess)?;
        let server = &mut self.lasting[index];
        (server.life.up, server.failed_starts) = (true, 0);
        server.life.last_pause = server.since.elapsed().as_micros() as u64;
        server.unblamed.0 = server.unblamed.0.saturating_sub(blamed.into());
        if let Some((user, _)) = server.swap.take() {
            server.life.swaps += 1;
            let _ = ipc::reply(user, &Ok(Reply::Life(server.life.clone())));
        }
        Ok(())
    }

    fn set_lasting(&mut self, pid: Pid, on: bool) -> Result<()> {
        let rights =
            self.family.get(pid)?.rights | if on { Rights::LASTING } else { Rights::empty() };
        Ok(sys::configure(pid, Setting::Rights, rights.bits().into(), 0).map(drop)?)
    }

    /// From here on this process's end is for good.
    pub fn stop_lasting(&mut self, pid: Pid) {
        let Some(index) = self.lasting_index(pid) else { return };
        let Lasting { swap, strike, .. } = self.lasting.swap_remove(index);
        for waiter in swap.map(|it| it.0).into_iter().chain(strike.map(|it| it.0)) {
            let _ = ipc::reply(waiter, &Err::<(), _>(Error::ServerRestarted));
        }
        let _ = self.set_lasting(pid, false);
    }

    /// The kernel says that a process has ended. Returns true if it has kept its place. Either its
    /// successor has then been started, or it has been ended for good and the kernel will say so.
    pub fn restart_in_place(&mut self, pid: Pid, ending: Ending) -> bool {
        if !sys::activity(pid).is_ok_and(|seen| seen.state == State::New) {
            return false;
        }
        let index = self.lasting_index(pid);
        let program = index.and_then(|index| self.lasting[index].judge(ending));
        let (Some(index), Some((name, own))) = (index, program) else {
            self.stop_lasting(pid);
            self.family.end_as(pid, ending);
            return true;
        };
        let executable = own.as_ref().map(|bytes| Executable::Kept(bytes));
        let started = match pid == self.services.files {
            true => self.start_files_in_place(&name, executable),
            false => self.start_server_in_place(pid),
        };
        match (started, self.family.revive(pid, name.clone())) {
            (Ok(()), Ok(role)) => {
                ipc::note(&Note::Started { pid, parent: Pid::SUPERVISOR, name, role })
            }
            (Err(error), _) | (_, Err(error)) => {
                self.lasting[index].fail_start(error);
                let _ = sys::kill(pid); // that empties it for the next try
            }
        }
        true
    }

    /// Whether the supervisor must wake at the next tick.
    pub fn is_striking(&self) -> bool {
        self.lasting.iter().any(|server| server.strike.is_some())
    }

    /// After the timer has woken the supervisor, and so stopped whoever was running.
    pub fn strike(&mut self) {
        for server in &mut self.lasting {
            let pid = server.life.pid;
            let is_at_work = || sys::activity(pid).is_ok_and(|seen| seen.state == State::Ready);
            let Some((user, until)) = server.strike else { continue };
            let outcome = match is_at_work() {
                true => sys::kill(pid).map(|()| Reply::Life(server.life.clone())),
                false if Instant::now() >= until => Err(abi::Error::TimedOut),
                false => continue,
            };
            server.strike = None;
            let _ = ipc::reply(user, &outcome.map_err(Error::from));
        }
    }

    /// At each of the watchdog's looks: ends the servers that hang. One that waits for its disk does
    /// not, since the driver has a watchdog of its own.
    pub fn watch_lasting(&mut self) {
        for server in &mut self.lasting {
            let Ok(seen) = sys::activity(server.life.pid) else { continue };
            let is_well = match seen.state {
                State::Calling | State::Sending => true,
                _ if !server.life.up => false,
                state => state == State::Receiving || seen.calls != server.pulse.0,
            };
            server.pulse = (seen.calls, if is_well { 0 } else { server.pulse.1 + 1 });
            if server.pulse.1 == HANG_LOOKS {
                let _ = sys::kill(server.life.pid);
            }
        }
    }
}

impl Lasting {
    /// Takes note of an end. Returns the program to start in its place, if there is to be one.
    fn judge(&mut self, ending: Ending) -> Option<Program> {
        let hung = core::mem::take(&mut self.pulse).1 >= HANG_LOOKS;
        let was_up = core::mem::replace(&mut self.life.up, false);
        let (name, killed) = (&self.life.name, ending == Ending::Killed && !hung);
        let chose_to = matches!(ending, Ending::Exited(_)) && ending != PANICKED;
        let cause: &dyn core::fmt::Display = if hung { &"it hangs" } else { &ending };
        if was_up {
            self.since = Instant::now();
        }
        if !was_up && !killed && self.swap.is_some() {
            system::log_error(format_args!("{name} did not come up: {cause}"));
            self.fail_start(Error::ServerFailed);
        } else if chose_to {
            return None;
        } else if !killed {
            system::log_error(format_args!("{name} has crashed ({cause}), and is restarted"));
            if self.unblamed.1.elapsed() > CRASH_PERIOD {
                self.unblamed = (0, Instant::now());
            }
            self.unblamed.0 += 1;
            self.failed_starts += u32::from(!was_up);
        }
        self.life.crashed = !killed && (was_up || self.life.crashed);
        (self.life.name, self.life.restarts) = (self.program.0.clone(), self.life.restarts + 1);
        let has_hope = self.failed_starts < MAX_FAILED_STARTS && self.unblamed.0 < MAX_UNBLAMED;
        has_hope.then(|| self.program.clone())
    }

    /// A successor has not come up. If it was a user's new one, the old program is next.
    fn fail_start(&mut self, error: Error) {
        match self.swap.take() {
            Some((user, old)) => {
                self.program = old;
                let _ = ipc::reply(user, &Err::<(), _>(error));
            }
            None => self.failed_starts += 1,
        }
    }
}

fn first_life(pid: Pid, name: Name) -> Life {
    Life { pid, name, up: false, crashed: false, restarts: 0, swaps: 0, last_pause: 0 }
}
