//! Telling from a file's first bytes whether it is a script for this shell.

use crate::encoding::Encoding;
use alloc::vec::Vec;
use sapwood_utils::path;

/// How many bytes [`classify`] wants to see.
pub const START: usize = 256;

/// The interpreters whose scripts this shell takes on. It refuses what it lacks of their languages.
const SHELLS: [&[u8]; 4] = [b"sh", b"ash", b"bash", b"dash"];

/// What a file that is not an executable turns out to be.
#[derive(Debug, PartialEq, Eq)]
pub enum Start<'a> {
    /// With the option that its `#!` line gives the shell, if any.
    Script(Option<&'a [u8]>),
    /// Its `#!` line names this other interpreter.
    Foreign(&'a [u8]),
    Binary,
}

/// The first bytes of a file as [`classify`] takes them: of UTF-16, the first line, decoded.
pub fn readable(start: &[u8]) -> Vec<u8> {
    match Encoding::of(start) {
        Encoding::Plain => start.to_vec(),
        encoding => encoding.decode(encoding.first_line(start)).unwrap_or_default(),
    }
}

/// UTF-32 counts as a script, so that the shell can say what is wrong with it.
pub fn classify(start: &[u8]) -> Start<'_> {
    let is_text = |byte: &u8| !byte.is_ascii_control() || b"\t\n\x0c\r\x1b".contains(byte);
    match start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start) {
        [b'#', b'!', rest @ ..] if rest.first() != Some(&0) => {
            let line = rest.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
            let words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
            let mut words = words.skip_while(|word| path::last(word) == b"env" || *word == b"-S");
            match words.next() {
                Some(name) if !SHELLS.contains(&path::last(name)) => Start::Foreign(name),
                _ => Start::Script(words.next().filter(|word| !matches!(*word, b"-" | b"--"))),
            }
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Start::Script(None),
        text if text.iter().all(is_text) => Start::Script(None),
        _ => Start::Binary,
    }
}
