//! Notices that a chain of inodes has come round on itself, in constant memory (Brent's method).

/// Watches the steps along one chain.
#[derive(Clone, Copy)]
pub struct CycleGuard<T> {
    /// What was seen at the last step whose number was a power of two.
    landmark: Option<T>,
    steps: u64,
}

impl<T> Default for CycleGuard<T> {
    fn default() -> Self {
        CycleGuard { landmark: None, steps: 0 }
    }
}

impl<T: Copy + PartialEq> CycleGuard<T> {
    /// Takes a step. On a cycle this turns true within three laps.
    pub fn revisits(&mut self, link: T) -> bool {
        if self.landmark == Some(link) {
            return true;
        }
        self.steps += 1;
        if self.steps.is_power_of_two() {
            self.landmark = Some(link);
        }
        false
    }
}
