//! Surviving a crash. The `kept` library says how the memory that outlives the server is used.
//!
//! | Module | Does |
//! |---|---|
//! | `records` | says what is kept |
//! | `keep` | adds what a request has changed, before it is answered |
//! | `restore` | turns the predecessor's records into tables again |
//!
//! The kernel delivers every unanswered call again, under the name that it had. One that the records
//! do not know has had no effect, and simply runs. One that had begun goes on from there, and one
//! that had ended gets the answer that it was about to get.

mod keep;
mod records;
mod restore;

pub use records::Changed;

use crate::calls::Call;
use crate::server::Server;
use alloc::vec::Vec;
use kept::Kept;
use records::Outcome;
use runtime::Result;
use runtime::ipc::{self, Badge, Caller};
use runtime::protocol::fs::Reply;

pub struct Recovery {
    pub kept: Kept,
    /// What the predecessor had done for calls that may yet be delivered again.
    inherited: Vec<(Caller, Outcome)>,
    /// What has changed since the last publication, besides what the sessions have noted.
    pub changed: Vec<Changed>,
    /// The count of requests before which the log is not compacted.
    next_compaction: u64,
}

impl Recovery {
    pub fn new(kept: Kept) -> Recovery {
        Recovery { kept, inherited: Vec::new(), changed: Vec::new(), next_compaction: 0 }
    }

    /// The badge of a handle that the server makes and drops when it takes over. The news that it is
    /// gone waits behind all the calls that are delivered again, and so marks their end. It is this
    /// generation's alone, because a predecessor's may be told again ahead of them.
    pub fn end_of_old_calls(&self) -> Badge {
        Badge(u64::from(self.kept.life.restarts) << 32)
    }
}

impl Server {
    /// For a new call: the answer that the predecessor had for it. If that had only begun the call,
    /// its progress is put back.
    pub fn recall(&mut self, call: &mut Call) -> Option<Result<Reply>> {
        let inherited = &mut self.recovery.inherited;
        let index = inherited.iter().position(|(caller, _)| *caller == call.caller)?;
        match inherited.swap_remove(index).1 {
            Outcome::Answered(reply) => return Some(reply),
            Outcome::Begun { done, walks, wait } => {
                (call.done, call.walks, call.wait) = (done, walks, wait);
            }
        }
        None
    }

    /// Publishes a late answer, and gives it. A call that is yet to be delivered again gets it then.
    pub fn answer(&mut self, caller: Caller, reply: Result<Reply>) {
        self.keep(Some((caller, &reply)));
        let _ = ipc::reply_with_handle(caller, &reply, self.new_handle.take());
        if let Some((_, outcome)) = self.recovery.inherited.iter_mut().find(|it| it.0 == caller) {
            *outcome = Outcome::Answered(reply);
        }
    }

    /// The predecessor's other calls will not come again: they were answered, or their callers died.
    pub fn forget_old_calls(&mut self) {
        for (_, outcome) in core::mem::take(&mut self.recovery.inherited) {
            if let Outcome::Begun { wait, .. } = outcome {
                self.end_turn(wait);
            }
        }
    }
}
