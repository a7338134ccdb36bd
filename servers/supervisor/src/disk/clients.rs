//! Who may use a disk's driver, through which part of its window.
//!
//! A disk's *keeper* judges its swaps: the file server for the root disk, and for another the
//! program `trial`, while a swap lasts. Every other client is a *tenant*, until its process ends.

use super::{Cause, DiskNo, Disks};
use crate::launch::mint;
use crate::{Answer, Supervisor, pool};
use core::ops::Range;
use runtime::abi::Pid;
use runtime::abi::memory::Region;
use runtime::ipc::{Caller, Handle};
use runtime::protocol::drivers::Lease;
use runtime::protocol::supervisor::{self, Part, Reply, Tenancy};
use runtime::{Error, Result};

pub struct Tenant {
    pid: Pid,
    part: Part,
    /// Its part of the window.
    memory: Region,
    /// The sectors that no other tenant may reserve.
    reserved: Range<u64>,
    /// Its `JoinDisk`, while that waits for the end of a swap.
    waiting: Option<Caller>,
}

impl Tenant {
    fn writes(&self) -> bool {
        self.part != Part::Reader
    }
}

fn overlap(a: Range<u64>, b: Range<u64>) -> bool {
    a.start < b.end && b.start < a.end
}

impl Disks {
    /// The mounted servers that may have changes to save.
    pub fn writers(&self) -> impl Iterator<Item = Pid> {
        let tenants = self.0.iter().flat_map(|disk| &disk.tenants);
        tenants.filter(|tenant| tenant.writes()).map(|tenant| tenant.pid)
    }
}

impl Supervisor {
    /// The disk that this process keeps.
    pub fn kept_by(&self, pid: Pid) -> Result<DiskNo> {
        let root = (pid == self.services.files).then_some(DiskNo::ROOT);
        root.or(self.disks.find(|disk| disk.is_tried_by(pid))).ok_or(Error::NotPermitted)
    }

    /// The `ConnectDisk` request.
    pub fn connect_disk(
        &mut self,
        pid: Pid,
        failed: Option<Pid>,
        last_try: bool,
    ) -> Result<Answer> {
        let disk = self.kept_by(pid)?;
        self.ensure_driver(disk, pid, failed, last_try)?;
        let (granted, _, handle) = self.lease(disk, pid, self.disks[disk].window.keeper, true)?;
        Ok(Answer::WithHandle(Reply::Disk(granted), handle))
    }

    /// The `JoinDisk` request.
    pub fn join_disk(
        &mut self,
        caller: Caller,
        Tenancy { disk, part }: Tenancy,
        failed: Option<Pid>,
        last_try: bool,
    ) -> Result<Answer> {
        let (disk, pid) = (self.disks.numbered(disk)?, caller.pid());
        let known = self.disks[disk].tenants.iter().position(|tenant| tenant.pid == pid);
        let index = known.map_or_else(|| self.admit(disk, pid, part), Ok)?;
        if self.disks[disk].swap.is_some() {
            self.disks[disk].tenants[index].waiting = Some(caller);
            return Ok(Answer::Later);
        }
        let last_try = last_try && self.disks[disk].tenants[index].writes();
        self.ensure_driver(disk, pid, failed, last_try)?;
        self.answer_tenant(disk, index)
    }

    /// Finds a free part of the window for a new tenant, and returns the tenant's index.
    fn admit(&mut self, disk: DiskNo, pid: Pid, part: Part) -> Result<usize> {
        let super::Disk { window, tenants, .. } = &mut self.disks[disk];
        let range = |region: Region| region.start..region.start + region.length;
        let is_free =
            |&memory: &Region| !tenants.iter().any(|it| overlap(range(it.memory), range(memory)));
        let memory = window.choices(part).find(is_free).ok_or(Error::InUse)?;
        pool::share(pid, memory)?;
        tenants.push(Tenant { pid, part, memory, reserved: 0..0, waiting: None });
        Ok(tenants.len() - 1)
    }

    fn answer_tenant(&mut self, disk: DiskNo, index: usize) -> Result<Answer> {
        let tenant = &self.disks[disk].tenants[index];
        let (disk, offset, handle) =
            self.lease(disk, tenant.pid, tenant.memory, tenant.writes())?;
        Ok(Answer::WithHandle(Reply::Joined { disk, offset }, handle))
    }

    /// Answers the tenants that have waited for a swap.
    pub(super) fn release_tenants(&mut self, disk: DiskNo) {
        for index in 0..self.disks[disk].tenants.len() {
            if let Some(caller) = self.disks[disk].tenants[index].waiting.take() {
                Answer::send(self.answer_tenant(disk, index), caller);
            }
        }
    }

    /// The `ReserveSectors` request.
    pub fn reserve_sectors(&mut self, pid: Pid, disk: u8, sectors: Range<u64>) -> Result<()> {
        let disk = self.disks.numbered(disk)?;
        let tenants = &mut self.disks[disk].tenants;
        if tenants.iter().any(|it| it.pid != pid && overlap(it.reserved.clone(), sectors.clone())) {
            return Err(Error::InUse);
        }
        tenants.iter_mut().find(|it| it.pid == pid).ok_or(Error::NotPermitted)?.reserved = sectors;
        Ok(())
    }

    /// Sees to it that a driver runs, and that it is not the one that has `failed` the `client`.
    fn ensure_driver(
        &mut self,
        disk: DiskNo,
        client: Pid,
        failed: Option<Pid>,
        last_try: bool,
    ) -> Result<()> {
        let state = &self.disks[disk];
        // A driver that was killed on request has not failed, so this is not its last try after all.
        let at_fault = state.running == failed || state.cause != Cause::Killed;
        if last_try && at_fault && state.program.own.is_some() {
            self.fall_back(disk);
        }
        if self.disks[disk].running.is_none_or(|driver| Some(driver) == failed) {
            self.restart_driver(disk, Cause::Failed(client))?;
        }
        Ok(())
    }

    /// A handle to the driver, good for `memory`, and where that lies in the window.
    fn lease(
        &mut self,
        disk: DiskNo,
        client: Pid,
        memory: Region,
        writable: bool,
    ) -> Result<(supervisor::Disk, u32, Handle)> {
        let state = &mut self.disks[disk];
        let driver = state.running.ok_or(Error::DriverFailed)?;
        state.connected = true;
        let was_killed = match state.cause {
            Cause::Itself => false,
            Cause::Failed(other) => other != client,
            Cause::Killed => true,
        };
        let offset = (memory.start - state.window.whole.start) as u32;
        let lease = Lease { offset, length: memory.length as u32, writable };
        let granted = supervisor::Disk { driver, window: pool::grant_of(memory), was_killed };
        Ok((granted, offset, mint(driver, lease.badge().0)?))
    }

    /// A process has ended. A driver ends one transfer before it answers the next tenant, so a dead
    /// one's part of the window is free at once.
    pub fn disk_client_ended(&mut self, pid: Pid) {
        for disk in self.disks.all() {
            self.disks[disk].tenants.retain(|tenant| tenant.pid != pid);
            if self.disks[disk].is_tried_by(pid) {
                self.end_swap(disk, Err(Error::Io));
            }
        }
    }

    /// The file server died, perhaps with a transfer under way. Its successor gets a reset device.
    pub fn files_ended(&mut self) {
        self.end_swap(DiskNo::ROOT, Err(Error::ServerRestarted));
        let _ = self.restart_driver(DiskNo::ROOT, Cause::Killed);
    }
}
