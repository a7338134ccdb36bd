//! Permission bits, and the language in which `chmod` changes them.

/// A program runs as its owner.
pub const SET_USER: u16 = 0o4000;
/// A program runs as its group, and what is made in a directory gets the directory's.
pub const SET_GROUP: u16 = 0o2000;
/// Only its owner may remove a file from the directory.
pub const STICKY: u16 = 0o1000;
/// The permissions that the customary umask, 022, lets through.
pub const UNMASKED: u16 = 0o755;

const SET_ID: u16 = SET_USER | SET_GROUP;
const ALL: u16 = 0o7777;
const EXECUTE: u16 = 0o111;
const OPERATORS: &[u8] = b"+-=";

/// The bits after the change that `mode` spells. `None` if it spells none.
///
/// A directory keeps its set-user and set-group bits unless the mode names them, with an `s`, with
/// an operator before its number, or with a fifth digit.
pub fn change(mode: &[u8], mut bits: u16, directory: bool) -> Option<u16> {
    let spared = if directory { SET_ID } else { 0 };
    if let Some(new) = octal(mode) {
        return Some(if mode.len() < 5 { new | bits & spared } else { new });
    }
    for clause in mode.split(|&byte| byte == b',') {
        let first = clause.iter().position(|byte| OPERATORS.contains(byte))?;
        let who = union(&clause[..first], b"ugoa", &[0o4700, 0o2070, 0o1007, ALL])?;
        let (cleared, open) = if who == 0 { (ALL, SET_ID | STICKY | UNMASKED) } else { (who, who) };
        let mut actions = clause[first..].chunk_by(|_, next| !OPERATORS.contains(next)).peekable();
        while let Some([operator, what @ ..]) = actions.next() {
            let (cleared, chosen) = match octal(what) {
                Some(number) if who == 0 && actions.peek().is_none() => (ALL, number),
                _ => (cleared & !spared, permissions(what, bits, directory)? & open),
            };
            bits = match operator {
                b'+' => bits | chosen,
                b'-' => bits & !chosen,
                _ => bits & !cleared | chosen,
            };
        }
    }
    Some(bits)
}

/// What follows an operator, as bits for all three classes of users.
fn permissions(what: &[u8], bits: u16, directory: bool) -> Option<u16> {
    let those_of = |shift: u16| Some((bits >> shift & 7) * EXECUTE);
    let search = if directory || bits & EXECUTE != 0 { EXECUTE } else { 0 };
    match what {
        b"u" => those_of(6),
        b"g" => those_of(3),
        b"o" => those_of(0),
        _ => union(what, b"rwxXst", &[0o444, 0o222, EXECUTE, search, SET_ID, STICKY]),
    }
}

fn octal(digits: &[u8]) -> Option<u16> {
    let digits = str::from_utf8(digits).ok().filter(|digits| !digits.starts_with('+'))?;
    u16::from_str_radix(digits, 8).ok().filter(|&bits| bits <= ALL)
}

/// All the bits that the letters stand for.
fn union(letters: &[u8], known: &[u8], masks: &[u16]) -> Option<u16> {
    let mask = |letter| known.iter().position(|known| known == letter).map(|index| masks[index]);
    letters.iter().try_fold(0, |all, letter| Some(all | mask(letter)?))
}
