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
        let text = restyle(&format!("{message:?}"));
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

/// Types whose names say no more than the fields that hold them.
const WRAPPERS: [&str; 3] = ["Some", "Fd", "Pid"];
/// The fields and variants that hold addresses, I/O ports or PCI numbers.
const IN_HEX: [&str; 6] = ["address", "physical", "instruction", "first", "Class", "Product"];
/// The field that holds permission bits.
const IN_OCTAL: &str = "mode";

/// Turns `Some(Fd(4))` into `4` and `mode: 420` into `mode: 0644`, except within quotes.
fn restyle(mut text: &str) -> String {
    let mut result = String::new();
    // The name before each open parenthesis, and the field whose value comes next.
    let (mut open, mut field) = (Vec::new(), None);
    while !text.is_empty() {
        let (token, rest) = text.split_at(token_length(text));
        text = rest;
        let label = field.or(open.last().copied());
        match (token, token.parse::<u64>()) {
            (_, Ok(number)) if label == Some(IN_OCTAL) => result += &format!("{number:04o}"),
            (_, Ok(number)) if label.is_some_and(|label| IN_HEX.contains(&label)) => {
                result += &format!("{number:#04x}");
            }
            ("(", _) => {
                open.push("");
                result += token;
            }
            (name, _) if rest.starts_with('(') && name.starts_with(char::is_uppercase) => {
                open.push(name);
                text = &rest[1..];
                result.extend([name, "("].into_iter().filter(|_| !WRAPPERS.contains(&name)));
            }
            (")", _) if open.pop().is_some_and(|name| WRAPPERS.contains(&name)) => {}
            _ => result += token,
        }
        match token {
            "," => field = None,
            name if rest.starts_with(':') => field = Some(name),
            _ => {}
        }
    }
    result
}

/// The length of the word, quoted text or other character with which `text` starts.
fn token_length(text: &str) -> usize {
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    let mut escaped = false;
    let closes = |character| {
        let was_escaped = core::mem::take(&mut escaped);
        escaped = character == '\\' && !was_escaped;
        character == '"' && !was_escaped
    };
    let end = match text.chars().next() {
        Some('"') => text[1..].find(closes).map(|inside| inside + 2),
        Some(first) if !is_word(first) => Some(first.len_utf8()),
        _ => text.find(|character| !is_word(character)),
    };
    end.unwrap_or(text.len())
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
