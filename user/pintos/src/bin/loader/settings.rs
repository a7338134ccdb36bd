//! The choices that a user makes through the environment, which children inherit.

use crate::complain;
use pintos::numbering::{NUMBERINGS, Numbering};
use pintos::{ABI_VARIABLE, READDIR_MAX_LEN, READDIR_VARIABLE};
use runtime::{Bytes, Error, Result, env};

pub struct Settings {
    /// Unless the user has chosen, `None` until a call depends on it.
    pub numbering: Option<&'static Numbering>,
    /// The longest name that fits the program's `readdir` buffer.
    pub longest_name: u8,
}

impl Settings {
    pub fn from_environment() -> Result<Settings> {
        let numbering = variable(ABI_VARIABLE, "a known numbering", |name| {
            NUMBERINGS.iter().find(|numbering| numbering.name == name)
        })?;
        let longest_name = variable(READDIR_VARIABLE, "a number from 1 to 255", |text| {
            text.parse().ok().filter(|&length| length > 0)
        })?;
        Ok(Settings { numbering, longest_name: longest_name.unwrap_or(READDIR_MAX_LEN) })
    }
}

fn variable<T>(name: &str, wanted: &str, parse: fn(&str) -> Option<T>) -> Result<Option<T>> {
    let Some(value) = env::var(name) else { return Ok(None) };
    str::from_utf8(value).ok().and_then(parse).map(Some).ok_or_else(|| {
        complain(format_args!("{name}={} is not {wanted}", Bytes(value)));
        Error::InvalidArgument
    })
}
