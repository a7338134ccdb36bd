//! The life of the system: boot, and restarts of the console and the file server.

use crate::disk::{DiskNo, Disks, Watchdog};
use crate::family::{Family, Member};
use crate::launch::{Launch, mint};
use crate::limits::{CRASH_PERIOD, MAX_CRASHES};
use crate::loader::Executable;
use crate::platform;
use crate::table::{self, Task};
use crate::{Supervisor, devices::Devices, image::Image, pool::Pool};
use alloc::vec;
use alloc::vec::Vec;
use runtime::abi::Pid;
use runtime::abi::ipc::Handle as Name;
use runtime::abi::process::Ending;
use runtime::ipc::Handle;
use runtime::protocol::start::{Start, Stream};
use runtime::protocol::supervisor::{Options, Privileges, Role, name_of};
use runtime::protocol::{SUPERVISOR_BADGE, Signal, Words, fs, signals};
use runtime::time::Instant;
use runtime::{Bytes, Result, env, memory, process, system};

/// The running servers.
pub struct Services {
    console: Pid,
    pub files: Pid,
    pub tracer: Option<Pid>,
    /// The program whose end is the end of the run.
    pub first: Pid,
    /// How many sessions with the file server have been opened from here.
    sessions: u64,
    /// The handle through which the file server is signalled.
    to_files: Option<Handle>,
    /// How many crashes there have been since when.
    crashes: (u32, Instant),
}

impl Services {
    pub fn console_handle(&self, client: Pid) -> Result<Handle> {
        mint(self.console, client.0.into())
    }

    /// A new session with the file server, in the root directory.
    pub fn session(&mut self, for_first: bool) -> Result<Handle> {
        self.sessions += 1;
        mint(self.files, fs::session_badge(self.sessions, for_first).0)
    }

    pub fn signal_files(&self, signal: Signal) -> Result<()> {
        self.to_files.as_ref().map_or(Ok(()), |files| files.post(signal as u64))
    }
}

impl Supervisor {
    /// Starts everything.
    pub fn boot() -> Supervisor {
        platform::open_ports();
        let info = memory::boot_info();
        env::set_start(Start {
            pid: Pid::SUPERVISOR,
            arguments: Words(Bytes(table::SUPERVISOR.program.as_bytes())),
            environment: Words::default(),
            streams: [Stream::Null; 3],
            terminal: false,
            clock: info.clock,
            boot_time: platform::date(),
            supervisor: Name::NONE,
            console: Name::NONE,
            files: Name::NONE,
            parent: Name::NONE,
            heap: 0,
            kept: None,
        });
        let image = Image::open().expect("the launcher built the boot image");
        let pool = Pool::divide(info.pool, info.public, &image.extras)
            .unwrap_or_else(|error| platform::fail(format_args!("cannot set up DMA: {error}")));
        let mut supervisor = Supervisor {
            family: Family::new(),
            refusals: Default::default(),
            services: Services {
                console: Pid::SELF,
                files: Pid::SELF,
                tracer: None,
                first: Pid::SELF,
                sessions: 0,
                to_files: None,
                crashes: (0, Instant::now()),
            },
            devices: Devices::new(pool.descriptors, pool.tables),
            disks: Disks::new(&image, &pool.windows),
            watchdog: Watchdog::new(),
            mounted: Vec::new(),
            lasting: Vec::new(),
            shutdown: None,
            pool,
            scratch: vec![0; 64 << 10],
            image,
        };
        if let Err(error) = supervisor.start_all() {
            platform::fail(format_args!("cannot start the system: {error}"));
        }
        supervisor
    }

    fn start_all(&mut self) -> Result<()> {
        let (task, none) = (&table::SUPERVISOR, Privileges::empty());
        let name = name_of(task.program.as_bytes());
        self.family.add(Member::new(
            Pid::SUPERVISOR,
            Pid::SELF,
            name,
            task,
            none,
            Options::empty(),
        ));
        if self.image.manifest.trace {
            self.services.tracer = Some(self.start_service(&table::TRACER)?);
        }
        self.services.console = self.start_service(&table::CONSOLE)?;
        self.start_files()?;
        self.start_disks();

        let (arguments, environment) = (self.image.manifest.first, self.image.manifest.environment);
        let launch = Launch {
            executable: self.image.program(arguments.iter().next().unwrap_or_default())?,
            arguments,
            environment,
            streams: [Stream::Console, Stream::Console, Stream::ConsoleError],
            parent: Pid::SUPERVISOR,
            privileges: Privileges::all(),
            options: Options::empty(),
            session: Some(self.services.session(true)?),
            window: None,
        };
        self.services.first = self.launch(&table::FIRST, launch)?;
        Ok(())
    }

    fn start_service(&mut self, task: &Task) -> Result<Pid> {
        let executable = self.image.program(task.program.as_bytes())?;
        let root = self.pool.windows[usize::from(DiskNo::ROOT.number())];
        let window = (task.role == Role::Files).then_some(root.files);
        let pid =
            self.launch(task, Launch { window, ..Launch::service(task.program, executable) })?;
        system::log(format_args!("supervisor: started {} as process {pid}", task.program));
        Ok(pid)
    }

    fn start_files(&mut self) -> Result<()> {
        self.services.files = self.start_service(&table::FILES)?;
        self.services.to_files = Some(mint(self.services.files, SUPERVISOR_BADGE.0)?);
        Ok(())
    }

    /// Starts the file server's successor: a user's `own` build, or the built-in one.
    pub fn start_files_in_place(&mut self, name: &str, own: Option<Executable>) -> Result<()> {
        let (pid, task) = (self.services.files, &table::FILES);
        let executable = own.map_or_else(|| self.image.program(task.program.as_bytes()), Ok)?;
        let window = Some(self.pool.windows[usize::from(DiskNo::ROOT.number())].files);
        self.disk_client_ended(pid);
        self.files_ended();
        self.furnish(pid, &task.lasting(), Launch { window, ..Launch::service(name, executable) })?;
        self.repeat_shutdown()
    }

    /// A new file server may have missed the signal.
    fn repeat_shutdown(&self) -> Result<()> {
        self.shutdown.as_ref().map_or(Ok(()), |_| self.services.signal_files(Signal::Shutdown))
    }

    /// The kernel says that a process has ended.
    pub fn ended(&mut self, pid: Pid, reported: Ending) {
        if self.restart_in_place(pid, reported) {
            return;
        }
        let Some((role, name, ending)) = self.family.bury(pid, reported) else { return };
        let wrote = self.disks.writers().any(|writer| writer == pid);
        self.disk_client_ended(pid);
        self.devices.release(pid);
        self.forget_servers_of(pid);
        let restarted = match (role, ending) {
            (Role::Program, _) if pid == self.services.first => {
                return self.stop(process::status(ending));
            }
            (Role::Disk, _) => return self.driver_ended(pid, ending),
            (Role::Mounted, _) => return self.server_ended(&name, ending, wrote),
            (Role::Tracer, _) => return self.tracer_ended(),
            // It has said why: the disk cannot be mounted, or the last changes were not saved.
            (Role::Files, Ending::Exited(1)) => return self.files_finished(true),
            (Role::Files, Ending::Exited(0)) => return self.files_finished(false),
            (Role::Files, _) => self.restart_files(ending),
            (Role::Console, _) => {
                self.start_service(&table::CONSOLE).map(|pid| self.services.console = pid)
            }
            _ => return,
        };
        if ending != Ending::Killed {
            self.count_crash(&name, ending);
        }
        if let Err(error) = restarted {
            platform::fail(format_args!("cannot restart {name}: {error}"));
        }
    }

    fn server_ended(&mut self, name: &str, ending: Ending, wrote: bool) {
        if let Ending::Faulted { .. } = ending {
            system::log_error(format_args!("mounted server {name}: {ending}"));
        }
        if wrote {
            self.writer_ended(ending);
        }
    }

    fn count_crash(&mut self, name: &str, ending: Ending) {
        let (count, since) = &mut self.services.crashes;
        if since.elapsed() > CRASH_PERIOD {
            (*count, *since) = (0, Instant::now());
        }
        *count += 1;
        if *count == MAX_CRASHES {
            platform::fail(format_args!("{name} keeps dying: {ending}"));
        }
    }

    fn restart_files(&mut self, ending: Ending) -> Result<()> {
        system::log_error(format_args!(
            "the file server died ({ending}) and is restarted; changes of the last second may be lost"
        ));
        self.files_ended();
        self.end_mounts();
        self.start_files()?;
        self.repeat_shutdown()
    }

    /// A process posted a word. Only the console's count.
    pub fn signalled(&mut self, from: Pid, word: u64) {
        let exposed = |member: &Member| !member.background && !member.ignores_interrupt;
        match Signal::from_word(word).filter(|_| from == self.services.console) {
            Some(Signal::Interrupt) => self.family.signal_programs(signals::INTERRUPT, exposed),
            Some(Signal::Insist) => self.family.end_programs(Ending::Interrupted, exposed),
            Some(Signal::Resize) => self.family.signal_programs(signals::RESIZE, |_| true),
            Some(Signal::Shutdown) => self.stop(0),
            _ => {}
        }
    }
}
