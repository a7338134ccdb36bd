//! The life of a mounted server: arriving, failing, and leaving.
//!
//! A server is *in transit* from the `Mount` request until it has said what it is, and from the
//! `Unmount` request until it has saved all. It is in the tree only in between.

use crate::calls::{Call, Wait};
use crate::limits::{MAX_MOUNTS, SHORT_PATIENCE};
use crate::proxy::Proxy;
use crate::recovery::Changed;
use crate::server::Server;
use crate::versions::{outdate_all, outdate_names};
use alloc::vec::Vec;
use runtime::abi::Pid;
use runtime::ipc::{Answer, Caller, Lend};
use runtime::protocol::fs::{Place, Reply};
use runtime::protocol::mounted::Request;
use runtime::protocol::supervisor::{self, BootMount, name_of};
use runtime::protocol::{MountFault, mounted};
use runtime::{Bytes, Error, Result, system};
use vfs::{MountId, Node, Path, Progress};

/// What a mount takes of the allowance: its lent memory, and the longest request.
const MOUNT_MEMORY: usize = mounted::MAX_TRANSFER + 2 * vfs::MAX_PATH;

pub struct Transit {
    pub proxy: Proxy,
    /// Who waits to hear how it went.
    pub caller: Option<Caller>,
    /// For an arriving server: its mount point, whose directory this holds, and whether it is to be
    /// read-only.
    pub destination: Option<((Node, Vec<u8>), bool)>,
}

impl Server {
    pub fn mount(
        &mut self,
        call: &mut Call,
        path: Bytes,
        server: Pid,
        source: &str,
        read_only: bool,
    ) -> Result<Reply> {
        let mut path = self.path(call.session, Place::path(path.0), &mut call.walks[0])?;
        let point = self.tree.mount_point(&mut path)?;
        let mut known = self.tree.mounts().iter().map(|mount| &mount.system);
        if known.any(|it| it.server == server)
            || self.transit.iter().any(|it| it.proxy.server == server)
        {
            return Err(Error::InUse);
        }
        let proxy = Proxy::connect(server, call.caller.pid(), name_of(source.as_bytes()))?;
        self.make_room_for_mount()?;
        self.tree.hold(point.0);
        let (caller, destination) = (Some(call.caller), Some((point, read_only)));
        self.transit.push(Transit { proxy, caller, destination });
        self.start_transits();
        call.wait = Wait::Transit;
        Err(Error::WouldWait)
    }

    pub fn make_room_for_mount(&mut self) -> Result<()> {
        let is_full = self.tree.mounts().len() + self.transit.len() >= MAX_MOUNTS;
        if is_full || !self.allowance.take(MOUNT_MEMORY) {
            Err(Error::TooManyMounts)
        } else {
            Ok(())
        }
    }

    /// At the start: makes the mounts that the launcher has asked for. Their servers are built in.
    pub fn mount_for_launcher(&mut self) {
        for (proxy, wish) in (0..).map_while(|index| Proxy::for_launcher(index).ok()) {
            if let Err(error) = self.mount_at_once(proxy, &wish) {
                system::log_error(format_args!("fs: cannot mount {}: {error}", wish.path));
            }
        }
        self.tree.mounts_mut().iter_mut().for_each(|mount| mount.system.blocks = false);
    }

    fn mount_at_once(&mut self, mut proxy: Proxy, wish: &BootMount) -> Result<()> {
        let (from, text) = (self.tree.top(), wish.path.as_bytes());
        let mut path = Path { from, text, progress: &mut Progress::default() };
        if wish.if_missing && self.tree.find(&mut path, true) != Err(Error::NotFound) {
            return Ok(());
        }
        let point = self.tree.mount_point(&mut path)?;
        proxy.blocks = true;
        proxy.ask(Request::About, Lend::None, &[]).and_then(|it| proxy.introduce(it))?;
        self.make_room_for_mount()?;
        self.tree.mount(point, proxy, wish.read_only).map(drop)
    }

    pub fn unmount(&mut self, call: &mut Call, path: Bytes, force: bool) -> Result<Reply> {
        system::ask(supervisor::Request::Controls { client: call.caller.pid() })?;
        let mut path = self.path(call.session, Place::path(path.0), &mut call.walks[0])?;
        let id = self.tree.mount_at(&mut path)?;
        if !force && self.tree.has_holds(id) {
            return Err(Error::InUse);
        }
        for inner in self.tree.mounts_within(id) {
            self.dismiss(inner, force, (inner == id).then_some(call.caller));
        }
        self.start_transits();
        call.wait = Wait::Transit;
        Err(Error::WouldWait)
    }

    /// Before the power goes off.
    pub fn unmount_all(&mut self) {
        while let Some(mount) = self.tree.mounts().last() {
            self.dismiss(mount.top.mount, true, None);
        }
        self.start_transits();
    }

    /// Takes a mount out of the tree.
    fn dismiss(&mut self, id: MountId, force: bool, caller: Option<Caller>) {
        let Some(mut proxy) = self.tree.unmount(id) else { return };
        outdate_names();
        self.shelf.outdate(|file| file.mount == id);
        self.wake_users_of(id);
        if force && !proxy.is_durable {
            proxy.patience = SHORT_PATIENCE;
            if !proxy.is_idle() {
                proxy.failure = Some(MountFault::Unmounted); // it is probably why force is needed
            }
        }
        proxy.leave();
        self.transit.push(Transit { proxy, caller, destination: None });
        self.recovery.changed.push(Changed::Mounts);
    }

    fn wake_users_of(&mut self, id: MountId) {
        self.wake(|wait| wait == Wait::Answer(id) || wait == Wait::Turn(id));
    }

    /// Sends each server that is new in transit its first request, or its last.
    pub fn start_transits(&mut self) {
        self.keep(None);
        for Transit { proxy, destination, .. } in &mut self.transit {
            proxy.queue_last(destination.as_ref().map_or(Request::Unmount, |_| Request::About));
        }
        while let Some(index) = self.transit.iter().position(|it| it.proxy.failure.is_some()) {
            let transit = self.transit.swap_remove(index);
            let fault = transit.proxy.failure.unwrap_or(MountFault::Died);
            self.end_transit(transit, Err(Error::MountFailed(fault)));
        }
    }

    /// Sends the changes that have waited for their records.
    pub fn send_changes(&mut self) {
        for index in 0..self.tree.mounts().len() {
            let mount = &mut self.tree.mounts_mut()[index];
            if !mount.system.send_change() {
                let id = mount.top.mount;
                self.wake_users_of(id);
            }
        }
    }

    /// A mounted server has answered, or has failed to.
    pub fn mount_answered(&mut self, answer: Answer) {
        if let Some(index) = self.transit.iter().position(|it| it.proxy.awaits(&answer)) {
            let reply = self.transit[index].proxy.answered(answer);
            if self.transit[index].proxy.is_idle() || self.transit[index].proxy.failure.is_some() {
                let transit = self.transit.swap_remove(index);
                self.end_transit(transit, reply);
            }
        } else if let Some(mount) =
            self.tree.mounts_mut().iter_mut().find(|it| it.system.awaits(&answer))
        {
            let (id, _) = (mount.top.mount, mount.system.answered(answer));
            let wait = if mount.system.is_reserved() { Wait::Answer(id) } else { Wait::Turn(id) };
            if mount.system.failure.is_some() && wait == Wait::Turn(id) {
                self.mend_mounts();
            }
            self.wake(|other| other == wait);
        }
    }

    fn end_transit(&mut self, transit: Transit, reply: Result<mounted::Reply>) {
        let Transit { mut proxy, caller, destination } = transit;
        let outcome = match destination {
            Some((point, read_only)) => {
                let dir = point.0;
                let outcome = reply.and_then(|reply| proxy.introduce(reply));
                let outcome = outcome.and_then(|()| self.tree.mount(point, proxy, read_only));
                outdate_names();
                self.tree.release(dir);
                outcome.map(drop).inspect_err(|_| self.allowance.give_back(MOUNT_MEMORY))
            }
            None => {
                self.allowance.give_back(MOUNT_MEMORY);
                // It is gone either way. Only a disk that could not be saved is worth an error.
                let lost = reply
                    .err()
                    .filter(|_| proxy.is_durable && (proxy.dirty || proxy.failure.is_none()));
                if let (Some(error), None) = (lost, caller) {
                    system::log_error(format_args!("fs: {} was not saved: {error}", proxy.source));
                    self.unsaved = Some(error);
                }
                lost.map_or(Ok(()), Err)
            }
        };
        self.recovery.changed.push(Changed::Mounts);
        if let Some(caller) = caller {
            self.answer(caller, outcome.map(|()| Reply::Done));
        }
    }

    /// Restarts the servers of disks and folders that have died. Returns whether there was one.
    pub fn mend_mounts(&mut self) -> bool {
        let mut restarted = false;
        for index in 0..self.tree.mounts().len() {
            let mount = &mut self.tree.mounts_mut()[index];
            let (id, proxy) = (mount.top.mount, &mut mount.system);
            let may_have_lost = proxy.dirty;
            if proxy.failure == Some(MountFault::Died)
                && proxy.is_durable
                && proxy.restart().is_ok()
            {
                // What has no name, or was not saved, is gone, and its number will be used again.
                if (may_have_lost || self.tree.holds_unlinked(id))
                    && self.tree.renumber(id).is_err()
                {
                    self.tree.mounts_mut()[index].system.failure = Some(MountFault::Died);
                }
                self.recovery.changed.push(Changed::Mounts);
                outdate_all();
                self.shelf.outdate(|file| file.mount == id);
                self.wake_users_of(id);
                restarted = true;
            }
        }
        restarted
    }

    /// Whether `process` is the server of this mount.
    pub fn is_served_by(&self, id: MountId, process: Pid) -> bool {
        self.tree.mount_of(id).is_some_and(|mount| mount.system.server == process)
    }
}
