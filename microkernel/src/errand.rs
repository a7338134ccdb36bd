//! Errands: calls whose sender goes on running, and hears the answer as an event.
//!
//! A *stand-in* waits in the sender's place. It is an entry of the process table with the sender's
//! number and a copy of its registers, and it never runs. So an errand queues, lends, times out and
//! fails as any call does, and its server cannot tell the difference.

use crate::Kernel;
use crate::mail::Letter;
use crate::process::Slot;
use abi::Error;
use abi::ipc::{Header, word};
use abi::process::{Rights, State};
use abi::trace::Kind;

impl Kernel {
    /// The `Errand` system call.
    pub fn errand(&mut self, owner: Slot) -> Result<(), Error> {
        let sender = &self.processes[owner];
        sender.require(Rights::RESERVE)?;
        let (pid, words) = (sender.pid, sender.context.words);
        let target = sender.handles.get(words[word::PEER])?;
        let server = self.processes.find(target.server).ok_or(Error::PeerDead)?;
        if server == owner {
            return Err(Error::BadArgument);
        }
        let free = Slot::stand_ins().find(|&slot| self.processes[slot].state == State::Free);
        let slot = free.filter(|_| target.errand == Slot::NONE).ok_or(Error::Busy)?;

        let stand_in = &mut self.processes[slot];
        (stand_in.pid, stand_in.context.words, stand_in.peer) = (pid, words, server);
        self.processes[owner].handles.set_errand(words[word::PEER], slot);
        self.trace_message(Kind::Call, slot, server, target.badge);
        if self.processes[server].state != State::Receiving {
            self.block(slot, State::Sending);
            self.send_mail(server, Letter::Call(slot));
            return Ok(());
        }
        self.block(slot, State::Calling);
        match self.deliver_call(slot, server, target.badge) {
            Ok(()) => self.make_ready(server),
            Err(error) => self.wake_with(slot, error),
        }
        Ok(())
    }

    /// A stand-in's wait is over: its registers hold the reply or the error.
    pub fn finish_errand(&mut self, slot: Slot) {
        self.processes[slot].state = State::Dead;
        self.send_mail(self.owner(slot), Letter::Answer(slot));
    }

    /// Puts a finished errand into its owner's registers, and frees the stand-in.
    pub fn report_errand(&mut self, slot: Slot, owner: Slot) {
        self.processes[slot].state = State::Free;
        let mut words = self.processes[slot].context.words;
        let error = core::mem::take(&mut words[0]);
        words[word::ERROR] = error;
        words[word::HEADER] = Header::ANSWER | if error == 0 { words[word::HEADER] } else { 0 };
        self.processes[owner].handles.set_errand(words[word::PEER], Slot::NONE);
        self.processes[owner].context.words = words;
    }

    /// Forgets an errand whose handle is being closed. Its owner hears no more of it.
    pub fn cancel_errand(&mut self, slot: Slot, owner: Slot) {
        let words = self.processes[slot].context.words;
        if self.processes[slot].state == State::Dead {
            self.recall_mail(owner, Letter::Answer(slot));
            if words[0] == 0 {
                // Nobody will learn the name of a handle that came with the reply.
                let _ = self.close(owner, Header(words[word::HEADER]).handle().0.into());
            }
        } else {
            self.trace_failure(slot, Error::BadHandle);
            self.withdraw(slot);
        }
        self.processes[slot].state = State::Free;
    }
}
