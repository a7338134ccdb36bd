//! A solution of the lab `directories`.

#![no_std]
#![no_main]

extern crate alloc;

use alloc::{collections::BTreeMap, vec::Vec};
use runtime::mounted::{self, Entry, FileSystem, InodeNo, Kind, Metadata, New, ROOT};
use runtime::{Error, Result};

runtime::main!(main);

fn main() -> Result<()> {
    core::hint::black_box("sapwood lab: directories;");
    let root = Inode::new(Kind::Directory, ROOT);
    mounted::serve(Server { inodes: [(ROOT, root)].into(), last_inode: ROOT.0, last_serial: 0 })
}

struct Inode {
    kind: Kind,
    /// The directory that has its name, unless it has been removed.
    parent: Option<InodeNo>,
    bytes: Vec<u8>,
    /// Oldest first.
    names: Vec<Name>,
}

impl Inode {
    fn new(kind: Kind, parent: InodeNo) -> Inode {
        Inode { kind, parent: Some(parent), bytes: Vec::new(), names: Vec::new() }
    }
}

struct Name {
    text: Vec<u8>,
    inode: InodeNo,
    /// Its cursor, which stays the same while others come and go.
    serial: u64,
}

struct Server {
    inodes: BTreeMap<InodeNo, Inode>,
    last_inode: u32,
    last_serial: u64,
}

impl Server {
    fn get(&mut self, inode: InodeNo) -> Result<&mut Inode> {
        self.inodes.get_mut(&inode).ok_or(Error::NotFound)
    }

    fn add_name(&mut self, dir: InodeNo, text: &[u8], inode: InodeNo) -> Result<()> {
        self.last_serial += 1;
        let name = Name { text: text.to_vec(), inode, serial: self.last_serial };
        self.get(dir)?.names.push(name);
        Ok(())
    }
}

impl FileSystem for Server {
    fn lookup(&mut self, dir: InodeNo, name: &[u8]) -> Result<(InodeNo, Kind)> {
        let dir = self.get(dir)?;
        let found = match name {
            b".." => dir.parent,
            _ => dir.names.iter().find(|it| it.text == name).map(|it| it.inode),
        };
        let inode = found.ok_or(Error::NotFound)?;
        Ok((inode, self.get(inode)?.kind))
    }

    fn describe(&mut self, inode: InodeNo) -> Result<Metadata> {
        let Inode { kind, parent, bytes, names } =
            self.inodes.get(&inode).ok_or(Error::NotFound)?;
        let below = names.iter().filter(|it| self.inodes[&it.inode].kind == Kind::Directory);
        let links = match (parent, kind) {
            (None, _) => 0,
            (_, Kind::Directory) => 2 + below.count() as u16,
            _ => 1,
        };
        Ok(Metadata { links, ..Metadata::new(inode, *kind, bytes.len() as u64) })
    }

    fn list(&mut self, dir: InodeNo, from: u64, take: &mut dyn FnMut(Entry) -> bool) -> Result<()> {
        for name in self.inodes[&dir].names.iter().filter(|it| it.serial > from) {
            let kind = self.inodes[&name.inode].kind;
            if !take(Entry { name: &name.text, inode: name.inode, kind, next: name.serial }) {
                break;
            }
        }
        Ok(())
    }

    fn make(&mut self, dir: InodeNo, name: &[u8], new: &New) -> Result<InodeNo> {
        if !matches!(new.kind, Kind::File | Kind::Directory) {
            return Err(Error::Unsupported);
        }
        if self.lookup(dir, name).is_ok() {
            return Err(Error::Exists);
        }
        let mut made = Inode::new(new.kind, dir);
        set_length(&mut made.bytes, new.size)?;
        self.last_inode += 1;
        let inode = InodeNo(self.last_inode);
        self.inodes.insert(inode, made);
        self.add_name(dir, name, inode).map(|()| inode)
    }

    fn remove(&mut self, dir: InodeNo, name: &[u8]) -> Result<()> {
        let (inode, _) = self.lookup(dir, name)?;
        if !self.get(inode)?.names.is_empty() {
            return Err(Error::NotEmpty);
        }
        self.get(dir)?.names.retain(|it| it.text != name);
        self.get(inode)?.parent = None;
        Ok(())
    }

    fn rename(&mut self, from: (InodeNo, &[u8]), to: (InodeNo, &[u8])) -> Result<()> {
        let (inode, _) = self.lookup(from.0, from.1)?;
        if self.lookup(to.0, to.1).is_ok() {
            self.remove(to.0, to.1)?;
        }
        self.get(from.0)?.names.retain(|it| it.text != from.1);
        self.get(inode)?.parent = Some(to.0);
        self.add_name(to.0, to.1, inode)
    }

    fn forget(&mut self, inode: InodeNo) {
        if self.get(inode).is_ok_and(|it| it.parent.is_none()) {
            self.inodes.remove(&inode);
        }
    }

    fn read(&mut self, file: InodeNo, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        Ok(mounted::offer(&self.get(file)?.bytes, offset, buffer))
    }

    fn write(&mut self, file: InodeNo, offset: u64, bytes: &[u8]) -> Result<usize> {
        if !bytes.is_empty() {
            let (start, end) = (offset as usize, offset as usize + bytes.len());
            if end > self.get(file)?.bytes.len() {
                self.resize(file, end as u64)?;
            }
            self.get(file)?.bytes[start..end].copy_from_slice(bytes);
        }
        Ok(bytes.len())
    }

    fn resize(&mut self, file: InodeNo, size: u64) -> Result<()> {
        set_length(&mut self.get(file)?.bytes, size)
    }
}

/// Cuts `bytes`, or adds zeros. Running out of memory is an error here, and not a panic.
fn set_length(bytes: &mut Vec<u8>, size: u64) -> Result<()> {
    bytes.try_reserve((size as usize).saturating_sub(bytes.len())).map_err(|_| Error::NoSpace)?;
    bytes.resize(size as usize, 0);
    Ok(())
}
