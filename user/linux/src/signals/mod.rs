//! Signals: what the program wants done with each, which are blocked, and which wait.
//!
//! The supervisor keeps those from other processes, and raises this one's alert. That stops the
//! program, or ends the wait that the library is in. A handler runs when the program next would.

mod frames;

use crate::Linux;
use crate::clocks::{self, NEVER};
use crate::errno::{Errno, Outcome, RESTART, fail, require};
use alloc::vec;
use alloc::vec::Vec;
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::process::{self, Ending, Pid};
use runtime::protocol::signals::{LAST, cause_of, ending_by, is_harmless};
use runtime::time::Instant;
use runtime::{Error, abi, sys};
use serde::{Deserialize, Serialize};
use zerocopy::{FromBytes, Immutable, IntoBytes};

pub use frames::Information;

/// In place of a handler's address.
const DEFAULT: u64 = 0;
const IGNORE: u64 = 1;
const UNBLOCKABLE: u64 = bit(SIGKILL) | bit(SIGSTOP);

const fn bit(signal: u32) -> u64 {
    1 << (signal - 1)
}

/// The kernel's `struct sigaction`.
#[derive(Clone, Copy, Default, Serialize, Deserialize, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Action {
    handler: u64,
    flags: u64,
    restorer: u64,
    mask: u64,
}

impl Action {
    fn has(&self, flag: u32) -> bool {
        self.flags & u64::from(flag) != 0
    }
}

/// Each set has a bit for each signal.
#[derive(Clone, Serialize, Deserialize)]
pub struct Signals {
    /// By number, from 0.
    actions: Vec<Action>,
    blocked: u64,
    pub pending: u64,
    /// After a call that waits under a mask of its own: the one to go back to.
    usual_mask: Option<u64>,
    /// The start and the length of the stack for handlers.
    stack: Option<(u64, u64)>,
}

impl Default for Signals {
    fn default() -> Signals {
        let actions = vec![Action::default(); usize::from(LAST) + 1];
        Signals { actions, blocked: 0, pending: 0, usual_mask: None, stack: None }
    }
}

impl Signals {
    /// Whether nothing would come of this signal.
    pub fn ignores(&self, signal: u32) -> bool {
        let handler = self.actions[signal as usize].handler;
        handler == IGNORE || (handler == DEFAULT && is_harmless(signal as u8))
    }

    pub fn raise(&mut self, signal: u32) {
        self.pending |= bit(signal);
    }

    /// The next signal that something is to be done about. Those before it are dropped.
    fn next(&mut self) -> Option<u32> {
        loop {
            let signal = (self.pending & !self.blocked).trailing_zeros() + 1;
            if signal > LAST.into() || !self.ignores(signal) {
                return (signal <= LAST.into()).then_some(signal);
            }
            self.pending &= !bit(signal);
        }
    }

    /// Whether a call that the next signal has interrupted is to be made again.
    pub fn restarts_calls(&mut self) -> bool {
        self.next().is_none_or(|signal| self.actions[signal as usize].has(SA_RESTART))
    }

    /// A new program has none of the old one's handlers.
    pub fn forget_handlers(&mut self) {
        let reset = |action: &mut Action| {
            let handler = if action.handler == IGNORE { IGNORE } else { DEFAULT };
            *action = Action { handler, ..Action::default() };
        };
        self.actions.iter_mut().for_each(reset);
        self.stack = None;
    }

    /// Whether the program has said that it will not wait for its children.
    pub fn disowns_children(&self) -> bool {
        let action = self.actions[SIGCHLD as usize];
        action.handler == IGNORE || action.has(SA_NOCLDWAIT)
    }
}

impl Linux {
    /// Fetches what has come from the supervisor and from the timer.
    pub fn collect_signals(&mut self) {
        let arrived = process::signals::take().unwrap_or(0);
        if self.process.timer.fires() {
            self.process.signals.raise(SIGALRM);
        }
        // During a `vfork` they are the parent's. The child's own wait for it in the supervisor.
        let owner = self.suspended.as_mut().map_or(&mut self.process, |it| &mut it.parent);
        owner.signals.pending |= arrived;
        if arrived & bit(SIGCHLD) != 0 && owner.signals.disowns_children() {
            while let Ok(Some(_)) = process::try_wait_any() {}
        }
    }

    /// Makes one try at waiting, which `wait` gives up at the moment that it is handed. Returns
    /// `None` if it did. Fails with [`RESTART`], and does not wait, if a signal is to be delivered.
    pub fn block<T>(
        &mut self,
        deadline: u64,
        wait: impl FnOnce(Instant) -> runtime::Result<T>,
    ) -> Outcome<Option<T>> {
        if self.process.signals.next().is_some() {
            return Err(RESTART);
        }
        let timer = self.process.timer.deadline().unwrap_or(NEVER);
        match wait(clocks::instant(deadline.min(timer))) {
            Err(Error::Kernel(abi::Error::TimedOut)) => self.collect_signals(),
            result => return Ok(Some(result?)),
        }
        Ok(None)
    }

    /// The same, with nothing to wait for but a signal or the deadline.
    pub fn doze(&mut self, deadline: u64) -> Outcome<()> {
        self.block(deadline, |until| Ok(sys::sleep(until.nanoseconds())?)).map(drop)
    }

    /// Ends the process, or sets up a handler's call, for each signal that is pending and not blocked.
    pub fn deliver_signals(&mut self) {
        loop {
            let signals = &mut self.process.signals;
            match (signals.next(), signals.usual_mask) {
                (Some(signal), _) => {
                    signals.pending &= !bit(signal);
                    self.deliver(Information::sent(signal), ending_by(signal as u8));
                }
                (None, Some(mask)) => (signals.blocked, signals.usual_mask) = (mask, None),
                (None, None) => return,
            }
        }
    }

    /// The program has raised an exception. Its signal can be handled, but not blocked or ignored.
    pub fn fault(&mut self, fault: Ending) {
        let signal = cause_of(fault).map_or(SIGSEGV, u32::from);
        match self.process.signals.blocked & bit(signal) {
            0 => self.deliver(Information::of_fault(signal, fault, &self.memory), fault),
            _ => _ = self.end(fault),
        }
    }

    fn deliver(&mut self, information: Information, unhandled: Ending) {
        let signal = information.signal;
        let action = self.process.signals.actions[signal as usize];
        if matches!(action.handler, DEFAULT | IGNORE) {
            let _ = self.end(unhandled);
        } else if self.enter_handler(&action, information).is_err() {
            self.die_of(SIGSEGV);
        } else {
            let signals = &mut self.process.signals;
            let itself = if action.has(SA_NODEFER) { 0 } else { bit(signal) };
            signals.blocked |= (action.mask | itself) & !UNBLOCKABLE;
            if action.has(SA_RESETHAND) {
                signals.actions[signal as usize] = Action::default();
            }
        }
    }

    pub fn die_of(&mut self, signal: u32) {
        let _ = self.end(ending_by(signal as u8));
    }

    /// `rt_sigaction`.
    pub fn set_action(&mut self, signal: u32, new: u64, old: u64) -> Outcome {
        require((1..=LAST.into()).contains(&signal), EINVAL)?;
        let before = self.process.signals.actions[signal as usize];
        if let Some(action) = self.optional(new)? {
            require(bit(signal) & UNBLOCKABLE == 0, EINVAL)?;
            let signals = &mut self.process.signals;
            signals.actions[signal as usize] = action;
            if signals.ignores(signal) {
                signals.pending &= !bit(signal);
            }
        }
        self.give_if_asked(old, &before)
    }

    /// `rt_sigprocmask`.
    pub fn set_mask(&mut self, how: u32, new: u64, old: u64) -> Outcome {
        let before = self.process.signals.blocked;
        let blocked = match (self.optional::<u64>(new)?, how) {
            (None, _) => before,
            (Some(set), SIG_BLOCK) => before | set,
            (Some(set), SIG_UNBLOCK) => before & !set,
            (Some(set), SIG_SETMASK) => set,
            _ => return fail(EINVAL),
        };
        self.process.signals.blocked = blocked & !UNBLOCKABLE;
        self.give_if_asked(old, &before)
    }

    /// `rt_sigpending`.
    pub fn tell_pending(&mut self, to: u64) -> Outcome {
        let Signals { pending, blocked, .. } = self.process.signals;
        self.give(to, &(pending & blocked))
    }

    /// Blocks the set at an address that may be null, until the present call is over.
    pub fn mask_for_call(&mut self, address: u64) -> Outcome<()> {
        if let Some(mask) = self.optional::<u64>(address)? {
            let signals = &mut self.process.signals;
            signals.usual_mask =
                Some(core::mem::replace(&mut signals.blocked, mask & !UNBLOCKABLE));
        }
        Ok(())
    }

    /// `rt_sigsuspend`, or with no mask `pause`.
    pub fn suspend(&mut self, mask: Option<u64>) -> Outcome {
        require(mask != Some(0), EFAULT)?;
        self.mask_for_call(mask.unwrap_or(0))?;
        self.sleep_until(NEVER)
    }

    /// `rt_sigtimedwait`.
    pub fn await_signal(&mut self, set: u64, to: u64, limit: u64) -> Outcome {
        let (set, deadline) = (self.memory.read::<u64>(set)?, self.deadline_at(limit, 1)?);
        while self.process.signals.pending & set == 0 {
            require(clocks::now() < deadline, EAGAIN)?;
            self.doze(deadline).map_err(|_| Errno(EINTR))?;
        }
        let signal = (self.process.signals.pending & set).trailing_zeros() + 1;
        self.process.signals.pending &= !bit(signal);
        self.give_if_asked(to, &Information::sent(signal)).and(Ok(signal.into()))
    }

    /// `kill`. A group is its leader and all that descend from it.
    pub fn kill(&mut self, whom: i32, signal: u32) -> Outcome {
        require(signal <= LAST.into(), EINVAL)?;
        if (SIGSTOP..=SIGTTOU).contains(&signal) {
            return self.refuse("kill (to stop a job)", EPERM);
        }
        let (pid, group) = match whom {
            0 | -1 => (self.process.group, true),
            _ => (whom.unsigned_abs(), whom < 0),
        };
        if pid == self.process.pid && !group && signal != 0 {
            self.process.signals.raise(signal);
        } else {
            process::signals::send(Pid(pid), signal as u8, group)?;
        }
        Ok(0)
    }
}
