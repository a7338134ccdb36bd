//! The runtime's file calls, each of which also tells the suite what was asked and what came.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt::{Arguments, Debug};
use runtime::abi::ipc::Handle;
use runtime::fs::{DirEntry, Entry, Metadata, OpenMode, SeekFrom, Space};
use runtime::io::{Read, Write};
use runtime::ipc::Call;
use runtime::{Bytes, Error, Result, env};
use serde::{Deserialize, Serialize};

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
/// No case makes this many names in one directory.
pub const ENDLESS: usize = 10_000;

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

/// What the suite hears of a call. Only a case's own process has a link to it; its children have none.
#[derive(Serialize, Deserialize)]
pub enum News<'a> {
    Asked(&'a str),
    Came(&'a str),
}

fn tell(news: News) {
    if env::start().parent != Handle::NONE {
        Call::to(env::start().parent).send::<()>(&news).unwrap();
    }
}

/// Makes a call, and reports it with what `show` picks from its result. The suite hears of it
/// first, so that it can name one that hangs.
pub fn record_as<T, Shown: Debug>(
    call: Arguments,
    act: impl FnOnce() -> Result<T>,
    show: impl FnOnce(&T) -> Shown,
) -> Result<T> {
    tell(News::Asked(&brief(&call)));
    let result = act();
    tell(News::Came(&brief(&result.as_ref().map(show))));
    result
}

pub fn record<T: Debug>(call: Arguments, act: impl FnOnce() -> Result<T>) -> Result<T> {
    record_as(call, act, |value| Text(format!("{value:?}")))
}

/// Shown as it is, with no quotes.
struct Text(String);

impl Debug for Text {
    fn fmt(&self, f: &mut core::fmt::Formatter) -> core::fmt::Result {
        f.write_str(&self.0)
    }
}

fn essentials(&Metadata { kind, inode, links, size, mode, .. }: &Metadata) -> Text {
    Text(format!("{kind:?}, inode {inode}, {links} links, {size} bytes, mode {mode:o}"))
}

fn quoted(path: &impl AsRef<[u8]>) -> String {
    format!("\"{}\"", Bytes(path.as_ref()))
}

/// Defines functions that call those of `runtime::fs`, with paths first and then other arguments.
macro_rules! recorded {
    ($(fn $name:ident($($path:ident),*; $($other:ident: $type:ty),*) -> $result:ty;)*) => {$(
        pub fn $name($($path: impl AsRef<[u8]>,)* $($other: $type),*) -> Result<$result> {
            let arguments: &[String] = &[$(quoted(&$path),)* $($other.to_string()),*];
            let act = || runtime::fs::$name($($path,)* $($other),*);
            record(format_args!("{}({})", stringify!($name), arguments.join(", ")), act)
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
    fn set_mode(path; mode: u16) -> ();
    fn set_times(path; time: i64) -> ();
    fn sync(;) -> ();
    fn drop_caches(;) -> ();
}

pub fn metadata(path: impl AsRef<[u8]>) -> Result<Metadata> {
    let act = || runtime::fs::metadata(&path);
    record_as(format_args!("metadata({})", quoted(&path)), act, essentials)
}

pub fn symlink_metadata(path: impl AsRef<[u8]>) -> Result<Metadata> {
    let act = || runtime::fs::symlink_metadata(&path);
    record_as(format_args!("symlink_metadata({})", quoted(&path)), act, essentials)
}

/// A file system that tells no size counts as one that leaves the call out.
pub fn space() -> Result<Space> {
    let told = |space: Space| (space.blocks > 0).then_some(space).ok_or(Error::Unsupported);
    record(format_args!("space()"), || runtime::fs::space().and_then(told))
}

pub fn read(path: impl AsRef<[u8]>) -> Result<Vec<u8>> {
    let show = |bytes: &Vec<u8>| Text(format!("{} bytes", bytes.len()));
    record_as(format_args!("read({})", quoted(&path)), || runtime::fs::read(&path), show)
}

pub fn write(path: impl AsRef<[u8]>, bytes: impl AsRef<[u8]>) -> Result<()> {
    let act = || runtime::fs::write(&path, &bytes);
    record(format_args!("write({}, {} bytes)", quoted(&path), bytes.as_ref().len()), act)
}

/// The first `most` entries of a directory, as they come.
pub fn entries(path: &str, most: usize) -> Result<Vec<DirEntry>> {
    let act = || runtime::fs::read_dir(path)?.take(most).collect();
    let show = |entries: &Vec<DirEntry>| Text(format!("{} names", entries.len()));
    record_as(format_args!("list({path:?})"), act, show)
}

/// The names in a directory, sorted.
pub fn list(path: &str) -> Result<Vec<Vec<u8>>> {
    let mut names = Vec::from_iter(entries(path, ENDLESS)?.into_iter().map(|entry| entry.name));
    assert!(names.len() < ENDLESS, "the listing never ends");
    names.sort();
    Ok(names)
}

#[track_caller]
pub fn names(path: &str) -> Vec<Vec<u8>> {
    list(path).unwrap()
}

#[track_caller]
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
        record(format_args!("create({})", quoted(&path)), || runtime::fs::File::create(&path))
            .map(File)
    }

    pub fn append(path: impl AsRef<[u8]>) -> Result<File> {
        record(format_args!("append({})", quoted(&path)), || runtime::fs::File::append(&path))
            .map(File)
    }

    pub fn open_as(path: impl AsRef<[u8]>, mode: OpenMode) -> Result<File> {
        let act = || runtime::fs::File::open_as(&path, mode);
        record(format_args!("open({}, {mode:?})", quoted(&path)), act).map(File)
    }

    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<usize> {
        let (fd, length) = (self.fd().0, buffer.len());
        let act = || self.0.read_at(buffer, offset);
        record(format_args!("fd {fd}: read_at({length} bytes, {offset})"), act)
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<usize> {
        let (fd, act) = (self.fd().0, || self.0.write_at(bytes, offset));
        record(format_args!("fd {fd}: write_at({} bytes, {offset})", bytes.len()), act)
    }

    pub fn set_len(&self, size: u64) -> Result<()> {
        record(format_args!("fd {}: set_len({size})", self.fd().0), || self.0.set_len(size))
    }

    pub fn seek(&mut self, to: SeekFrom) -> Result<u64> {
        let fd = self.fd().0;
        record(format_args!("fd {fd}: seek({to:?})"), || self.0.seek(to))
    }

    /// A directory's next name.
    pub fn next_name(&mut self) -> Result<Option<Vec<u8>>> {
        let fd = self.fd().0;
        let act = || Ok(self.0.next_entry()?.map(|Entry { name, .. }| name.to_vec()));
        record(format_args!("fd {fd}: next_entry()"), act)
    }
}

impl Read for File {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let (fd, length) = (self.fd().0, buffer.len());
        record(format_args!("fd {fd}: read({length} bytes)"), || self.0.read(buffer))
    }
}

impl Write for File {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        let fd = self.fd().0;
        record(format_args!("fd {fd}: write({} bytes)", bytes.len()), || self.0.write(bytes))
    }
}

impl core::ops::Deref for File {
    type Target = runtime::fs::File;

    fn deref(&self) -> &runtime::fs::File {
        &self.0
    }
}
