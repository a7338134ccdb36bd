//! Granting a driver its one device: ports, registers, interrupt and DMA memory.

use crate::disk::DiskNo;
use crate::iommu::Iommu;
use crate::limits::DESCRIPTOR_MEMORY;
use crate::pci::{Activity, Bus, Function, Range, Resources};
use crate::{Supervisor, platform, pool};
use alloc::vec::Vec;
use runtime::abi::memory::Region;
use runtime::abi::process::Setting;
use runtime::abi::{self, Pid};
use runtime::protocol::drivers::{CONFINED_IDE_CHANNELS, DISK_SLOTS, FOLDER_SLOTS, IDE_CHANNELS};
use runtime::protocol::supervisor::{Bar, Device, DeviceId, Grant};
use runtime::{Error, Result, sys, system};

/// A device's address ranges, and its memory for descriptors.
pub type Granted = ([Option<Bar>; 6], Grant);

/// A controller, as one disk sees it. The IDE controller has a channel for each of two.
struct Controller {
    disk: DiskNo,
    function: Function,
    descriptors: Region,
}

pub struct Devices {
    bus: Bus,
    /// Those that have ever been claimed, the latest last.
    controllers: Vec<Controller>,
    /// The descriptor memory that no controller has yet.
    unused: Region,
    /// Who has which device now.
    claims: Vec<(Pid, Function)>,
    iommu: Option<Iommu>,
}

impl Devices {
    /// With memory for its `tables`, the IOMMU is turned on.
    pub fn new(descriptors: Region, tables: Option<Region>) -> Devices {
        let lacking = |error| {
            platform::fail(format_args!("the machine lacks an IOMMU that Sapwood can use: {error}"))
        };
        Devices {
            iommu: tables.map(|tables| Iommu::start(tables).unwrap_or_else(lacking)),
            bus: Bus::new(),
            controllers: Vec::new(),
            unused: descriptors,
            claims: Vec::new(),
        }
    }

    /// Gives the driver of `disk` that disk's first controller of the kind `id`.
    pub fn claim(
        &mut self,
        pid: Pid,
        disk: DiskNo,
        id: DeviceId,
        window: Region,
    ) -> Result<Granted> {
        if self.claimed_by(pid).is_ok() {
            return Err(abi::Error::Busy.into());
        }
        let function = self.find(disk, id).ok_or(Error::NoDevice)?;
        let known =
            self.controllers.iter().position(|it| (it.disk, it.function) == (disk, function));
        let descriptors = match known {
            Some(index) => self.controllers.remove(index).descriptors,
            None => pool::take(&mut self.unused, DESCRIPTOR_MEMORY).ok_or(Error::NoDevice)?,
        };
        self.controllers.push(Controller { disk, function, descriptors });
        self.claims.push((pid, function));
        let Resources { ranges, line } = self.bus.resources(function, disk.number())?;
        let bars = grant_all(pid, ranges)?;
        sys::configure(pid, Setting::Interrupt, line.into(), 0)?;
        self.confine(function, [descriptors, window])?;
        function.set_activity(Activity::Interrupting);
        Ok((bars, pool::share(pid, descriptors)?))
    }

    /// Gives the `ram` driver memory in the place of a device.
    pub fn lend_memory(&mut self, pid: Pid, memory: Region) -> Result<Granted> {
        let mut ranges = [None; 6];
        ranges[0] = Some(Range::Memory(memory));
        // Its disk has no controller, so there is descriptor memory to spare.
        let spare = pool::take(&mut { self.unused }, DESCRIPTOR_MEMORY).ok_or(Error::NoDevice)?;
        Ok((grant_all(pid, ranges)?, pool::share(pid, spare)?))
    }

    /// The `ClaimFolder` request. `memory` has each folder's descriptors and window.
    pub fn claim_folder(&mut self, pid: Pid, folder: u8, memory: &[[Region; 2]]) -> Result<Device> {
        let &[descriptors, window] = memory.get(usize::from(folder)).ok_or(Error::NoDevice)?;
        let function = Function::first_in(FOLDER_SLOTS.start + folder);
        if self.claims.iter().any(|&(other, claimed)| other == pid || claimed == function) {
            return Err(Error::InUse);
        }
        self.claims.push((pid, function));
        let bars = grant_all(pid, self.bus.resources(function, 0)?.ranges)?;
        self.confine(function, [descriptors, window])?;
        function.set_activity(Activity::Polled);
        let (descriptors, window) = (pool::share(pid, descriptors)?, pool::share(pid, window)?);
        Ok(Device { bars, descriptors, window })
    }

    fn confine(&mut self, function: Function, memory: [Region; 2]) -> Result<()> {
        self.iommu.as_mut().map_or(Ok(()), |iommu| iommu.confine(function, memory))
    }

    /// The device that a process has.
    pub fn claimed_by(&self, pid: Pid) -> Result<Function> {
        let claim = self.claims.iter().find(|&&(holder, _)| holder == pid);
        claim.map(|&(_, function)| function).ok_or(Error::NotPermitted)
    }

    /// Stops a dead process's device from starting any more DMA, unless it serves another disk too.
    pub fn release(&mut self, pid: Pid) {
        let Ok(function) = self.claimed_by(pid) else { return };
        self.claims.retain(|&(holder, _)| holder != pid);
        if !self.claims.iter().any(|&(_, claimed)| claimed == function) {
            function.set_activity(Activity::Off);
        }
    }

    /// Whether `id` names the disk's controller that was claimed last.
    pub fn was_last(&self, disk: DiskNo, id: DeviceId) -> bool {
        let last = self.controllers.iter().rfind(|it| it.disk == disk);
        last.is_some_and(|last| Some(last.function) == self.find(disk, id))
    }

    fn find(&self, disk: DiskNo, id: DeviceId) -> Option<Function> {
        let channels = if self.iommu.is_some() { CONFINED_IDE_CHANNELS } else { IDE_CHANNELS };
        let owner = |function: Function| DISK_SLOTS.iter().position(|&slot| slot == function.slot);
        Function::storage(id).find(|&function| match owner(function) {
            Some(owner) => owner == usize::from(disk.number()),
            None if function.is_legacy_ide() => disk.number() < channels,
            None => disk == DiskNo::ROOT,
        })
    }
}

impl Supervisor {
    /// The IOMMU has interrupted. A driver whose device it has stopped is ended, as if it had
    /// crashed. The supervisor outranks it, so that happens before it can answer its client.
    pub fn stop_stray_dma(&mut self) {
        while let Some(fault) = self.devices.iommu.as_mut().and_then(Iommu::next_fault) {
            let claim = self.devices.claims.iter().find(|(_, claimed)| *claimed == fault.function);
            let Some(&(pid, _)) = claim else { continue };
            if let Ok(driver) = self.family.get(pid) {
                system::log_error(format_args!("driver {}: {fault}", driver.name));
            }
            self.end_for_a_fault(pid);
        }
    }
}

fn grant_all(pid: Pid, ranges: [Option<Range>; 6]) -> Result<[Option<Bar>; 6]> {
    let mut bars = [None; 6];
    for (bar, range) in bars.iter_mut().zip(ranges) {
        *bar = range.map(|range| grant(pid, range)).transpose()?;
    }
    Ok(bars)
}

fn grant(pid: Pid, range: Range) -> Result<Bar> {
    match range {
        Range::Ports { first, count } => {
            sys::configure(pid, Setting::Ports, first.into(), count.into())?;
            Ok(Bar::Ports { first, count })
        }
        Range::Memory(region) => pool::share(pid, region).map(Bar::Memory),
    }
}
