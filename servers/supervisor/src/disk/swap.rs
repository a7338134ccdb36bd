//! Swaps: changing a disk's driver for another, pushing a layer, or popping one, while it is in use.
//!
//! 1. The user's request waits. The clients lose their handles, and wait when they ask for new ones.
//! 2. The swap's *judge* flushes, reads a few landmarks, and sends `BeginSwap`. The stack changes.
//! 3. The judge reads the landmarks again, and sends `EndSwap`. If they differ, the change is undone.
//! 4. The user is answered. The clients get new handles, and repeat their unflushed writes.
//!
//! The judge is the program `trial`, or for a bare root disk's driver the file server itself.

use super::stage::{Cause, Stage};
use super::{DiskNo, Place, Program};
use crate::launch::{Launch, mint};
use crate::{Answer, Supervisor, table};
use runtime::abi::{self, Pid};
use runtime::ipc::{self, Caller};
use runtime::protocol::drivers::MAX_LAYERS;
use runtime::protocol::supervisor::Reply;
use runtime::protocol::{SUPERVISOR_BADGE, Signal};
use runtime::{Error, Result};

pub enum Change {
    /// The new program until `BeginSwap`, and from then on the old one. Only one runs at a time,
    /// since two could share a controller.
    Driver(Program),
    Push(Program),
    Pop,
}

pub struct Swap {
    user: Caller,
    judge: Pid,
    change: Change,
    begun: bool,
}

impl Supervisor {
    /// The requests `SwapDriver`, `PushLayer` and `PopLayer`.
    pub fn request_swap(&mut self, disk: DiskNo, user: Caller, change: Change) -> Result<Answer> {
        self.check_change(disk, &change)?;
        let (top, of_driver) = (self.disks.top(disk), matches!(change, Change::Driver(_)));
        if matches!(change, Change::Pop) && !self.is_in_use(disk) {
            self.remove_top(disk);
            return Ok(Answer::Now(Reply::Done));
        }
        let by_files = disk == DiskNo::ROOT && of_driver && !top.is_layer();
        if top.is_layer() && !of_driver {
            self.admit_clients(top, false);
        } else if !by_files || !self.disks[disk].tenants.is_empty() {
            // Only the old driver can reset its controller, and so end a client's transfer.
            self.stop_stage(disk.driver(), Cause::Killed);
            self.start_stage(disk.driver())?;
        }
        let judge = match by_files {
            true => self.services.signal_files(Signal::SwapDriver).map(|()| self.services.files),
            false => self.start_trial(disk),
        };
        let judge = judge.inspect_err(|_| self.admit_clients(top, true))?;
        self.disks[disk.driver()].complaint.clear();
        self.disks[disk].swap = Some(Swap { user, judge, change, begun: false });
        Ok(Answer::Later)
    }

    fn check_change(&self, disk: DiskNo, change: &Change) -> Result<()> {
        let (top, driver) = (self.disks.top(disk), &self.disks[disk.driver()].program);
        let is_unknown = |program: &Program, known: fn(&str) -> bool| {
            program.own.is_none() && !known(&program.name)
        };
        Err(match change {
            Change::Driver(new) if is_unknown(new, table::is_driver) => Error::NotFound,
            Change::Driver(new) if new.is_ram() || driver.is_ram() => Error::RamDisk,
            Change::Push(new) if is_unknown(new, table::is_layer) => Error::NotFound,
            _ if self.disks[disk].swap.is_some() => abi::Error::Busy.into(),
            Change::Push(_) if top.level == MAX_LAYERS => Error::OutOfRange,
            Change::Pop if !top.is_layer() => Error::NotFound,
            Change::Pop if self.is_needed(top) => Error::InUse,
            Change::Driver(_) | Change::Push(_) | Change::Pop => return Ok(()),
        })
    }

    /// Whether somebody relies on writes that only this layer has.
    fn is_needed(&self, layer: Place) -> bool {
        self.is_in_use(layer.disk)
            && self.disks[layer.disk].window.layer(layer.level).holds_writes()
    }

    /// Tells a layer whether to serve the disk's clients, or only the judge and the layer above.
    /// Killing it would void their handles too, but it may hold what cannot be had again.
    fn admit_clients(&self, place: Place, admitted: bool) {
        let window = self.disks[place.disk].window;
        let first_served = if admitted { 0 } else { window.trial.start - window.whole.start };
        if let Some(pid) = self.disks[place].running.filter(|_| place.is_layer()) {
            let _ = mint(pid, SUPERVISOR_BADGE.0).and_then(|layer| layer.post(first_served));
        }
    }

    fn start_trial(&mut self, disk: DiskNo) -> Result<Pid> {
        let (task, window) = (&table::TRIAL, Some(self.disks[disk].window.trial));
        let executable = self.image.program(task.program.as_bytes())?;
        self.launch(task, Launch { window, ..Launch::service(task.program, executable) })
    }

    /// The disk whose swap this process judges.
    pub fn judged_by(&self, pid: Pid) -> Result<DiskNo> {
        let judges =
            |&disk: &DiskNo| self.disks[disk].swap.as_ref().is_some_and(|it| it.judge == pid);
        self.disks.all().find(judges).ok_or(Error::NotPermitted)
    }

    /// What the judge of the disk's swap reads from.
    pub(super) fn judged_place(&self, disk: DiskNo) -> Place {
        match self.disks[disk].swap {
            Some(Swap { change: Change::Driver(_), .. }) => disk.driver(),
            Some(Swap { change: Change::Pop, begun: true, .. }) => self.disks.top(disk).below(),
            _ => self.disks.top(disk),
        }
    }

    /// Whether this is a new driver or layer that has yet to prove itself.
    pub(super) fn is_on_trial(&self, place: Place) -> bool {
        let swap = self.disks[place.disk].swap.as_ref();
        swap.is_some_and(|it| it.begun && !matches!(it.change, Change::Pop))
            && self.judged_place(place.disk) == place
    }

    /// Whether a client of the stage at `place` has to wait for the end of a swap.
    pub(super) fn is_held_up(&self, client: Pid, place: Place) -> bool {
        let Some(swap) = &self.disks[place.disk].swap else { return false };
        let is_layer = self.disks.place_of(client).is_some_and(|own| own.disk == place.disk);
        match swap.change {
            _ if client == swap.judge => false,
            Change::Driver(_) => !place.is_layer(),
            Change::Push(_) | Change::Pop => !is_layer,
        }
    }

    /// The `BeginSwap` request.
    pub fn begin_swap(&mut self, judge: Caller) -> Result<Answer> {
        let disk = self.judged_by(judge.pid())?;
        let top = self.disks.top(disk);
        let needed = top.is_layer() && self.is_needed(top); // the judge has just flushed
        let super::Disk { swap, stack, window, .. } = &mut self.disks[disk];
        let swap = swap.as_mut().filter(|swap| !swap.begun).ok_or(Error::InvalidArgument)?;
        match &mut swap.change {
            Change::Pop if needed => return Err(Error::InUse),
            Change::Pop => swap.begun = true,
            Change::Push(program) => {
                window.layer(stack.len()).forget();
                stack.push(Stage { cause: Cause::Killed, ..Stage::new(program.clone()) });
                swap.begun = true;
                self.start_stage(self.disks.top(disk))?;
            }
            Change::Driver(other) => {
                core::mem::swap(other, &mut stack[0].program);
                swap.begun = true;
                self.stop_stage(disk.driver(), Cause::Killed);
                self.start_stage(disk.driver())?;
            }
        }
        self.connect_disk(judge, None, false)
    }

    /// The `EndSwap` request.
    pub fn end_swap(&mut self, disk: DiskNo, mut verdict: Result<()>) {
        let Some(Swap { user, change, begun, .. }) = self.disks[disk].swap.take() else { return };
        match change {
            Change::Driver(_) if verdict.is_ok() => self.disks[disk].swaps += 1,
            Change::Driver(old) if begun => {
                self.disks[disk.driver()].program = old;
                self.stop_stage(disk.driver(), Cause::Killed);
            }
            // A layer may show other bytes, such as a cipher's, if nobody has seen the old ones.
            Change::Push(_) if verdict == Err(Error::OtherDisk) && !self.is_in_use(disk) => {
                verdict = Ok(());
            }
            Change::Push(_) if verdict.is_err() && begun => self.remove_top(disk),
            Change::Pop if verdict.is_ok() && begun => self.remove_top(disk),
            Change::Driver(_) | Change::Push(_) | Change::Pop => {}
        }
        if self.disks[disk.driver()].running.is_none() {
            let _ = self.start_stage(disk.driver());
        }
        self.admit_clients(self.disks.top(disk), true);
        self.answer_waiting(disk);
        let _ = ipc::reply(user, &verdict.map(|()| Reply::Done));
    }

    fn remove_top(&mut self, disk: DiskNo) {
        let top = self.disks.top(disk);
        self.stop_stage(top, Cause::Killed);
        self.disks[disk].stack.pop();
        self.disks[top.below()].cause = Cause::Killed;
        self.admit_clients(top.below(), true);
    }
}
