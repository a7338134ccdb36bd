//! The copies on the file server's shelf that the program has mapped, and that must stay there.

use crate::Linux;
use runtime::abi::memory::Region;
use runtime::fs::{self, File, Kind};
use runtime::protocol::fs::Fd;

/// A descriptor of the file server's, and the copy that it keeps in place. A child inherits both.
pub type Pin = (Fd, Region);

impl Linux {
    /// Where a copy of an open file lies, if the shelf has room for it.
    pub fn shelve(&mut self, fd: Fd) -> Option<Region> {
        // After `vfork` the memory is the parent's, and would outlive the child's pin.
        if self.suspended.is_some() {
            return None;
        }
        let Ok((copy, Some(pin))) = fs::shelve(fd, true) else { return None };
        if !self.process.pins.contains(&(pin, copy)) {
            self.process.pins.push((pin, copy));
        }
        Some(copy)
    }

    /// Lets go of the copies that are mapped no more.
    pub fn unpin_unused(&mut self) {
        let unused = self.process.pins.extract_if(.., |&mut (_, copy)| !self.memory.shares(copy));
        unused.for_each(|(pin, _)| drop(File::from_fd(pin, Kind::File)));
    }
}
