//! The calls that make a name. Each fails if the name exists, even as a dangling symbolic link.

use alloc::borrow::Cow;

use disk::Drive;

use super::Node;
use super::path::{Leaf, check_path};
use crate::layout::{Inode, RawInode};
use crate::limits::{MAX_LINKS, MAX_SYMLINKS};
use crate::{Error, FileSystem, InodeNo, Kind, Result};

impl<D: Drive> FileSystem<D> {
    /// Makes a file that reads as `size` zeros. They are a hole, and take no room until written.
    pub fn create(&mut self, cwd: InodeNo, path: &[u8], size: u64) -> Result<InodeNo> {
        self.make(cwd, path, Kind::File, &|fs, file, _| fs.resize(file, size))
    }

    /// Makes an empty file where a path leads. Unlike the others, it follows a dangling link.
    #[inline(never)]
    pub fn create_target(&mut self, mut cwd: InodeNo, path: &[u8]) -> Result<InodeNo> {
        let mut path = Cow::Borrowed(path);
        for _ in 0..=MAX_SYMLINKS {
            match self.create(cwd, &path, 0) {
                Err(Error::Exists) => {}
                outcome => return outcome,
            }
            (cwd, path) = self.reading(|fs| {
                let link = fs.resolve(cwd, &path, false).and_then(|link| fs.inode(link))?;
                if link.kind != Kind::Symlink {
                    return Err(Error::Exists);
                }
                Ok((fs.leaf(cwd, &path)?.dir.no, fs.link_target(&link)?.to_vec().into()))
            })?;
        }
        Err(Error::SymlinkLoop)
    }

    /// Makes a directory in one that exists.
    pub fn mkdir(&mut self, cwd: InodeNo, path: &[u8]) -> Result<InodeNo> {
        self.make(cwd, path, Kind::Directory, &|fs, dir, parent| fs.start_directory(dir, parent))
    }

    /// Makes a symbolic link to `target`, which need not exist and must be shorter than a block.
    #[inline(never)]
    pub fn symlink(&mut self, target: &[u8], cwd: InodeNo, path: &[u8]) -> Result<InodeNo> {
        check_path(target)?;
        self.make(cwd, path, Kind::Symlink, &|fs, link, _| fs.set_link_target(link, target))
    }

    /// Gives what `old` names another name. A symbolic link is not followed.
    #[inline(never)]
    pub fn link(&mut self, cwd: InodeNo, old: &[u8], new: &[u8]) -> Result<()> {
        let inode = self.lookup_link(cwd, old)?;
        self.link_inode(inode, cwd, new)
    }

    /// Gives an inode another name.
    pub fn link_inode(&mut self, no: InodeNo, cwd: InodeNo, new: &[u8]) -> Result<()> {
        self.transaction(|fs| {
            let mut inode = fs.inode(no)?;
            let mut leaf = fs.vacant_leaf(cwd, new, inode.kind)?;
            if inode.kind == Kind::Directory {
                return Err(Error::NotPermitted);
            }
            inode.check_mutable()?;
            if inode.raw.links == 0 {
                return Err(Error::NotFound);
            }
            add_link(&mut inode)?;
            inode.set_ctime(fs.store.now);
            fs.put_inode(&inode)?;
            fs.add_entry(&mut leaf.dir, leaf.name, Node::of(&inode))
        })
    }

    /// Makes an inode and its name. `fill` gives it its content, knowing its parent.
    #[inline(never)]
    fn make(&mut self, cwd: InodeNo, path: &[u8], kind: Kind, fill: Fill<D>) -> Result<InodeNo> {
        let node = self.transaction(|fs| {
            let mut leaf = fs.vacant_leaf(cwd, path, kind)?;
            if kind == Kind::Directory {
                add_link(&mut leaf.dir)?;
            }
            let mut inode = fs.new_inode(kind)?;
            inode.inherit(&leaf.dir);
            fs.inherit_acl(&mut inode, &leaf.dir)?;
            fill(fs, &mut inode, leaf.dir.no)?;
            fs.put_inode(&inode)?;
            let node = Node::of(&inode);
            fs.add_entry(&mut leaf.dir, leaf.name, node).map(|()| node)
        })?;
        self.names.last_found = Some(node);
        Ok(node.inode)
    }

    /// The end of a path at which something of this kind can be made.
    #[inline(always)]
    fn vacant_leaf<'a>(&mut self, cwd: InodeNo, path: &'a [u8], kind: Kind) -> Result<Leaf<'a>> {
        let leaf = self.leaf(cwd, path)?;
        if leaf.is_special() || self.find(&leaf.dir, leaf.name)?.is_some() {
            return Err(Error::Exists);
        }
        if leaf.slash && kind != Kind::Directory {
            return Err(Error::NotADirectory);
        }
        leaf.dir.refuse_if(RawInode::IMMUTABLE)?;
        Ok(leaf)
    }
}

type Fill<'a, D> = &'a dyn Fn(&mut FileSystem<D>, &mut Inode, InodeNo) -> Result<()>;

pub fn add_link(inode: &mut Inode) -> Result<()> {
    if inode.raw.links >= MAX_LINKS {
        return Err(Error::TooManyLinks);
    }
    inode.raw.links += 1;
    Ok(())
}
