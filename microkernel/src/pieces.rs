//! Long system calls. Interrupts are off in the kernel, so no call may stay there for long.
//!
//! A call with much to do does one piece, notes how far it has come, and returns to the `syscall`
//! instruction itself with its arguments untouched. Interrupts come in, others may run, and then
//! the process makes the same call again without knowing it. Each piece checks everything afresh.

use crate::Kernel;
use crate::arch::context::Destination;
use crate::process::Slot;
use abi::Error;

/// How far a process's present call has come. It is all zeros between calls.
#[derive(Clone, Copy)]
pub struct Progress {
    /// In the call's own unit.
    pub done: u64,
    /// Why the call is undoing its work.
    pub failure: Option<Error>,
}

impl Progress {
    pub const NONE: Progress = Progress { done: 0, failure: None };
}

/// What a piece leaves to do.
#[derive(PartialEq)]
pub enum Step {
    Done,
    More,
}

impl Step {
    pub fn done_if(finished: bool) -> Step {
        if finished { Step::Done } else { Step::More }
    }
}

impl Kernel {
    /// Does the next piece of the running process's call.
    pub fn in_pieces(
        &mut self,
        caller: Slot,
        piece: impl FnOnce(&mut Kernel, &mut Progress) -> Result<Step, Error>,
    ) -> Result<Destination, Error> {
        let mut progress = core::mem::replace(&mut self.processes[caller].progress, Progress::NONE);
        if piece(self, &mut progress)? == Step::Done {
            return Ok(self.succeed(caller));
        }
        self.processes[caller].progress = progress;
        self.processes[caller].context.repeat_syscall();
        Ok(self.run(caller))
    }
}
