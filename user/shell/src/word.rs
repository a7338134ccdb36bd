//! The half-typed word that Tab completes, and how to write more of it.

use crate::parser::SEPARATORS;
use alloc::string::String;

/// The last word of an unfinished line.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Partial {
    /// What it stands for, without quotes and escapes.
    pub text: String,
    /// The name of the command that it belongs to. It is empty if this word is that name.
    pub command: String,
    quote: Option<char>,
}

impl Partial {
    /// The word that `line` ends in.
    pub fn at_end_of(line: &str) -> Partial {
        let mut word = Partial::default();
        let mut characters = line.chars();
        while let Some(character) = characters.next() {
            match (word.quote, character) {
                (None, '\'' | '"') => word.quote = Some(character),
                (Some(quote), _) if quote == character => word.quote = None,
                (None | Some('"'), '\\') => word.text.extend(characters.next()),
                (None, ';' | '&' | '|') => word = Partial::default(),
                (None, '<' | '>') => {
                    word = Partial { command: character.into(), ..Partial::default() }
                }
                (None, ' ' | '\t') if word.command.is_empty() => {
                    word.command = core::mem::take(&mut word.text)
                }
                (None, ' ' | '\t') => word.text.clear(),
                _ => word.text.push(character),
            }
        }
        word
    }

    /// What to type so that `more` is added to the word, and with `finish` so that the word ends.
    pub fn continuation(&self, more: &str, finish: bool) -> String {
        let mut typed = String::new();
        for character in more.chars() {
            let special = match self.quote {
                None => "'\"\\$`*?[#=!{}~".contains(character) || is_separator(character),
                Some('"') => "\"\\$`".contains(character),
                Some(_) => character == '\'',
            };
            match self.quote {
                _ if !special => typed.push(character),
                Some('\'') => typed.push_str(r"'\''"),
                _ => typed.extend(['\\', character]),
            }
        }
        if finish {
            typed.extend(self.quote.into_iter().chain([' ']));
        }
        typed
    }
}

fn is_separator(character: char) -> bool {
    u8::try_from(character).is_ok_and(|byte| SEPARATORS.contains(&byte))
}
