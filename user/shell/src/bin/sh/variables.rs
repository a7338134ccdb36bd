//! What a script can set: variables, and the options of `set`.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::string::{String, ToString};
use alloc::vec;
use alloc::vec::Vec;
use runtime::env;

/// All that a `$` can name.
pub struct Variables {
    /// `$?`
    pub status: u8,
    /// `$0` and on.
    pub arguments: Vec<&'static [u8]>,
    /// With `$!` and `$$`. Those of the environment are here only once they have been set.
    pub named: BTreeMap<Vec<u8>, Vec<u8>>,
    pub exported: BTreeSet<Vec<u8>>,
}

/// A variable as it was before it was set for one command.
pub struct Earlier<'a> {
    name: &'a [u8],
    value: Option<Vec<u8>>,
    exported: bool,
}

impl Variables {
    pub fn new() -> Variables {
        let named = [(b"$".to_vec(), env::pid().0.to_string().into_bytes())].into();
        Variables { status: 0, arguments: vec![b"sh"], named, exported: BTreeSet::new() }
    }

    pub fn get(&self, name: &[u8]) -> Option<&[u8]> {
        let default = (name == b"HOME").then_some(&b"/"[..]);
        self.named.get(name).map(Vec::as_slice).or_else(|| inherited(name)).or(default)
    }

    pub fn set(&mut self, name: &[u8], value: Vec<u8>) {
        match name {
            b"?" => self.status = sapwood_utils::parse(&value).unwrap_or(0),
            _ => drop(self.named.insert(name.to_vec(), value)),
        }
    }

    /// Exports these variables until [`Self::restore`].
    pub fn export_for_now<'a>(
        &mut self,
        names: impl Iterator<Item = &'a [u8]>,
    ) -> Vec<Earlier<'a>> {
        let export = |name: &'a [u8]| {
            let exported = !self.exported.insert(name.to_vec());
            Earlier { name, value: self.named.get(name).cloned(), exported }
        };
        names.map(export).collect()
    }

    pub fn restore(&mut self, earlier: Vec<Earlier>) {
        for Earlier { name, value, exported } in earlier.into_iter().rev() {
            match value {
                Some(value) => self.set(name, value),
                None => drop(self.named.remove(name)),
            }
            if !exported {
                self.exported.remove(name);
            }
        }
    }

    /// What a child's environment has beyond this process's own.
    pub fn environment(&self) -> impl Iterator<Item = (&[u8], Vec<u8>)> {
        let passed_on = |name: &[u8]| self.exported.contains(name) || inherited(name).is_some();
        let named = self.named.iter().filter(move |(name, _)| passed_on(name));
        named.map(|(name, value)| (&name[..], value.clone()))
    }
}

fn inherited(name: &[u8]) -> Option<&'static [u8]> {
    env::var(str::from_utf8(name).ok()?)
}

/// The options of `set`, which `sh` takes too.
#[derive(Default)]
pub struct Options {
    /// `-e`
    pub stop_on_failure: bool,
    /// `-u`
    pub refuse_unset: bool,
    /// `-x`
    pub show_commands: bool,
}

impl Options {
    /// Applies a word such as `-eu` or `+x`. `None` if it is not one.
    pub fn apply(&mut self, word: &[u8]) -> Option<()> {
        let [sign @ (b'-' | b'+'), letters @ ..] = word else { return None };
        for letter in letters {
            *match letter {
                b'e' => &mut self.stop_on_failure,
                b'u' => &mut self.refuse_unset,
                b'x' => &mut self.show_commands,
                _ => return None,
            } = *sign == b'-';
        }
        Some(())
    }

    /// The letters of those that are on.
    pub fn letters(&self) -> String {
        let all =
            [('e', self.stop_on_failure), ('u', self.refuse_unset), ('x', self.show_commands)];
        all.into_iter().filter_map(|(letter, on)| on.then_some(letter)).collect()
    }
}
