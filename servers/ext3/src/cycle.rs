//! Notices that a chain of inodes has come round on itself, in constant memory (Brent's method).

use crate::InodeNo;

#[derive(Clone, Copy, Default)]
pub struct CycleGuard {
    /// The inode seen at the last step whose number was a power of two.
    landmark: Option<InodeNo>,
    steps: u64,
}

impl CycleGuard {
    /// Takes a step. On a cycle this turns true within three laps.
    pub fn revisits(&mut self, inode: InodeNo) -> bool {
        if self.landmark == Some(inode) {
            return true;
        }
        self.steps += 1;
        if self.steps.is_power_of_two() {
            self.landmark = Some(inode);
        }
        false
    }
}
