//! Writing the records. Nothing that a client or a mounted server can see happens before the record
//! of it is published.

use super::records::{Changed, MountState, Outcome, Place, Record, SessionState};
use crate::calls::{Call, Wait};
use crate::limits::COMPACTION_PAUSE;
use crate::proxy::Proxy;
use crate::server::Server;
use alloc::vec::Vec;
use runtime::Result;
use runtime::ipc::Caller;
use runtime::protocol::fs::Reply;

impl Server {
    /// Publishes what has changed. If that is anything, `answer` goes with it, so that the call that
    /// changed it is not run again.
    pub fn keep(&mut self, answer: Option<(Caller, &Result<Reply>)>) {
        if let Some(node) = self.tree.newly_unlinked.take() {
            self.sessions.touch_holders(node);
        }
        while let Some(changed) =
            self.sessions.changed.pop().or_else(|| self.recovery.changed.pop())
        {
            self.add_record(changed);
        }
        let (redo_length, log) = (self.tree.root.logged(), &mut self.recovery.kept.log);
        for mount in self.tree.mounts_mut() {
            if let Some(turn) = mount.system.changed_turn() {
                log.add(&Record::Turn(mount.top.mount, turn));
            }
        }
        if log.has_news(redo_length) {
            // A new session's handle dies with the server, so that call has to be run again.
            if let Some((caller, reply)) = answer.filter(|_| self.new_handle.is_none()) {
                log.add(&Record::Call(caller.0, Outcome::Answered(reply.clone())));
            }
            log.publish(redo_length);
        }
        self.send_changes();
    }

    /// The same for a call that is about to be parked.
    pub fn keep_progress(&mut self, call: &Call) {
        self.add_progress(call);
        self.keep(None);
    }

    fn add_progress(&mut self, call: &Call) {
        if let Some(record) = self.progress_of(call) {
            self.recovery.kept.log.add(&record);
        }
    }

    /// A call that has had no effect yet needs no record.
    fn progress_of(&self, call: &Call) -> Option<Record> {
        let is_changing = |id| self.tree.mount_of(id).is_some_and(|it| it.system.is_changing());
        let (walks, wait) = match call.wait {
            Wait::Answer(id) if is_changing(id) => (call.walks.clone(), call.wait),
            _ if call.done > 0 => (Default::default(), Wait::Disk),
            _ => return None,
        };
        Some(Record::Call(call.caller.0, Outcome::Begun { done: call.done, walks, wait }))
    }

    /// Between events, when no answer is owed: if the log is crowded, replaces it with the present.
    pub fn compact_log(&mut self) {
        if self.recovery.kept.log.is_crowded() && self.requests >= self.recovery.next_compaction {
            self.keep_all();
            // If even the present does not fit, trying again at each event would only be slow.
            let fits = !self.recovery.kept.log.is_crowded();
            self.recovery.next_compaction = if fits { 0 } else { self.requests + COMPACTION_PAUSE };
        }
    }

    pub fn keep_all(&mut self) {
        self.recovery.kept.log.begin_afresh();
        let mut locked: Vec<_> = self.locks.iter().map(|held| held.node).collect();
        locked.sort_unstable();
        locked.dedup();
        self.sessions.touch_all();
        let changed = &mut self.recovery.changed;
        changed.extend(self.pipes.all().map(Changed::Pipe).chain([Changed::Mounts]));
        changed.extend(locked.into_iter().map(Changed::Locks));
        let begun = self.parked.iter().filter_map(|parked| self.progress_of(&parked.call));
        let inherited = self.recovery.inherited.iter();
        let inherited = inherited.map(|(caller, outcome)| Record::Call(caller.0, outcome.clone()));
        for record in inherited.chain(begun).collect::<Vec<_>>() {
            self.recovery.kept.log.add(&record);
        }
        self.keep(None);
    }

    fn add_record(&mut self, changed: Changed) {
        let (sessions, tree) = (&self.sessions, &self.tree);
        let record = match changed {
            Changed::Session(id) => Record::Session(
                id,
                sessions.get(id).map(|it| {
                    let state = SessionState { badge: it.badge, cwd: it.cwd, client: it.client };
                    (state, tree.is_unlinked(it.cwd))
                }),
            ),
            Changed::Descriptor(session, fd) => {
                let file = sessions.get(session).and_then(|_| sessions.id_of(session, fd).ok());
                Record::Descriptor(session, fd, file)
            }
            Changed::File(id) => {
                let Some(file) = sessions.open_file(id) else { return };
                Record::File(id, file, file.node.is_some_and(|node| tree.is_unlinked(node)))
            }
            Changed::Pipe(id) => Record::Pipe(id, self.pipes.get(id)),
            Changed::Locks(node) => Record::Locks(
                node,
                self.locks.iter().filter(|it| it.node == node).copied().collect(),
            ),
            Changed::Mounts => {
                self.tree
                    .mounts_mut()
                    .iter_mut()
                    .for_each(|mount| mount.system.turn_changed = true);
                Record::Mounts(self.mount_states())
            }
        };
        self.recovery.kept.log.add(&record);
    }

    fn mount_states(&self) -> Vec<MountState> {
        let state = |proxy: &Proxy, place| MountState {
            server: proxy.server,
            is_durable: proxy.is_durable,
            source: proxy.source.clone(),
            about: proxy.about,
            failure: proxy.failure,
            place,
        };
        let mounted = self.tree.mounts().iter().map(|mount| {
            let (id, point) = (mount.top.mount, (mount.dir, mount.name.clone()));
            state(&mount.system, Place::Mounted { id, point, read_only: mount.read_only })
        });
        // One that is arriving has had no effect yet.
        let leaving = self.transit.iter().filter(|transit| transit.destination.is_none());
        let leaving = leaving.map(|it| state(&it.proxy, Place::Leaving(it.caller.map(|it| it.0))));
        mounted.chain(leaving).collect()
    }
}
