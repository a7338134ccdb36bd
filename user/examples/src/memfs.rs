//! A writable file server, with directories and links, that keeps everything in memory.

#![no_std]
#![no_main]

extern crate alloc;

use alloc::{collections::BTreeMap, vec::Vec};
use runtime::mounted::{self, Change, Entry, FileSystem, InodeNo, Kind, Metadata, New, ROOT};
use runtime::{Error, Result};

runtime::main!(main);

fn main() -> Result<()> {
    let root = Inode { about: Metadata::new(ROOT, Kind::Directory, 0), bytes: Vec::new() };
    mounted::serve(Memfs { inodes: [(ROOT, root)].into(), names: Vec::new(), serial: ROOT.0 })
}

struct Inode {
    about: Metadata,
    /// A file's content, or a symbolic link's target.
    bytes: Vec<u8>,
}

/// In the directory `dir`, `text` stands for `inode`.
struct Name {
    dir: InodeNo,
    text: Vec<u8>,
    inode: InodeNo,
    serial: u32,
}

impl Name {
    fn is(&self, dir: InodeNo, text: &[u8]) -> bool {
        self.dir == dir && self.text == text
    }
}

struct Memfs {
    inodes: BTreeMap<InodeNo, Inode>,
    /// The names of all directories, oldest first.
    names: Vec<Name>,
    /// The last number given to an inode or a name. None is used twice.
    serial: u32,
}

impl Memfs {
    fn get(&mut self, inode: InodeNo) -> Result<&mut Inode> {
        self.inodes.get_mut(&inode).ok_or(Error::NotFound)
    }

    fn names_in(&self, dir: InodeNo) -> impl Iterator<Item = &Name> {
        self.names.iter().filter(move |name| name.dir == dir)
    }

    fn names_of(&self, inode: InodeNo) -> impl Iterator<Item = &Name> {
        self.names.iter().filter(move |name| name.inode == inode)
    }
}

impl FileSystem for Memfs {
    fn lookup(&mut self, dir: InodeNo, name: &[u8]) -> Result<(InodeNo, Kind)> {
        let found = match name {
            b".." => self.names_of(dir).next().map(|it| it.dir),
            _ => self.names.iter().find(|it| it.is(dir, name)).map(|it| it.inode),
        };
        let inode = found.ok_or(Error::NotFound)?;
        Ok((inode, self.get(inode)?.about.kind))
    }

    fn describe(&mut self, inode: InodeNo) -> Result<Metadata> {
        // A directory is also linked to by its own `.`, and by each subdirectory's `..`.
        let Inode { about, bytes } = self.inodes.get(&inode).ok_or(Error::NotFound)?;
        let names = self.names_of(inode).count() + usize::from(inode == ROOT);
        let below = self.names_in(inode).filter(|it| self.inodes[&it.inode].about.is_dir());
        let links = if about.is_dir() { 2 * names + below.count() } else { names };
        Ok(Metadata { size: bytes.len() as u64, links: links as u16, ..*about })
    }

    fn read(&mut self, inode: InodeNo, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        Ok(mounted::offer(&self.get(inode)?.bytes, offset, buffer))
    }

    /// A cursor is a serial number, so it keeps its meaning while names come and go.
    fn list(&mut self, dir: InodeNo, from: u64, take: &mut dyn FnMut(Entry) -> bool) -> Result<()> {
        for name in self.names_in(dir) {
            let (kind, next) = (self.inodes[&name.inode].about.kind, u64::from(name.serial));
            if next > from && !take(Entry { name: &name.text, inode: name.inode, kind, next }) {
                break;
            }
        }
        Ok(())
    }

    fn write(&mut self, file: InodeNo, offset: u64, bytes: &[u8]) -> Result<usize> {
        if bytes.is_empty() {
            return Ok(0); // it only asks whether writing is allowed
        }
        let (start, end) = (offset as usize, offset as usize + bytes.len());
        if end > self.get(file)?.bytes.len() {
            self.resize(file, end as u64)?;
        }
        self.get(file)?.bytes[start..end].copy_from_slice(bytes);
        Ok(bytes.len())
    }

    fn resize(&mut self, file: InodeNo, size: u64) -> Result<()> {
        let (bytes, size) = (&mut self.get(file)?.bytes, size as usize);
        bytes.try_reserve(size.saturating_sub(bytes.len())).map_err(|_| Error::NoSpace)?;
        bytes.resize(size, 0);
        Ok(())
    }

    fn make(&mut self, dir: InodeNo, name: &[u8], new: &New) -> Result<InodeNo> {
        let inode = InodeNo(self.serial + 1);
        let about = Metadata { mode: new.mode, ..Metadata::new(inode, new.kind, 0) };
        self.inodes.insert(inode, Inode { about, bytes: new.target.0.to_vec() });
        let sized = if new.kind == Kind::File { self.resize(inode, new.size) } else { Ok(()) };
        sized.and_then(|()| self.link(inode, dir, name)).inspect_err(|_| self.forget(inode))?;
        Ok(inode)
    }

    fn link(&mut self, inode: InodeNo, dir: InodeNo, name: &[u8]) -> Result<()> {
        if self.lookup(dir, name).is_ok() {
            return Err(Error::Exists);
        }
        self.serial += 1;
        self.names.push(Name { dir, text: name.to_vec(), inode, serial: self.serial });
        Ok(())
    }

    fn remove(&mut self, dir: InodeNo, name: &[u8]) -> Result<()> {
        let (inode, _) = self.lookup(dir, name)?;
        if self.names_in(inode).next().is_some() {
            return Err(Error::NotEmpty);
        }
        self.names.retain(|it| !it.is(dir, name));
        Ok(())
    }

    fn rename(&mut self, from: (InodeNo, &[u8]), to: (InodeNo, &[u8])) -> Result<()> {
        let (inode, _) = self.lookup(from.0, from.1)?;
        if self.lookup(to.0, to.1).is_ok() {
            self.remove(to.0, to.1)?;
        }
        self.names.retain(|it| !it.is(from.0, from.1));
        self.link(inode, to.0, to.1)
    }

    fn change(&mut self, inode: InodeNo, change: &Change) -> Result<()> {
        let about = &mut self.get(inode)?.about;
        about.mode = change.mode.unwrap_or(about.mode);
        about.accessed = change.accessed.map_or(about.accessed, |time| time.seconds);
        about.modified = change.modified.map_or(about.modified, |time| time.seconds);
        Ok(())
    }

    /// Until this call, a file that has been removed can still be read and written.
    fn forget(&mut self, inode: InodeNo) {
        if self.names_of(inode).next().is_none() {
            self.inodes.remove(&inode);
        }
    }
}
