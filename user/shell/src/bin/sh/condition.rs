//! The conditions of `test` and `[`. As POSIX has it, the number of words decides how they are read.

use crate::failure::{Failure, MISUSE};
use runtime::fs::{self, Kind, Metadata};

type Result<T> = core::result::Result<T, Failure>;

const COMPARISONS: [&[u8]; 8] = [b"=", b"!=", b"-eq", b"-ne", b"-lt", b"-le", b"-gt", b"-ge"];

pub fn holds(words: &[&[u8]]) -> Result<bool> {
    match *words {
        [] => Ok(false),
        [text] => Ok(!text.is_empty()),
        [left, operator, right] if COMPARISONS.contains(&operator) => {
            compare(left, operator, right)
        }
        [b"!", ref rest @ ..] if rest.len() <= 3 => holds(rest).map(|truth| !truth),
        [b"-n", text] => Ok(!text.is_empty()),
        [b"-z", text] => Ok(text.is_empty()),
        [b"-e", path] => file(path, fs::metadata(path), |_| true),
        [b"-d", path] => file(path, fs::metadata(path), |file| file.is_dir()),
        [b"-f", path] => file(path, fs::metadata(path), |file| file.kind == Kind::File),
        [b"-s", path] => file(path, fs::metadata(path), |file| file.size > 0),
        [b"-L" | b"-h", path] => {
            file(path, fs::symlink_metadata(path), |file| file.kind == Kind::Symlink)
        }
        _ => Err(Failure::with(
            MISUSE,
            &words.join(&b' '),
            "unknown condition ('help test' lists them)",
        )),
    }
}

fn compare(left: &[u8], operator: &[u8], right: &[u8]) -> Result<bool> {
    if operator.ends_with(b"=") {
        return Ok((left == right) == (operator == b"="));
    }
    let number = |text: &[u8]| {
        sapwood_utils::parse::<i64>(text.trim_ascii())
            .ok_or_else(|| Failure::with(MISUSE, text, "not a whole number"))
    };
    let order = number(left)?.cmp(&number(right)?);
    Ok(match operator {
        b"-eq" => order.is_eq(),
        b"-ne" => order.is_ne(),
        b"-lt" => order.is_lt(),
        b"-le" => order.is_le(),
        b"-gt" => order.is_gt(),
        _ => order.is_ge(),
    })
}

fn file(
    path: &[u8],
    found: runtime::Result<Metadata>,
    wanted: fn(Metadata) -> bool,
) -> Result<bool> {
    let found = crate::expand::if_present(found).map_err(|error| Failure::new(path, error))?;
    Ok(found.is_some_and(wanted))
}
