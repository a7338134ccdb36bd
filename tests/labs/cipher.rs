//! A solution of the lab `cipher`.

#![no_std]
#![no_main]

use block::layer::{self, Disk, Layer};
use block::{SECTOR, Sector};
use runtime::{Result, env};

runtime::main!(main);

fn main() -> Result<()> {
    core::hint::black_box("sapwood lab: cipher;"); // tells `sapwood check` what to mark
    layer::serve::<Cipher>()
}

/// The header takes the first sector of the disk below.
const HEADER: u64 = 1;

struct Cipher(Xtea);

impl Cipher {
    /// What a sector's first block is chained to.
    fn first_link(&self, sector: u64) -> u64 {
        self.0.encrypt(sector)
    }
}

impl Layer for Cipher {
    fn start(below: &mut Disk) -> Result<Cipher> {
        let Some(key) = env::args().nth(1) else { layer::give_up(format_args!("it needs a key")) };
        let cipher = Xtea::new(key);
        let (mut found, mut header) = ([0; SECTOR], [0; SECTOR]);
        header[..8].copy_from_slice(&cipher.encrypt(u64::MAX).to_le_bytes());
        below.read(Sector(0), &mut found)?;
        if found == [0; SECTOR] {
            below.write(Sector(0), &header).and_then(|()| below.flush())?;
        } else if found != header {
            layer::give_up(format_args!("that is not this disk's key"));
        }
        Ok(Cipher(cipher))
    }

    fn sectors(&self, below: &Disk) -> u64 {
        below.sectors() - HEADER
    }

    fn read(&mut self, below: &mut Disk, at: Sector, buffer: &mut [u8]) -> Result<()> {
        below.read(Sector(at.0 + HEADER), buffer)?;
        for (number, sector) in (at.0..).zip(buffer.chunks_mut(SECTOR)) {
            let mut last = self.first_link(number);
            change_blocks(sector, |it| self.0.decrypt(it) ^ core::mem::replace(&mut last, it));
        }
        Ok(())
    }

    fn write(&mut self, below: &mut Disk, at: Sector, bytes: &mut [u8]) -> Result<()> {
        for (number, sector) in (at.0..).zip(bytes.chunks_mut(SECTOR)) {
            let mut last = self.first_link(number);
            change_blocks(sector, |block| {
                last = self.0.encrypt(block ^ last);
                last
            });
        }
        below.write(Sector(at.0 + HEADER), bytes)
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
