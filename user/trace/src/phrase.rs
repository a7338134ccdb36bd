//! Words for a message, made from its `Debug` form so that no message needs words of its own.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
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
        let text = unwrap_values(&format!("{message:?}"));
        let (name, mut rest) = text.split_at(text.find([' ', '(']).unwrap_or(text.len()));
        if let Some(inner) = between(rest, "(", ")") {
            // `Spawn(Spawn { .. })` needs its name only once.
            rest = inner.strip_prefix(name).filter(|it| it.starts_with(" {")).unwrap_or(inner);
        }
        rest = between(rest, " { ", " }").unwrap_or(rest);
        Phrase::new(name, rest.strip_prefix("path: ").unwrap_or(rest))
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

fn between<'a>(text: &'a str, start: &str, end: &str) -> Option<&'a str> {
    text.strip_prefix(start)?.strip_suffix(end)
}

/// Turns `Some(Fd(4))` into `4`, except within quotes.
fn unwrap_values(text: &str) -> String {
    const WRAPPERS: [&str; 3] = ["Some", "Fd", "Pid"];
    let (mut result, mut kept) = (String::new(), Vec::new());
    let (mut quoted, mut escaped) = (false, false);
    for character in text.chars() {
        match character {
            _ if escaped => escaped = false,
            '\\' if quoted => escaped = true,
            '"' => quoted = !quoted,
            '(' if !quoted => {
                let start = result.trim_end_matches(char::is_alphanumeric).len();
                let wrapper = WRAPPERS.contains(&&result[start..]);
                kept.push(!wrapper);
                if wrapper {
                    result.truncate(start);
                    continue;
                }
            }
            ')' if !quoted && kept.pop() == Some(false) => continue,
            _ => {}
        }
        result.push(character);
    }
    result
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
