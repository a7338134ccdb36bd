//! Granting a disk driver its one device: ports, registers, interrupt and DMA memory.

use crate::limits::{DESCRIPTOR_MEMORY, MAX_DEVICES};
use crate::pci::{Function, Range, Resources};
use crate::pool::{self, Pool};
use alloc::vec::Vec;
use runtime::abi::memory::Region;
use runtime::abi::process::Setting;
use runtime::abi::{self, Pid};
use runtime::protocol::supervisor::{Bar, Device, DeviceId};
use runtime::{Error, Result, sys};

#[derive(Default)]
pub struct Devices {
    /// The controllers that have been set up. A controller's index picks its descriptor memory.
    known: Vec<(Function, Resources)>,
    /// The running driver's.
    claimed: Option<Function>,
    /// The one that was claimed last, whose transfer may not have ended.
    last: Option<Function>,
}

impl Devices {
    pub fn claim(
        &mut self,
        pid: Pid,
        id: DeviceId,
        pool: &Pool,
        ram_disk: Option<Region>,
    ) -> Result<Device> {
        if self.claimed.is_some() {
            return Err(abi::Error::Busy.into());
        }
        let mut bars = [None; 6];
        let mut index = 0;
        if id == DeviceId::RamDisk {
            bars[0] = Some(Bar::Memory(pool::share(pid, ram_disk.ok_or(Error::NoDevice)?)?));
        } else {
            index = self.find(id)?;
            let (function, Resources { ranges, line }) = self.known[index];
            for (bar, range) in bars.iter_mut().zip(ranges) {
                *bar = range.map(|range| grant(pid, range)).transpose()?;
            }
            sys::configure(pid, Setting::Interrupt, line.into(), 0)?;
            function.set_bus_master(true);
            (self.claimed, self.last) = (Some(function), Some(function));
        }
        let start = pool.descriptors.start + index as u64 * DESCRIPTOR_MEMORY;
        let descriptors = pool::share(pid, Region { start, length: DESCRIPTOR_MEMORY })?;
        Ok(Device { bars, descriptors, window: pool::grant_of(pool.window) })
    }

    /// Stops the claimed device from starting any more DMA.
    pub fn release(&mut self) {
        if let Some(function) = self.claimed.take() {
            function.set_bus_master(false);
        }
    }

    /// Whether `id` names the controller that was claimed last.
    pub fn was_last(&self, id: DeviceId) -> bool {
        self.last.is_some() && self.last == Function::find_storage(id)
    }

    fn find(&mut self, id: DeviceId) -> Result<usize> {
        let function = Function::find_storage(id).ok_or(Error::NoDevice)?;
        if let Some(index) = self.known.iter().position(|(known, _)| *known == function) {
            return Ok(index);
        }
        if self.known.len() == MAX_DEVICES {
            return Err(Error::NoDevice);
        }
        self.known.push((function, function.set_up(self.known.len() as u32)));
        Ok(self.known.len() - 1)
    }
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
