//! Files and directories, in the manner of `std::fs`.
//!
//! Each call that names one file is at most one round trip to the file server, which holds the
//! working directory and the open files. Paths are absolute or relative, and up to 4,096 bytes long.

mod ahead;
mod dir;
mod file;
mod mounts;
mod place;
mod read_ahead;
mod session;
mod shelf;

pub use dir::{Dir, DirEntry, Entry};
pub use file::{File, pipe};
pub use mounts::{mount, mounts, space_of, unmount};
pub use place::{change, damage, details, link_at, make_at, path_of};
pub use place::{read_link_at, remove_at, rename_at};
pub use protocol::fs::{Change, Details, Kind, Metadata, Mount, MountId, New, OpenFlags, OpenMode};
pub use protocol::fs::{Place, Removal, SeekFrom, Space, Status};
pub(crate) use session::fork;
pub use session::{copy_session, reconnect, request, request_until, use_session};

pub use shelf::shelve;

use crate::io::{Read, Write};
use crate::ipc::Loan;
use crate::{Bytes, Error, Result, expect_reply};
use alloc::vec::Vec;
use protocol::fs::{MAX_PATH, Reply, Request};

/// A path for a message. One that is too long is refused here, since it may not fit in any.
fn checked(path: &impl AsRef<[u8]>) -> Result<Bytes<'_>> {
    let path = path.as_ref();
    if path.len() <= MAX_PATH { Ok(Bytes(path)) } else { Err(Error::PathTooLong) }
}

fn command(command: Request) -> Result<()> {
    session::Session::current().command(&command)
}

/// Changes this process's working directory, and no other's. On failure it stays.
pub fn set_current_dir(path: impl AsRef<[u8]>) -> Result<()> {
    command(Request::Chdir { path: checked(&path)? })
}

/// The working directory's path, however deep. Fails with `NotFound` if it has been removed.
pub fn current_dir() -> Result<Vec<u8>> {
    let mut room = 1024;
    loop {
        match current_dir_tail(room)? {
            (path, true) => return Ok(path),
            _ => room *= 8,
        }
    }
}

/// The last components of the working directory's path that fit in `room` bytes, and whether
/// that is the whole path.
pub fn current_dir_tail(room: usize) -> Result<(Vec<u8>, bool)> {
    path_tail(&Request::Cwd, room)
}

fn path_tail(question: &Request, room: usize) -> Result<(Vec<u8>, bool)> {
    let mut path = Vec::new();
    path.try_reserve_exact(room).map_err(|_| abi::Error::NoMemory)?;
    path.resize(room, 0);
    let reply = request(question, Loan::Write(&mut path))?;
    let (length, whole) = expect_reply!(reply, Reply::Path { length, whole } => (length, whole))?;
    path.drain(..room.saturating_sub(length as usize));
    Ok((path, whole))
}

/// Makes a directory, whose parent must exist.
pub fn create_dir(path: impl AsRef<[u8]>) -> Result<()> {
    command(Request::Mkdir { path: checked(&path)? })
}

/// Makes a directory and those above it, unless they exist.
pub fn create_dir_all(path: impl AsRef<[u8]>) -> Result<()> {
    let path = checked(&path)?.0;
    let make = |prefix: &[u8]| match create_dir(prefix) {
        Err(Error::Exists) if metadata(prefix).is_ok_and(|found| found.is_dir()) => Ok(()),
        Err(Error::Exists) if prefix.len() < path.len() => Err(Error::NotADirectory),
        result => result,
    };
    match make(path) {
        Err(Error::NotFound) => {}
        result => return result,
    }
    let parents = (1..path.len()).filter(|&end| path[end] == b'/' && path[end - 1] != b'/');
    parents.chain([path.len()]).try_for_each(|end| make(&path[..end]))
}

/// Makes a new file that reads as `size` zeros, and does not open it. Fails if the name exists.
pub fn create_file(path: impl AsRef<[u8]>, size: u64) -> Result<()> {
    command(Request::Create { path: checked(&path)?, size })
}

/// Removes a file or an empty directory. An open file lives on until its last close.
pub fn remove(path: impl AsRef<[u8]>) -> Result<()> {
    command(Request::Remove { path: checked(&path)?, what: Removal::Any })
}

/// Removes anything but a directory.
pub fn remove_file(path: impl AsRef<[u8]>) -> Result<()> {
    command(Request::Remove { path: checked(&path)?, what: Removal::File })
}

/// Removes an empty directory.
pub fn remove_dir(path: impl AsRef<[u8]>) -> Result<()> {
    command(Request::Remove { path: checked(&path)?, what: Removal::Directory })
}

/// Renames in one step, replacing `to` if it is a file or an empty directory.
pub fn rename(from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> Result<()> {
    command(Request::Rename { from: checked(&from)?, to: checked(&to)? })
}

/// Gives a file another name.
pub fn hard_link(original: impl AsRef<[u8]>, link: impl AsRef<[u8]>) -> Result<()> {
    command(Request::Link { original: checked(&original)?, link: checked(&link)? })
}

/// Makes a symbolic link.
pub fn symlink(target: impl AsRef<[u8]>, link: impl AsRef<[u8]>) -> Result<()> {
    command(Request::Symlink { target: checked(&target)?, link: checked(&link)? })
}

/// The target of a symbolic link.
pub fn read_link(path: impl AsRef<[u8]>) -> Result<Vec<u8>> {
    place::fetch(&Request::ReadLink { path: checked(&path)? })
}

fn stat(path: Bytes, follow: bool) -> Result<Metadata> {
    let reply = request(&Request::Stat { path, follow }, Loan::None)?;
    expect_reply!(reply, Reply::Metadata(metadata) => metadata)
}

/// Describes what a path leads to.
pub fn metadata(path: impl AsRef<[u8]>) -> Result<Metadata> {
    stat(checked(&path)?, true)
}

/// The same, but a symbolic link at the path's end is described, not followed.
pub fn symlink_metadata(path: impl AsRef<[u8]>) -> Result<Metadata> {
    stat(checked(&path)?, false)
}

/// Sets the times of last access and modification, in seconds since 1970.
pub fn set_times(path: impl AsRef<[u8]>, time: i64) -> Result<()> {
    command(Request::SetTimes { path: checked(&path)?, time })
}

/// Sets the permission bits, which Sapwood keeps for other systems and does not enforce.
pub fn set_mode(path: impl AsRef<[u8]>, mode: u16) -> Result<()> {
    command(Request::SetMode { path: checked(&path)?, mode })
}

/// Lists a directory, without `.` and `..`.
pub fn read_dir(path: impl AsRef<[u8]>) -> Result<Dir> {
    File::open_as(path, OpenMode::DIRECTORY).map(|directory| Dir(Some(directory)))
}

/// All of a file's bytes.
pub fn read(path: impl AsRef<[u8]>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Makes or replaces a file with these bytes.
pub fn write(path: impl AsRef<[u8]>, bytes: impl AsRef<[u8]>) -> Result<()> {
    File::create(path)?.write_all(bytes.as_ref())
}

/// Returns when everything done so far, by any process, would survive a power cut.
pub fn sync() -> Result<()> {
    command(Request::Sync)
}

/// How full the file system of the working directory is.
pub fn space() -> Result<Space> {
    expect_reply!(request(&Request::Space, Loan::None)?, Reply::Space(space) => space)
}

/// The file server's counters.
pub fn status() -> Result<Status> {
    expect_reply!(request(&Request::Status, Loan::None)?, Reply::Status(status) => status)
}

/// Makes the file server write out and forget everything that it has cached.
pub fn drop_caches() -> Result<()> {
    command(Request::DropCaches)
}
