//! A mounted image as a [`Tree`].

use super::tree::{Kind, Stat, Tree};
use anyhow::Result;
use ext3::limits::MAX_PATH;
use ext3::{Disk, Error, FileSystem, InodeNo, ROOT};
use protocol::vfs::{self, Change, Details, Time};

fn if_present(result: ext3::Result<InodeNo>) -> Result<Option<InodeNo>> {
    match result {
        Err(Error::NotFound | Error::NotADirectory) => Ok(None),
        result => Ok(Some(result?)),
    }
}

pub struct Guest<'a, D>(pub &'a mut FileSystem<D>);

impl<D: Disk> Tree for Guest<'_, D> {
    type Open = InodeNo;

    fn resolve(&mut self, path: &[u8]) -> Result<Option<InodeNo>> {
        if_present(self.0.lookup(ROOT, path))
    }

    fn open(&mut self, dir: &InodeNo, name: &[u8]) -> Result<InodeNo> {
        Ok(self.0.lookup_link(*dir, name)?)
    }

    fn stat(&mut self, open: &InodeNo) -> Result<Stat> {
        let Details { metadata: stat, nanoseconds: [accessed, modified, _], .. } =
            self.0.details(*open)?;
        let kind = match stat.kind {
            vfs::Kind::File => Kind::File,
            vfs::Kind::Directory => Kind::Directory,
            vfs::Kind::Symlink => Kind::Symlink,
            vfs::Kind::Fifo => Kind::Special("a FIFO"),
            vfs::Kind::Socket => Kind::Special("a socket"),
            vfs::Kind::CharDevice | vfs::Kind::BlockDevice => Kind::Special("a device"),
        };
        Ok(Stat {
            identity: (0, open.0.into()),
            kind,
            linked: stat.links > 1,
            size: stat.size,
            mode: stat.mode,
            accessed: Time { seconds: stat.accessed, nanoseconds: accessed },
            modified: Time { seconds: stat.modified, nanoseconds: modified },
        })
    }

    fn look_up(&mut self, dir: &InodeNo, name: &[u8]) -> Result<Option<Stat>> {
        if_present(self.0.lookup_link(*dir, name))?.map(|inode| self.stat(&inode)).transpose()
    }

    fn names(&mut self, dir: &InodeNo) -> Result<Vec<Vec<u8>>> {
        let mut names = Vec::new();
        let listed = self.0.read_dir(*dir, 0, |entry| {
            names.push(entry.name.to_vec());
            true
        });
        match listed {
            // What lies before the damage is worth having. Unmounting reports the damage.
            Err(Error::Damaged(_)) if !names.is_empty() => Ok(names),
            listed => Ok(listed.map(|_| names)?),
        }
    }

    fn read_link(&mut self, dir: &InodeNo, name: &[u8]) -> Result<Vec<u8>> {
        let (link, mut target) = (self.open(dir, name)?, vec![0; MAX_PATH]);
        let length = self.0.read_link(link, &mut target)?;
        target.truncate(length);
        Ok(target)
    }

    fn read_data<'b>(
        &mut self,
        file: &InodeNo,
        offset: u64,
        buffer: &'b mut [u8],
    ) -> Result<(u64, &'b [u8])> {
        let Some(start) = self.0.next_data(*file, offset)? else {
            return Ok((self.0.stat(*file)?.size, &[]));
        };
        let block = self.0.space().block_size as usize;
        let mut length = block;
        while length < buffer.len() {
            let next = start + length as u64;
            if self.0.next_data(*file, next)? != Some(next) {
                break;
            }
            length += block;
        }
        let length = length.min(buffer.len());
        let count = self.0.read(*file, start, &mut buffer[..length])?;
        Ok((start, &buffer[..count]))
    }

    fn is_append_only(&mut self, dir: &InodeNo) -> bool {
        self.0.check_writable(*dir, false).is_err() && self.0.check_writable(*dir, true).is_ok()
    }

    fn make_directory(&mut self, dir: &InodeNo, name: &[u8]) -> Result<()> {
        Ok(self.0.mkdir(*dir, name).map(drop)?)
    }

    fn make_file(&mut self, dir: &InodeNo, name: &[u8], size: u64) -> Result<InodeNo> {
        Ok(self.0.create(*dir, name, size)?)
    }

    fn make_symlink(&mut self, dir: &InodeNo, name: &[u8], target: &[u8]) -> Result<()> {
        Ok(self.0.symlink(target, *dir, name).map(drop)?)
    }

    fn make_link(&mut self, dir: &InodeNo, name: &[u8], to: (&InodeNo, &[u8])) -> Result<()> {
        let inode = self.open(to.0, to.1)?;
        Ok(self.0.link_inode(inode, *dir, name)?)
    }

    fn write(&mut self, file: &InodeNo, offset: u64, bytes: &[u8]) -> Result<()> {
        let mut done = 0;
        while done < bytes.len() {
            done += self.0.write(*file, offset + done as u64, &bytes[done..])?;
        }
        Ok(())
    }

    fn set_size(&mut self, file: &InodeNo, size: u64) -> Result<()> {
        Ok(self.0.truncate(*file, size)?)
    }

    fn stamp(&mut self, dir: &InodeNo, name: &[u8], like: &Stat) -> Result<()> {
        let inode = self.open(dir, name)?;
        let (mode, accessed, modified) =
            (Some(like.mode), Some(like.accessed), Some(like.modified));
        Ok(self.0.change(inode, &Change { mode, accessed, modified, ..Change::default() })?)
    }

    fn rename(&mut self, dir: &InodeNo, from: &[u8], to: &[u8]) -> Result<()> {
        Ok(self.0.rename(*dir, from, to)?)
    }

    fn remove(&mut self, dir: &InodeNo, name: &[u8]) -> Result<()> {
        Ok(self.0.remove_file(*dir, name)?)
    }

    fn is_final(error: &anyhow::Error) -> bool {
        matches!(error.downcast_ref(), Some(Error::NoSpace | Error::ReadOnly | Error::Io))
    }
}
