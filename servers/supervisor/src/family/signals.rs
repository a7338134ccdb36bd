//! Signals: who may send one to whom, and where it waits until it is taken.

use super::{Family, Member};
use runtime::abi::Pid;
use runtime::protocol::signals::{self, Request};
use runtime::protocol::supervisor::{Name, Privileges, Reply, Role, name_of};
use runtime::{Error, Result, sys, system};

/// How many refused calls the log names. Programs choose the names, so there has to be an end.
const MAX_REFUSALS: usize = 64;

/// What a process has that catches signals.
pub struct Catcher {
    /// A bit for each signal that it has not taken yet.
    pending: u64,
    /// The eldest in its unbroken line of ancestors that catch signals, or else itself.
    clan: Pid,
    /// The child that gets its signals.
    forward: Option<Pid>,
}

/// The calls that the log has named.
pub type Refusals = alloc::vec::Vec<Name>;

impl Member {
    /// Keeps a signal for the process, or ends it. `number` is at most [`signals::LAST`].
    pub fn signal(&mut self, number: u8) {
        match &mut self.catcher {
            Some(catcher) if number != 0 && number != signals::KILL => {
                catcher.pending |= 1 << (number - 1);
                let _ = sys::alert(self.pid, true);
            }
            _ if signals::is_harmless(number) => {}
            _ => self.end(signals::ending_by(number)),
        }
    }

    fn clan(&self) -> Option<Pid> {
        self.catcher.as_ref().map(|catcher| catcher.clan)
    }
}

impl Family {
    /// The `Signals` request, from the process `pid`.
    pub fn serve_signals(
        &mut self,
        pid: Pid,
        request: Request,
        log: &mut Refusals,
    ) -> Result<Reply> {
        match request {
            Request::Catch => {
                let parent = self.get(pid)?.parent;
                let clan = self.get(parent)?.clan().unwrap_or(pid);
                self.get(pid)?.catcher.get_or_insert(Catcher { pending: 0, clan, forward: None });
            }
            Request::Take => {
                sys::alert(pid, false)?;
                return Ok(Reply::Signals(core::mem::take(&mut self.catcher(pid)?.pending)));
            }
            Request::Send { to, number, descendants } => self.send(pid, to, number, descendants)?,
            Request::Forward(child) if self.get(child)?.is_child_of(pid) => {
                self.catcher(pid)?.forward = Some(child);
            }
            Request::Forward(_) => return Err(Error::NoSuchChild),
            Request::End(ending) => self.get(pid)?.end(ending),
            Request::Rename(name) => self.get(pid)?.name = name_of(name.0),
            Request::Refused(call) => {
                let (call, name) = (name_of(call.as_bytes()), &self.get(pid)?.name);
                if !log.contains(&call) && log.len() < MAX_REFUSALS {
                    system::log(format_args!("{name}: the call {call} is not supported"));
                    log.push(call);
                }
            }
            _ => return Err(Error::BadMessage),
        }
        Ok(Reply::Done)
    }

    fn catcher(&mut self, pid: Pid) -> Result<&mut Catcher> {
        self.get(pid)?.catcher.as_mut().ok_or(Error::InvalidArgument)
    }

    fn send(&mut self, from: Pid, to: Pid, number: u8, descendants: bool) -> Result<()> {
        if number > signals::LAST {
            return Err(Error::InvalidArgument);
        }
        let sender = self.get(from)?;
        let (clan, controls) = (sender.clan(), sender.privileges.contains(Privileges::CONTROL));
        // One that has ended, and has not been waited for, can still be named.
        let first = self.0.iter().position(|it| it.pid == to).ok_or(Error::NoSuchProcess)?;
        let victim = &self.0[first];
        let consents = clan.is_some() && victim.clan() == clan;
        if victim.role != Role::Program || !(controls || consents || self.descends(to, from)) {
            return Err(Error::NotPermitted);
        }
        let to = victim.catcher.as_ref().and_then(|catcher| catcher.forward).unwrap_or(to);
        for index in first..self.0.len() {
            let pid = self.0[index].pid;
            if pid == to || (descendants && self.descends(pid, to)) {
                self.0[index].signal(number);
            }
        }
        Ok(())
    }

    /// Sends a signal to every program for which `chosen` holds.
    pub fn signal_programs(&mut self, number: u8, chosen: impl Fn(&Member) -> bool) {
        let programs = self.0.iter_mut().filter(|member| member.role == Role::Program);
        programs.filter(|member| chosen(member)).for_each(|member| member.signal(number));
    }
}
