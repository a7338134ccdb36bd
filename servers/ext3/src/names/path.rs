//! Following a path, one name at a time. `.` and `..` are looked up like any other name, never
//! cancelled as text, so `missing/..` and `file/.` fail.

use disk::Drive;

use super::Node;
use crate::layout::Inode;
use crate::layout::entry::is_dot;
use crate::limits::{MAX_NAME, MAX_PATH, MAX_SYMLINKS};
use crate::{Error, FileSystem, InodeNo, Kind, ROOT, Result};

/// The last name of a path, and the directory that it is in or would be in.
pub struct Leaf<'a> {
    pub dir: Inode,
    /// Empty if the path is all slashes.
    pub name: &'a [u8],
    /// The path ends in a slash, so it can only be a directory's.
    pub slash: bool,
}

impl Leaf<'_> {
    /// Whether the path ends in `/`, `.` or `..` alone: a directory, but no entry that can change.
    #[inline]
    pub fn is_special(&self) -> bool {
        self.name.is_empty() || is_dot(self.name)
    }
}

#[inline]
pub fn check_path(path: &[u8]) -> Result<()> {
    if path.len() > MAX_PATH {
        return Err(Error::PathTooLong);
    }
    let valid = !path.is_empty() && path.iter().all(|&byte| byte != 0);
    valid.then_some(()).ok_or(Error::InvalidPath)
}

impl<D: Drive> FileSystem<D> {
    /// The inode that a path leads to.
    #[inline]
    pub fn lookup(&mut self, cwd: InodeNo, path: &[u8]) -> Result<InodeNo> {
        self.reading(|fs| fs.resolve(cwd, path, true))
    }

    /// Like [`lookup`](Self::lookup), but a symbolic link at the end is not followed.
    #[inline]
    pub fn lookup_link(&mut self, cwd: InodeNo, path: &[u8]) -> Result<InodeNo> {
        self.reading(|fs| fs.resolve(cwd, path, false))
    }

    #[inline]
    pub(super) fn resolve(&mut self, cwd: InodeNo, path: &[u8], follow: bool) -> Result<InodeNo> {
        check_path(path)?;
        let node = self.walk(cwd, path, follow, &mut 0)?;
        self.names.last_found = Some(node);
        Ok(node.inode)
    }

    /// Follows all of a path but its last name.
    #[inline(always)]
    pub(super) fn leaf<'a>(&mut self, cwd: InodeNo, path: &'a [u8]) -> Result<Leaf<'a>> {
        check_path(path)?;
        let end = path.iter().rposition(|&byte| byte != b'/').map_or(path.len(), |last| last + 1);
        let start = path[..end].iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1);
        let parent = self.walk(cwd, &path[..start], true, &mut 0)?;
        let dir = self.directory(parent.inode)?;
        if end - start > MAX_NAME {
            return Err(Error::NameTooLong);
        }
        Ok(Leaf { dir, name: &path[start..end], slash: end < path.len() })
    }

    /// `links` counts the symbolic links followed so far, and so bounds the recursion.
    fn walk(&mut self, from: InodeNo, path: &[u8], follow: bool, links: &mut u32) -> Result<Node> {
        let start = if path.first() == Some(&b'/') { ROOT } else { from };
        let mut at = Node { inode: start, kind: Kind::Directory };
        let mut rest = path;
        while !rest.is_empty() {
            let length = rest.iter().position(|&byte| byte == b'/').unwrap_or(rest.len());
            let (name, slash) = (&rest[..length], length < rest.len());
            rest = &rest[length + usize::from(slash)..];
            if name.is_empty() {
                continue;
            }
            let dir = at.inode;
            at = match self.names.recent.get(dir, name) {
                Some(node) => node,
                None => self.step(dir, name)?,
            };
            if at.kind == Kind::Symlink && (follow || slash) {
                at = self.follow(dir, at.inode, links)?;
            }
            if slash && at.kind != Kind::Directory {
                return Err(Error::NotADirectory);
            }
        }
        Ok(at)
    }

    /// Looks up one name in the directory itself.
    #[inline(never)]
    fn step(&mut self, dir: InodeNo, name: &[u8]) -> Result<Node> {
        let dir = self.directory(dir)?;
        let found = match name {
            b"." => return Ok(Node::of(&dir)),
            b".." => self.parent_directory(&dir)?,
            _ if name.len() > MAX_NAME => return Err(Error::NameTooLong),
            _ => {
                let place = self.find(&dir, name)?.ok_or(Error::NotFound)?;
                self.child(&dir, &place)?
            }
        };
        self.names.recent.insert(dir.no, name, Node::of(&found));
        Ok(Node::of(&found))
    }

    #[cold]
    fn follow(&mut self, dir: InodeNo, link: InodeNo, links: &mut u32) -> Result<Node> {
        *links += 1;
        if *links > MAX_SYMLINKS {
            return Err(Error::SymlinkLoop);
        }
        let inode = self.inode(link)?;
        let target = self.link_target(&inode)?.to_vec();
        self.walk(dir, &target, true, links)
    }
}
