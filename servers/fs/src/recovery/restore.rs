//! Taking over: from the predecessor's records to the server's tables.

use super::records::{MountState, Outcome, Place, Record, SessionState};
use crate::calls::Wait;
use crate::mounts::Transit;
use crate::proxy::{Proxy, Turn};
use crate::server::Server;
use crate::sessions::{FileId, OpenFile, SessionId};
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use runtime::Result;
use runtime::abi::Pid;
use runtime::ipc::{Caller, Handle};
use runtime::protocol::fs::Fd;
use vfs::{MountId, Node};

/// The latest record of each thing that has no table of its own to go straight to.
#[derive(Default)]
struct Latest {
    sessions: BTreeMap<SessionId, (SessionState, bool)>,
    descriptors: BTreeMap<(SessionId, u32), FileId>,
    files: BTreeMap<FileId, (OpenFile, bool)>,
    mounts: Vec<MountState>,
    turns: BTreeMap<MountId, Turn>,
    calls: BTreeMap<Pid, (Caller, Outcome)>,
}

fn update<K: Ord, V>(map: &mut BTreeMap<K, V>, key: K, value: Option<V>) {
    match value {
        Some(value) => map.insert(key, value),
        None => map.remove(&key),
    };
}

impl Server {
    /// For a server that has just recovered its root disk, and has nothing else yet.
    pub fn restore(&mut self, records: kept::Records) -> Result<()> {
        let mut latest = Latest::default();
        for record in records.decode()? {
            match record {
                Record::Session(id, state) => update(&mut latest.sessions, id, state),
                Record::Descriptor(id, fd, file) => {
                    update(&mut latest.descriptors, (id, fd.0), file)
                }
                Record::File(id, file, unlinked) => _ = latest.files.insert(id, (file, unlinked)),
                Record::Pipe(id, pipe) => self.pipes.restore(id, pipe)?,
                Record::Locks(node, locks) => {
                    self.locks.retain(|held| held.node != node);
                    self.locks.extend(locks);
                }
                Record::Mounts(mounts) => latest.mounts = mounts,
                Record::Turn(id, turn) => {
                    if !turn.is_changing {
                        latest.calls.retain(|_, (_, outcome)| outcome.turn() != Some(id));
                    }
                    latest.turns.insert(id, turn);
                }
                Record::Call(caller, outcome) => {
                    if let Some(id) = outcome.turn() {
                        latest.calls.retain(|_, (_, earlier)| earlier.turn() != Some(id));
                    }
                    latest.calls.insert(Caller(caller).pid(), (Caller(caller), outcome));
                }
            }
        }
        self.restore_sessions(&mut latest)?;
        self.recovery.inherited.extend(latest.calls.into_values());
        for mount in latest.mounts {
            self.restore_mount(mount, &mut latest.turns)?;
        }
        // Only now is it known which of the removed files nobody has open.
        for inode in self.tree.root.nameless()? {
            self.tree.unlinked(Node { mount: MountId::ROOT, inode });
        }
        Handle::mint(self.recovery.end_of_old_calls()).map(drop)
    }

    fn restore_sessions(&mut self, latest: &mut Latest) -> Result<()> {
        let in_use: BTreeSet<_> = latest.descriptors.values().collect();
        latest.files.retain(|id, _| in_use.contains(id));
        let directories = latest.sessions.values().map(|(it, unlinked)| (it.cwd, *unlinked));
        let files = latest.files.values().filter_map(|(it, unlinked)| Some((it.node?, *unlinked)));
        for (node, unlinked) in directories.chain(files) {
            self.tree.hold(node);
            if unlinked {
                self.tree.unlinked(node);
            }
        }
        latest.files.values().filter_map(|(it, _)| it.pin).for_each(|spot| self.shelf.pin(spot));
        self.sessions.restore(
            latest.sessions.iter().map(|(&id, (it, _))| (id, it.badge, it.cwd, it.client)),
            latest.files.iter().map(|(&id, &(file, _))| (id, file)),
            latest.descriptors.iter().map(|(&(session, fd), &file)| (session, Fd(fd), file)),
        )
    }

    fn restore_mount(
        &mut self,
        state: MountState,
        turns: &mut BTreeMap<MountId, Turn>,
    ) -> Result<()> {
        let MountState { server, is_durable, source, about, failure, place } = state;
        let mut proxy = Proxy::rejoin(server, is_durable, source)?;
        (proxy.about, proxy.failure) = (about, failure.or(proxy.failure));
        self.make_room_for_mount()?;
        match place {
            Place::Mounted { id, point, read_only } => {
                let has_owner = self.recovery.inherited.iter().any(|(_, it)| it.turn() == Some(id));
                proxy.restore(turns.remove(&id).unwrap_or_default(), has_owner);
                self.tree.attach(id, point, proxy, read_only);
            }
            Place::Leaving(caller) => {
                proxy.dirty = false; // if it has gone, it has seen its last request through
                let caller = caller.map(Caller);
                self.transit.push(Transit { proxy, caller, destination: None });
                let outcome =
                    Outcome::Begun { done: 0, walks: Default::default(), wait: Wait::Transit };
                self.recovery.inherited.extend(caller.map(|caller| (caller, outcome)));
            }
        }
        Ok(())
    }
}
