//! A mounted server, made to look like any other file system.
//!
//! A function of the trait sends its request and fails with `WouldWait`. When the answer has come
//! the client's call runs again, reaches the same function, and finds the answer there. In between,
//! the proxy is that call's alone.
//!
//! The server is not trusted. If it dies, takes too long, or says what cannot be so, the proxy fails
//! for good, and so does every call under the mount point.

mod changes;
mod process;
mod requests;

pub use changes::Turn;

use crate::calls::Wait;
use crate::limits::{LONG_PATIENCE, PATIENCE};
use alloc::collections::VecDeque;
use alloc::vec::Vec;
use changes::is_change;
use runtime::abi::{self, Pid};
use runtime::ipc::{self, Answer, Errand, Handle, Lend, Loan};
use runtime::protocol::MountFault;
use runtime::protocol::mounted::{Reply, Request};
use runtime::protocol::supervisor::{Name, Server};
use runtime::time::{Duration, Instant};
use runtime::{Error, Result};
use serde::{Deserialize, Serialize};
use vfs::{About, InodeNo, MountId};

/// How many answers to `Lookup` and `Describe` are kept. No request needs more at once.
const REMEMBERED: usize = 4;
/// The first batch of a listing. Batches double while all of each is taken.
const SMALLEST_BATCH: usize = 1024;

/// What an answer is to.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
enum Question {
    /// These change nothing, and a call may ask them each time that it runs.
    Lookup(InodeNo, Vec<u8>),
    Describe(InodeNo),
    /// The others' answers are used once. This is the request's number.
    Once(u8),
    /// It is for the first of the chores.
    Chore,
    /// Its call has gone.
    Abandoned,
}

pub struct Proxy {
    errand: Errand,
    pub server: Pid,
    pub source: Name,
    pub about: About,
    /// Whether it is the system's own, and serves a disk or a host's folder.
    pub is_durable: bool,
    pub patience: Duration,
    /// Whether a request simply waits for its answer, as it may while the file server starts.
    pub blocks: bool,
    pub failure: Option<MountFault>,
    pub requests: u64,
    /// Whether it has been sent a change since its last `Sync`.
    pub dirty: bool,
    /// How its last `Sync` failed.
    pub sync_error: Option<Error>,
    /// Whether the request under way is a `Sync`.
    syncing: bool,
    /// Whether the latest request is a `Remove` or a `Rename`.
    taking_a_name: bool,
    /// How many changes it has made. The next is sent with the next number.
    serial: u32,
    /// Whether that has been sent for a call, which has not yet taken the answer.
    changing: bool,
    /// That request, encoded, until it may be sent.
    outgoing: Option<(Vec<u8>, Lend)>,
    /// Whether a record of its [`Turn`] is due.
    pub turn_changed: bool,
    /// Whether a parked call has it to itself.
    reserved: bool,
    /// Why the running call has just been given `WouldWait`.
    wait: Option<fn(MountId) -> Wait>,
    asked: Option<Question>,
    answers: VecDeque<(Question, Result<Reply>)>,
    /// Where the running call has found a file to end.
    end: Option<(InodeNo, u64)>,
    /// Requests that nobody waits for. They go first.
    chores: VecDeque<Request<'static>>,
    batch: usize,
}

impl Proxy {
    fn new(handle: Handle, server: Server, source: Name) -> Proxy {
        let Server { name: server, restartable: is_durable } = server;
        Proxy {
            errand: Errand::new(handle),
            server,
            source,
            about: About::default(),
            is_durable,
            patience: if is_durable { LONG_PATIENCE } else { PATIENCE },
            blocks: false,
            failure: None,
            requests: 0,
            dirty: false,
            sync_error: None,
            syncing: false,
            taking_a_name: false,
            serial: 0,
            changing: false,
            outgoing: None,
            turn_changed: false,
            reserved: false,
            wait: None,
            asked: None,
            answers: VecDeque::new(),
            end: None,
            chores: VecDeque::new(),
            batch: SMALLEST_BATCH,
        }
    }

    /// After a call has failed with `WouldWait`: what it waits for, if that is here.
    pub fn take_wait(&mut self, id: MountId) -> Option<Wait> {
        let wait = self.wait.take()?(id);
        self.reserved |= wait == Wait::Answer(id);
        Some(wait)
    }

    /// The call that has the proxy to itself is about to run again.
    pub fn resume(&mut self) {
        self.reserved = false;
    }

    /// That call is done with it.
    pub fn release(&mut self) {
        (self.reserved, self.taking_a_name, self.end) = (false, false, None);
        if self.asked != Some(Question::Chore) {
            let is_sent = self.outgoing.take().is_none();
            self.asked = self.asked.take().filter(|_| is_sent).map(|_| Question::Abandoned);
        }
        if core::mem::take(&mut self.changing) {
            self.count_change();
        }
        self.answers.clear();
        self.start_chore();
    }

    /// Takes back a `WouldWait` that meant another call's turn. Returns whether there was one.
    pub fn cancel_turn(&mut self) -> bool {
        self.reserved && self.wait.take().is_some()
    }

    /// Whether it has changes that a `Sync` would save.
    pub fn is_unsaved(&self) -> bool {
        self.dirty && self.failure.is_none()
    }

    pub fn is_reserved(&self) -> bool {
        self.reserved
    }

    pub fn is_taking_a_name(&self) -> bool {
        self.taking_a_name
    }

    pub fn is_idle(&self) -> bool {
        self.asked.is_none()
    }

    pub fn awaits(&self, answer: &Answer) -> bool {
        self.errand.awaits(answer)
    }

    /// Sends a request that no call waits for, as soon as the server is free.
    pub fn queue(&mut self, chore: Request<'static>) {
        let is_repeat = matches!((chore, self.chores.back()), (Request::Sync, Some(Request::Sync)));
        if self.failure.is_none() && !is_repeat {
            self.turn_changed |= is_change(&chore);
            self.chores.push_back(chore);
            self.start_chore();
        }
    }

    /// For a server that is leaving. What it was to forget, it frees when it is unmounted.
    pub fn leave(&mut self) {
        if self.outgoing.take().is_some() || self.asked.is_none() {
            self.asked = None;
        } else {
            self.asked = Some(Question::Abandoned);
        }
        self.chores.clear();
        self.release();
    }

    /// Queues a request, unless one is queued already.
    pub fn queue_last(&mut self, request: Request<'static>) {
        if self.chores.is_empty() {
            self.queue(request);
        }
    }

    fn start_chore(&mut self) {
        if self.is_idle()
            && self.answers.is_empty()
            && !self.reserved
            && let Some(&chore) = self.chores.front()
        {
            let _ = self.send(chore, Lend::None, Question::Chore);
        }
    }

    /// Takes in the server's answer, and also returns it.
    pub fn answered(&mut self, answer: Answer) -> Result<Reply> {
        let reply = self.errand.finish(answer).map_err(|error| self.judge(error));
        // A server that cannot save is not asked again and again; its next change asks once more.
        if core::mem::take(&mut self.syncing) && self.failure.is_none() {
            (self.dirty, self.sync_error) = (false, reply.err());
        }
        match self.asked.take() {
            Some(Question::Chore) => {
                if self.chores.pop_front().is_some_and(|chore| is_change(&chore)) {
                    self.count_change();
                }
                self.start_chore();
            }
            Some(Question::Abandoned) | None => self.start_chore(),
            Some(question) => {
                self.answers.truncate(REMEMBERED - 1);
                self.answers.push_front((question, reply));
            }
        }
        reply
    }

    /// The error that a client gets for this one.
    fn judge(&mut self, error: Error) -> Error {
        match error {
            Error::Kernel(abi::Error::NoMemory) => error,
            Error::Kernel(abi::Error::PeerDead) => self.fail(MountFault::Died),
            Error::Kernel(abi::Error::TimedOut) => self.fail(MountFault::Hung),
            // These would make the file server or the client act, as they mean something to them.
            Error::Kernel(_) | Error::BadMessage | Error::WouldWait => self.nonsense(),
            Error::ServerRestarted | Error::BrokenPipe => Error::Io,
            _ => error,
        }
    }

    fn nonsense(&mut self) -> Error {
        self.fail(MountFault::Nonsense)
    }

    fn send(&mut self, request: Request, lend: Lend, question: Question) -> Result<()> {
        if is_change(&request) {
            self.prepare_change(request, lend, question != Question::Chore)?;
        } else {
            self.start(&request, lend)?;
        }
        (self.asked, self.requests) = (Some(question), self.requests + 1);
        self.syncing = matches!(request, Request::Sync);
        self.taking_a_name = matches!(request, Request::Remove { .. } | Request::Rename { .. });
        Ok(())
    }

    fn start(&mut self, message: &impl Serialize, lend: Lend) -> Result<()> {
        let deadline = Some(Instant::now() + self.patience);
        self.errand.start(message, lend, deadline).map_err(|error| self.judge(error))
    }

    /// The answer to a request, if it has come. If not, sends it with `bytes` in the lent memory.
    pub fn ask(&mut self, request: Request, lend: Lend, bytes: &[u8]) -> Result<Reply> {
        if let Some(fault) = self.failure {
            return Err(Error::MountFailed(fault));
        }
        if self.reserved || !self.is_idle() {
            self.wait = Some(Wait::Turn);
            return Err(Error::WouldWait);
        }
        let question = match request {
            Request::Lookup { dir, name } => Question::Lookup(dir, name.0.to_vec()),
            Request::Describe { inode } => Question::Describe(inode),
            _ => Question::Once(postcard::to_extend(&request, Vec::new()).map_or(0, |it| it[0])),
        };
        if let Some(index) = self.answers.iter().position(|(asked, _)| *asked == question) {
            // What a call uses each time that it runs must be the last to be forgotten.
            self.answers.make_contiguous()[..=index].rotate_right(1);
            let reply = self.answers[0].1;
            if is_change(&request) && core::mem::take(&mut self.changing) {
                self.count_change();
            }
            if let Question::Once(_) = question {
                self.answers.retain(|(asked, _)| matches!(asked, Question::Lookup(..)));
            }
            return reply;
        }
        self.errand.memory(bytes.len())?.copy_from_slice(bytes);
        if self.blocks {
            let handle = self.errand.handle().raw();
            let room = if let Lend::Write(room) = lend { room } else { bytes.len() };
            return ipc::Call::to(handle)
                .lend(Loan::Write(self.errand.memory(room)?))
                .send(&request);
        }
        self.send(request, lend, question)?;
        self.wait = Some(Wait::Answer);
        Err(Error::WouldWait)
    }
}
