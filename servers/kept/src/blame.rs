//! Finding the request that crashes the server, so that it fails alone.
//!
//! The call that was running at a crash is run again, since the fault may lie elsewhere. If it is
//! running at a second crash, it is not run a third time.

use crate::header::Header;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::compiler_fence;
use runtime::ipc::Caller;

pub struct Blame {
    header: Header,
    /// The call that was running at the last crash, and whether it has been at another.
    suspect: Option<(Caller, bool)>,
}

impl Blame {
    /// A predecessor that was killed has not `crashed`, and nobody is to blame.
    pub(crate) fn new(crashed: bool) -> Blame {
        let header = Header::get();
        let running = Some(header.running.swap(0, Relaxed)).filter(|&call| crashed && call != 0);
        let suspect = running.map(|call| {
            let is_known = header.suspects.iter().any(|other| other.load(Relaxed) == call);
            header.suspects.iter().fold(call, |next, place| place.swap(next, Relaxed));
            (Caller(call), is_known)
        });
        Blame { header, suspect }
    }

    pub(crate) fn has_suspect(&self) -> bool {
        self.suspect.is_some()
    }

    /// Before a call runs. Returns false if it must not.
    pub fn enter(&self, caller: Caller) -> bool {
        self.header.running.store(caller.0, Relaxed);
        compiler_fence(SeqCst);
        self.suspect != Some((caller, true))
    }

    /// After it has run.
    pub fn leave(&self) {
        compiler_fence(SeqCst);
        self.header.running.store(0, Relaxed);
    }
}
