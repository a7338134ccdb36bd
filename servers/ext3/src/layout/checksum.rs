//! The checksums of ext4. Each starts from a seed that says whose the bytes are, so that a sound
//! block in the wrong place does not pass.

use core::ops::Range;

use crc::{Algorithm, CRC_16_MODBUS, CRC_32_ISCSI, Crc, Table};

/// CRC-32C as ext4 and JBD2 use it: carried on from `seed`, and not inverted at the end.
pub fn crc32c(seed: u32, bytes: &[u8]) -> u32 {
    static CRC: Crc<u32, Table<16>> =
        Crc::<u32, Table<16>>::new(&Algorithm { xorout: 0, ..CRC_32_ISCSI });
    let mut digest = CRC.digest_with_initial(seed.reverse_bits());
    digest.update(bytes);
    digest.finalize()
}

/// The same, with zeros in place of a field of up to four bytes: the checksum's own.
pub fn crc32c_without(seed: u32, bytes: &[u8], field: Range<usize>) -> u32 {
    let before = crc32c(crc32c(seed, &bytes[..field.start]), &[0; 4][..field.len()]);
    crc32c(before, &bytes[field.end..])
}

/// The older checksum of group descriptors, over several pieces.
pub fn crc16(pieces: [&[u8]; 4]) -> u16 {
    static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
    let mut digest = CRC.digest();
    pieces.into_iter().for_each(|piece| digest.update(piece));
    digest.finalize()
}

/// What to XOR into the word that starts `DISTANCE` bytes before the end of a message, so that
/// the message's CRC-32C is XORed with `change`. A CRC is linear, and can be run backwards.
pub fn steer<const DISTANCE: usize>(change: u32) -> u32 {
    const fn step_back(crc: u32) -> u32 {
        if crc >> 31 == 0 { crc << 1 } else { (crc ^ CRC_32_ISCSI.poly.reverse_bits()) << 1 | 1 }
    }
    // The answer for the lowest bit. That for each higher bit lies one step further back.
    let mut word = const {
        let (mut word, mut steps) = (1, 0);
        while steps < 8 * DISTANCE {
            (word, steps) = (step_back(word), steps + 1);
        }
        word
    };
    let mut answer = 0;
    for bit in 0..32 {
        answer ^= word * (change >> bit & 1);
        word = step_back(word);
    }
    answer
}
