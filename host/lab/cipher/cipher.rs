//! A layer that is to encrypt the disk below it, and so far passes everything through. README.md
//! has the steps.

#![no_std]
#![no_main]
#![allow(unused, reason = "take this out when you are done")]

use block::layer::{self, Disk, Layer};
use block::{SECTOR, Sector};
use runtime::{Result, env};

runtime::main!(main);

fn main() -> Result<()> {
    core::hint::black_box("sapwood lab: cipher;"); // tells `sapwood check` what to mark
    layer::serve::<Cipher>()
}

struct Cipher {}

impl Layer for Cipher {
    fn start(below: &mut Disk) -> Result<Cipher> {
        Ok(Cipher {})
    }

    fn sectors(&self, below: &Disk) -> u64 {
        below.sectors()
    }

    fn read(&mut self, below: &mut Disk, at: Sector, buffer: &mut [u8]) -> Result<()> {
        below.read(at, buffer)
    }

    /// `bytes` are your own copy, so you may change them where they are.
    fn write(&mut self, below: &mut Disk, at: Sector, bytes: &mut [u8]) -> Result<()> {
        below.write(at, bytes)
    }

    fn flush(&mut self, below: &mut Disk) -> Result<()> {
        below.flush()
    }
}

/// The block cipher XTEA: with a key, it turns 8 bytes into 8 others, and back.
struct Xtea([u32; 4]);

impl Xtea {
    const ROUNDS: u32 = 32;
    const STEP: u32 = 0x9e37_79b9;

    /// Makes a key of any text. A real system would do this slowly, to hinder guessing.
    fn new(text: &[u8]) -> Xtea {
        let mut cipher = Xtea([0; 4]);
        for &byte in text {
            let [a, b, ..] = cipher.0;
            let stirred = cipher.encrypt(byte.into());
            cipher.0 = [stirred as u32, (stirred >> 32) as u32, a, b];
        }
        cipher
    }

    /// What one half adds to the other.
    fn mix(&self, half: u32, sum: u32, shift: u32) -> u32 {
        let key = self.0[(sum >> shift & 3) as usize];
        (half << 4 ^ half >> 5).wrapping_add(half) ^ sum.wrapping_add(key)
    }

    fn encrypt(&self, block: u64) -> u64 {
        let (mut low, mut high, mut sum) = (block as u32, (block >> 32) as u32, 0);
        for _ in 0..Self::ROUNDS {
            low = low.wrapping_add(self.mix(high, sum, 0));
            sum = sum.wrapping_add(Self::STEP);
            high = high.wrapping_add(self.mix(low, sum, 11));
        }
        u64::from(high) << 32 | u64::from(low)
    }

    fn decrypt(&self, block: u64) -> u64 {
        let (mut low, mut high) = (block as u32, (block >> 32) as u32);
        let mut sum = Self::STEP.wrapping_mul(Self::ROUNDS);
        for _ in 0..Self::ROUNDS {
            high = high.wrapping_sub(self.mix(low, sum, 11));
            sum = sum.wrapping_sub(Self::STEP);
            low = low.wrapping_sub(self.mix(high, sum, 0));
        }
        u64::from(high) << 32 | u64::from(low)
    }
}

/// Replaces each 8 bytes with what `change` makes of them, in order.
fn change_blocks(bytes: &mut [u8], mut change: impl FnMut(u64) -> u64) {
    for block in bytes.as_chunks_mut().0 {
        *block = change(u64::from_le_bytes(*block)).to_le_bytes();
    }
}
