//! Copying the bytes of one file. Holes stay holes.

use crate::copy::{Outcome, Problem};
use runtime::Result;
use runtime::fs::{File, Metadata, SeekFrom};
use runtime::io::{Read, Write};

/// Holes are looked for in pieces of the smallest block size.
static HOLE: [u8; 1024] = [0; 1024];

/// Copies up to the size that the file had when it was opened, so that a growing one has an end.
/// One without a size may make its text up as it is read.
pub fn copy_bytes(mut from: File, metadata: &Metadata, mut to: File, buffer: &mut [u8]) -> Outcome {
    let sparse = metadata.sectors.saturating_mul(512) < metadata.size;
    let mut done = 0;
    while done < metadata.size || metadata.size == 0 {
        if sparse {
            done = from.seek(SeekFrom::Data(done)).map_err(Problem::Reading)?;
        }
        match from.read(buffer).map_err(Problem::Reading)? {
            0 => break,
            count if sparse => done = write_sparse(&mut to, &buffer[..count], done)?,
            count => done += to.write_all(&buffer[..count]).map(|()| count as u64)?,
        }
    }
    if sparse {
        to.set_len(done)?;
    }
    Ok(())
}

/// Writes all but the blocks of zeros, and returns the offset after `bytes`.
fn write_sparse(to: &mut File, mut bytes: &[u8], mut offset: u64) -> Result<u64> {
    let is_hole = |block: &[u8]| block == &HOLE[..block.len()];
    while let Some(hole) = bytes.chunks(HOLE.len()).next().map(is_hole) {
        let run = bytes.chunks(HOLE.len()).take_while(|block| is_hole(block) == hole);
        let (run, rest) = bytes.split_at(run.map(<[u8]>::len).sum());
        if !hole {
            to.seek(SeekFrom::Start(offset))?;
            to.write_all(run)?;
        }
        (bytes, offset) = (rest, offset + run.len() as u64);
    }
    Ok(offset)
}
