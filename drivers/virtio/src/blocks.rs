//! Disks whose own blocks are larger than a sector, and which refuse any part of one.

use block::{SECTOR, Sector};
use runtime::hardware::Shared;

/// What one request to the device has to do.
pub enum Piece {
    /// Whole blocks, which move straight to or from this memory.
    Whole(Sector, Shared),
    /// The bytes from `offset` on in the block that starts `at` this sector.
    Part { at: Sector, offset: usize, memory: Shared },
}

/// Cuts a transfer at the first and the last boundary between blocks of `size` bytes.
pub fn pieces(
    Sector(mut at): Sector,
    mut rest: Shared,
    size: usize,
) -> impl Iterator<Item = Piece> {
    core::iter::from_fn(move || {
        let (within, left) = (at % (size / SECTOR) as u64, rest.length());
        let offset = within as usize * SECTOR;
        let whole = offset == 0 && left >= size;
        let length = if whole { left - left % size } else { left.min(size - offset) };
        let (start, memory) = (Sector(at - within), rest.part(0, length).filter(|_| left > 0)?);
        (at, rest) = (at + (length / SECTOR) as u64, rest.part(length, left - length)?);
        Some(if whole {
            Piece::Whole(start, memory)
        } else {
            Piece::Part { at: start, offset, memory }
        })
    })
}
