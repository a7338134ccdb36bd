//! The checksums of ext4. Each starts from a seed that says whose the bytes are, so that a sound
//! block in the wrong place does not pass.

use crc::{Algorithm, CRC_32_ISCSI, Crc, Table};

/// CRC-32C as ext4 and JBD2 use it: carried on from `seed`, and not inverted at the end.
pub fn crc32c(seed: u32, bytes: &[u8]) -> u32 {
    static CRC: Crc<u32, Table<16>> =
        Crc::<u32, Table<16>>::new(&Algorithm { xorout: 0, ..CRC_32_ISCSI });
    let mut digest = CRC.digest_with_initial(seed.reverse_bits());
    digest.update(bytes);
    digest.finalize()
}
