//! Mounted file servers: starting them for `mount` or at boot, and handing them to the file server.
//!
//! Such a server belongs to nobody. It outlives its starter and Ctrl-C, and ends when the file
//! server lets go of it. It is known by its first process's number, also after a restart.

use crate::launch::{Launch, mint};
use crate::loader::Executable;
use crate::table::{self, Task};
use crate::{Answer, Supervisor};
use alloc::vec::Vec;
use runtime::abi::Pid;
use runtime::ipc::{Handle, Incoming};
use runtime::protocol::start::Stream;
use runtime::protocol::supervisor::{
    BootMount, Options, Privileges, Reply, Server, Spawn, name_of,
};
use runtime::protocol::{SUPERVISOR_BADGE, Signal, Words};
use runtime::{Bytes, Error, Result, system};

pub struct Mounted {
    name: Pid,
    process: Pid,
    /// Set until the file server has connected to it.
    starter: Option<Pid>,
    task: &'static Task,
    /// Its arguments, if it is to be restarted.
    arguments: Option<Vec<u8>>,
}

impl Mounted {
    fn connect(&self) -> Result<(Server, Handle)> {
        let server = Server { name: self.name, restartable: self.arguments.is_some() };
        Ok((server, mint(self.process, 1)?))
    }
}

impl Supervisor {
    /// The `StartServer` request.
    pub fn start_server(&mut self, spawn: Spawn, call: Incoming) -> Result<Answer> {
        let starter = call.caller.pid();
        self.check_room(starter)?;
        let (task, process) = match spawn.program {
            Some(name) => {
                let task = table::file_server(name.0).filter(|task| !task.has_folder());
                let task = task.ok_or(Error::NotFound)?;
                (task, self.launch_built_in(task, spawn.arguments)?)
            }
            None => {
                let (executable, environment) = (Executable::Lent(call.lent), spawn.environment);
                let launch = speaking(spawn.arguments, executable);
                let launch = Launch { environment, session: call.handle, ..launch };
                (&table::OWN_SERVER, self.launch(&table::OWN_SERVER, launch)?)
            }
        };
        self.mounted.push(record(task, process, Some(starter), spawn.arguments));
        if task.has_disk() {
            self.family.get(process)?.loading = Some(call.caller);
            return Ok(Answer::Later);
        }
        Ok(Answer::Now(Reply::Started(process)))
    }

    /// The `BootMount` request.
    pub fn boot_mount(&mut self, index: u32) -> Result<Answer> {
        let mount = *self.image.extras.mounts.get(index as usize).ok_or(Error::NotFound)?;
        let program = mount.server.iter().next().unwrap_or_default();
        let task = table::file_server(program).ok_or(Error::InvalidArgument)?;
        let path = mount.path.try_into().map_err(|_| Error::PathTooLong)?;
        let mounted = record(task, self.launch_built_in(task, mount.server)?, None, mount.server);
        let (server, handle) = mounted.connect()?;
        self.mounted.push(mounted);
        let (source, read_only, if_missing) = (name_of(program), mount.read_only, mount.if_missing);
        let mount = BootMount { server, path, source, read_only, if_missing };
        Ok(Answer::WithHandle(Reply::BootMount(mount), handle))
    }

    fn launch_built_in(&mut self, task: &Task, arguments: Words) -> Result<Pid> {
        let executable = self.image.program(task.program.as_bytes())?;
        // Its starter's session would keep a directory, and so a mount, in use.
        let session = task.has_session().then(|| self.services.session(false)).transpose()?;
        let pid = self.launch(task, Launch { session, ..speaking(arguments, executable) })?;
        system::log(format_args!("supervisor: started {} as process {pid}", task.program));
        Ok(pid)
    }

    /// Starts the successor of a disk's server.
    pub fn start_server_in_place(&mut self, pid: Pid) -> Result<()> {
        let mounted =
            self.mounted.iter().find(|it| it.process == pid).ok_or(Error::NoSuchProcess)?;
        let (task, arguments) = (mounted.task, mounted.arguments.clone().unwrap_or_default());
        let executable = self.image.program(task.program.as_bytes())?;
        self.disk_client_ended(pid);
        self.furnish(pid, &task.lasting(), speaking(Words(Bytes(&arguments)), executable))
    }

    fn mounted_index(&self, name: Pid) -> Result<usize> {
        self.mounted.iter().position(|mounted| mounted.name == name).ok_or(Error::NoSuchProcess)
    }

    /// The `Controls` request.
    pub fn check_control(&mut self, client: Pid) -> Result<()> {
        let controls = self.family.get(client)?.privileges.contains(Privileges::CONTROL);
        if controls { Ok(()) } else { Err(Error::NotPermitted) }
    }

    /// The `ConnectServer` request.
    pub fn connect_server(&mut self, name: Pid, client: Pid) -> Result<Answer> {
        self.check_control(client).and_then(|()| self.rejoin_server(name))
    }

    /// The same for the file server's own sake, after a restart.
    pub fn rejoin_server(&mut self, name: Pid) -> Result<Answer> {
        let index = self.mounted_index(name)?;
        let (server, handle) = self.mounted[index].connect()?;
        self.mounted[index].starter = None;
        Ok(Answer::WithHandle(Reply::Server(server), handle))
    }

    /// The `RestartServer` request.
    pub fn restart_server(&mut self, name: Pid) -> Result<Answer> {
        let index = self.mounted_index(name)?;
        let Mounted { process, task, ref arguments, .. } = self.mounted[index];
        let arguments = arguments.clone().ok_or(Error::NoSuchProcess)?;
        // The kernel reports this end before the new process can ask for what the old one had.
        self.stop_lasting(process);
        let _ = self.family.kill(process);
        self.mounted[index].process = self.launch_built_in(task, Words(Bytes(&arguments)))?;
        let (server, handle) = self.mounted[index].connect()?;
        Ok(Answer::WithHandle(Reply::Server(server), handle))
    }

    /// The `EndServer` request. One that has ended already is no error.
    pub fn end_server(&mut self, name: Pid) {
        self.end_servers(|mounted| mounted.name == name);
    }

    fn end_servers(&mut self, chosen: impl Fn(&Mounted) -> bool) {
        for mounted in self.mounted.extract_if(.., |mounted| chosen(mounted)).collect::<Vec<_>>() {
            self.stop_lasting(mounted.process);
            let _ = self.family.kill(mounted.process);
        }
    }

    /// A process has ended: perhaps a server, or one that started a server and never mounted it.
    pub fn forget_servers_of(&mut self, pid: Pid) {
        let is_final = |mounted: &Mounted| mounted.arguments.is_none() || mounted.starter.is_some();
        self.mounted.retain(|mounted| !(mounted.process == pid && is_final(mounted)));
        self.end_servers(|mounted| mounted.starter == Some(pid));
    }

    /// The file server has died, and its mounts with it. A disk's server is told to save its
    /// changes, and then ends by itself.
    pub fn end_mounts(&mut self) {
        let saves = |mounted: &mut Mounted| mounted.starter.is_none() && mounted.task.has_disk();
        for Mounted { process, .. } in self.mounted.extract_if(.., saves).collect::<Vec<_>>() {
            self.stop_lasting(process);
            let _ =
                mint(process, SUPERVISOR_BADGE.0).and_then(|it| it.post(Signal::Shutdown as u64));
        }
        self.end_servers(|mounted| mounted.starter.is_none());
    }
}

fn record(task: &'static Task, process: Pid, starter: Option<Pid>, arguments: Words) -> Mounted {
    let outlives_process = task.has_disk() || task.has_folder();
    let arguments = outlives_process.then(|| arguments.0.0.to_vec());
    Mounted { name: process, process, starter, task, arguments }
}

/// For a server whose output goes to the console.
fn speaking<'a>(arguments: Words<'a>, executable: Executable<'a>) -> Launch<'a> {
    let streams = [Stream::Null, Stream::Console, Stream::ConsoleError];
    Launch { arguments, streams, options: Options::BACKGROUND, ..Launch::service("", executable) }
}
