//! The disk driver: starting it, restarting it, and swapping it for another.
//!
//! Only one driver runs at a time, since two could share a controller. A swap goes like this: the
//! user's request waits; the file server is signalled, flushes, and sends `BeginSwap`; the old
//! driver stops and the new one starts; the file server tries it and sends `EndSwap`; the user is
//! answered. If the new driver was no good, the old one is started again.

use crate::launch::{Launch, mint};
use crate::limits::MAX_OWN_DRIVER;
use crate::loader::Executable;
use crate::{Answer, Supervisor, platform, pool, table};
use alloc::rc::Rc;
use alloc::vec::Vec;
use runtime::abi::process::Ending;
use runtime::abi::{self, Pid};
use runtime::ipc::{self, Caller, Lent};
use runtime::protocol::Signal;
use runtime::protocol::drivers::{DRIVERS, RAM_DRIVER};
use runtime::protocol::supervisor::{self, ActiveDriver, DeviceId, Name, Reply, name_of};
use runtime::{Error, Result, sys, system};

/// A driver's program.
#[derive(Clone)]
struct Program {
    name: Name,
    /// A user's own build. It is kept here, since the disk is out of reach when it must be restarted.
    own: Option<Rc<Vec<u8>>>,
}

impl Program {
    fn built_in(name: &str) -> Program {
        Program { name: name_of(name.as_bytes()), own: None }
    }

    fn is_ram(&self) -> bool {
        self.own.is_none() && self.name == RAM_DRIVER
    }
}

struct Swap {
    user: Caller,
    /// The new program until `BeginSwap`, and from then on the old one.
    other: Program,
    begun: bool,
}

pub struct Disk {
    program: Program,
    running: Option<Pid>,
    /// Whether the file server has had a handle to it. One that dies before then is restarted only
    /// on demand, so a driver that cannot start does not keep the supervisor busy.
    connected: bool,
    /// Whether the last one was killed on request.
    was_killed: bool,
    swap: Option<Swap>,
    restarts: u32,
    swaps: u32,
}

impl Disk {
    pub fn new(driver: &str) -> Disk {
        if !table::is_driver(driver) {
            let names: Vec<&str> = DRIVERS.iter().map(|(name, ..)| *name).collect();
            platform::fail(format_args!(
                "no driver is named {driver:?}; there are {}",
                names.join(", ")
            ));
        }
        if driver == RAM_DRIVER {
            system::log_error(format_args!("the ram driver works on a copy; changes are not kept"));
        }
        Disk {
            program: Program::built_in(driver),
            running: None,
            connected: false,
            was_killed: false,
            swap: None,
            restarts: 0,
            swaps: 0,
        }
    }

    /// The table's drivers, and then a user's own if that is the active one.
    pub fn describe(&self, index: usize) -> Result<supervisor::Driver> {
        let Program { name: active, own } = &self.program;
        let built_in =
            DRIVERS.iter().map(|&(name, _, about)| (name, about, own.is_none() && name == active));
        let own = own.as_ref().map(|_| (active.as_str(), "loaded from the disk", true));
        let (name, about, is_active) = built_in.chain(own).nth(index).ok_or(Error::NotFound)?;
        let history =
            ActiveDriver { pid: self.running, restarts: self.restarts, swaps: self.swaps };
        Ok(supervisor::Driver {
            name: name_of(name.as_bytes()),
            about: about.try_into().unwrap_or_default(),
            active: is_active.then_some(history),
        })
    }

    fn is_on_trial(&self) -> bool {
        self.swap.as_ref().is_some_and(|swap| swap.begun)
    }
}

impl Supervisor {
    pub fn start_driver(&mut self) -> Result<Pid> {
        let Program { name, own } = self.disk.program.clone();
        let executable = match &own {
            Some(bytes) => Executable::Kept(bytes),
            None => self.image.program(name.as_bytes())?,
        };
        let pid = self.launch(&table::DISK, Launch::service(&name, executable))?;
        system::log(format_args!("supervisor: started {name} as process {pid}"));
        (self.disk.running, self.disk.connected) = (Some(pid), false);
        Ok(pid)
    }

    /// Ends the driver, if one runs, and cuts its device off from memory.
    fn stop_driver(&mut self) {
        if let Some(pid) = self.disk.running.take() {
            let _ = sys::kill(pid);
        }
        self.devices.release();
    }

    fn restart_driver(&mut self, on_request: bool) -> Result<Pid> {
        self.stop_driver();
        self.disk.was_killed = on_request;
        self.disk.restarts += 1;
        self.start_driver()
    }

    pub fn driver_ended(&mut self, pid: Pid, ending: Ending) {
        if self.disk.running != Some(pid) {
            return; // the supervisor stopped it
        }
        let on_request = ending == Ending::Killed;
        if let Ending::Faulted { .. } = ending {
            system::log_error(format_args!("driver {}: {ending}", self.disk.program.name));
        }
        self.stop_driver();
        self.disk.was_killed = on_request;
        if (on_request || self.disk.connected) && !self.disk.is_on_trial() {
            // If this fails, the file server's next `ConnectDisk` tries again and gets the error.
            let _ = self.restart_driver(on_request);
        }
    }

    /// The `KillDriver` request. The restart follows before any program runs again.
    pub fn kill_driver(&mut self) -> Result<()> {
        self.family.kill(self.disk.running.ok_or(Error::NoSuchProcess)?)
    }

    /// The `Claim` request.
    pub fn claim(&mut self, pid: Pid, id: DeviceId) -> Result<Answer> {
        let device = self.devices.claim(pid, id, &self.pool, self.image.ram_disk())?;
        Ok(Answer::Now(Reply::Device(device)))
    }

    /// The `ConnectDisk` request.
    pub fn connect_disk(&mut self, failed: Option<Pid>, last_try: bool) -> Result<Answer> {
        // A driver that was killed on request has not failed, so this is not its last try after all.
        let at_fault = self.disk.running == failed || !self.disk.was_killed;
        if last_try && at_fault && self.disk.program.own.is_some() {
            self.fall_back();
        }
        let driver = match self.disk.running {
            Some(pid) if Some(pid) != failed => pid,
            _ => self.restart_driver(false)?,
        };
        self.disk.connected = true;
        let window = pool::grant_of(self.pool.window);
        let disk = supervisor::Disk { driver, window, was_killed: self.disk.was_killed };
        Ok(Answer::WithHandle(Reply::Disk(disk), mint(driver, 1)?))
    }

    /// Replaces a user's driver with the built-in one for the same controller. Only that one can
    /// reset it, and so end a write that might otherwise land after later ones.
    fn fall_back(&mut self) {
        let same = DRIVERS.iter().find(|(_, device, _)| self.devices.was_last(*device));
        let (name, ..) = same.unwrap_or(&DRIVERS[0]);
        let own = core::mem::replace(&mut self.disk.program, Program::built_in(name)).name;
        system::log_error(format_args!("driver {own} keeps failing; {name} takes over"));
        self.stop_driver();
    }

    /// The `SwapDriver` request.
    pub fn request_swap(&mut self, user: Caller, name: &str, lent: Option<Lent>) -> Result<Answer> {
        if lent.is_none() && !table::is_driver(name) {
            return Err(Error::NotFound);
        }
        if self.disk.program.is_ram() || (lent.is_none() && name == RAM_DRIVER) {
            return Err(Error::RamDisk);
        }
        if self.disk.swap.is_some() {
            return Err(abi::Error::Busy.into());
        }
        let own = lent.map(copy_program).transpose()?;
        self.services.signal_files(Signal::SwapDriver)?;
        let other = Program { name: name_of(name.as_bytes()), own };
        self.disk.swap = Some(Swap { user, other, begun: false });
        Ok(Answer::Later)
    }

    /// The `BeginSwap` request.
    pub fn begin_swap(&mut self) -> Result<Answer> {
        let swap =
            self.disk.swap.as_mut().filter(|swap| !swap.begun).ok_or(Error::InvalidArgument)?;
        core::mem::swap(&mut swap.other, &mut self.disk.program);
        swap.begun = true;
        self.stop_driver();
        self.start_driver()?;
        self.connect_disk(None, false)
    }

    /// The `EndSwap` request.
    pub fn end_swap(&mut self, verdict: Result<()>) {
        let Some(Swap { user, other, begun }) = self.disk.swap.take() else { return };
        if verdict.is_ok() {
            self.disk.swaps += 1;
        } else if begun {
            self.disk.program = other;
            self.stop_driver();
        }
        if self.disk.running.is_none() {
            let _ = self.start_driver();
        }
        let _ = ipc::reply(user, &verdict.map(|()| Reply::Done));
    }

    /// The file server died, perhaps with a transfer under way. Its successor gets a reset device.
    pub fn files_ended(&mut self) {
        self.end_swap(Err(Error::ServerRestarted));
        let _ = self.restart_driver(true);
    }
}

fn copy_program(lent: Lent) -> Result<Rc<Vec<u8>>> {
    if lent.length > MAX_OWN_DRIVER {
        return Err(Error::TooLarge);
    }
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(lent.length).map_err(|_| abi::Error::NoMemory)?;
    bytes.resize(lent.length, 0);
    lent.read(0, &mut bytes)?;
    Ok(Rc::new(bytes))
}
