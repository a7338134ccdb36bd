//! Handles: a process's only way to reach another.
//!
//! A handle names a server and carries that server's badge. It can be moved but not copied, so
//! when it is closed the server learns that nobody holds the badge any more.

use crate::Kernel;
use crate::mail::Letter;
use crate::process::Slot;
use abi::ipc::{Badge, Handle};
use abi::process::MAX_HANDLES;
use abi::trace::Kind;
use abi::{Error, Pid};

/// What a handle stands for.
#[derive(Clone, Copy)]
pub struct Target {
    pub server: Pid,
    pub badge: Badge,
}

#[derive(Clone, Copy)]
struct Entry {
    badge: Badge,
    server: Pid,
    /// The entry's index, plus its generation times the table's size.
    name: Handle,
    used: bool,
}

pub struct HandleTable([Entry; MAX_HANDLES]);

impl HandleTable {
    pub const EMPTY: HandleTable = HandleTable(
        [Entry { badge: Badge(0), server: Pid(0), name: Handle::NONE, used: false }; MAX_HANDLES],
    );

    /// Looks up the handle in a register.
    #[inline(always)]
    pub fn get(&self, handle: u64) -> Result<Target, Error> {
        let Entry { badge, server, name, used } = self.0[handle as usize % MAX_HANDLES];
        if used && u64::from(name.0) == handle {
            Ok(Target { server, badge })
        } else {
            Err(Error::BadHandle)
        }
    }

    fn remove(&mut self, handle: u64) -> Result<Target, Error> {
        let target = self.get(handle)?;
        self.0[handle as usize % MAX_HANDLES].used = false;
        Ok(target)
    }

    fn vacancy(&self) -> Result<usize, Error> {
        self.0.iter().position(|entry| !entry.used).ok_or(Error::NoHandles)
    }

    fn insert(&mut self, index: usize, Target { server, badge }: Target) -> Handle {
        const SIZE: u16 = MAX_HANDLES as u16;
        // Generations run from 1, so that no name is `Handle::NONE`.
        let generation = self.0[index].name.0 / SIZE % (u16::MAX / SIZE) + 1;
        let name = Handle(generation * SIZE + index as u16);
        self.0[index] = Entry { badge, server, name, used: true };
        name
    }
}

impl Kernel {
    /// Gives `holder` a new handle to `server`.
    pub fn mint(&mut self, holder: Slot, server: Slot, badge: Badge) -> Result<Handle, Error> {
        let index = self.processes[holder].handles.vacancy()?;
        self.mail.reserve(&self.processes[server])?;
        let target = Target { server: self.processes[server].pid, badge };
        Ok(self.processes[holder].handles.insert(index, target))
    }

    /// Moves a handle to another process, and returns its name there.
    pub fn move_handle(&mut self, from: Slot, handle: u64, to: Slot) -> Result<Handle, Error> {
        let index = self.processes[to].handles.vacancy()?;
        let target = self.processes[from].handles.remove(handle)?;
        Ok(self.processes[to].handles.insert(index, target))
    }

    /// Drops a handle and tells its server.
    pub fn close(&mut self, holder: Slot, handle: u64) -> Result<(), Error> {
        let Target { server, badge } = self.processes[holder].handles.remove(handle)?;
        match self.processes.find(server) {
            Some(server) => {
                self.trace_event(Kind::Gone, holder, server, badge, 0);
                self.send_mail(server, Letter::Gone(badge));
            }
            None => self.mail.unreserve(),
        }
        Ok(())
    }

    pub fn close_all(&mut self, holder: Slot) {
        for index in 0..MAX_HANDLES {
            let name = self.processes[holder].handles.0[index].name;
            // An unused entry is refused, which is all that needs to happen to it.
            let _ = self.close(holder, name.0.into());
        }
    }
}
