//! The host's files as a [`Tree`], through the `*at` system calls.

use super::tree::{Identity, Kind, Stat, Tree};
use anyhow::Result;
use protocol::vfs::Time;
use rustix::fs::{self, AtFlags, FileType, Mode, OFlags, SeekFrom, Timespec, Timestamps};
use rustix::io::Errno;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::rc::Rc;

/// Opening a FIFO must not wait for a writer.
const READ: OFlags = OFlags::CLOEXEC.union(OFlags::NONBLOCK).union(OFlags::NOCTTY);
/// Copies belong to whoever makes them, so set-user-ID and set-group-ID bits are dropped.
const KEPT_MODE: u32 = 0o1777;

pub struct Host {
    image: Identity,
}

impl Host {
    /// `image` is the other side of the copy, and is to be left alone on this one.
    pub fn new(image: &File) -> Result<Host> {
        let stat = fs::fstat(image)?;
        Ok(Host { image: (stat.st_dev, stat.st_ino) })
    }

    fn describe(&self, stat: fs::Stat) -> Stat {
        let identity = (stat.st_dev, stat.st_ino);
        let kind = match FileType::from_raw_mode(stat.st_mode) {
            _ if identity == self.image => Kind::Special("the disk image itself"),
            FileType::RegularFile => Kind::File,
            FileType::Directory => Kind::Directory,
            FileType::Symlink => Kind::Symlink,
            FileType::Fifo => Kind::Special("a FIFO"),
            FileType::Socket => Kind::Special("a socket"),
            _ => Kind::Special("a device"),
        };
        Stat {
            identity,
            kind,
            linked: stat.st_nlink > 1,
            size: stat.st_size as u64,
            mode: stat.st_mode as u16 & 0o7777,
            accessed: Time { seconds: stat.st_atime, nanoseconds: stat.st_atime_nsec as u32 },
            modified: Time { seconds: stat.st_mtime, nanoseconds: stat.st_mtime_nsec as u32 },
        }
    }
}

fn if_present<T>(result: rustix::io::Result<T>) -> Result<Option<T>> {
    match result {
        Err(Errno::NOENT | Errno::NOTDIR) => Ok(None),
        result => Ok(Some(result?)),
    }
}

impl Tree for Host {
    type Open = Rc<File>;

    fn resolve(&mut self, path: &[u8]) -> Result<Option<Rc<File>>> {
        Ok(if_present(fs::open(path, READ, Mode::empty()))?.map(|file| Rc::new(file.into())))
    }

    fn open(&mut self, dir: &Rc<File>, name: &[u8]) -> Result<Rc<File>> {
        Ok(Rc::new(fs::openat(dir, name, READ | OFlags::NOFOLLOW, Mode::empty())?.into()))
    }

    fn stat(&mut self, open: &Rc<File>) -> Result<Stat> {
        Ok(self.describe(fs::fstat(open)?))
    }

    fn look_up(&mut self, dir: &Rc<File>, name: &[u8]) -> Result<Option<Stat>> {
        let stat = if_present(fs::statat(dir, name, AtFlags::SYMLINK_NOFOLLOW))?;
        Ok(stat.map(|stat| self.describe(stat)))
    }

    fn names(&mut self, dir: &Rc<File>) -> Result<Vec<Vec<u8>>> {
        let mut names = Vec::new();
        for entry in fs::Dir::read_from(dir)? {
            names.push(entry?.file_name().to_bytes().to_vec());
        }
        names.retain(|name| name != b"." && name != b"..");
        Ok(names)
    }

    fn read_link(&mut self, dir: &Rc<File>, name: &[u8]) -> Result<Vec<u8>> {
        Ok(fs::readlinkat(dir, name, Vec::new())?.into_bytes())
    }

    fn read_data<'b>(
        &mut self,
        file: &Rc<File>,
        offset: u64,
        buffer: &'b mut [u8],
    ) -> Result<(u64, &'b [u8])> {
        // A file system that knows nothing of holes refuses these seeks.
        let start = match fs::seek(file, SeekFrom::Data(offset)) {
            // The rest is a hole, but the file may go on past its stated size.
            Err(Errno::NXIO) => offset.max(file.metadata()?.len()),
            start => start.unwrap_or(offset),
        };
        let end = fs::seek(file, SeekFrom::Hole(start)).ok().filter(|&end| end > start);
        let length = end.map_or(u64::MAX, |end| end - start).min(buffer.len() as u64) as usize;
        let count = file.read_at(&mut buffer[..length], start)?;
        Ok((start, &buffer[..count]))
    }

    fn is_append_only(&mut self, dir: &Rc<File>) -> bool {
        fs::ioctl_getflags(dir).is_ok_and(|flags| flags.contains(fs::IFlags::APPEND))
    }

    fn make_directory(&mut self, dir: &Rc<File>, name: &[u8]) -> Result<()> {
        Ok(fs::mkdirat(dir, name, Mode::from(0o777))?)
    }

    fn make_file(&mut self, dir: &Rc<File>, name: &[u8], size: u64) -> Result<Rc<File>> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let file = File::from(fs::openat(dir, name, flags, Mode::from(0o600))?);
        file.set_len(size)?;
        Ok(Rc::new(file))
    }

    fn make_symlink(&mut self, dir: &Rc<File>, name: &[u8], target: &[u8]) -> Result<()> {
        Ok(fs::symlinkat(target, dir, name)?)
    }

    fn make_link(&mut self, dir: &Rc<File>, name: &[u8], to: (&Rc<File>, &[u8])) -> Result<()> {
        Ok(fs::linkat(to.0, to.1, dir, name, AtFlags::empty())?)
    }

    fn write(&mut self, file: &Rc<File>, offset: u64, bytes: &[u8]) -> Result<()> {
        Ok(file.write_all_at(bytes, offset)?)
    }

    fn set_size(&mut self, file: &Rc<File>, size: u64) -> Result<()> {
        Ok(file.set_len(size)?)
    }

    fn stamp(&mut self, dir: &Rc<File>, name: &[u8], like: &Stat) -> Result<()> {
        let time = |time: Time| Timespec { tv_sec: time.seconds, tv_nsec: time.nanoseconds.into() };
        let times =
            Timestamps { last_access: time(like.accessed), last_modification: time(like.modified) };
        fs::utimensat(dir, name, &times, AtFlags::SYMLINK_NOFOLLOW)?;
        if like.kind == Kind::Symlink {
            return Ok(());
        }
        match fs::chmodat(dir, name, Mode::from(u32::from(like.mode) & KEPT_MODE), AtFlags::empty())
        {
            // FAT and its like have no modes.
            Err(Errno::PERM | Errno::NOTSUP) => Ok(()),
            result => Ok(result?),
        }
    }

    fn rename(&mut self, dir: &Rc<File>, from: &[u8], to: &[u8]) -> Result<()> {
        Ok(fs::renameat(dir, from, dir, to)?)
    }

    fn remove(&mut self, dir: &Rc<File>, name: &[u8]) -> Result<()> {
        Ok(fs::unlinkat(dir, name, AtFlags::empty())?)
    }

    fn is_final(error: &anyhow::Error) -> bool {
        let errno = error.downcast_ref().copied();
        let errno = errno.or_else(|| Errno::from_io_error(error.downcast_ref()?));
        matches!(errno, Some(Errno::NOSPC | Errno::DQUOT | Errno::ROFS))
    }
}
