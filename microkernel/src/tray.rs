//! Deposits: bytes that a client leaves with a server which stays asleep.
//!
//! A server that waits for an event may lend a [`Tray`], and so promise to accept what one client
//! puts there. Any event ends the wait and with it the promise. So the server sees all deposits
//! before anything else, and nothing that the promise rests on can have changed.

use crate::Kernel;
use crate::arch::space::{Space, Write};
use crate::process::Slot;
use abi::Error;
use abi::ipc::{Deposit, MAX_MESSAGE, Tray, word};
use abi::process::State;
use zerocopy::{FromZeros, IntoBytes};

impl Kernel {
    /// The `Post` system call, with bytes. A trace is to show every request, so it rules them out.
    pub fn deposit(&self, from: Slot, arguments: [u64; 5]) -> Result<(), Error> {
        let [handle, key, address, length, place] = arguments;
        let target = self.processes[from].handles.get(handle)?;
        let server = &self.processes[self.processes.find(target.server).ok_or(Error::PeerDead)?];
        let [start, size] = [word::LENT, word::LENT_LENGTH].map(|it| server.context.words[it]);
        let mut tray = Tray::new_zeroed();
        if server.state != State::Receiving || size == 0 || self.trace.is_on() {
            return Err(Error::Busy);
        }
        server.space.read(start, tray.as_mut_bytes())?;
        let end = tray.used.saturating_add((size_of::<Tray>() + size_of::<Deposit>()) as u64);
        if (tray.badge, tray.key) != (target.badge.0, key)
            || ![tray.next, Deposit::NEXT, Deposit::ASIDE].contains(&place)
            || length > size.saturating_sub(end).min(MAX_MESSAGE as u64)
        {
            return Err(Error::Busy);
        }

        let bytes = start.saturating_add(end);
        let source = (&self.processes[from].space, address);
        Space::copy(source, (&server.space, bytes), length, Write::AsOwner)?;
        let deposit = Deposit { place, time: self.now(), length };
        let before = bytes - size_of::<Deposit>() as u64;
        server.space.write(before, deposit.as_bytes(), Write::AsOwner)?;
        tray.used += size_of::<Deposit>() as u64 + length;
        tray.next = tray.next.wrapping_add(if place == Deposit::ASIDE { 0 } else { length });
        server.space.write(start, tray.as_bytes(), Write::AsOwner)
    }
}
