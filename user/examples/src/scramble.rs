//! A whole layer: it scrambles each sector with a key. This hides a disk from a glance, and no more.

#![no_std]
#![no_main]

use block::layer::{self, Disk, Layer};
use block::{SECTOR, Sector};
use runtime::{Result, env};

runtime::main!(layer::serve::<Scramble>);

struct Scramble {
    key: u64,
}

/// Spreads every bit of a word over all the others.
fn stir(word: u64) -> u64 {
    let product = u128::from(word) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

impl Scramble {
    /// Doing this twice gives the bytes back.
    fn apply(&self, at: Sector, bytes: &mut [u8]) {
        for (place, word) in (at.0 * SECTOR as u64..).step_by(8).zip(bytes.as_chunks_mut().0) {
            *word = (u64::from_le_bytes(*word) ^ stir(stir(place) ^ self.key)).to_le_bytes();
        }
    }
}

impl Layer for Scramble {
    fn start(_: &mut Disk) -> Result<Scramble> {
        let Some(key) = env::args().nth(1) else { layer::give_up(format_args!("it needs a key")) };
        Ok(Scramble { key: key.iter().fold(1, |key, &byte| stir(key ^ u64::from(byte))) })
    }

    fn read(&mut self, below: &mut Disk, at: Sector, buffer: &mut [u8]) -> Result<()> {
        below.read(at, buffer)?;
        self.apply(at, buffer);
        Ok(())
    }

    fn write(&mut self, below: &mut Disk, at: Sector, bytes: &mut [u8]) -> Result<()> {
        self.apply(at, bytes);
        below.write(at, bytes)
    }
}
