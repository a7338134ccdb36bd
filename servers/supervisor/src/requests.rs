//! The supervisor's protocol: who may ask what, and where each request goes.

use crate::disk::{Change, DiskNo, Program};
use crate::family::Member;
use crate::launch::Launch;
use crate::limits::{MAX_PROCESSES, RESERVED_PROCESSES};
use crate::loader::Executable;
use crate::{Answer, Supervisor, table};
use runtime::abi::memory::PAGE;
use runtime::abi::{self, Pid};
use runtime::ipc::Incoming;
use runtime::protocol::Words;
use runtime::protocol::supervisor::{
    Options, Privileges, Reply, Request, Resources, Role, Service, Spawn, name_of,
};
use runtime::{Bytes, Error, Result, sys, system};

/// Whether a process may make a request.
fn permitted(request: &Request, member: &Member) -> bool {
    let &Member { role, privileges, trusted, .. } = member;
    match request {
        Request::Spawn(_) | Request::Signals(_) => role == Role::Program,
        Request::Connect(_) => matches!(role, Role::Program | Role::Mounted),
        Request::IgnoreInterrupt
        | Request::KillDriver
        | Request::KillDriverOf { .. }
        | Request::SwapDriver { .. }
        | Request::SwapDriverOf { .. }
        | Request::PushLayer { .. }
        | Request::PopLayer { .. }
        | Request::StartServer(_) => privileges.contains(Privileges::CONTROL),
        Request::Shutdown { .. } => privileges.contains(Privileges::HALT),
        Request::Log { .. } => trusted,
        Request::Claim(_) => role == Role::Disk,
        Request::ConnectServer { .. }
        | Request::RestartServer { .. }
        | Request::EndServer { .. }
        | Request::Controls { .. }
        | Request::BootMount { .. } => role == Role::Files,
        Request::JoinDisk { .. } if role == Role::Disk => true,
        Request::JoinDisk { .. } | Request::ReserveSectors { .. } | Request::ClaimFolder { .. } => {
            role == Role::Mounted && trusted
        }
        // Anyone may ask how things stand.
        Request::Process { .. }
        | Request::Resources
        | Request::Program { .. }
        | Request::Driver { .. }
        | Request::DriverOf { .. }
        | Request::Layer { .. } => true,
        // These are checked where they are served, against the caller's children or its disk.
        Request::Loaded(_)
        | Request::Wait { .. }
        | Request::Kill { .. }
        | Request::ConnectDisk { .. }
        | Request::BeginSwap
        | Request::EndSwap(_)
        | Request::ReadConfiguration { .. }
        | Request::Lasting(_) => true,
        // A new request is refused until it is listed here.
        _ => false,
    }
}

impl Supervisor {
    pub fn serve(&mut self, call: Incoming) -> Result<Answer> {
        let request = call.decode()?;
        // The kernel vouches for the caller's number. A handle that was passed on brings no rights.
        let pid = call.caller.pid();
        let member = self.family.get(pid)?;
        if !permitted(&request, member) {
            return Err(Error::NotPermitted);
        }
        match request {
            Request::Spawn(spawn) => return self.spawn(spawn, call),
            Request::Lasting(request) => return self.serve_lasting(request, call),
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
            Request::Log { error: true, text } if self.disks.is_old_news(pid, text) => {}
            Request::Log { error: true, text } => system::write_log("error", text),
            Request::Log { error: false, text } => system::write_log("log", text),
            Request::KillDriver => self.kill_driver(DiskNo::ROOT)?,
            Request::KillDriverOf { disk } => self.kill_driver(self.disks.numbered(disk)?)?,
            Request::SwapDriver { name, lent } => return self.swap_driver(0, name, lent, call),
            Request::SwapDriverOf { disk, name, lent } => {
                return self.swap_driver(disk, name, lent, call);
            }
            Request::PushLayer { disk, words, lent } => {
                let change = Change::Push(Program::asked_for(words, lent.then_some(call.lent))?);
                return self.request_swap(self.disks.numbered(disk)?, call.caller, change);
            }
            Request::PopLayer { disk } => {
                return self.request_swap(self.disks.numbered(disk)?, call.caller, Change::Pop);
            }
            Request::Claim(id) => return self.claim(pid, id),
            Request::ConnectDisk { failed, last_try } => {
                return self.connect_disk(call.caller, failed, last_try);
            }
            Request::BeginSwap => return self.begin_swap(call.caller),
            Request::EndSwap(verdict) => self.end_swap(self.judged_by(pid)?, verdict),
            Request::JoinDisk { tenancy, failed, last_try } => {
                return self.join_disk(call.caller, tenancy, failed, last_try);
            }
            Request::ReserveSectors { disk, start, end } => {
                self.reserve_sectors(pid, disk, start..end)?;
            }
            Request::ClaimFolder { folder } => {
                let device = self.devices.claim_folder(pid, folder, &self.pool.folders)?;
                return Ok(Answer::Now(Reply::Device(device)));
            }
            Request::ReadConfiguration { register } => {
                return Ok(Answer::Now(Reply::Word(self.devices.claimed_by(pid)?.read(register))));
            }
            Request::StartServer(spawn) => return self.start_server(spawn, call),
            Request::ConnectServer { server, client } => {
                return self.connect_server(server, client);
            }
            Request::RestartServer { server } => return self.restart_server(server),
            Request::EndServer { server } => self.end_server(server),
            Request::Controls { client } => self.check_control(client)?,
            Request::BootMount { index } => return self.boot_mount(index),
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
            Request::Driver { index } => self.describe(Request::DriverOf { disk: 0, index }),
            Request::DriverOf { disk, index } => {
                self.disks[self.disks.numbered(disk)?].describe(index as usize).map(Reply::Driver)
            }
            Request::Layer { disk, index } => {
                let disk = &self.disks[self.disks.numbered(disk)?];
                disk.describe_layer(index as usize).map(Reply::Driver)
            }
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

    fn swap_driver(&mut self, disk: u8, name: &str, lent: bool, call: Incoming) -> Result<Answer> {
        let program = Program::asked_for(Words(Bytes(name.as_bytes())), lent.then_some(call.lent))?;
        self.request_swap(self.disks.numbered(disk)?, call.caller, Change::Driver(program))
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
        self.check_room(pid)?;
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
            window: None,
        };
        let child = self.launch(&table::PROGRAM, launch)?;
        if options.contains(Options::AWAIT_LOAD) {
            self.family.get(child)?.loading = Some(call.caller);
            return Ok(Answer::Later);
        }
        Ok(Answer::Now(Reply::Started(child)))
    }

    /// Fails if `parent` may start no more processes.
    pub fn check_room(&self, parent: Pid) -> Result<()> {
        let kept_back = if parent == self.services.first { 0 } else { RESERVED_PROCESSES };
        let full = self.family.len() + kept_back >= MAX_PROCESSES;
        if full { Err(abi::Error::NoProcesses.into()) } else { Ok(()) }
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
