//! Words for a message, made from its `Debug` form so that no message needs words of its own.

use crate::value::Value;
use alloc::format;
use alloc::string::{String, ToString};
use core::fmt::{self, Debug, Display};

/// What an event says. No part holds a control character.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Phrase {
    /// `Mkdir`, `Ok`, `Exit`.
    pub name: String,
    pub arguments: String,
    /// `cwd /a`, `inode table`.
    pub remark: String,
    pub failed: bool,
}

impl Phrase {
    pub(crate) fn new(name: &str, arguments: impl Display) -> Phrase {
        Phrase { name: name.into(), arguments: plain(arguments), ..Phrase::default() }
    }

    /// `Open { path: "a", mode: READ }` becomes `Open "a", mode: READ`.
    pub(crate) fn of(message: &impl Debug) -> Phrase {
        let text = format!("{message:?}");
        let value = Value::parse(&mut &*text);
        Phrase::new(value.name, value.arguments())
    }

    /// The name and the arguments.
    pub fn message(&self) -> String {
        match self.arguments.as_str() {
            "" => self.name.clone(),
            arguments => format!("{} {arguments}", self.name),
        }
    }
}

impl Display for Phrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message())?;
        if self.remark.is_empty() { Ok(()) } else { write!(f, "   ({})", self.remark) }
    }
}

/// Text in which nothing can break a line, move the cursor or reverse what follows.
pub(crate) fn plain(text: impl Display) -> String {
    let active = |character: char| {
        character.is_control()
            || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let text = text.to_string();
    if !text.contains(active) {
        return text;
    }
    let shown = |it: char| if active(it) { it.escape_unicode().to_string() } else { it.into() };
    text.chars().map(shown).collect()
}
