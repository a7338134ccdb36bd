//! Calls that have to wait.
//!
//! A request that cannot go on fails with `WouldWait`, having changed nothing that its [`Call`]
//! does not record. Its caller is left without an answer, and the call is parked. When what it
//! waits for has come, it runs again from the top, and skips what its record says is done. Parked
//! calls run oldest first and before any new one, so none starves.

use crate::limits::ASSURED_PARKING;
use crate::pipes::PipeId;
use crate::server::Server;
use crate::sessions::SessionId;
use crate::versions::announce_tracing;
use alloc::vec::Vec;
use runtime::ipc::{self, Caller, Incoming, Lent};
use runtime::protocol::fs::{Note, Reply};
use runtime::{Error, Result, abi};
use serde::{Deserialize, Serialize};
use vfs::{Climb, MountId, Node, Progress};

/// A client's call, and how far it has got.
pub struct Call {
    pub caller: Caller,
    pub session: SessionId,
    pub lent: Lent,
    /// Whether the trace was running when it came.
    traced: bool,
    /// Whether the trace is yet to hear of the caller's working directory.
    pub owes_note: bool,
    /// Whether it has begun again because a server was restarted. It does so only once.
    retried: bool,
    /// The walks along its paths.
    pub walks: [Progress; 2],
    pub climb: Climb,
    /// How many bytes it has moved, or how many file systems it has synced.
    pub done: usize,
    /// Where its listing has got to, or which copy on the shelf it is filling.
    pub cursor: Option<u64>,
    /// What a `WouldWait` from it means.
    pub wait: Wait,
}

/// What a call waits for.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Wait {
    /// The root disk.
    Disk,
    /// A mounted server's answer. Until the call ends or waits for something else, no other call
    /// gets to that server, so requests do not interleave within a mount.
    Answer(MountId),
    /// A mounted server that is busy with another call.
    Turn(MountId),
    /// Bytes, room, or a change of the ends that are open.
    Pipe(PipeId),
    AnyPipe,
    /// A lock, which may be this other session's.
    Lock(Option<SessionId>),
    /// Nothing: the client asked not to wait, and is told.
    Never,
    /// A server that is coming or going. That has the caller, and answers it.
    Transit,
}

pub struct Parked {
    pub call: Call,
    message: Vec<u8>,
    /// What it holds, so that its walks go on in the same files.
    held: [Option<Node>; 3],
    /// What it has taken of the allowance.
    memory: usize,
    ready: bool,
}

impl Server {
    /// Serves a new call. Returns the answer, unless that comes later.
    pub fn receive(&mut self, incoming: Incoming) -> Option<Result<Reply>> {
        let Incoming { caller, badge, lent, traced, message, .. } = incoming;
        self.requests += 1;
        if self.traced.replace(traced) != Some(traced) {
            announce_tracing(traced);
        }
        let session = match self.session_of(badge, caller.pid()) {
            Ok(session) => session,
            Err(error) => return Some(Err(error)),
        };
        let mut call = Call {
            caller,
            session,
            lent,
            traced,
            owes_note: traced,
            retried: false,
            walks: Default::default(),
            climb: Climb::default(),
            done: 0,
            cursor: None,
            wait: Wait::Disk,
        };
        match self.recall(&mut call) {
            None if call.wait == Wait::Transit => None,
            None => {
                let reply = self.run_or_park(call, message, None);
                match &reply {
                    Some(reply) => self.keep(Some((caller, reply))),
                    None if traced => ipc::note(&Note::For { client: None }),
                    None => {}
                }
                reply
            }
            known => known,
        }
    }

    /// Returns the answer, or parks the call: last, unless it had a `place` in the list.
    fn run_or_park(
        &mut self,
        mut call: Call,
        message: &[u8],
        place: Option<usize>,
    ) -> Option<Result<Reply>> {
        let reply = self.run(&mut call, message);
        if !matches!(reply, Err(Error::WouldWait)) || call.wait == Wait::Never {
            return Some(reply);
        }
        if place.is_none() {
            // A client that gives up again and again must not fill the list.
            self.drop_calls(|other| other.caller.pid() == call.caller.pid());
        }
        self.park(call, message.to_vec(), place.unwrap_or(self.parked.len())).err().map(Err)
    }

    /// Runs a call once. If it has to wait, `call.wait` says for what.
    fn run(&mut self, call: &mut Call, message: &[u8]) -> Result<Reply> {
        let before = core::mem::replace(&mut call.wait, Wait::Disk);
        if let Wait::Answer(id) = before
            && let Some(mount) = self.tree.mount_mut(id)
        {
            mount.system.resume();
        }
        let is_allowed = self.recovery.kept.blame.enter(call.caller);
        let reply = if is_allowed { self.serve(call, message) } else { Err(Error::CrashedServer) };
        self.recovery.kept.blame.leave();
        match (&reply, before) {
            (Err(Error::WouldWait), _) => {
                let mut mounts = self.tree.mounts_mut().iter_mut();
                let wait = mounts.find_map(|mount| mount.system.take_wait(mount.top.mount));
                call.wait = wait.unwrap_or(call.wait);
            }
            (Err(Error::Damaged), Wait::Answer(mount)) => self.damaged = mount,
            (Err(Error::Damaged), _) => self.damaged = MountId::ROOT,
            _ => {}
        }
        if call.wait != before {
            self.end_turn(before);
        }
        reply
    }

    fn serve(&mut self, call: &mut Call, message: &[u8]) -> Result<Reply> {
        let request = postcard::from_bytes(message).map_err(|_| Error::BadMessage)?;
        self.watch.inspect(|watch| watch(&request));
        self.note_cwd(call, request)?;
        let reply = self.dispatch(call, request);
        if matches!(reply, Err(Error::MountFailed(_)))
            && self.mend_mounts()
            && !core::mem::replace(&mut call.retried, true)
        {
            (call.walks, call.climb, call.cursor) = Default::default();
            return self.dispatch(call, request);
        }
        reply
    }

    /// Puts a call at this place in the list.
    fn park(&mut self, call: Call, message: Vec<u8>, index: usize) -> Result<()> {
        match call.wait {
            Wait::Transit => return Ok(()),
            Wait::Turn(mount) if self.is_served_by(mount, call.caller.pid()) => {
                return Err(Error::Deadlock);
            }
            _ => {}
        }
        let kept = message.len() + call.walks.iter().map(Progress::memory).sum::<usize>();
        let memory = if self.must_finish(&call) { 0 } else { kept.saturating_sub(ASSURED_PARKING) };
        if !self.allowance.take(memory) {
            self.end_turn(call.wait);
            return Err(abi::Error::NoMemory.into());
        }
        let held = [call.walks[0].node(), call.walks[1].node(), call.climb.node()];
        held.into_iter().flatten().for_each(|node| self.tree.hold(node));
        self.keep_progress(&call);
        self.parked.insert(index, Parked { call, message, held, memory, ready: false });
        Ok(())
    }

    /// Something has come. The calls that wait for it run again before the next event.
    pub fn wake(&mut self, come: impl Fn(Wait) -> bool) {
        for parked in self.parked.iter_mut().filter(|parked| come(parked.call.wait)) {
            parked.ready = true;
        }
    }

    /// Runs the parked calls that have been woken, and those that they wake in turn. Returns
    /// whether there was any.
    pub fn resume_calls(&mut self) -> bool {
        let mut any = false;
        while let Some(index) = self.parked.iter().position(|parked| parked.ready) {
            let Parked { call, message, held, memory, .. } = self.parked.remove(index);
            let (caller, traced) = (call.caller, call.traced);
            self.allowance.give_back(memory);
            if traced {
                ipc::note(&Note::For { client: Some(caller.pid()) });
            }
            if !ipc::is_waiting(caller) && !self.must_finish(&call) {
                self.end_turn(call.wait);
            } else if let Some(reply) = self.run_or_park(call, &message, Some(index)) {
                self.answer(caller, reply);
            }
            if traced {
                ipc::note(&Note::For { client: None });
            }
            held.into_iter().flatten().for_each(|node| self.tree.release(node));
            self.tray.withdraw();
            any = true;
        }
        any
    }

    /// Forgets the chosen calls, whose callers have died or given up.
    pub fn drop_calls(&mut self, chosen: impl Fn(&Call) -> bool) {
        let can_go = |server: &Self, it: &Parked| chosen(&it.call) && !server.must_finish(&it.call);
        while let Some(index) = self.parked.iter().position(|parked| can_go(self, parked)) {
            let Parked { call, held, memory, .. } = self.parked.remove(index);
            self.allowance.give_back(memory);
            self.end_turn(call.wait);
            held.into_iter().flatten().for_each(|node| self.tree.release(node));
        }
    }

    /// Whether a mounted server is taking a name away for this call. The tree must hear how that
    /// ends, even if the caller does not.
    fn must_finish(&self, call: &Call) -> bool {
        let Wait::Answer(id) = call.wait else { return false };
        self.tree.mount_of(id).is_some_and(|mount| mount.system.is_taking_a_name())
    }

    /// A call no longer waits for this. If it had a mounted server to itself, others can have it.
    pub fn end_turn(&mut self, wait: Wait) {
        if let Wait::Answer(id) = wait
            && let Some(mount) = self.tree.mount_mut(id)
        {
            mount.system.release();
            self.wake(|wait| wait == Wait::Turn(id));
        }
    }

    /// What a session's call waits for, if it has one parked.
    pub fn wait_of(&self, session: SessionId) -> Option<Wait> {
        self.parked.iter().find(|it| it.call.session == session).map(|it| it.call.wait)
    }
}
