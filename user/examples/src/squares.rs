//! A read-only file server. Its files are named 1 to 100, and each holds its name's square.

#![no_std]
#![no_main]

extern crate alloc;

use alloc::{format, string::String};
use runtime::mounted::{Entry, FileSystem, InodeNo, Kind, Metadata, ROOT, offer, serve};
use runtime::{Error, Result};

runtime::main!(main);

fn main() -> Result<()> {
    serve(Squares)
}

struct Squares;

/// The root is inode 1, so the file `n` is inode `n + 1`.
fn content(file: InodeNo) -> String {
    format!("{}\n", (file.0 - 1).pow(2))
}

impl FileSystem for Squares {
    fn lookup(&mut self, _: InodeNo, name: &[u8]) -> Result<(InodeNo, Kind)> {
        let n = (1..=100).find(|n| format!("{n}").as_bytes() == name).ok_or(Error::NotFound)?;
        Ok((InodeNo(n + 1), Kind::File))
    }

    fn describe(&mut self, inode: InodeNo) -> Result<Metadata> {
        Ok(match inode {
            ROOT => Metadata::new(inode, Kind::Directory, 0),
            file => Metadata::new(file, Kind::File, content(file).len() as u64),
        })
    }

    fn read(&mut self, file: InodeNo, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        Ok(offer(content(file).as_bytes(), offset, buffer))
    }

    /// The cursor is the last number that has been listed.
    fn list(&mut self, _: InodeNo, cursor: u64, take: &mut dyn FnMut(Entry) -> bool) -> Result<()> {
        for n in cursor + 1..=100 {
            let (name, inode) = (format!("{n}"), InodeNo(n as u32 + 1));
            if !take(Entry { name: name.as_bytes(), inode, kind: Kind::File, next: n }) {
                break;
            }
        }
        Ok(())
    }
}
