//! The choices that a user makes through the environment, which children inherit.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use pintos::binding::{self, Binding};
use pintos::numbering::{FAMILIES, Numbering};
use pintos::{ABI_VARIABLE, BIND_VARIABLE, READDIR_MAX_LEN, READDIR_VARIABLE};
use runtime::{Bytes, Error, Result, env, eprintln, fs};
use serde::{Deserialize, Serialize};

pub struct Settings {
    pub numbering: Option<Numbering>,
    pub bindings: Vec<Binding>,
    /// The longest name that fits the program's `readdir` buffer.
    pub longest_name: u8,
}

/// The numbering as text, with a file that the variable names already read. A forked child may be
/// in another directory, and so takes this from its parent.
#[derive(Serialize, Deserialize)]
pub struct NumberingText(Option<String>);

impl Settings {
    pub fn from_environment() -> Result<Settings> {
        Settings::with(variable(ABI_VARIABLE, numbering)?)
    }

    /// For a forked child.
    pub fn inherited(NumberingText(text): NumberingText) -> Result<Settings> {
        Settings::with(text.and_then(|text| numbering(&text).ok()))
    }

    fn with(numbering: Option<Numbering>) -> Result<Settings> {
        let bindings = variable(BIND_VARIABLE, |text| {
            binding::parse(text).map_err(|why| format!("a list of bindings: {why}"))
        })?;
        let longest_name = variable(READDIR_VARIABLE, |text| {
            text.parse().ok().filter(|&length| length > 0).ok_or("a number from 1 to 255".into())
        })?;
        Ok(Settings {
            numbering,
            bindings: bindings.unwrap_or_default(),
            longest_name: longest_name.unwrap_or(READDIR_MAX_LEN),
        })
    }

    pub fn numbering_text(&self) -> NumberingText {
        NumberingText(self.numbering.as_ref().map(Numbering::to_string))
    }
}

/// What a variable's value should have been, if it is wrong.
type Parsed<T> = core::result::Result<T, String>;

fn numbering(text: &str) -> Parsed<Numbering> {
    if let Some(family) = Numbering::family(text) {
        return Ok(family);
    }
    let list = match text.contains('=') {
        true => text.into(),
        false => fs::read(text).map_err(|error| {
            let families = FAMILIES.map(|family| family.name).join(", ");
            format!("{families} or a file: {error}")
        })?,
    };
    Numbering::table(&String::from_utf8_lossy(&list)).map_err(|why| format!("a numbering: {why}"))
}

fn variable<T>(name: &str, parse: fn(&str) -> Parsed<T>) -> Result<Option<T>> {
    let Some(value) = env::var(name).filter(|value| !value.is_empty()) else { return Ok(None) };
    parse(&String::from_utf8_lossy(value)).map(Some).map_err(|wanted| {
        let program = Bytes(env::args().next().unwrap_or_default());
        eprintln!("{program}: {name}={} is not {wanted}", Bytes(value));
        Error::InvalidArgument
    })
}
