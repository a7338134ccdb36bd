//! `chmod`: sets permission bits, which Sapwood keeps for other systems and does not enforce.

use crate::job::{Command, Job, MANY};
use runtime::{Result, fs};

pub const COMMAND: Command = Command {
    usage: "chmod MODE PATH...",
    about: "Set permission bits, for other systems: Sapwood does not check them.\n\
            MODE is octal, or changes such as +x or u=rw,go-w.",
    options: None,
    operands: 2..=MANY,
    run,
};

/// What a change applies to when it names nobody: all but the customary umask.
const UNMASKED: u16 = 0o755;

fn run(job: &mut Job) -> Result<()> {
    if let Some(index) = job.operands[..2].iter().position(|word| *word == b"--") {
        job.operands.remove(index);
    }
    let mode = job.operands.remove(0);
    if apply(mode, 0).is_none() {
        job.refuse(mode, "not a mode");
    }
    job.each(|_, path| {
        let old = fs::metadata(path)?.mode;
        fs::set_mode(path, apply(mode, old).unwrap_or(old))
    })
}

/// The bits after the change. `None` if `mode` is not one.
fn apply(mode: &[u8], mut bits: u16) -> Option<u16> {
    if mode.iter().all(u8::is_ascii_digit) {
        return u16::from_str_radix(str::from_utf8(mode).ok()?, 8)
            .ok()
            .filter(|&new| new <= 0o7777);
    }
    for change in mode.split(|&byte| byte == b',') {
        let (who, what) = change.split_at(change.iter().position(|byte| b"+-=".contains(byte))?);
        let named = union(who, b"ugoa", &[0o700, 0o070, 0o007, 0o777])?;
        let (cleared, open) = if named == 0 { (0o777, UNMASKED) } else { (named, named) };
        let chosen = union(&what[1..], b"rwx", &[0o444, 0o222, 0o111])? & open;
        bits = match what[0] {
            b'+' => bits | chosen,
            b'-' => bits & !chosen,
            _ => bits & !cleared | chosen,
        };
    }
    Some(bits)
}

/// All the bits that the letters stand for.
fn union(letters: &[u8], known: &[u8], masks: &[u16]) -> Option<u16> {
    let mask = |letter| known.iter().position(|known| known == letter).map(|index| masks[index]);
    letters.iter().try_fold(0, |all, letter| Some(all | mask(letter)?))
}
