//! Kinds, modes, dates and sizes as people read them.

use alloc::format;
use alloc::string::{String, ToString};
use chrono::DateTime;
use core::fmt::Write;
use runtime::fs::{Kind, Metadata};

/// The letter that `ls -l` shows for a kind, and its name.
pub fn kind(kind: Kind) -> (char, &'static str) {
    match kind {
        Kind::File => ('-', "regular file"),
        Kind::Directory => ('d', "directory"),
        Kind::Symlink => ('l', "symbolic link"),
        Kind::CharDevice => ('c', "character special file"),
        Kind::BlockDevice => ('b', "block special file"),
        Kind::Fifo => ('p', "fifo"),
        Kind::Socket => ('s', "socket"),
    }
}

/// As in `drwxr-xr-x`.
pub fn mode(metadata: &Metadata) -> String {
    let bit = |number: usize| usize::from(metadata.mode >> number & 1);
    let mut text = String::from(kind(metadata.kind).0);
    // The set-user, set-group and sticky bits share a place with the three execute bits.
    for (who, execute) in [(2, b"-xSs"), (1, b"-xSs"), (0, b"-xTt")] {
        let execute = execute[bit(9 + who) * 2 + bit(who * 3)];
        text.extend([b"-r"[bit(who * 3 + 2)], b"-w"[bit(who * 3 + 1)], execute].map(char::from));
    }
    text
}

/// A time in UTC, in a `strftime` format. `None` if the format is not one.
pub fn try_date(seconds: i64, format: &str) -> Option<String> {
    let mut text = String::new();
    write!(text, "{}", DateTime::from_timestamp(seconds, 0)?.format(format)).ok()?;
    Some(text)
}

/// The same, with the bare number for a time that no calendar has.
pub fn date(seconds: i64, format: &str) -> String {
    try_date(seconds, format).unwrap_or_else(|| seconds.to_string())
}

/// A size with a binary prefix, rounded up: `512`, `1.5K`, `64M`.
pub fn size(bytes: u64) -> String {
    let power = bytes.max(1).ilog2() as usize / 10;
    let Some(prefix) = power.checked_sub(1).map(|index| char::from(b"KMGTPE"[index])) else {
        return bytes.to_string();
    };
    match (u128::from(bytes) * 10).div_ceil(1 << (power * 10)) as u64 {
        tenths @ ..100 => format!("{}.{}{prefix}", tenths / 10, tenths % 10),
        tenths => format!("{}{prefix}", tenths.div_ceil(10)),
    }
}
