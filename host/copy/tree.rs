//! What a copy needs of a directory tree, be it the host's or an image's.
//!
//! Apart from [`Tree::resolve`], every call takes an open directory and one name, and follows no
//! symbolic link. So no name or link in either tree can lead a copy astray, and depth has no limit.

use anyhow::Result;
use protocol::vfs::Time;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    File,
    Directory,
    Symlink,
    /// What is neither copied nor replaced, in words: "a socket".
    Special(&'static str),
}

/// Tells one file of a tree from all the others.
pub type Identity = (u64, u64);

#[derive(Clone, Copy)]
pub struct Stat {
    pub identity: Identity,
    pub kind: Kind,
    /// Whether it has other names.
    pub linked: bool,
    pub size: u64,
    pub mode: u16,
    pub accessed: Time,
    pub modified: Time,
}

pub trait Tree {
    /// An open file or directory.
    type Open: Clone;

    /// Opens a path that the user gave, following its links. `None` if it leads nowhere.
    fn resolve(&mut self, path: &[u8]) -> Result<Option<Self::Open>>;
    /// Opens a file or directory, which may be `..`.
    fn open(&mut self, dir: &Self::Open, name: &[u8]) -> Result<Self::Open>;
    fn stat(&mut self, open: &Self::Open) -> Result<Stat>;
    /// `None` if there is no such name.
    fn look_up(&mut self, dir: &Self::Open, name: &[u8]) -> Result<Option<Stat>>;
    /// Every name but `.` and `..`. None holds a slash.
    fn names(&mut self, dir: &Self::Open) -> Result<Vec<Vec<u8>>>;
    fn read_link(&mut self, dir: &Self::Open, name: &[u8]) -> Result<Vec<u8>>;
    /// Reads the first bytes from `offset` on that are not in a hole, and returns where they lie.
    /// At the end of the file there are none, and the place is its true length: in /proc and /sys
    /// that is not the size that was stated.
    fn read_data<'b>(
        &mut self,
        file: &Self::Open,
        offset: u64,
        buffer: &'b mut [u8],
    ) -> Result<(u64, &'b [u8])>;

    /// Whether `chattr +a` keeps the names in a directory from being renamed or removed.
    fn is_append_only(&mut self, dir: &Self::Open) -> bool;

    fn make_directory(&mut self, dir: &Self::Open, name: &[u8]) -> Result<()>;
    /// Makes a file that is one hole of `size` bytes.
    fn make_file(&mut self, dir: &Self::Open, name: &[u8], size: u64) -> Result<Self::Open>;
    fn make_symlink(&mut self, dir: &Self::Open, name: &[u8], target: &[u8]) -> Result<()>;
    fn make_link(&mut self, dir: &Self::Open, name: &[u8], to: (&Self::Open, &[u8])) -> Result<()>;
    fn write(&mut self, file: &Self::Open, offset: u64, bytes: &[u8]) -> Result<()>;
    fn set_size(&mut self, file: &Self::Open, size: u64) -> Result<()>;
    /// Sets the mode and the dates of something that this copy has made.
    fn stamp(&mut self, dir: &Self::Open, name: &[u8], like: &Stat) -> Result<()>;
    fn rename(&mut self, dir: &Self::Open, from: &[u8], to: &[u8]) -> Result<()>;
    fn remove(&mut self, dir: &Self::Open, name: &[u8]) -> Result<()>;
    /// Whether this error of a call that writes means that all further ones would fail too.
    fn is_final(error: &anyhow::Error) -> bool;
}
