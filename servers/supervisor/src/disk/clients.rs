//! Who may use a disk, through which part of its window.
//!
//! The top of a disk's stack serves the file server, if it is the root disk, and the *tenants*: the
//! mounted servers that have joined it, and mirrors. Each lower stage serves the layer above it.

use super::stage::Cause;
use super::{DiskNo, Disks, Place};
use crate::launch::mint;
use crate::{Answer, Supervisor, pool};
use core::ops::Range;
use runtime::abi::Pid;
use runtime::abi::memory::Region;
use runtime::ipc::Caller;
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
}

impl Tenant {
    fn writes(&self) -> bool {
        self.part != Part::Reader
    }
}

/// Whom a client talks to, and with which part of the window.
#[derive(Clone, Copy)]
struct Seat {
    server: Place,
    memory: Region,
    writable: bool,
}

fn overlap(a: Range<u64>, b: Range<u64>) -> bool {
    a.start < b.end && b.start < a.end
}

impl Disks {
    /// The mounted servers that may have changes to save.
    pub fn writers(&self) -> impl Iterator<Item = Pid> {
        let tenants = self.0.iter().flat_map(|disk| &disk.tenants);
        let writers = tenants.filter(|tenant| tenant.writes()).map(|tenant| tenant.pid);
        writers.filter(|&pid| self.place_of(pid).is_none())
    }
}

impl Supervisor {
    /// Whether somebody may have a picture of the disk in memory, and write by it.
    pub(super) fn is_in_use(&self, disk: DiskNo) -> bool {
        disk == DiskNo::ROOT || self.disks[disk].tenants.iter().any(Tenant::writes)
    }

    fn seat(&self, disk: DiskNo, pid: Pid) -> Result<Seat> {
        let (state, top) = (&self.disks[disk], self.disks.top(disk));
        let (server, memory) = if pid == self.services.files && disk == DiskNo::ROOT {
            (top, state.window.files)
        } else if self.judged_by(pid) == Ok(disk) {
            (self.judged_place(disk), state.window.trial)
        } else if let Some(own) =
            self.disks.place_of(pid).filter(|it| it.disk == disk && it.is_layer())
        {
            (own.below(), state.window.layer(own.level).part)
        } else {
            let tenant =
                state.tenants.iter().find(|it| it.pid == pid).ok_or(Error::NotPermitted)?;
            return Ok(Seat { server: top, memory: tenant.memory, writable: tenant.writes() });
        };
        Ok(Seat { server, memory, writable: true })
    }

    /// The `ConnectDisk` request.
    pub fn connect_disk(
        &mut self,
        caller: Caller,
        failed: Option<Pid>,
        last_try: bool,
    ) -> Result<Answer> {
        let disk = match self.disks.place_of(caller.pid()) {
            Some(own) => own.disk,
            None if caller.pid() == self.services.files => DiskNo::ROOT,
            None => self.judged_by(caller.pid())?,
        };
        self.connect(disk, caller, failed, last_try)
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
        if self.disks.place_of(pid).is_some_and(|own| !own.is_layer() || own.disk >= disk) {
            return Err(Error::NotPermitted);
        }
        if !self.disks[disk].tenants.iter().any(|tenant| tenant.pid == pid) {
            self.admit(disk, pid, part)?;
        }
        self.connect(disk, caller, failed, last_try)
    }

    /// Finds a free part of the window for a new tenant.
    fn admit(&mut self, disk: DiskNo, pid: Pid, part: Part) -> Result<()> {
        let super::Disk { window, tenants, .. } = &mut self.disks[disk];
        let range = |region: Region| region.start..region.start + region.length;
        let is_free =
            |&memory: &Region| !tenants.iter().any(|it| overlap(range(it.memory), range(memory)));
        let memory = window.choices(part).find(is_free).ok_or(Error::InUse)?;
        pool::share(pid, memory)?;
        tenants.push(Tenant { pid, part, memory, reserved: 0..0 });
        Ok(())
    }

    /// Gives a client a handle, after the process that has `failed` it.
    fn connect(
        &mut self,
        disk: DiskNo,
        caller: Caller,
        failed: Option<Pid>,
        last_try: bool,
    ) -> Result<Answer> {
        let (client, seat) = (caller.pid(), self.seat(disk, caller.pid())?);
        if self.is_held_up(client, seat.server) {
            self.disks[disk].waiting.push(caller);
            return Ok(Answer::Later);
        }
        self.ensure_running(seat.server, client, failed, last_try && seat.writable)?;
        let stage = &self.disks[seat.server];
        let was_killed = match stage.cause {
            _ if stage.running == failed => false,
            Cause::Itself => false,
            Cause::Failed(other) => other != client,
            Cause::Killed => true,
        };
        self.lease(seat, was_killed)
    }

    /// Answers the clients that have waited for a swap. That was no fault of their requests.
    pub(super) fn answer_waiting(&mut self, disk: DiskNo) {
        for caller in core::mem::take(&mut self.disks[disk].waiting) {
            let answer = self.seat(disk, caller.pid()).and_then(|seat| {
                self.ensure_running(seat.server, caller.pid(), None, false)?;
                self.lease(seat, true)
            });
            Answer::send(answer, caller);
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

    /// Sees to it that a process runs at `place`. A driver that has `failed` the `client` is
    /// restarted, to reset its device. A layer has none, and its errors are meant.
    fn ensure_running(
        &mut self,
        place: Place,
        client: Pid,
        failed: Option<Pid>,
        last_try: bool,
    ) -> Result<()> {
        let stage = &self.disks[place];
        let failed = failed.filter(|_| !place.is_layer());
        // A driver that was killed on request has not failed, so this is not its last try after all.
        let at_fault =
            failed.is_some() && (stage.running == failed || stage.cause != Cause::Killed);
        if last_try && at_fault && stage.program.own.is_some() {
            self.fall_back(place.disk);
        }
        if self.disks[place].running.is_none_or(|running| Some(running) == failed) {
            self.restart_stage(place, Cause::Failed(client))?;
        }
        Ok(())
    }

    /// A handle that is good for the seat's memory, and where that lies in the window.
    fn lease(
        &mut self,
        Seat { server, memory, writable }: Seat,
        was_killed: bool,
    ) -> Result<Answer> {
        let driver = self.disks[server].running.ok_or(Error::DriverFailed)?;
        self.disks[server].connected = true;
        let offset = (memory.start - self.disks[server.disk].window.whole.start) as u32;
        let lease = Lease { offset, length: memory.length as u32, writable };
        let disk = supervisor::Disk { driver, window: pool::grant_of(memory), was_killed };
        let reply = if offset == 0 { Reply::Disk(disk) } else { Reply::Joined { disk, offset } };
        Ok(Answer::WithHandle(reply, mint(driver, lease.badge().0)?))
    }

    /// A process has ended. A driver ends one transfer before it answers the next tenant, so a dead
    /// one's part of the window is free at once.
    pub fn disk_client_ended(&mut self, pid: Pid) {
        for disk in self.disks.all() {
            self.disks[disk].tenants.retain(|tenant| tenant.pid != pid);
        }
        if let Ok(disk) = self.judged_by(pid) {
            let is_files = pid == self.services.files;
            self.end_swap(disk, Err(if is_files { Error::ServerRestarted } else { Error::Io }));
        }
    }

    /// The file server died, perhaps with a transfer under way. Its successor gets a reset device.
    pub fn files_ended(&mut self) {
        if !self.is_on_trial(DiskNo::ROOT.driver()) {
            let _ = self.restart_stage(DiskNo::ROOT.driver(), Cause::Killed);
        }
    }
}
