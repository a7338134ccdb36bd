//! The disks. Each has a stack of processes: a driver, and perhaps layers on top of it.
//!
//! `stage` starts and restarts one of those, `clients` hands it out, `swap` changes the stack, and
//! `watchdog` ends what hangs.

mod clients;
mod program;
mod stage;
mod swap;
mod watchdog;

pub use program::Program;
pub use swap::Change;
pub use watchdog::Watchdog;

use crate::image::Image;
use crate::pool::Window;
use crate::{platform, table};
use alloc::vec::Vec;
use core::ops::{Index, IndexMut};
use runtime::abi::Pid;
use runtime::ipc::Caller;
use runtime::protocol::Words;
use runtime::protocol::drivers::{DRIVERS, LAYERS};
use runtime::protocol::supervisor::{self, ActiveDriver, name_of};
use runtime::{Bytes, Error, Result, system};
use stage::Stage;

/// A disk that exists.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct DiskNo(u8);

impl DiskNo {
    /// The file server's own.
    pub const ROOT: DiskNo = DiskNo(0);

    pub fn number(self) -> u8 {
        self.0
    }

    fn driver(self) -> Place {
        Place { disk: self, level: 0 }
    }
}

/// A place in a disk's stack. The driver has level 0.
#[derive(Clone, Copy, PartialEq)]
struct Place {
    disk: DiskNo,
    level: usize,
}

impl Place {
    fn is_layer(self) -> bool {
        self.level > 0
    }

    /// For a layer: what it sits on.
    fn below(self) -> Place {
        Place { level: self.level - 1, ..self }
    }
}

pub struct Disk {
    window: Window,
    /// The driver first.
    stack: Vec<Stage>,
    tenants: Vec<clients::Tenant>,
    swap: Option<swap::Swap>,
    /// The clients whose request for a handle waits for the end of the swap.
    waiting: Vec<Caller>,
    swaps: u32,
}

impl Disk {
    fn new(driver: &str, layers: &[Words], image: &Image, window: Window) -> Disk {
        let program = Program::at_boot(Words(Bytes(driver.as_bytes())), image);
        if program.own.is_none() && !table::is_driver(driver) {
            let names: Vec<&str> = DRIVERS.iter().map(|(name, ..)| *name).collect();
            platform::fail(format_args!(
                "no driver is named {driver:?}; there are {}",
                names.join(", ")
            ));
        }
        if program.is_ram() {
            system::log_error(format_args!("the ram driver works on a copy; changes are not kept"));
        }
        let layers = layers.iter().map(|&words| Program::at_boot(words, image));
        let stack = [program].into_iter().chain(layers).map(Stage::new).collect();
        let disk =
            Disk { window, stack, tenants: Vec::new(), swap: None, waiting: Vec::new(), swaps: 0 };
        (1..disk.stack.len()).for_each(|level| window.layer(level).forget());
        disk
    }

    /// The table's drivers, and then a user's own if that is the active one.
    pub fn describe(&self, index: usize) -> Result<supervisor::Driver> {
        let Program { name: active, own, .. } = &self.stack[0].program;
        let built_in =
            DRIVERS.iter().map(|&(name, _, about)| (name, about, own.is_none() && name == active));
        let own = own.as_ref().map(|_| (active.as_str(), "your own", true));
        let (name, about, is_active) = built_in.chain(own).nth(index).ok_or(Error::NotFound)?;
        Ok(self.description(name, about, is_active.then(|| &self.stack[0])))
    }

    /// The disk's layers, the lowest first.
    pub fn describe_layer(&self, index: usize) -> Result<supervisor::Driver> {
        let stage = self.stack.iter().skip(1).nth(index).ok_or(Error::NotFound)?;
        let Program { name, own, .. } = &stage.program;
        let built_in = LAYERS.iter().find(|(layer, _)| own.is_none() && layer == name);
        Ok(self.description(name, built_in.map_or("your own", |(_, about)| about), Some(stage)))
    }

    fn description(&self, name: &str, about: &str, stage: Option<&Stage>) -> supervisor::Driver {
        let history =
            |it: &Stage| ActiveDriver { pid: it.running, restarts: it.restarts, swaps: self.swaps };
        supervisor::Driver {
            name: name_of(name.as_bytes()),
            about: about.try_into().unwrap_or_default(),
            active: stage.map(history),
        }
    }
}

pub struct Disks(Vec<Disk>);

impl Disks {
    pub fn new(image: &Image, windows: &[Window]) -> Disks {
        let root = (image.manifest.driver, &image.extras.layers[..]);
        let stacks = [root].into_iter().chain(image.extras.drivers.iter().map(|&it| (it, &[][..])));
        let new = |((driver, layers), &window)| Disk::new(driver, layers, image, window);
        Disks(stacks.zip(windows).map(new).collect())
    }

    pub fn all(&self) -> impl Iterator<Item = DiskNo> + use<> {
        (0..self.0.len() as u8).map(DiskNo)
    }

    pub fn numbered(&self, number: u8) -> Result<DiskNo> {
        self.all().nth(number.into()).ok_or(Error::NoDevice)
    }

    /// A disk's stack, from the driver up.
    fn places(&self, disk: DiskNo) -> impl Iterator<Item = Place> + use<> {
        (0..self[disk].stack.len()).map(move |level| Place { disk, level })
    }

    fn top(&self, disk: DiskNo) -> Place {
        Place { disk, level: self[disk].stack.len() - 1 }
    }

    /// Where this process runs, if it is a driver or a layer.
    fn place_of(&self, pid: Pid) -> Option<Place> {
        self.all().flat_map(|disk| self.places(disk)).find(|&it| self[it].running == Some(pid))
    }

    /// Whether `text` is what this process, if it is a driver or a layer, or its forerunner has
    /// just said.
    pub fn is_old_news(&mut self, pid: Pid, text: &str) -> bool {
        let place = self.place_of(pid);
        place.is_some_and(|it| core::mem::replace(&mut self[it].complaint, text.into()) == text)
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

impl Index<Place> for Disks {
    type Output = Stage;

    fn index(&self, place: Place) -> &Stage {
        &self[place.disk].stack[place.level]
    }
}

impl IndexMut<Place> for Disks {
    fn index_mut(&mut self, place: Place) -> &mut Stage {
        &mut self[place.disk].stack[place.level]
    }
}
