//! The disks, each with one driver at a time: starting it, and restarting it.
//!
//! `clients` hands out the driver, `swap` changes it for another, and `watchdog` ends it if it hangs.

mod clients;
mod swap;
mod watchdog;

pub use watchdog::Watchdog;

use crate::image::Image;
use crate::launch::Launch;
use crate::loader::Executable;
use crate::pool::{self, Window};
use crate::{Answer, Supervisor, platform, table};
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;
use core::ops::{Index, IndexMut};
use runtime::abi::Pid;
use runtime::abi::process::Ending;
use runtime::protocol::drivers::{DRIVERS, RAM_DRIVER};
use runtime::protocol::supervisor::{self, ActiveDriver, DeviceId, Name, Reply, name_of};
use runtime::{Error, Result, sys, system};

/// A disk that exists.
#[derive(Clone, Copy, PartialEq)]
pub struct DiskNo(u8);

impl DiskNo {
    /// The file server's own.
    pub const ROOT: DiskNo = DiskNo(0);

    pub fn number(self) -> u8 {
        self.0
    }
}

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

    /// One that the launcher has named. With a slash it is a user's own, from the host.
    fn at_boot(name: &str, image: &Image) -> Program {
        let own = match image.program(name.as_bytes()) {
            Ok(Executable::Boot { bytes, .. }) if name.contains('/') => Some(Rc::new(bytes.into())),
            _ => None,
        };
        Program { own, ..Program::built_in(name) }
    }

    fn is_ram(&self) -> bool {
        self.own.is_none() && self.name == RAM_DRIVER
    }
}

/// Why the last driver ended.
#[derive(Clone, Copy, PartialEq)]
enum Cause {
    /// It died or hung, or there was none.
    Itself,
    /// It failed a request of this client.
    Failed(Pid),
    /// It did no wrong.
    Killed,
}

pub struct Disk {
    window: Window,
    program: Program,
    running: Option<Pid>,
    /// Whether a client has had a handle to it. One that dies before then is restarted only on
    /// demand, so a driver that cannot start does not keep the supervisor busy.
    connected: bool,
    cause: Cause,
    tenants: Vec<clients::Tenant>,
    swap: Option<swap::Swap>,
    pulse: watchdog::Pulse,
    /// The last error that a driver has logged. Its successors need not say it again.
    complaint: String,
    restarts: u32,
    swaps: u32,
}

impl Disk {
    fn new(driver: &str, image: &Image, window: Window) -> Disk {
        let program = Program::at_boot(driver, image);
        if program.own.is_none() && !table::is_driver(driver) {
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
            window,
            program,
            running: None,
            connected: false,
            cause: Cause::Itself,
            tenants: Vec::new(),
            swap: None,
            pulse: watchdog::Pulse::default(),
            complaint: String::new(),
            restarts: 0,
            swaps: 0,
        }
    }

    /// The table's drivers, and then a user's own if that is the active one.
    pub fn describe(&self, index: usize) -> Result<supervisor::Driver> {
        let Program { name: active, own } = &self.program;
        let built_in =
            DRIVERS.iter().map(|&(name, _, about)| (name, about, own.is_none() && name == active));
        let own = own.as_ref().map(|_| (active.as_str(), "your own", true));
        let (name, about, is_active) = built_in.chain(own).nth(index).ok_or(Error::NotFound)?;
        let history =
            ActiveDriver { pid: self.running, restarts: self.restarts, swaps: self.swaps };
        Ok(supervisor::Driver {
            name: name_of(name.as_bytes()),
            about: about.try_into().unwrap_or_default(),
            active: is_active.then_some(history),
        })
    }
}

pub struct Disks(Vec<Disk>);

impl Disks {
    pub fn new(image: &Image, windows: &[Window]) -> Disks {
        let drivers = [&image.manifest.driver].into_iter().chain(&image.extras.drivers);
        Disks(drivers.zip(windows).map(|(name, &window)| Disk::new(name, image, window)).collect())
    }

    pub fn all(&self) -> impl Iterator<Item = DiskNo> + use<> {
        (0..self.0.len() as u8).map(DiskNo)
    }

    pub fn numbered(&self, number: u8) -> Result<DiskNo> {
        self.all().nth(number.into()).ok_or(Error::NoDevice)
    }

    fn find(&self, wanted: impl Fn(&Disk) -> bool) -> Option<DiskNo> {
        self.all().find(|&disk| wanted(&self[disk]))
    }

    fn driven_by(&self, pid: Pid) -> Option<DiskNo> {
        self.find(|disk| disk.running == Some(pid))
    }

    /// Whether `text` is what this process, if it is a driver, or its forerunner has just said.
    pub fn is_old_news(&mut self, pid: Pid, text: &str) -> bool {
        let disk = self.driven_by(pid);
        disk.is_some_and(|disk| core::mem::replace(&mut self[disk].complaint, text.into()) == text)
    }
}

impl Index<DiskNo> for Disks {
    type Output = Disk;

    fn index(&self, disk: DiskNo) -> &Disk {
        &self.0[usize::from(disk.0)]
    }
}

impl IndexMut<DiskNo> for Disks {
    fn index_mut(&mut self, disk: DiskNo) -> &mut Disk {
        &mut self.0[usize::from(disk.0)]
    }
}

impl Supervisor {
    pub fn start_driver(&mut self, disk: DiskNo) -> Result<Pid> {
        let Program { name, own } = self.disks[disk].program.clone();
        let executable = match &own {
            Some(bytes) => Executable::Kept(bytes),
            None => self.image.program(name.as_bytes())?,
        };
        let window = Some(self.disks[disk].window.whole);
        let pid =
            self.launch(&table::DISK, Launch { window, ..Launch::service(&name, executable) })?;
        match disk {
            DiskNo::ROOT => {
                system::log(format_args!("supervisor: started {name} as process {pid}"))
            }
            DiskNo(n) => {
                system::log(format_args!("supervisor: started {name} as process {pid} for disk{n}"))
            }
        }
        (self.disks[disk].running, self.disks[disk].connected) = (Some(pid), false);
        Ok(pid)
    }

    /// Ends the driver, if one runs, and cuts its device off from memory.
    fn stop_driver(&mut self, disk: DiskNo, cause: Cause) {
        if let Some(pid) = self.disks[disk].running.take() {
            let _ = sys::kill(pid);
            self.devices.release(pid);
        }
        self.disks[disk].cause = cause;
    }

    fn restart_driver(&mut self, disk: DiskNo, cause: Cause) -> Result<Pid> {
        self.stop_driver(disk, cause);
        self.disks[disk].restarts += 1;
        self.start_driver(disk)
    }

    pub fn driver_ended(&mut self, pid: Pid, ending: Ending) {
        // If it is no disk's, the supervisor stopped it.
        let Some(disk) = self.disks.driven_by(pid) else { return };
        let cause = if ending == Ending::Killed { Cause::Killed } else { Cause::Itself };
        if let Ending::Faulted { .. } = ending {
            system::log_error(format_args!("driver {}: {ending}", self.disks[disk].program.name));
        }
        self.stop_driver(disk, cause);
        let wanted = cause == Cause::Killed || self.disks[disk].connected;
        if wanted && !self.disks[disk].is_on_trial() {
            // If this fails, the next client to connect tries again and gets the error.
            let _ = self.restart_driver(disk, cause);
        }
    }

    /// The `KillDriver` request. The restart follows before any program runs again.
    pub fn kill_driver(&mut self, disk: DiskNo) -> Result<()> {
        self.family.kill(self.disks[disk].running.ok_or(Error::NoSuchProcess)?)
    }

    /// The `Claim` request.
    pub fn claim(&mut self, pid: Pid, id: DeviceId) -> Result<Answer> {
        let disk = self.disks.driven_by(pid).ok_or(Error::NotPermitted)?;
        let (bars, descriptors) = match id {
            DeviceId::RamDisk => {
                let copy = self.image.ram_disk().filter(|_| disk == DiskNo::ROOT);
                self.devices.lend_memory(pid, copy.ok_or(Error::NoDevice)?)?
            }
            _ => self.devices.claim(pid, disk, id)?,
        };
        let window = pool::grant_of(self.disks[disk].window.whole);
        Ok(Answer::Now(Reply::Device(supervisor::Device { bars, descriptors, window })))
    }

    /// Replaces a user's driver with the built-in one for the same controller. Only that one can
    /// reset it, and so end a write that might otherwise land after later ones.
    fn fall_back(&mut self, disk: DiskNo) {
        let same = DRIVERS.iter().find(|(_, device, _)| self.devices.was_last(disk, *device));
        let (name, ..) = same.unwrap_or(&DRIVERS[0]);
        let own = core::mem::replace(&mut self.disks[disk].program, Program::built_in(name)).name;
        system::log_error(format_args!("driver {own} keeps failing; {name} takes over"));
        self.stop_driver(disk, Cause::Itself);
    }
}
