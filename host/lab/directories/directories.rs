//! A file server that keeps its files in memory, all in one directory. README.md says what to add.

#![no_std]
#![no_main]

extern crate alloc;

use alloc::{collections::BTreeMap, vec::Vec};
use runtime::mounted::{self, Entry, FileSystem, InodeNo, Kind, Metadata, New, ROOT};
use runtime::{Error, Result};

runtime::main!(main);

fn main() -> Result<()> {
    core::hint::black_box("sapwood lab: directories;"); // tells `sapwood check` what to mark
    mounted::serve(Server { inodes: BTreeMap::new(), names: Vec::new(), last_inode: ROOT.0 })
}

/// A file, apart from its name.
struct Inode {
    bytes: Vec<u8>,
    /// False once it has been removed. It may still be open then.
    has_name: bool,
}

struct Name {
    text: Vec<u8>,
    inode: InodeNo,
}

struct Server {
    inodes: BTreeMap<InodeNo, Inode>,
    /// What the root directory holds.
    names: Vec<Name>,
    last_inode: u32,
}

impl Server {
    fn get(&mut self, inode: InodeNo) -> Result<&mut Inode> {
        self.inodes.get_mut(&inode).ok_or(Error::NotFound)
    }
}

impl FileSystem for Server {
    fn lookup(&mut self, _dir: InodeNo, name: &[u8]) -> Result<(InodeNo, Kind)> {
        let found = self.names.iter().find(|it| it.text == name).ok_or(Error::NotFound)?;
        Ok((found.inode, Kind::File))
    }

    fn describe(&mut self, inode: InodeNo) -> Result<Metadata> {
        if inode == ROOT {
            return Ok(Metadata::new(ROOT, Kind::Directory, 0));
        }
        let Inode { bytes, has_name } = self.get(inode)?;
        let links = u16::from(*has_name);
        Ok(Metadata { links, ..Metadata::new(inode, Kind::File, bytes.len() as u64) })
    }

    /// The cursor says where to go on. It is 0 at first, and later the `next` of the last entry taken.
    fn list(
        &mut self,
        _dir: InodeNo,
        cursor: u64,
        take: &mut dyn FnMut(Entry) -> bool,
    ) -> Result<()> {
        for (index, name) in self.names.iter().enumerate().skip(cursor as usize) {
            let next = index as u64 + 1;
            if !take(Entry { name: &name.text, inode: name.inode, kind: Kind::File, next }) {
                break;
            }
        }
        Ok(())
    }

    fn make(&mut self, dir: InodeNo, name: &[u8], new: &New) -> Result<InodeNo> {
        if new.kind != Kind::File {
            return Err(Error::Unsupported);
        }
        if self.lookup(dir, name).is_ok() {
            return Err(Error::Exists);
        }
        let mut bytes = Vec::new();
        set_length(&mut bytes, new.size)?;
        self.last_inode += 1;
        let inode = InodeNo(self.last_inode);
        self.inodes.insert(inode, Inode { bytes, has_name: true });
        self.names.push(Name { text: name.to_vec(), inode });
        Ok(inode)
    }

    fn remove(&mut self, dir: InodeNo, name: &[u8]) -> Result<()> {
        let (inode, _) = self.lookup(dir, name)?;
        self.names.retain(|it| it.text != name);
        self.get(inode)?.has_name = false;
        Ok(())
    }

    fn rename(&mut self, _from: (InodeNo, &[u8]), _to: (InodeNo, &[u8])) -> Result<()> {
        Err(Error::Unsupported)
    }

    /// Called when an inode has lost a name, and nobody has it open any more.
    fn forget(&mut self, inode: InodeNo) {
        if self.get(inode).is_ok_and(|it| !it.has_name) {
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
