//! The hashes of names, by which a directory's index is ordered.

/// The values are those that the superblock and the root of an index have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Algorithm {
    Legacy = 0,
    HalfMd4 = 1,
    Tea = 2,
}

impl Algorithm {
    pub fn from_number(number: u8) -> Option<Algorithm> {
        [Algorithm::Legacy, Algorithm::HalfMd4, Algorithm::Tea].get(usize::from(number)).copied()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Hasher {
    pub algorithm: Algorithm,
    /// Bytes from 128 on count as negative, as C's `char` did on the machine that made the volume.
    pub signed: bool,
    pub seed: [u32; 4],
}

/// Stands in for a seed of zeros.
const MD4_START: [u32; 4] = [0x6745_2301, 0xEFCD_AB89, 0x98BA_DCFE, 0x1032_5476];
/// Linux keeps the one above for the end of a listing.
const GREATEST: u32 = 0xFFFF_FFFC;

impl Hasher {
    /// The hash of a name. It is even: the index has another use for the lowest bit.
    pub fn hash(&self, name: &[u8]) -> u32 {
        let mut state = if self.seed == [0; 4] { MD4_START } else { self.seed };
        let rests = |step| (0..name.len()).step_by(step).map(|at| &name[at..]);
        let hash = match self.algorithm {
            Algorithm::Legacy => self.legacy(name),
            Algorithm::HalfMd4 => {
                rests(32).for_each(|rest| half_md4(&mut state, self.words(rest)));
                state[1]
            }
            Algorithm::Tea => {
                rests(16).for_each(|rest| tea(&mut state, self.words(rest)));
                state[0]
            }
        };
        (hash & !1).min(GREATEST)
    }

    fn widen(&self, byte: u8) -> u32 {
        if self.signed { byte as i8 as u32 } else { byte.into() }
    }

    /// The start of `rest` as words, padded with its length.
    fn words<const N: usize>(&self, rest: &[u8]) -> [u32; N] {
        let mut words = [u32::from_le_bytes([rest.len() as u8; 4]); N];
        for (word, bytes) in words.iter_mut().zip(rest.chunks(4)) {
            *word =
                bytes.iter().fold(*word, |word, &byte| self.widen(byte).wrapping_add(word << 8));
        }
        words
    }

    fn legacy(&self, name: &[u8]) -> u32 {
        let (mut last, mut before) = (0x12A3_FE2D_u32, 0x37AB_E8F9_u32);
        for &byte in name {
            let next = before.wrapping_add(last ^ self.widen(byte).wrapping_mul(7_152_373));
            (before, last) = (last, if next >> 31 == 0 { next } else { next - 0x7FFF_FFFF });
        }
        last << 1
    }
}

/// MD4's three rounds, over eight words in place of sixteen.
fn half_md4(state: &mut [u32; 4], words: [u32; 8]) {
    let [mut a, mut b, mut c, mut d] = *state;
    let mut round =
        |mix: fn(u32, u32, u32) -> u32, constant, order: [usize; 8], shifts: [u32; 4]| {
            for (step, word) in order.into_iter().enumerate() {
                let sum =
                    a.wrapping_add(mix(b, c, d)).wrapping_add(words[word]).wrapping_add(constant);
                (a, b, c, d) = (d, sum.rotate_left(shifts[step % 4]), b, c);
            }
        };
    round(|x, y, z| x & y | !x & z, 0, [0, 1, 2, 3, 4, 5, 6, 7], [3, 7, 11, 19]);
    round(|x, y, z| x & y | x & z | y & z, 0x5A82_7999, [1, 3, 5, 7, 0, 2, 4, 6], [3, 5, 9, 13]);
    round(|x, y, z| x ^ y ^ z, 0x6ED9_EBA1, [3, 7, 2, 6, 1, 5, 0, 4], [3, 9, 11, 15]);
    state.iter_mut().zip([a, b, c, d]).for_each(|(old, new)| *old = old.wrapping_add(new));
}

/// Sixteen rounds of the Tiny Encryption Algorithm, with the name as the key.
fn tea(state: &mut [u32; 4], key: [u32; 4]) {
    let (mut left, mut right) = (state[0], state[1]);
    for sum in (1..=16u32).map(|round| round.wrapping_mul(0x9E37_79B9)) {
        let mix = |half: u32, low: u32, high: u32| {
            (half << 4).wrapping_add(low) ^ half.wrapping_add(sum) ^ (half >> 5).wrapping_add(high)
        };
        left = left.wrapping_add(mix(right, key[0], key[1]));
        right = right.wrapping_add(mix(left, key[2], key[3]));
    }
    (state[0], state[1]) = (state[0].wrapping_add(left), state[1].wrapping_add(right));
}
