//! Turns words into arguments: parameters are replaced, split at blanks, and matched against files.

use crate::failure::{Failure, MISUSE};
use crate::run::Shell;
use crate::variables::Variables;
use alloc::string::ToString;
use alloc::vec;
use alloc::vec::Vec;
use runtime::{Error, fs};
use shell::limits::MAX_EXPANSION;
use shell::pattern;
use shell::syntax::{Piece, Word};

type Result<T> = core::result::Result<T, Failure>;

impl Shell {
    /// The arguments that `words` stand for.
    pub fn expand(&self, words: &[Word]) -> Result<Vec<Vec<u8>>> {
        let mut arguments = Bounded::default();
        for word in words {
            for pattern in self.split(word)? {
                let mut names =
                    if pattern::has_wildcard(&pattern) { glob(&pattern)? } else { Vec::new() };
                if names.is_empty() {
                    names.push(pattern::literal(&pattern));
                }
                names.into_iter().try_for_each(|name| arguments.push(name))?;
            }
        }
        Ok(arguments.items)
    }

    /// The text of a word that is neither split nor matched: a value, or a redirection's file.
    pub fn expand_whole(&self, word: &Word) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        for piece in word {
            text.extend(self.value(piece)?);
            check_size(text.len())?;
        }
        Ok(text)
    }

    fn value(&self, piece: &Piece) -> Result<Vec<u8>> {
        let Variables { status, arguments, .. } = &self.variables;
        let found = match &piece.bytes[..] {
            text if !piece.parameter => Some(text),
            b"?" => return Ok(status.to_string().into_bytes()),
            b"#" => return Ok((arguments.len() - 1).to_string().into_bytes()),
            b"@" | b"*" => return Ok(arguments[1..].join(&b' ')),
            number @ [b'0'..=b'9', ..] => {
                sapwood_utils::parse(number).and_then(|index: usize| arguments.get(index).copied())
            }
            b"PWD" => Some(self.place.path()),
            b"OLDPWD" => self.place.previous(),
            name => self.variables.get(name),
        };
        if found.is_none() && self.options.refuse_unset {
            return Err(Failure::with(MISUSE, &piece.bytes, "the variable is not set"));
        }
        Ok(found.unwrap_or_default().to_vec())
    }

    /// Replaces a word's parameters, which may make several words of it. Each is a pattern.
    fn split(&self, word: &Word) -> Result<Vec<Vec<u8>>> {
        let mut fields = Bounded::default();
        let mut field: Option<Vec<u8>> = None;
        for piece in word {
            let value = self.value(piece)?;
            let parts = match piece {
                Piece { parameter: true, quoted: true, bytes } if bytes == b"@" => {
                    self.variables.arguments[1..].to_vec()
                }
                Piece { parameter: true, quoted: false, .. } => {
                    value.split(|byte| b" \t\n".contains(byte)).collect()
                }
                _ => vec![&value[..]],
            };
            for (index, part) in parts.into_iter().enumerate() {
                if index > 0 {
                    field.take().map_or(Ok(()), |field| fields.push(field))?;
                }
                if piece.quoted {
                    pattern::push_literal(field.get_or_insert_default(), part);
                    continue;
                }
                for byte in part {
                    let bytes = if *byte == b'\\' { br"\\" } else { core::slice::from_ref(byte) };
                    field.get_or_insert_default().extend_from_slice(bytes);
                }
            }
            check_size(field.as_ref().map_or(0, Vec::len))?;
        }
        field.map_or(Ok(()), |field| fields.push(field))?;
        Ok(fields.items)
    }
}

/// The paths that match a pattern, sorted.
fn glob(pattern: &[u8]) -> Result<Vec<Vec<u8>>> {
    let failed = |error| Failure::new(&pattern::literal(pattern), error);
    let mut paths = vec![Vec::new()];
    for (index, step) in pattern.split(|&byte| byte == b'/').enumerate() {
        let mut found = Bounded::default();
        for mut path in paths {
            if index > 0 {
                path.push(b'/');
            }
            if !pattern::has_wildcard(step) {
                path.extend(pattern::literal(step));
                if path.is_empty()
                    || if_present(fs::symlink_metadata(&path)).map_err(failed)?.is_some()
                {
                    found.push(path)?;
                }
                continue;
            }
            let directory = fs::read_dir(if path.is_empty() { b"." } else { &path[..] });
            for entry in if_present(directory).map_err(failed)?.into_iter().flatten() {
                let name = entry.map_err(failed)?.name;
                if pattern::matches(step, &name) {
                    found.push([&path[..], &name].concat())?;
                }
            }
        }
        paths = found.items;
    }
    paths.sort_unstable();
    Ok(paths)
}

/// A path that leads nowhere is just no match. Trouble with the disk or its server is an error.
pub fn if_present<T>(result: runtime::Result<T>) -> runtime::Result<Option<T>> {
    match result {
        Err(error @ (Error::ServerRestarted | Error::Io | Error::Damaged | Error::Kernel(_))) => {
            Err(error)
        }
        result => Ok(result.ok()),
    }
}

fn check_size(bytes: usize) -> Result<()> {
    if bytes > MAX_EXPANSION {
        return Err(Failure::new(b"expansion", Error::ArgumentsTooLong));
    }
    Ok(())
}

/// A list that refuses to outgrow [`MAX_EXPANSION`].
#[derive(Default)]
struct Bounded {
    items: Vec<Vec<u8>>,
    bytes: usize,
}

impl Bounded {
    fn push(&mut self, item: Vec<u8>) -> Result<()> {
        self.bytes += item.len() + 1;
        check_size(self.bytes).map(|()| self.items.push(item))
    }
}
