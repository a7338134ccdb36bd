//! Following a path, one name at a time, through symbolic links and across mounts.
//!
//! `.` and `..` are looked up like any other name, never cancelled as text, so `missing/..` and
//! `file/.` fail.

use super::{Node, Tree};
use crate::{Error, FileSystem, Kind, MAX_NAME, MAX_PATH, MAX_SYMLINKS, Result};
use alloc::vec::Vec;
use serde::{Deserialize, Serialize};

/// A path, and a walk along it.
pub struct Path<'a> {
    /// The directory that a relative path starts from.
    pub from: Node,
    pub text: &'a [u8],
    pub progress: &'a mut Progress,
}

/// How far a walk has got. It starts as the default.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Progress {
    at: Option<(Node, Kind)>,
    /// How many bytes of the text have been walked.
    done: usize,
    /// Takes the place of the text after a symbolic link: the target, and what followed the link.
    detour: Vec<u8>,
    links: u32,
    /// Where a search for the name of the directory that the walk ended in goes on.
    pub(super) cursor: u64,
}

impl Progress {
    /// The file that the walk has reached. Hold it for as long as the walk waits.
    pub fn node(&self) -> Option<Node> {
        self.at.map(|(node, _)| node)
    }

    /// How much of the heap it takes.
    pub fn memory(&self) -> usize {
        self.detour.capacity()
    }
}

/// The last name of a path, and the directory that it is in or would be in.
pub(super) struct Leaf<'a> {
    pub dir: Node,
    /// Empty if the path is all slashes.
    pub name: &'a [u8],
    /// The path ends in a slash, so it can only be a directory's.
    pub slash: bool,
}

impl Leaf<'_> {
    /// Whether the path ends in `/`, `.` or `..` alone: a directory, but no entry that can change.
    pub fn is_special(&self) -> bool {
        matches!(self.name, b"" | b"." | b"..")
    }
}

/// What a walk does with the last name of its path.
#[derive(Clone, Copy, PartialEq)]
enum Last {
    Leave,
    LookUp,
    /// Looks it up, and follows it if it is a symbolic link.
    Follow,
}

pub(super) fn check_path(path: &[u8]) -> Result<()> {
    match path.len() {
        0 => Err(Error::InvalidPath),
        1..=MAX_PATH if path.iter().all(|&byte| byte != 0) => Ok(()),
        1..=MAX_PATH => Err(Error::InvalidPath),
        _ => Err(Error::PathTooLong),
    }
}

impl Path<'_> {
    /// What is left to walk, split into its first name and all that follows that.
    fn next_name(&self) -> (&[u8], &[u8]) {
        let Progress { detour, done, .. } = &*self.progress;
        let rest = &(if detour.is_empty() { self.text } else { detour })[*done..];
        let rest = &rest[rest.iter().position(|&byte| byte != b'/').unwrap_or(rest.len())..];
        rest.split_at(rest.iter().position(|&byte| byte == b'/').unwrap_or(rest.len()))
    }

    /// Moves the walk to `at`, with `left` bytes still to go.
    fn advance(&mut self, at: (Node, Kind), left: usize) {
        let Progress { detour, .. } = &*self.progress;
        let length = if detour.is_empty() { self.text.len() } else { detour.len() };
        (self.progress.at, self.progress.done) = (Some(at), length - left);
    }
}

impl<R: FileSystem, M: FileSystem> Tree<R, M> {
    /// What a path leads to. A symbolic link at its end is followed only if `follow` says so.
    pub fn find(&mut self, path: &mut Path, follow: bool) -> Result<(Node, Kind)> {
        self.walk(path, if follow { Last::Follow } else { Last::LookUp })
    }

    /// Follows all of a path but its last name.
    pub(super) fn leaf<'a>(&mut self, path: &'a mut Path) -> Result<Leaf<'a>> {
        let (dir, _) = self.walk(path, Last::Leave)?;
        match path.next_name() {
            (name, _) if name.len() > MAX_NAME => Err(Error::NameTooLong),
            (name, rest) => Ok(Leaf { dir, name, slash: !rest.is_empty() }),
        }
    }

    /// After a failure, `path` stands before the name that failed.
    fn walk(&mut self, path: &mut Path, last: Last) -> Result<(Node, Kind)> {
        let mut at = match path.progress.at {
            Some(at) => at,
            None => check_path(path.text).map(|()| self.start(path.from, path.text))?,
        };
        path.progress.at = Some(at);
        if at.1 == Kind::Directory {
            self.check_not_removed(at.0)?;
        }
        loop {
            let (name, rest) = path.next_name();
            if name.is_empty() || (last == Last::Leave && rest.iter().all(|&byte| byte == b'/')) {
                return Ok(at);
            }
            let (dir, mut left) = (at.0, rest.len());
            at = self.step(dir, name)?;
            if at.1 == Kind::Symlink && (left > 0 || last == Last::Follow) {
                if path.progress.links == MAX_SYMLINKS {
                    return Err(Error::SymlinkLoop);
                }
                let detour = self.detour(at.0, rest)?;
                (at, left) = (self.start(dir, &detour), detour.len());
                path.progress.detour = detour;
                path.progress.links += 1;
            } else if left > 0 && at.1 != Kind::Directory {
                return Err(Error::NotADirectory);
            }
            path.advance(at, left);
        }
    }

    fn start(&self, from: Node, text: &[u8]) -> (Node, Kind) {
        (if text.first() == Some(&b'/') { self.top } else { from }, Kind::Directory)
    }

    /// Looks up one name. This is where the walk enters and leaves mounts.
    pub(super) fn step(&mut self, dir: Node, name: &[u8]) -> Result<(Node, Kind)> {
        let known = match name {
            b"." => Some(dir),
            b".." if dir == self.top => Some(dir),
            b".." => self.mount_with_top(dir).map(|mount| mount.dir),
            _ if name.len() > MAX_NAME => return Err(Error::NameTooLong),
            _ => self.mounted_on(dir, name),
        };
        if let Some(node) = known {
            return Ok((node, Kind::Directory));
        }
        let (inode, kind) = self.system(dir.mount)?.lookup(dir.inode, name)?;
        Ok((Node { inode, ..dir }, kind))
    }

    /// The target of a symbolic link, followed by `rest`.
    fn detour(&mut self, link: Node, rest: &[u8]) -> Result<Vec<u8>> {
        let mut target = [0; MAX_PATH];
        let length = self.system(link.mount)?.read(link.inode, 0, &mut target)?;
        check_path(&target[..length])?;
        Ok([&target[..length], rest].concat())
    }
}
