//! Servers that are restarted in place.
//!
//! A process with the right `LASTING` does not leave its slot when it ends. It becomes a new process
//! with the same number, for the supervisor to start. Handles to it stay good, its mail waits, and
//! the memory from [`abi::memory::KEPT`] on stays mapped. Whatever it had been told and may not have
//! dealt with is told again: its last event, and every call that it has not answered.

use crate::Kernel;
use crate::mail::Letter;
use crate::process::Slot;
use abi::process::State;

impl Kernel {
    /// In place of failing a dead server's callers and throwing away its mail.
    pub fn keep_for_successor(&mut self, server: Slot) {
        for slot in Slot::all().rev() {
            let client = &mut self.processes[slot];
            if client.state == State::Calling && client.peer == server {
                // Delivering it steps the serial on, so the call will have the name that it had.
                (client.state, client.serial) =
                    (State::Sending, Slot::serial_before(client.serial));
                self.send_mail_first(server, Letter::Call(slot));
            }
        }
        let letter = self.processes[server].in_hand;
        if letter != Letter::NONE {
            self.mail.reserved += 1;
            self.send_mail_first(server, letter);
        }
    }
}
