//! What Tab does: completes the name of a command or of a file.

use crate::builtins::BUILTINS;
use alloc::collections::BTreeSet;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use runtime::fs::{self, Kind};
use runtime::system;
use sapwood_utils::{layout, path};
use shell::limits::LISTED_COMPLETIONS;
use shell::word::Partial;

/// Commands whose first operand is a command.
const PREFIXES: [&str; 4] = ["", "help", "privileged", "trace"];
/// Commands whose operands are directories.
const DIRECTORY_COMMANDS: [&str; 3] = ["cd", "rmdir", "umount"];

pub enum Completion {
    Insert(String),
    /// The choices, laid out for the screen.
    List(String),
    Nothing,
}

/// Completes the word that `line` ends in.
pub fn complete(line: &str) -> Completion {
    let word = Partial::at_end_of(line);
    let (directory, start) = word.text.split_at(word.text.rfind('/').map_or(0, |slash| slash + 1));
    let mut choices = Choices { start, first: BTreeSet::new(), unlisted: 0, shared: None };
    if directory.is_empty() && PREFIXES.contains(&&*word.command) {
        BUILTINS.iter().for_each(|builtin| choices.offer(builtin.name().into()));
        system::programs().iter().flatten().for_each(|name| choices.offer(name.as_str().into()));
        choices.offer_files("/bin", |is_dir| !is_dir);
        choices.offer_files("/usr/bin", |is_dir| !is_dir);
    } else {
        let files_too = !DIRECTORY_COMMANDS.contains(&&*word.command);
        let directory = if directory.is_empty() { "." } else { directory };
        choices.offer_files(directory, |is_dir| is_dir || files_too);
    }
    let Some(shared) = &choices.shared else { return Completion::Nothing };
    let (more, unique) = (&shared[start.len()..], choices.first.len() == 1);
    if unique || !more.is_empty() {
        return Completion::Insert(word.continuation(more, unique && !more.ends_with('/')));
    }
    let names: Vec<_> = choices.first.iter().collect();
    let mut list: String =
        layout::columns(names.len(), |index| names[index].clone(), layout::screen_width())
            .collect();
    if choices.unlisted > 0 {
        list += &format!("and {} more\n", choices.unlisted);
    }
    Completion::List(list)
}

/// The names that begin with `start`. A directory's ends in a slash.
struct Choices<'a> {
    start: &'a str,
    first: BTreeSet<String>,
    unlisted: usize,
    /// The beginning that they all have in common.
    shared: Option<String>,
}

impl Choices<'_> {
    fn offer(&mut self, name: String) {
        let hidden = name.starts_with('.') && self.start.is_empty();
        if hidden || !name.starts_with(self.start) || name.contains(char::is_control) {
            return;
        }
        let shared = self.shared.get_or_insert_with(|| name.clone());
        while !name.starts_with(&**shared) {
            shared.pop();
        }
        self.first.insert(name);
        if self.first.len() > LISTED_COMPLETIONS {
            self.first.pop_last();
            self.unlisted += 1;
        }
    }

    fn offer_files(&mut self, directory: &str, wanted: impl Fn(bool) -> bool) {
        for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
            let Ok(name) = String::from_utf8(entry.name) else { continue };
            let is_dir = match entry.kind {
                Kind::Symlink if name.starts_with(self.start) => {
                    let target = fs::metadata(path::join(directory.as_bytes(), name.as_bytes()));
                    target.is_ok_and(|target| target.is_dir())
                }
                kind => kind == Kind::Directory,
            };
            if wanted(is_dir) {
                self.offer(if is_dir { name + "/" } else { name });
            }
        }
    }
}
