//! Which system an executable file was made for. One for another system is run by a *loader*: a boot
//! program that is started in its place, and becomes it.

mod kaist;

use crate::Result;
use crate::fs::{self, File};
use alloc::vec::Vec;

const ELF_32: &[u8] = b"\x7fELF\x01";
const ELF_64: &[u8] = b"\x7fELF\x02";
/// Where a 64-bit ELF header has the entry address.
const ENTRY: usize = 24;
/// Native programs lie above this address, and all others below.
const FOREIGN_END: u64 = 1 << 32;
/// How much of a file tells its kind. Linux reads as much of a script's first line.
const START: usize = 256;

/// What a file is, as a program.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Made for Sapwood, or no program at all. The supervisor tells which.
    Native,
    /// Made for Pintos.
    Pintos,
    /// Made for Linux.
    Linux,
    /// It starts with `#!`.
    Script {
        /// The path of the program that runs it.
        interpreter: Vec<u8>,
        /// The rest of the line, if there is more.
        argument: Option<Vec<u8>>,
    },
}

impl Kind {
    /// Looks at the start of a file.
    pub fn of(file: &File) -> Result<Kind> {
        let mut start = [0; START];
        let length = file.read_at(&mut start, 0)?;
        let start = &start[..length];
        let entry =
            start.get(ENTRY..).and_then(<[u8]>::first_chunk).copied().map(u64::from_le_bytes);
        Ok(match start {
            [b'#', b'!', rest @ ..] => script(rest),
            _ if start.starts_with(ELF_32) => Kind::Pintos,
            _ if start.starts_with(ELF_64) && entry.is_some_and(|entry| entry < FOREIGN_END) => {
                if kaist::is_pintos(file, start) {
                    Kind::Pintos
                } else {
                    Kind::Linux
                }
            }
            _ => Kind::Native,
        })
    }
}

fn script(text: &[u8]) -> Kind {
    let is_blank = |byte: &u8| matches!(byte, b' ' | b'\t');
    let trim = |text: &[u8]| {
        let start = text.iter().take_while(|byte| is_blank(byte)).count();
        let end = text.iter().rposition(|byte| !is_blank(byte)).map_or(start, |last| last + 1);
        text[start..end].to_vec()
    };
    let line = trim(text.split(|byte| matches!(byte, b'\n' | 0)).next().unwrap_or_default());
    match line.iter().position(is_blank) {
        _ if line.is_empty() => Kind::Native,
        Some(end) => {
            Kind::Script { interpreter: line[..end].to_vec(), argument: Some(trim(&line[end..])) }
        }
        None => Kind::Script { interpreter: line, argument: None },
    }
}

/// The path of an existing program. Linux has the same ones in `/bin` and `/usr/bin`, so the second
/// stands in for the first.
pub fn locate(path: &[u8]) -> Result<Vec<u8>> {
    match fs::metadata(path) {
        Err(crate::Error::NotFound) if path.starts_with(b"/bin/") => {
            locate(&[b"/usr", path].concat())
        }
        found => found.map(|_| path.to_vec()),
    }
}
