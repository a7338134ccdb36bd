//! The ATA command set, which an IDE disk and a SATA disk share.

use block::give_up;
use runtime::Result;

/// A command that names sectors: its code with 28-bit addresses, and with 48-bit ones.
#[derive(Clone, Copy)]
pub struct Transfer {
    pub lba28: u8,
    pub lba48: u8,
}

pub const READ_MULTIPLE: Transfer = Transfer { lba28: 0xc4, lba48: 0x29 };
pub const WRITE_MULTIPLE: Transfer = Transfer { lba28: 0xc5, lba48: 0x39 };
pub const READ_DMA: Transfer = Transfer { lba28: 0xc8, lba48: 0x25 };
pub const WRITE_DMA: Transfer = Transfer { lba28: 0xca, lba48: 0x35 };
pub const SET_MULTIPLE: u8 = 0xc6;
pub const FLUSH_CACHE: u8 = 0xe7;
pub const FLUSH_CACHE_EXT: u8 = 0xea;
pub const IDENTIFY: u8 = 0xec;

bitflags::bitflags! {
    /// The status register.
    #[derive(Clone, Copy, Debug)]
    pub struct Status: u8 {
        const ERROR = 0x01;
        /// The device has data to give, or wants some.
        const DATA_REQUEST = 0x08;
        const FAULT = 0x20;
        const READY = 0x40;
        /// While this is set, no other bit counts.
        const BUSY = 0x80;
    }
}

/// What a disk says of itself in answer to [`IDENTIFY`].
#[derive(Clone, Copy)]
pub struct Identity {
    pub sectors: u64,
    pub lba48: bool,
    /// The most sectors that it moves between two interrupts in a `MULTIPLE` command.
    pub most_per_block: u8,
}

impl Identity {
    /// Ends the driver if the disk has no linear addresses, or longer sectors.
    pub fn parse(words: &[u16; 256]) -> Result<Identity> {
        let number =
            |words: &[u16]| words.iter().rev().fold(0, |sum, &word| sum << 16 | u64::from(word));
        let (has_lba, lba48) = (words[49] & 1 << 9 != 0, words[83] & 1 << 10 != 0);
        let sectors = number(if lba48 { &words[100..104] } else { &words[60..62] });
        if !has_lba {
            give_up(format_args!("the disk has no linear addresses (LBA)"));
        }
        // The word counts if its top bits are 01. Bit 12 says that the next two give the length.
        if words[106] & 0xd000 == 0x5000 {
            let bytes = 2 * number(&words[117..119]);
            give_up(format_args!("the disk's sectors have {bytes} bytes, not 512"));
        }
        Ok(Identity { sectors, lba48, most_per_block: words[47] as u8 })
    }
}
