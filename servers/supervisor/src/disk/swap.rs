//! Swapping a disk's driver for another.
//!
//! Only one runs at a time, since two could share a controller. The user's request waits; the disk's
//! keeper is told, flushes, and sends `BeginSwap`; the old driver stops and the new one starts; the
//! keeper tries it and sends `EndSwap`; the user is answered. If the new driver was no good, the old
//! one is started again. Tenants lose their handles at the start, and get new ones at the end.

use super::{Cause, Disk, DiskNo, Program};
use crate::launch::Launch;
use crate::{Answer, Supervisor, table};
use alloc::rc::Rc;
use alloc::vec::Vec;
use runtime::abi::{self, Pid};
use runtime::ipc::{self, Caller, Lent};
use runtime::protocol::Signal;
use runtime::protocol::drivers::{MAX_OWN_DRIVER, RAM_DRIVER};
use runtime::protocol::supervisor::{Reply, name_of};
use runtime::{Error, Result};

pub struct Swap {
    user: Caller,
    /// The keeper, unless that is the file server.
    trial: Option<Pid>,
    /// The new program until `BeginSwap`, and from then on the old one.
    other: Program,
    begun: bool,
}

impl Disk {
    pub(super) fn is_on_trial(&self) -> bool {
        self.swap.as_ref().is_some_and(|swap| swap.begun)
    }

    pub(super) fn is_tried_by(&self, pid: Pid) -> bool {
        self.swap.as_ref().is_some_and(|swap| swap.trial == Some(pid))
    }
}

impl Supervisor {
    /// The `SwapDriver` request.
    pub fn request_swap(
        &mut self,
        disk: DiskNo,
        user: Caller,
        name: &str,
        lent: Option<Lent>,
    ) -> Result<Answer> {
        if lent.is_none() && !table::is_driver(name) {
            return Err(Error::NotFound);
        }
        if self.disks[disk].program.is_ram() || (lent.is_none() && name == RAM_DRIVER) {
            return Err(Error::RamDisk);
        }
        if self.disks[disk].swap.is_some() {
            return Err(abi::Error::Busy.into());
        }
        let other =
            Program { name: name_of(name.as_bytes()), own: lent.map(copy_program).transpose()? };
        if !self.disks[disk].tenants.is_empty() {
            // Only the old driver can reset its controller, and so end a tenant's transfer.
            self.stop_driver(disk, Cause::Killed);
            self.start_driver(disk)?;
        }
        let trial = match disk {
            DiskNo::ROOT => self.services.signal_files(Signal::SwapDriver).map(|()| None)?,
            _ => Some(self.start_trial(disk)?),
        };
        self.disks[disk].complaint.clear();
        self.disks[disk].swap = Some(Swap { user, trial, other, begun: false });
        Ok(Answer::Later)
    }

    fn start_trial(&mut self, disk: DiskNo) -> Result<Pid> {
        let (task, window) = (&table::TRIAL, Some(self.disks[disk].window.keeper));
        let executable = self.image.program(task.program.as_bytes())?;
        self.launch(task, Launch { window, ..Launch::service(task.program, executable) })
    }

    /// The `BeginSwap` request.
    pub fn begin_swap(&mut self, keeper: Pid) -> Result<Answer> {
        let disk = self.kept_by(keeper)?;
        let Disk { swap, program, .. } = &mut self.disks[disk];
        let swap = swap.as_mut().filter(|swap| !swap.begun).ok_or(Error::InvalidArgument)?;
        core::mem::swap(&mut swap.other, program);
        swap.begun = true;
        self.stop_driver(disk, Cause::Killed);
        self.start_driver(disk)?;
        self.connect_disk(keeper, None, false)
    }

    /// The `EndSwap` request.
    pub fn end_swap(&mut self, disk: DiskNo, verdict: Result<()>) {
        let Some(Swap { user, other, begun, .. }) = self.disks[disk].swap.take() else { return };
        if verdict.is_ok() {
            self.disks[disk].swaps += 1;
        } else if begun {
            self.disks[disk].program = other;
            self.stop_driver(disk, Cause::Killed);
        }
        if self.disks[disk].running.is_none() {
            let _ = self.start_driver(disk);
        }
        self.release_tenants(disk);
        let _ = ipc::reply(user, &verdict.map(|()| Reply::Done));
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
