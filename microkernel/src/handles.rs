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
    /// The stand-in of the errand that runs through it, or `Slot::NONE`.
    pub errand: Slot,
}

#[derive(Clone, Copy)]
struct Entry {
    badge: Badge,
    server: Pid,
    /// The entry's index, plus its generation times the table's size.
    name: Handle,
    errand: Slot,
}

impl Entry {
    /// The `server` of an entry that holds no handle.
    const UNUSED: Pid = Pid(0);
}

pub struct HandleTable([Entry; MAX_HANDLES]);

impl HandleTable {
    pub const EMPTY: HandleTable = HandleTable(
        [Entry { badge: Badge(0), server: Entry::UNUSED, name: Handle::NONE, errand: Slot::NONE };
            MAX_HANDLES],
    );

    /// Looks up the handle in a register.
    pub fn get(&self, handle: u64) -> Result<Target, Error> {
        let Entry { badge, server, name, errand } = self.0[handle as usize % MAX_HANDLES];
        if server != Entry::UNUSED && u64::from(name.0) == handle {
            Ok(Target { server, badge, errand })
        } else {
            Err(Error::BadHandle)
        }
    }

    /// `handle` is valid.
    pub fn set_errand(&mut self, handle: u64, stand_in: Slot) {
        self.0[handle as usize % MAX_HANDLES].errand = stand_in;
    }

    fn remove(&mut self, handle: u64) -> Result<Target, Error> {
        let target = self.get(handle)?;
        self.0[handle as usize % MAX_HANDLES].server = Entry::UNUSED;
        Ok(target)
    }

    fn vacancy(&self) -> Result<usize, Error> {
        self.0.iter().position(|entry| entry.server == Entry::UNUSED).ok_or(Error::NoHandles)
    }

    fn insert(&mut self, index: usize, Target { server, badge, errand }: Target) -> Handle {
        const SIZE: u16 = MAX_HANDLES as u16;
        // Generations run from 1, so that no name is `Handle::NONE`.
        let generation = self.0[index].name.0 / SIZE % (u16::MAX / SIZE) + 1;
        let name = Handle(generation * SIZE + index as u16);
        self.0[index] = Entry { badge, server, name, errand };
        name
    }
}

impl Kernel {
    /// Gives `holder` a new handle to `server`.
    pub fn mint(&mut self, holder: Slot, server: Slot, badge: Badge) -> Result<Handle, Error> {
        let index = self.processes[holder].handles.vacancy()?;
        self.mail.reserve(&self.processes[server])?;
        let target = Target { server: self.processes[server].pid, badge, errand: Slot::NONE };
        Ok(self.processes[holder].handles.insert(index, target))
    }

    /// Moves a handle to another process, and returns its name there.
    pub fn move_handle(&mut self, from: Slot, handle: u64, to: Slot) -> Result<Handle, Error> {
        let index = self.processes[to].handles.vacancy()?;
        if self.processes[from].handles.get(handle)?.errand != Slot::NONE {
            return Err(Error::Busy);
        }
        let target = self.processes[from].handles.remove(handle)?;
        Ok(self.processes[to].handles.insert(index, target))
    }

    /// Drops a handle, cancels its errand, and tells its server.
    pub fn close(&mut self, holder: Slot, handle: u64) -> Result<(), Error> {
        let Target { server, badge, errand } = self.processes[holder].handles.remove(handle)?;
        if errand != Slot::NONE {
            self.cancel_errand(errand, holder);
        }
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
