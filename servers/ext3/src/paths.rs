//! The file system by path, for programs that have one volume and wait for its disk: [`Ext`] under
//! the walk of [`vfs::Tree`].

use disk::Drive;
use vfs::FileSystem as _;
use vfs::{Change, CycleGuard, Details, MountId, New, Node, Path, Progress, Removal, Space, Tree};

use crate::layout::{Inode, RawInode, type_byte};
use crate::limits::{Budget, MAX_NAME};
use crate::{Counters, Damage, Error, Ext, InodeNo, MountOptions, ROOT, Result, Warning};

/// A mounted ext2, ext3 or ext4 file system.
///
/// Paths are bytes, absolute or relative to the directory `cwd`. An inode number is good for as
/// long as the inode has a name or is [held](FileSystem::hold). Changes stay in memory until
/// [`sync`](FileSystem::sync), or until there are too many of them; dropping a file system without
/// [`unmount`](FileSystem::unmount) is like cutting the power.
pub struct FileSystem<D> {
    tree: Tree<Ext<D>>,
    max_holds: usize,
    /// Where a caller who is climbing towards the root has got to, and by which way.
    climb: Option<(InodeNo, CycleGuard<InodeNo>)>,
}

/// What an inode is. The values are those of a directory entry's type byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Kind {
    File = 1,
    Directory = 2,
    CharDevice = 3,
    BlockDevice = 4,
    Fifo = 5,
    Socket = 6,
    Symlink = 7,
}

impl From<vfs::Kind> for Kind {
    fn from(kind: vfs::Kind) -> Kind {
        use Kind::*;
        [File, Directory, CharDevice, BlockDevice, Fifo, Socket, Symlink]
            [usize::from(type_byte(kind)) - 1]
    }
}

/// What an inode says about itself. Dates are seconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Stat {
    pub inode: InodeNo,
    pub kind: Kind,
    /// The permission bits.
    pub mode: u16,
    /// Zero if the inode has been removed and is still held.
    pub links: u16,
    pub uid: u32,
    pub gid: u32,
    pub size: u64,
    /// The room that it takes on the disk.
    pub sectors: u64,
    pub atime: i64,
    pub mtime: i64,
    pub ctime: i64,
}

/// One name in a directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry<'a> {
    /// Never empty, `.` or `..`, and without `/` or NUL, whatever the disk holds.
    pub name: &'a [u8],
    /// As the entry has it. A walk down a tree that may be damaged should ask
    /// [`lookup_link`](FileSystem::lookup_link) instead, which never leads round in a circle.
    pub inode: InodeNo,
    /// What the inode is.
    pub kind: Kind,
    /// The cursor that goes on after this entry.
    pub next: u64,
}

fn node(inode: InodeNo) -> Node {
    Node { mount: MountId::ROOT, inode }
}

impl<D: Drive> FileSystem<D> {
    /// Mounts the volume that [`probe`](crate::probe) finds, and finishes whatever a power cut
    /// interrupted.
    pub fn mount(disk: D, options: MountOptions) -> Result<Self> {
        Ext::mount(disk, options).map(|ext| Self::over(ext, options))
    }

    /// The same for the partition that Linux would give this number.
    pub fn mount_partition(disk: D, number: u32, options: MountOptions) -> Result<Self> {
        Ext::mount_partition(disk, number, options).map(|ext| Self::over(ext, options))
    }

    fn over(ext: Ext<D>, options: MountOptions) -> Self {
        FileSystem {
            tree: Tree::new(ext),
            max_holds: Budget::new(options.memory).holds,
            climb: None,
        }
    }

    /// Frees what is still held and nameless, writes everything home and marks the volume clean.
    pub fn unmount(mut self) -> Result<D> {
        self.tree.root.close().map(|()| self.tree.root.pool.store.device.disk)
    }

    /// Makes a call, and gives its error the detail back. Freeing that it set off is part of it.
    fn call<T>(&mut self, call: impl FnOnce(&mut Tree<Ext<D>>) -> vfs::Result<T>) -> Result<T> {
        let had_failed = self.failure().is_some();
        let value =
            call(&mut self.tree).map_err(|error| Error::of(error, self.tree.root.last_detailed))?;
        self.failure().filter(|_| !had_failed).map_or(Ok(value), Err)
    }

    /// Makes a call on an inode whose number comes from the caller.
    fn on_inode<T>(
        &mut self,
        inode: InodeNo,
        call: impl FnOnce(&mut Ext<D>) -> vfs::Result<T>,
    ) -> Result<T> {
        self.load(inode)?;
        self.call(|tree| call(&mut tree.root))
    }

    /// Makes a call on a path.
    fn on_path<T>(
        &mut self,
        cwd: InodeNo,
        text: &[u8],
        call: impl FnOnce(&mut Tree<Ext<D>>, &mut Path) -> vfs::Result<T>,
    ) -> Result<T> {
        if cwd != ROOT && !text.starts_with(b"/") && self.kind(cwd)? != Kind::Directory {
            return Err(Error::NotADirectory);
        }
        self.climb = None;
        self.call(|tree| {
            call(tree, &mut Path { from: node(cwd), text, progress: &mut Progress::default() })
        })
    }

    /// An inode that has a name or is held.
    fn load(&mut self, no: InodeNo) -> Result<Inode> {
        let is_held = self.tree.is_held(node(no));
        self.tree.root.reading(|pool, _| match RawInode::load(pool, no)? {
            raw if raw.links == 0 && !is_held => Err(Error::NotFound),
            raw => Inode::check(&pool.geometry, no, raw),
        })
    }

    /// The inode that a path leads to.
    pub fn lookup(&mut self, cwd: InodeNo, path: &[u8]) -> Result<InodeNo> {
        self.on_path(cwd, path, |tree, path| Ok(tree.find(path, true)?.0.inode))
    }

    /// Like [`lookup`](Self::lookup), but a symbolic link at the end is not followed.
    pub fn lookup_link(&mut self, cwd: InodeNo, path: &[u8]) -> Result<InodeNo> {
        self.on_path(cwd, path, |tree, path| Ok(tree.find(path, false)?.0.inode))
    }

    /// Makes a file of any kind. Fails if the name exists, even as a dangling symbolic link.
    pub fn make(&mut self, cwd: InodeNo, path: &[u8], new: &New) -> Result<InodeNo> {
        self.on_path(cwd, path, |tree, path| Ok(tree.make(path, new)?.inode))
    }

    /// Makes a file that reads as `size` zeros. They are a hole, and take no room until written.
    pub fn create(&mut self, cwd: InodeNo, path: &[u8], size: u64) -> Result<InodeNo> {
        self.make(cwd, path, &New { size, ..New::of(vfs::Kind::File) })
    }

    /// Makes an empty file where a path leads. Unlike the others, it follows a dangling link.
    pub fn create_target(&mut self, cwd: InodeNo, path: &[u8]) -> Result<InodeNo> {
        self.on_path(cwd, path, |tree, path| match tree.find(path, true) {
            Ok(_) => Err(vfs::Error::Exists),
            Err(vfs::Error::NotFound) => Ok(tree.make(path, &New::of(vfs::Kind::File))?.inode),
            Err(error) => Err(error),
        })
    }

    /// Makes a directory in one that exists.
    pub fn mkdir(&mut self, cwd: InodeNo, path: &[u8]) -> Result<InodeNo> {
        self.make(cwd, path, &New::of(vfs::Kind::Directory))
    }

    /// Makes a symbolic link to `target`, which need not exist and must be shorter than a block.
    pub fn symlink(&mut self, target: &[u8], cwd: InodeNo, path: &[u8]) -> Result<InodeNo> {
        self.make(cwd, path, &New::link_to(target))
    }

    /// Gives what `old` names another name. A symbolic link is not followed.
    pub fn link(&mut self, cwd: InodeNo, old: &[u8], new: &[u8]) -> Result<()> {
        let inode = self.lookup_link(cwd, old)?;
        self.link_inode(inode, cwd, new)
    }

    /// Gives an inode another name.
    pub fn link_inode(&mut self, inode: InodeNo, cwd: InodeNo, new: &[u8]) -> Result<()> {
        let kind = self.load(inode)?.kind;
        self.on_path(cwd, new, |tree, path| tree.link((node(inode), kind), path))
    }

    /// Moves `from` to `to`. A file there is replaced by a file, an empty directory by a
    /// directory, and at no moment is the name missing. Two names of one file both stay.
    pub fn rename(&mut self, cwd: InodeNo, from: &[u8], to: &[u8]) -> Result<()> {
        let to = &mut Path { from: node(cwd), text: to, progress: &mut Progress::default() };
        self.on_path(cwd, to.text, |_, _| Ok(()))?;
        self.on_path(cwd, from, |tree, from| tree.rename(from, to, true))
    }

    /// Removes a file or an empty directory. One that is held lives on without a name.
    pub fn remove(&mut self, cwd: InodeNo, path: &[u8]) -> Result<()> {
        self.on_path(cwd, path, |tree, path| tree.remove(path, Removal::Any).map(drop))
    }

    /// Like [`remove`](Self::remove), for anything but a directory.
    pub fn remove_file(&mut self, cwd: InodeNo, path: &[u8]) -> Result<()> {
        self.on_path(cwd, path, |tree, path| tree.remove(path, Removal::File).map(drop))
    }

    /// Like [`remove`](Self::remove), for a directory only.
    pub fn remove_dir(&mut self, cwd: InodeNo, path: &[u8]) -> Result<()> {
        self.on_path(cwd, path, |tree, path| tree.remove(path, Removal::Directory).map(drop))
    }

    /// Offers entries to `take`, from `cursor` on (0 at first), until it refuses one or there are
    /// no more. Returns the cursor to go on from. An entry that is left alone meanwhile comes
    /// exactly once. A directory that has been removed is empty.
    pub fn read_dir(
        &mut self,
        dir: InodeNo,
        mut cursor: u64,
        mut take: impl FnMut(Entry<'_>) -> bool,
    ) -> Result<u64> {
        let (inode, from) = (self.load(dir)?, cursor);
        if inode.kind == vfs::Kind::Directory && inode.raw.links == 0 {
            return Ok(cursor);
        }
        let take = &mut |vfs::Entry { name, inode, kind, next }: vfs::Entry| {
            take(Entry { name, inode, kind: kind.into(), next }).then(|| cursor = next).is_some()
        };
        self.call(|tree| tree.root.list(dir, from, take)).map(|()| cursor)
    }

    /// A directory's parent, and the length of its name there, which is copied to `name`. The root
    /// has neither. Climbing with this call always ends: at the root, or in an error.
    pub fn parent_and_name(
        &mut self,
        dir: InodeNo,
        name: &mut [u8; MAX_NAME],
    ) -> Result<Option<(InodeNo, usize)>> {
        let climb = self.climb.take().filter(|&(reached, _)| reached == dir);
        let mut guard = climb.map(|(_, guard)| guard).unwrap_or_default();
        if dir == ROOT {
            return Ok(None);
        }
        let parent = self.lookup(dir, b"..")?;
        let damage = match self.call(|tree| tree.name_of(node(dir), &mut 0)) {
            Ok(_) if guard.revisits(dir) => Damage::Cycle(dir.0),
            Ok((_, found)) => {
                self.climb = Some((parent, guard));
                return Ok(Some((parent, vfs::offer(&found, 0, name))));
            }
            Err(Error::NotFound) => Damage::Link(dir.0),
            Err(error) => return Err(error),
        };
        self.tree.root.reading(|_, _| Err(damage.into()))
    }

    /// Reads from `offset`, and returns how many bytes the file had there. Holes read as zeros.
    pub fn read(&mut self, file: InodeNo, offset: u64, buf: &mut [u8]) -> Result<usize> {
        match self.kind(file)? {
            Kind::Symlink => Err(Error::NotAFile),
            _ => self.call(|tree| tree.root.read(file, offset, buf)),
        }
    }

    /// Copies a symbolic link's target to `buf`, and returns its length. A buffer of
    /// [`MAX_PATH`](crate::limits::MAX_PATH) bytes is always enough.
    pub fn read_link(&mut self, link: InodeNo, buf: &mut [u8]) -> Result<usize> {
        match self.load(link)? {
            inode if inode.kind != vfs::Kind::Symlink => Err(Error::NotASymlink),
            inode if inode.size() > buf.len() as u64 => Err(Error::PathTooLong),
            _ => self.call(|tree| tree.root.read(link, 0, buf)),
        }
    }

    /// The first offset from `offset` on that is not in a hole, or `None` if there is none before
    /// the end of the file.
    pub fn next_data(&mut self, file: InodeNo, offset: u64) -> Result<Option<u64>> {
        let size = self.load(file)?.size();
        Ok(Some(self.call(|tree| tree.root.next_data(file, offset))?).filter(|&at| at < size))
    }

    /// Writes at `offset`, growing the file as needed. Returns how many bytes fitted; if none
    /// did, the reason.
    pub fn write(&mut self, file: InodeNo, offset: u64, bytes: &[u8]) -> Result<usize> {
        if bytes.is_empty() {
            return self.read(file, offset, &mut []);
        }
        self.on_inode(file, |ext| ext.write(file, offset, bytes))
    }

    /// Sets a file's size. What it gains reads as zeros and takes no room.
    pub fn truncate(&mut self, file: InodeNo, size: u64) -> Result<()> {
        self.on_inode(file, |ext| ext.resize(file, size))
    }

    /// Fails as a change to an inode would, without making one. With `append`, the change is an
    /// addition: bytes at the end of a file, or a name in a directory.
    pub fn check_writable(&mut self, inode: InodeNo, append: bool) -> Result<()> {
        match self.load(inode)? {
            _ if self.is_read_only() => Err(Error::ReadOnly),
            inode if append => inode.check_appendable(),
            inode => inode.check_mutable(),
        }
    }

    /// What kind of thing an inode is.
    pub fn kind(&mut self, inode: InodeNo) -> Result<Kind> {
        Ok(self.load(inode)?.kind.into())
    }

    /// Everything about an inode, with times to the nanosecond.
    pub fn details(&mut self, inode: InodeNo) -> Result<Details> {
        Ok(self.load(inode)?.details(&self.tree.root.pool.geometry))
    }

    /// Most of that.
    pub fn stat(&mut self, inode: InodeNo) -> Result<Stat> {
        let about = self.details(inode)?.metadata;
        let vfs::Metadata { mode, links, uid, gid, size, sectors, .. } = about;
        let (kind, atime, mtime, ctime) =
            (about.kind.into(), about.accessed, about.modified, about.changed);
        Ok(Stat { inode, kind, mode, links, uid, gid, size, sectors, atime, mtime, ctime })
    }

    /// Sets an inode's mode, owner or times, the latter to the nearest that the disk can hold.
    pub fn change(&mut self, inode: InodeNo, change: &Change) -> Result<()> {
        self.on_inode(inode, |ext| ext.change(inode, change))
    }

    /// Sets the dates that are given.
    pub fn set_times(
        &mut self,
        inode: InodeNo,
        atime: Option<i64>,
        mtime: Option<i64>,
    ) -> Result<()> {
        let (accessed, modified) = (atime.map(Into::into), mtime.map(Into::into));
        self.change(inode, &Change { accessed, modified, ..Change::default() })
    }

    /// Sets the permission bits, which are stored and never enforced.
    pub fn set_mode(&mut self, inode: InodeNo, mode: u16) -> Result<()> {
        self.change(inode, &Change { mode: Some(mode), ..Change::default() })
    }

    /// Keeps an inode, and its number, alive until a matching [`release`](Self::release).
    pub fn hold(&mut self, inode: InodeNo) -> Result<()> {
        if !self.tree.is_held(node(inode)) {
            self.load(inode)?;
            if self.tree.held() == self.max_holds {
                return Err(Error::TooManyOpen);
            }
        }
        self.tree.hold(node(inode));
        Ok(())
    }

    /// Ends one [`hold`](Self::hold). The last one frees an inode that has been removed.
    pub fn release(&mut self, inode: InodeNo) -> Result<()> {
        self.call(|tree| {
            let is_held = tree.is_held(node(inode));
            is_held.then(|| tree.release(node(inode))).ok_or(vfs::Error::NotFound)
        })
    }

    /// How many different inodes can be held at once.
    pub fn max_holds(&self) -> usize {
        self.max_holds
    }

    /// Returns once every change so far would survive a power cut.
    pub fn sync(&mut self) -> Result<()> {
        self.tree.root.save()
    }

    /// Sets the date, in seconds since 1970, that changes are stamped with.
    pub fn set_time(&mut self, now: i64) {
        self.tree.root.pool.set_time(now.into());
    }

    /// Total and free blocks and inodes.
    pub fn space(&self) -> Space {
        self.tree.root.totals()
    }

    /// See [`Ext::is_dirty`].
    pub fn is_dirty(&self) -> bool {
        self.tree.root.is_dirty()
    }

    /// See [`Ext::drop_caches`].
    pub fn drop_caches(&mut self) -> Result<()> {
        self.tree.root.drop_caches()
    }

    /// See [`Ext::disk`].
    pub fn disk(&mut self) -> &mut D {
        self.tree.root.disk()
    }

    /// See [`Ext::is_read_only`].
    pub fn is_read_only(&self) -> bool {
        self.tree.root.is_read_only()
    }

    /// See [`Ext::warnings`].
    pub fn warnings(&self) -> impl Iterator<Item = Warning> + use<D> {
        self.tree.root.warnings()
    }

    /// See [`Ext::failure`].
    pub fn failure(&self) -> Option<Error> {
        self.tree.root.failure()
    }

    /// See [`Ext::counters`].
    pub fn counters(&self) -> Counters {
        self.tree.root.counters()
    }
}
