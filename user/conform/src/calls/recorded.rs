//! The runtime's file calls, each of which also tells the suite what was asked and what came.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt::{Arguments, Debug};
use runtime::abi::ipc::Handle;
use runtime::fs::{Entry, Metadata, OpenMode, SeekFrom, Space};
use runtime::io::{Read, Write};
use runtime::ipc::Call;
use runtime::{Bytes, Error, Result, env};

/// Like `assert_eq!`, with what came first and what was expected second.
#[macro_export]
macro_rules! gives {
    ($came:expr, $expected:expr $(,)?) => {
        match (&$came, &$expected) {
            (came, expected) if *came == *expected => {}
            (came, expected) => panic!("{}", $crate::calls::recorded::contrast(expected, came)),
        }
    };
}
pub use gives;

/// How many letters of a long value are shown on either side of what matters.
const SHOWN: usize = 70;

/// Shows two values, and of long ones the part where they first differ.
pub fn contrast(expected: &dyn Debug, came: &dyn Debug) -> String {
    let [expected, came] = [expected, came].map(|value| with_names(&format!("{value:?}")));
    let alike = expected.chars().zip(came.chars()).take_while(|(one, other)| one == other).count();
    let start = alike.saturating_sub(SHOWN / 2);
    let [expected, came] = [expected, came].map(|text| {
        let dots = |is_cut| if is_cut { "..." } else { "" };
        let part = String::from_iter(text.chars().skip(start).take(SHOWN));
        format!("{}{part}{}", dots(start > 0), dots(text.chars().count() > start + SHOWN))
    });
    format!("expected {expected}, but got {came}")
}

/// Names and paths are bytes, which `Debug` gives as lists of numbers. This makes them text again.
fn with_names(text: &str) -> String {
    let letter = |number: &str| number.parse().ok().filter(u8::is_ascii_graphic).map(char::from);
    let mut pieces = text.split('[');
    let mut shown = String::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        let (list, rest) = piece.split_once(']').unwrap_or_default();
        shown += &match list.split(", ").map(letter).collect::<Option<String>>() {
            Some(name) => format!("{name:?}{rest}"),
            None => format!("[{piece}"),
        };
    }
    shown
}

/// A value's text, with its middle left out if it is long.
pub fn brief(value: &impl Debug) -> String {
    let letters = Vec::from_iter(with_names(&format!("{value:?}")).chars());
    if letters.len() <= 2 * SHOWN {
        return String::from_iter(letters);
    }
    String::from_iter([&letters[..SHOWN], &['.'; 3], &letters[letters.len() - SHOWN..]].concat())
}

/// Reports a call. Only a case's own process has a link to the suite; its children have none.
pub fn note<T: Debug>(call: Arguments, result: Result<T>) -> Result<T> {
    if env::start().parent != Handle::NONE {
        let line = format!("{} = {}", brief(&call), brief(&result));
        Call::to(env::start().parent).send::<()>(&line.as_str()).unwrap();
    }
    result
}

fn quoted(path: &impl AsRef<[u8]>) -> String {
    format!("\"{}\"", Bytes(path.as_ref()))
}

/// Defines functions that call those of `runtime::fs`, with paths first and then other arguments.
macro_rules! recorded {
    ($(fn $name:ident($($path:ident),*; $($other:ident: $type:ty),*) -> $result:ty;)*) => {$(
        pub fn $name($($path: impl AsRef<[u8]>,)* $($other: $type),*) -> Result<$result> {
            let arguments: &[String] = &[$(quoted(&$path),)* $($other.to_string()),*];
            let result = runtime::fs::$name($($path,)* $($other),*);
            note(format_args!("{}({})", stringify!($name), arguments.join(", ")), result)
        }
    )*};
}

recorded! {
    fn set_current_dir(path;) -> ();
    fn current_dir(;) -> Vec<u8>;
    fn create_dir(path;) -> ();
    fn create_dir_all(path;) -> ();
    fn create_file(path; size: u64) -> ();
    fn remove(path;) -> ();
    fn rename(from, to;) -> ();
    fn hard_link(original, link;) -> ();
    fn symlink(target, link;) -> ();
    fn read_link(path;) -> Vec<u8>;
    fn metadata(path;) -> Metadata;
    fn symlink_metadata(path;) -> Metadata;
    fn set_mode(path; mode: u16) -> ();
    fn set_times(path; time: i64) -> ();
    fn sync(;) -> ();
    fn drop_caches(;) -> ();
}

/// A file system that tells no size counts as one that leaves the call out.
pub fn space() -> Result<Space> {
    let told = |space: Space| (space.blocks > 0).then_some(space).ok_or(Error::Unsupported);
    note(format_args!("space()"), runtime::fs::space().and_then(told))
}

pub fn read(path: impl AsRef<[u8]>) -> Result<Vec<u8>> {
    let bytes = runtime::fs::read(&path);
    let length = bytes.as_ref().map(Vec::len).map_err(|&error| error);
    note(format_args!("read({})", quoted(&path)), length).and(bytes)
}

pub fn write(path: impl AsRef<[u8]>, bytes: impl AsRef<[u8]>) -> Result<()> {
    let result = runtime::fs::write(&path, &bytes);
    note(format_args!("write({}, {} bytes)", quoted(&path), bytes.as_ref().len()), result)
}

/// The names in a directory, sorted.
pub fn list(path: &str) -> Result<Vec<Vec<u8>>> {
    let names = runtime::fs::read_dir(path)
        .and_then(|entries| entries.map(|entry| Ok(entry?.name)).collect::<Result<Vec<_>>>());
    let count = names.as_ref().map(Vec::len).map_err(|&error| error);
    let mut names = note(format_args!("list({path:?})"), count).and(names)?;
    names.sort();
    Ok(names)
}

pub fn names(path: &str) -> Vec<Vec<u8>> {
    list(path).unwrap()
}

pub fn inode(path: &str) -> u32 {
    metadata(path).unwrap().inode
}

/// An open file. The calls that it does not record are those of the runtime's.
#[derive(Debug)]
pub struct File(runtime::fs::File);

impl File {
    pub fn open(path: impl AsRef<[u8]>) -> Result<File> {
        File::open_as(path, OpenMode::empty())
    }

    pub fn create(path: impl AsRef<[u8]>) -> Result<File> {
        note(format_args!("create({})", quoted(&path)), runtime::fs::File::create(&path)).map(File)
    }

    pub fn append(path: impl AsRef<[u8]>) -> Result<File> {
        note(format_args!("append({})", quoted(&path)), runtime::fs::File::append(&path)).map(File)
    }

    pub fn open_as(path: impl AsRef<[u8]>, mode: OpenMode) -> Result<File> {
        let result = runtime::fs::File::open_as(&path, mode);
        note(format_args!("open({}, {mode:?})", quoted(&path)), result).map(File)
    }

    fn note<T: Debug>(&self, call: Arguments, result: Result<T>) -> Result<T> {
        note(format_args!("fd {}: {call}", self.0.fd().0), result)
    }

    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<usize> {
        let result = self.0.read_at(buffer, offset);
        self.note(format_args!("read_at({} bytes, {offset})", buffer.len()), result)
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<usize> {
        let result = self.0.write_at(bytes, offset);
        self.note(format_args!("write_at({} bytes, {offset})", bytes.len()), result)
    }

    pub fn set_len(&self, size: u64) -> Result<()> {
        self.note(format_args!("set_len({size})"), self.0.set_len(size))
    }

    pub fn seek(&mut self, to: SeekFrom) -> Result<u64> {
        let result = self.0.seek(to);
        self.note(format_args!("seek({to:?})"), result)
    }

    /// A directory's next name.
    pub fn next_name(&mut self) -> Result<Option<Vec<u8>>> {
        let name = self.0.next_entry().map(|entry| entry.map(|Entry { name, .. }| name.to_vec()));
        let shown = name.clone().map(|name| name.map(|name| Bytes(&name).to_string()));
        self.note(format_args!("next_entry()"), shown).and(name)
    }
}

impl Read for File {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let result = self.0.read(buffer);
        self.note(format_args!("read({} bytes)", buffer.len()), result)
    }
}

impl Write for File {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        let result = self.0.write(bytes);
        self.note(format_args!("write({} bytes)", bytes.len()), result)
    }
}

impl core::ops::Deref for File {
    type Target = runtime::fs::File;

    fn deref(&self) -> &runtime::fs::File {
        &self.0
    }
}
