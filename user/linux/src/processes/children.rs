//! `fork`, `vfork`, `wait` and `exit`.
//!
//! Every child is a [`Twin`], and the library tells it what it is to be. After `fork` that is a copy.
//! After `vfork` nothing is copied: the child runs here, in its parent's place and memory but with a
//! session of its own, and the twin learns only which program it has become or how it has ended.

use super::execute::Invocation;
use crate::clocks::{NEVER, USAGE_WORDS};
use crate::errno::{Outcome, fail, require};
use crate::signals::Information;
use crate::{Linux, Process};
use alloc::vec::Vec;
use foreign::{Memory, Twin};
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::ipc::Handle;
use runtime::process::{self, Ending, LINUX_LOADER, Pid};
use runtime::protocol::signals::cause_of;
use runtime::protocol::supervisor::{Reply, Request, name_of};
use runtime::{fs, system};
use serde::{Deserialize, Serialize};
use zerocopy::FromZeros;

const SHARES_MEMORY: u32 = CLONE_VM | CLONE_VFORK;
/// With one thread, there is nobody to see the number cleared.
const TELLS_NUMBER: u32 = CLONE_PARENT_SETTID | CLONE_CHILD_SETTID | CLONE_CHILD_CLEARTID;

/// What a twin is told.
#[derive(Serialize, Deserialize)]
pub struct Birth {
    process: Process,
    fate: Fate,
}

#[derive(Serialize, Deserialize)]
pub enum Fate {
    Continue,
    Become(Invocation),
    End(Ending),
}

/// A parent whose child has taken its place.
pub struct Suspended {
    pub parent: Process,
    session: Option<Handle>,
    twin: Twin,
}

impl Linux {
    /// The library of a twin.
    pub fn born(memory: Memory, Birth { process, fate }: Birth, session: Option<Handle>) -> Linux {
        session.map(fs::use_session);
        let mut linux = Linux { memory, process, suspended: None, buffer: Vec::new() };
        match fate {
            Fate::Continue => {}
            Fate::Become(invocation) => linux.become_or_die(invocation),
            Fate::End(ending) => process::signals::end(ending),
        }
        linux
    }

    /// `clone`, as far as it is `fork` or `vfork`.
    pub fn clone_process(
        &mut self,
        flags: u32,
        stack: u64,
        [for_parent, for_child]: [u64; 2],
    ) -> Outcome {
        let borrows = flags & SHARES_MEMORY == SHARES_MEMORY;
        if flags & !TELLS_NUMBER != SIGCHLD | if borrows { SHARES_MEMORY } else { 0 } {
            return self.refuse("clone (for a thread)", ENOSYS);
        }
        require(self.suspended.is_none(), EAGAIN)?;
        let session = fs::copy_session()?;
        let twin = Twin::start(LINUX_LOADER, name_of(&self.process.executable).as_bytes(), None)?;
        let pid = twin.id().0;

        let (timer, refusals) = (Default::default(), self.process.refusals.for_child());
        let mut child = Process { pid, timer, refusals, ..self.process.clone() };
        child.signals.pending = 0;
        child.processor.registers.rax = 0;
        if stack != 0 {
            child.processor.registers.rsp = stack;
        }
        // The child's number is in its memory for as long as that is being copied.
        let kept =
            (flags & CLONE_CHILD_SETTID != 0).then(|| self.memory.read::<u32>(for_child).ok());
        kept.flatten().map(|_| self.memory.write(for_child, &pid));

        let result = if borrows {
            let parent = core::mem::replace(&mut self.process, child);
            self.suspended = Some(Suspended { parent, session: fs::use_session(session), twin });
            Ok(0)
        } else {
            let birth = Birth { process: child, fate: Fate::Continue };
            let filled = twin.fill(&mut self.memory, &birth, Some(session));
            kept.flatten().map(|old| self.memory.write(for_child, &old));
            filled.map(|_| pid.into())
        };
        if flags & CLONE_PARENT_SETTID != 0 {
            let _ = self.memory.write(for_parent, &pid);
        }
        Ok(result?)
    }

    /// Ends a `vfork`: the child moves out, and the parent goes on. Returns what the parent's call
    /// does, which is also in its registers.
    pub(super) fn move_out(&mut self, suspended: Suspended, fate: Fate) -> Outcome {
        let Suspended { parent, session, twin } = suspended;
        let child = core::mem::replace(&mut self.process, parent);
        self.process.layout = child.layout.clone();
        let birth = Birth { process: child, fate };
        let moved = twin.fill(&mut Memory::default(), &birth, session.and_then(fs::use_session));
        let result = moved.map_or(u64::from(ENOMEM).wrapping_neg(), |pid| pid.0.into());
        self.process.processor.registers.rax = result;
        Ok(result)
    }

    /// Ends the process. This returns only in a parent that has been waiting for that in `vfork`.
    pub fn end(&mut self, ending: Ending) -> Outcome {
        self.explain_failure(ending);
        match self.suspended.take() {
            Some(suspended) => self.move_out(suspended, Fate::End(ending)),
            None => process::signals::end(ending),
        }
    }

    /// Collects a child, or with a number that is not positive, any. The supervisor raises
    /// `SIGCHLD` when one ends, so there is nothing else to wait for.
    fn collect(&mut self, whom: i32, options: u32) -> Outcome<Option<(Pid, Ending)>> {
        require(self.suspended.is_none(), ECHILD)?;
        let child = (whom > 0).then_some(Pid(whom as u32));
        loop {
            match system::ask(Request::Wait { child, block: false })? {
                Reply::Ended(..) if self.process.signals.disowns_children() => {}
                Reply::Ended(pid, ending) => return Ok(Some((pid, ending))),
                _ if options & WNOHANG != 0 => return Ok(None),
                _ => self.doze(NEVER)?,
            }
        }
    }

    /// `wait4`.
    pub fn wait(&mut self, whom: i32, to: u64, options: u32, usage: u64) -> Outcome {
        let Some((pid, ending)) = self.collect(whom, options)? else { return Ok(0) };
        let status = cause_of(ending).map_or(u32::from(process::status(ending)) << 8, u32::from);
        self.give_if_asked(usage, &[0u64; USAGE_WORDS])?;
        self.give_if_asked(to, &status).and(Ok(pid.0.into()))
    }

    /// `waitid`.
    pub fn wait_for_id(&mut self, kind: u32, id: i32, to: u64, options: u32) -> Outcome {
        let whom = match kind {
            _ if options & WNOWAIT != 0 => return self.refuse("waitid (WNOWAIT)", EINVAL),
            _ if options & WEXITED == 0 => return self.refuse("waitid (for job control)", EINVAL),
            P_PID if id > 0 => id,
            P_ALL | P_PGID => -1,
            _ => return fail(EINVAL),
        };
        let ended = self.collect(whom, options)?;
        let told = ended.map(|(pid, ending)| Information::of_child(pid.0, ending));
        self.give_if_asked(to, &told.unwrap_or(Information::new_zeroed()))
    }
}
