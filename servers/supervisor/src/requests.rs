//! The supervisor's protocol: who may ask what, and where each request goes.

use crate::launch::Launch;
use crate::limits::{MAX_PROCESSES, RESERVED_PROCESSES};
use crate::loader::Executable;
use crate::{Answer, Supervisor, table};
use runtime::abi::memory::PAGE;
use runtime::abi::{self, Pid};
use runtime::ipc::Incoming;
use runtime::protocol::supervisor::{
    Options, Privileges, Reply, Request, Resources, Role, Service, Spawn, name_of,
};
use runtime::{Error, Result, sys, system};

/// Whether a process of this role, with these privileges, may make a request.
fn permitted(request: &Request, role: Role, privileges: Privileges) -> bool {
    match request {
        Request::Spawn(_) | Request::Connect(_) | Request::Signals(_) => role == Role::Program,
        Request::IgnoreInterrupt | Request::KillDriver | Request::SwapDriver { .. } => {
            privileges.contains(Privileges::CONTROL)
        }
        Request::Shutdown { .. } => privileges.contains(Privileges::HALT),
        Request::Log { .. } => role != Role::Program,
        Request::Claim(_) => role == Role::Disk,
        Request::ConnectDisk { .. } | Request::BeginSwap | Request::EndSwap(_) => {
            role == Role::Files
        }
        _ => true,
    }
}

impl Supervisor {
    pub fn serve(&mut self, call: Incoming) -> Result<Answer> {
        let request = call.decode()?;
        // The kernel vouches for the caller's number. A handle that was passed on brings no rights.
        let pid = call.caller.pid();
        let member = self.family.get(pid)?;
        if !permitted(&request, member.role, member.privileges) {
            return Err(Error::NotPermitted);
        }
        match request {
            Request::Spawn(spawn) => return self.spawn(spawn, call),
            Request::Loaded(result) => self.family.loaded(pid, result)?,
            Request::Wait { child, block } => {
                match self.family.wait(pid, child, block.then_some(call.caller))? {
                    Some(ended) => return Ok(Answer::Now(ended)),
                    None if block => return Ok(Answer::Later),
                    None => {}
                }
            }
            Request::Kill { pid: victim } => self.kill(pid, victim)?,
            Request::Connect(Service::Files) => {
                let session = self.services.session(pid == self.services.first)?;
                return Ok(Answer::WithHandle(Reply::Done, session));
            }
            Request::Connect(Service::Console) => {
                return Ok(Answer::WithHandle(Reply::Done, self.services.console_handle(pid)?));
            }
            Request::IgnoreInterrupt => member.ignores_interrupt = true,
            Request::Shutdown { status } => self.stop(status),
            Request::Log { error: true, text } => system::write_log("error", text),
            Request::Log { error: false, text } => system::write_log("log", text),
            Request::KillDriver => self.kill_driver()?,
            Request::SwapDriver { name, lent } => {
                return self.request_swap(call.caller, name, lent.then_some(call.lent));
            }
            Request::Claim(id) => return self.claim(pid, id),
            Request::ConnectDisk { failed, last_try } => {
                return self.connect_disk(failed, last_try);
            }
            Request::BeginSwap => return self.begin_swap(),
            Request::EndSwap(verdict) => self.end_swap(verdict),
            Request::Signals(request) => {
                return self
                    .family
                    .serve_signals(pid, request, &mut self.refusals)
                    .map(Answer::Now);
            }
            question => return self.describe(question).map(Answer::Now),
        }
        Ok(Answer::Now(Reply::Done))
    }

    fn describe(&self, question: Request) -> Result<Reply> {
        match question {
            Request::Process { from } => self.family.describe(from).map(Reply::Process),
            Request::Driver { index } => self.disk.describe(index as usize).map(Reply::Driver),
            Request::Program { index } => {
                let names = self.image.manifest.programs.iter().map(|program| program.name);
                let name = names.filter(|name| table::is_command(name)).nth(index as usize);
                Ok(Reply::Program(name_of(name.ok_or(Error::NotFound)?.as_bytes())))
            }
            Request::Resources => {
                let report = sys::inspect(Pid::SELF)?;
                Ok(Reply::Resources(Resources {
                    free_memory: report.free_pages * PAGE,
                    total_memory: report.total_pages * PAGE,
                    processes: self.family.len() as u32,
                    handles: report.handles as u32,
                }))
            }
            _ => Err(Error::BadMessage),
        }
    }

    fn spawn(&mut self, spawn: Spawn, call: Incoming) -> Result<Answer> {
        let executable = match spawn.program {
            Some(name) if str::from_utf8(name.0).is_ok_and(table::is_command) => {
                self.image.program(name.0)?
            }
            Some(_) => return Err(Error::NotFound),
            None => Executable::Lent(call.lent),
        };
        let pid = call.caller.pid();
        let kept_back = if pid == self.services.first { 0 } else { RESERVED_PROCESSES };
        if self.family.len() + kept_back >= MAX_PROCESSES {
            return Err(abi::Error::NoProcesses.into());
        }
        let parent = self.family.get(pid)?;
        let mut options = spawn.options;
        options
            .set(Options::BACKGROUND, parent.background || options.contains(Options::BACKGROUND));
        let launch = Launch {
            executable,
            arguments: spawn.arguments,
            environment: spawn.environment,
            streams: spawn.streams,
            parent: pid,
            privileges: spawn.privileges & parent.privileges,
            options,
            session: call.handle,
        };
        let child = self.launch(&table::PROGRAM, launch)?;
        if options.contains(Options::AWAIT_LOAD) {
            self.family.get(child)?.loading = Some(call.caller);
            return Ok(Answer::Later);
        }
        Ok(Answer::Now(Reply::Started(child)))
    }

    fn kill(&mut self, killer: Pid, victim: Pid) -> Result<()> {
        let role = self.family.get(victim)?.role;
        let controls = self.family.get(killer)?.privileges.contains(Privileges::CONTROL);
        if role == Role::Supervisor || !(controls || self.family.descends(victim, killer)) {
            return Err(Error::NotPermitted);
        }
        self.family.kill(victim)
    }
}
