//! The life of one driver or layer: it is started, claims what it works on, ends, and is restarted.

use super::watchdog::Pulse;
use super::{DiskNo, Place, Program};
use crate::launch::Launch;
use crate::loader::Executable;
use crate::{Answer, Supervisor, platform, pool, table};
use alloc::string::String;
use runtime::abi::Pid;
use runtime::abi::process::Ending;
use runtime::protocol::Words;
use runtime::protocol::drivers::DRIVERS;
use runtime::protocol::supervisor::{self, DeviceId, Reply};
use runtime::{Bytes, Error, Result, sys, system};

/// Why the last process ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    /// It died or hung, or there was none.
    Itself,
    /// It failed a request of this client.
    Failed(Pid),
    /// It did no wrong.
    Killed,
}

/// A driver or a layer.
pub struct Stage {
    pub program: Program,
    pub running: Option<Pid>,
    /// Whether a client has had a handle to it. One that dies before then is restarted only on
    /// demand, so a program that cannot start does not keep the supervisor busy.
    pub connected: bool,
    pub cause: Cause,
    pub pulse: Pulse,
    /// The last error that it has logged. Its successors need not say it again.
    pub complaint: String,
    pub restarts: u32,
}

impl Stage {
    pub fn new(program: Program) -> Stage {
        Stage {
            program,
            running: None,
            connected: false,
            cause: Cause::Itself,
            pulse: Pulse::default(),
            complaint: String::new(),
            restarts: 0,
        }
    }
}

impl Supervisor {
    /// At boot: starts every driver and layer.
    pub fn start_disks(&mut self) {
        for disk in self.disks.all() {
            for place in self.disks.places(disk) {
                if let Err(error) = self.start_stage(place) {
                    platform::fail(format_args!("{}: {error}", self.disks[place].program.name));
                }
            }
        }
    }

    pub(super) fn start_stage(&mut self, place: Place) -> Result<Pid> {
        let Program { name, words, own } = self.disks[place].program.clone();
        let executable = match &own {
            Some(bytes) => Executable::Kept(bytes),
            None => self.image.program(name.as_bytes())?,
        };
        let (arguments, window) = (Words(Bytes(&words)), Some(self.disks[place.disk].window.whole));
        let launch = Launch { arguments, window, ..Launch::service(&name, executable) };
        let pid = self.launch(&table::DISK, launch)?;
        match place.disk {
            DiskNo::ROOT => {
                system::log(format_args!("supervisor: started {name} as process {pid}"))
            }
            DiskNo(n) => {
                system::log(format_args!("supervisor: started {name} as process {pid} for disk{n}"))
            }
        }
        (self.disks[place].running, self.disks[place].connected) = (Some(pid), false);
        self.disks[place].pulse.restart();
        Ok(pid)
    }

    /// Ends the process, if one runs, and cuts a driver's device off from memory.
    pub(super) fn stop_stage(&mut self, place: Place, cause: Cause) {
        if let Some(pid) = self.disks[place].running.take() {
            let _ = sys::kill(pid);
            self.devices.release(pid);
        }
        self.disks[place].cause = cause;
    }

    pub(super) fn restart_stage(&mut self, place: Place, cause: Cause) -> Result<Pid> {
        self.stop_stage(place, cause);
        self.disks[place].restarts += 1;
        self.start_stage(place)
    }

    /// A driver or a layer has ended.
    pub fn driver_ended(&mut self, pid: Pid, ending: Ending) {
        // If it is no disk's, the supervisor stopped it.
        let Some(place) = self.disks.place_of(pid) else { return };
        let cause = if ending == Ending::Killed { Cause::Killed } else { Cause::Itself };
        if let Ending::Faulted { .. } = ending {
            let kind = if place.is_layer() { "layer" } else { "driver" };
            system::log_error(format_args!("{kind} {}: {ending}", self.disks[place].program.name));
        }
        self.stop_stage(place, cause);
        let wanted = cause == Cause::Killed || self.disks[place].connected;
        if wanted && !self.is_on_trial(place) {
            // If this fails, the next client to connect tries again and gets the error.
            let _ = self.restart_stage(place, cause);
        }
    }

    /// Ends a process that has misused its device. Its client has it restarted.
    pub fn end_for_a_fault(&mut self, pid: Pid) {
        match self.disks.place_of(pid) {
            Some(place) => self.stop_stage(place, Cause::Itself),
            None => drop(self.family.kill(pid)),
        }
        self.devices.release(pid);
    }

    /// The `KillDriver` request. The restart follows before any program runs again.
    pub fn kill_driver(&mut self, disk: DiskNo) -> Result<()> {
        self.family.kill(self.disks[disk.driver()].running.ok_or(Error::NoSuchProcess)?)
    }

    /// The `Claim` request.
    pub fn claim(&mut self, pid: Pid, id: DeviceId) -> Result<Answer> {
        let place = self.disks.place_of(pid).ok_or(Error::NotPermitted)?;
        let window = self.disks[place.disk].window;
        let (bars, descriptors) = match id {
            _ if place.is_layer() != (id == DeviceId::DiskBelow) => {
                return Err(Error::NotPermitted);
            }
            DeviceId::DiskBelow => ([None; 6], pool::share(pid, window.layer(place.level).kept)?),
            DeviceId::RamDisk => {
                let copy = self.image.ram_disk().filter(|_| place.disk == DiskNo::ROOT);
                self.devices.lend_memory(pid, copy.ok_or(Error::NoDevice)?)?
            }
            _ => self.devices.claim(pid, place.disk, id, window.whole)?,
        };
        let window = pool::grant_of(window.whole);
        Ok(Answer::Now(Reply::Device(supervisor::Device { bars, descriptors, window })))
    }

    /// Replaces a user's driver with the built-in one for the same controller. Only that one can
    /// reset it, and so end a write that might otherwise land after later ones.
    pub(super) fn fall_back(&mut self, disk: DiskNo) {
        let same = DRIVERS.iter().find(|(_, device, _)| self.devices.was_last(disk, *device));
        let (name, ..) = same.unwrap_or(&DRIVERS[0]);
        let program = &mut self.disks[disk.driver()].program;
        let own = core::mem::replace(program, Program::built_in(name)).name;
        system::log_error(format_args!("driver {own} keeps failing; {name} takes over"));
        self.stop_stage(disk.driver(), Cause::Itself);
    }
}
