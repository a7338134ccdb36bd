//! The calls that make, move, follow and remove names, and those on the working directory.

use super::descriptors::Object;
use super::devices::Special;
use super::{Target, ask, attributes, done};
use crate::Linux;
use crate::errno::{Errno, Outcome, fail, require};
use alloc::format;
use alloc::vec::Vec;
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::fs::{self, Kind, New, Place, Removal};
use runtime::protocol::fs::Request;
use runtime::{Error, Result, process};

/// Linux follows this many links in one path.
const MAX_LINKS: usize = 40;

/// A directory's descriptor, and the address of a path.
type Name = (u64, u64);

/// A path up to and with its last slash, and the name that follows.
fn split(path: &[u8]) -> (&[u8], &[u8]) {
    path.split_at(path.iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1))
}

/// The result of making a name. Only a directory's can end in a slash.
fn made(result: Result<()>, at: Place) -> Outcome {
    let path = at.path.0;
    match result {
        Err(Error::NotADirectory) if path.ends_with(b"/") => {
            let name =
                &path[..path.iter().rposition(|&byte| byte != b'/').map_or(0, |last| last + 1)];
            fs::details(Place { path: runtime::Bytes(name), ..at })?;
            fail(EEXIST)
        }
        Err(Error::Unsupported) => fail(EPERM),
        result => done(result),
    }
}

/// The path of an existing file, without links, `.` or `..`.
fn true_path(path: &[u8]) -> Result<Vec<u8>> {
    let mut path = path.to_vec();
    for _ in 0..MAX_LINKS {
        let (folder, name) = split(&path);
        path = match fs::read_link(&path) {
            Ok(target) if target.starts_with(b"/") => target,
            Ok(target) => [folder, &target].concat(),
            Err(Error::NotASymlink) => {
                let folder = fs::path_of(Place::path(&[folder, b"."].concat()))?;
                return Ok([folder.strip_suffix(b"/").unwrap_or(&folder), b"/", name].concat());
            }
            Err(error) => return Err(error),
        };
    }
    Err(Error::SymlinkLoop)
}

impl Linux {
    /// `chdir`.
    pub fn change_directory(&mut self, directory: u64, path: u64) -> Outcome {
        match self.resolve(directory, path, 0)? {
            Target::Served(Place { from: None, path, .. }) => done(ask(Request::Chdir { path })),
            Target::Served(at) => {
                let opened =
                    fs::File::open_at(at, fs::OpenMode::DIRECTORY, fs::OpenFlags::empty(), 0);
                done(opened?.set_as_current_dir())
            }
            Target::Special(Special::Folder) => fail(EACCES),
            Target::Special(_) => fail(ENOTDIR),
        }
    }

    /// `fchdir`.
    pub fn change_to_open_directory(&mut self, descriptor: u64) -> Outcome {
        let Object::File(fd, _) = self.process.descriptors.get(descriptor)?.object else {
            return fail(ENOTDIR);
        };
        done(ask(Request::Fchdir { fd }))
    }

    /// `getcwd`.
    pub fn working_directory(&mut self, to: u64, room: u64) -> Outcome {
        let mut path = fs::path_of(Place::path("."))?;
        path.push(0);
        require(path.len() as u64 <= room, ERANGE)?;
        self.give(to, &path[..]).and(Ok(path.len() as u64))
    }

    /// The place for a new name.
    fn vacant(&self, (directory, path): Name) -> Outcome<Place<'_>> {
        require(Special::named(self.path(path)?, self.process.pid).is_none(), EEXIST)?;
        self.place_at(directory, path)
    }

    /// `mkdirat`.
    pub fn make_directory(&mut self, directory: u64, path: u64, mode: u64) -> Outcome {
        let mode = self.permissions(mode & !u64::from(S_ISUID | S_ISGID));
        done(fs::make_at(self.vacant((directory, path))?, New { mode, ..New::of(Kind::Directory) }))
    }

    /// `mknodat`.
    pub fn make_node(&mut self, directory: u64, path: u64, mode: u32, device: u32) -> Outcome {
        let (kind, device) = match mode & S_IFMT {
            0 | S_IFREG => (Kind::File, (0, 0)),
            S_IFIFO => (Kind::Fifo, (0, 0)),
            S_IFSOCK => (Kind::Socket, (0, 0)),
            S_IFCHR => (Kind::CharDevice, attributes::split_device(device)),
            S_IFBLK => (Kind::BlockDevice, attributes::split_device(device)),
            S_IFDIR => return fail(EPERM),
            _ => return fail(EINVAL),
        };
        let at = self.vacant((directory, path))?;
        made(
            fs::make_at(at, New { mode: self.permissions(mode.into()), device, ..New::of(kind) }),
            at,
        )
    }

    /// `symlinkat`.
    pub fn make_symlink(&mut self, target: u64, directory: u64, path: u64) -> Outcome {
        let at = self.vacant((directory, path))?;
        made(fs::make_at(at, New::link_to(self.path(target)?)), at)
    }

    /// `linkat`.
    pub fn link(&mut self, (directory, path): Name, new: Name, flags: u32) -> Outcome {
        require(flags & !(AT_SYMLINK_FOLLOW | AT_EMPTY_PATH) == 0, EINVAL)?;
        let no_follow = if flags & AT_SYMLINK_FOLLOW == 0 { AT_SYMLINK_NOFOLLOW } else { 0 };
        let original = self.resolve(directory, path, (flags & AT_EMPTY_PATH | no_follow).into())?;
        let (Target::Served(original), at) = (original, self.vacant(new)?) else {
            return fail(EXDEV);
        };
        made(fs::link_at(original, at), at)
    }

    /// `unlinkat`.
    pub fn remove(&mut self, directory: u64, path: u64, flags: u32) -> Outcome {
        require(flags & !AT_REMOVEDIR == 0, EINVAL)?;
        let at = self.vacant((directory, path)).map_err(|error| instead(error, EEXIST, EPERM))?;
        let last = at.path.0.split(|&byte| byte == b'/').rfind(|name| !name.is_empty());
        match (fs::remove_at(at, if flags == 0 { Removal::File } else { Removal::Directory }), last)
        {
            (Err(Error::InvalidPath | Error::MountPoint), _) if flags == 0 => fail(EISDIR),
            (Err(Error::InvalidPath), None) => fail(EBUSY),
            (Err(Error::InvalidPath), Some(b"..")) => fail(ENOTEMPTY),
            (result, _) => done(result),
        }
    }

    /// `renameat2`.
    pub fn rename(&mut self, from: Name, to: Name, flags: u32) -> Outcome {
        require(flags & !RENAME_NOREPLACE == 0, EINVAL)?;
        let [from, to] =
            [from, to].map(|it| self.vacant(it).map_err(|error| instead(error, EEXIST, EXDEV)));
        match fs::rename_at(from?, to?, flags == 0) {
            Err(Error::InvalidPath) => fail(EBUSY),
            result => done(result),
        }
    }

    /// `readlinkat`.
    pub fn read_link(&mut self, directory: u64, path: u64, to: u64, room: i32) -> Outcome {
        require(room > 0, EINVAL)?;
        let by_descriptor = if directory as i32 == AT_FDCWD { 0 } else { AT_EMPTY_PATH };
        let target =
            match self.resolve(directory, path, (AT_SYMLINK_NOFOLLOW | by_descriptor).into())? {
                Target::Served(at) => match fs::read_link_at(at) {
                    Err(Error::NotFound) if attributes::is_implied(at) => return fail(EINVAL),
                    target => target?,
                },
                Target::Special(Special::Program) => true_path(&self.process.executable)?,
                Target::Special(Special::Descriptor(number)) => self.path_of_open(number)?,
                Target::Special(_) => return fail(EINVAL),
            };
        let target = &target[..target.len().min(room as usize)];
        self.give(to, target).and(Ok(target.len() as u64))
    }

    /// The path of the program that `execveat` is given.
    pub fn program_at(&self, directory: u64, path: u64, flags: u64) -> Outcome<Vec<u8>> {
        let target = self.resolve(directory, path, flags)?;
        let Target::Served(at) = target else { return fail(EACCES) };
        require(at.follow || at.path.0.is_empty() || fs::read_link_at(at).is_err(), ELOOP)?;
        match (at.from, at.path.0) {
            (None, path) => Ok(process::locate(path)?),
            (Some(fd), b"") => self.path_of_open(self.process.descriptors.number_of(fd)?),
            (Some(fd), path) => Ok([&fs::path_of(Place::open(fd))?[..], b"/", path].concat()),
        }
    }

    /// The file server knows no file's path, so this is the one that it was opened by, if that
    /// still leads to it.
    fn path_of_open(&self, descriptor: u64) -> Outcome<Vec<u8>> {
        let open = self.process.descriptors.get(descriptor)?;
        let (mount, details) = self.resolve_open(descriptor)?.details()?;
        let (inode, kind) = (details.metadata.inode, details.metadata.kind);
        let is_it = |path: &Vec<u8>| {
            fs::details(Place::path(path))
                .is_ok_and(|it| (it.0, it.1.metadata.inode) == (mount, inode))
        };
        match open.object {
            _ if kind == Kind::Fifo && mount.is_none() => Ok(format!("pipe:[{inode}]").into()),
            Object::Device(device) => Ok(device.path().into()),
            Object::File(fd, Kind::Directory) => Ok(fs::path_of(Place::open(fd))?),
            Object::File(..) => true_path(&open.path).ok().filter(is_it).ok_or(Errno(ENOENT)),
        }
    }
}

fn instead(error: Errno, old: u32, new: u32) -> Errno {
    if error == Errno(old) { Errno(new) } else { error }
}
