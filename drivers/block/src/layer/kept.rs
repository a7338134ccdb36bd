//! The memory that outlives a layer's process. It is all zeros when the layer is pushed.
//!
//! ```text
//! | what the layer holds | its note | a bit for each stretch of the disk that was written ...
//! ```

use super::Holds;
use crate::Transfer;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use runtime::hardware::Shared;
use runtime::protocol::drivers::LAYER_HOLDS;

const NOTE: usize = 8;
const BITMAP: usize = 16;

static REMEMBERED: AtomicU64 = AtomicU64::new(0);

/// Leaves a word for this layer's next process. It is safe once the present request is answered.
pub fn remember(note: u64) {
    REMEMBERED.store(note, Relaxed);
}

/// The word that was left last, or 0 if none has been since the layer was pushed.
pub fn recall() -> u64 {
    REMEMBERED.load(Relaxed)
}

pub(super) struct Kept(Shared);

impl Kept {
    pub fn open(memory: Shared) -> Kept {
        remember(memory.read(NOTE));
        Kept(memory)
    }

    pub fn save_note(&self) {
        self.0.write(NOTE, recall());
    }

    pub fn set_holds(&self, holds: Holds) {
        self.0.write(LAYER_HOLDS, holds as u8);
    }

    pub fn held_in_memory(&self) -> bool {
        self.0.read::<u8>(LAYER_HOLDS) == Holds::InMemory as u8
    }

    pub fn mark_written(&self, transfer: Transfer, sectors: u64) {
        for (byte, bit) in self.bits(transfer, sectors) {
            self.0.write(byte, self.0.read::<u8>(byte) | bit);
        }
    }

    pub fn was_written(&self, transfer: Transfer, sectors: u64) -> bool {
        self.bits(transfer, sectors).any(|(byte, bit)| self.0.read::<u8>(byte) & bit != 0)
    }

    /// The bits of a transfer that lies on a disk of `sectors`.
    fn bits(&self, transfer: Transfer, sectors: u64) -> impl Iterator<Item = (usize, u8)> {
        let stretch = sectors.div_ceil(8 * (self.0.length() - BITMAP) as u64).next_power_of_two();
        let (start, end) = (transfer.at.0, transfer.at.0 + u64::from(transfer.count));
        (start / stretch..end.div_ceil(stretch)).map(|n| (BITMAP + n as usize / 8, 1 << (n % 8)))
    }
}
