//! The calls that name their file by a [`Place`], and so can also start from an open directory,
//! leave a symbolic link alone, or mean an open file.

use super::{Change, Details, MountId, New, Place, Removal, checked, command, path_tail, request};
use crate::ipc::Loan;
use crate::{Error, Result, expect_reply};
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;
use protocol::fs::{MAX_PATH, Reply, Request};

/// A place for a message. See [`checked`].
pub(super) fn fit(at: Place) -> Result<Place> {
    checked(&at.path.0).and(Ok(at))
}

/// All that is known of a file, and the mount that it is in. A pipe is in none. The mount and the
/// inode number together tell it from every other file.
pub fn details(at: Place) -> Result<(Option<MountId>, Details)> {
    let reply = request(&Request::Details { at: fit(at)? }, Loan::None)?;
    expect_reply!(reply, Reply::Details { mount, details } => (mount, details))
}

/// Sets a file's mode, owner or times.
pub fn change(at: Place, change: Change) -> Result<()> {
    command(Request::Change { at: fit(at)?, change })
}

/// Makes a file of any kind, and does not open it.
pub fn make_at(at: Place, new: New) -> Result<()> {
    checked(&new.target.0)?;
    command(Request::MakeAt { at: fit(at)?, new })
}

/// Removes a name.
pub fn remove_at(at: Place, what: Removal) -> Result<()> {
    command(Request::RemoveAt { at: fit(at)?, what })
}

/// Renames in one step. Without `replace`, fails if `to` exists.
pub fn rename_at(from: Place, to: Place, replace: bool) -> Result<()> {
    command(Request::RenameAt { from: fit(from)?, to: fit(to)?, replace })
}

/// Gives a file another name.
pub fn link_at(original: Place, link: Place) -> Result<()> {
    command(Request::LinkAt { original: fit(original)?, link: fit(link)? })
}

/// The target of a symbolic link.
pub fn read_link_at(at: Place) -> Result<Vec<u8>> {
    fetch(&Request::ReadLinkAt { at: fit(at)? })
}

/// A directory's path, if it has at most 4,096 bytes.
pub fn path_of(at: Place) -> Result<Vec<u8>> {
    match path_tail(&Request::PathOf { at: fit(at)? }, MAX_PATH)? {
        (path, true) => Ok(path),
        (_, false) => Err(Error::PathTooLong),
    }
}

/// What exactly was wrong when a call of this process last failed with `Damaged`.
pub fn damage() -> Result<String> {
    fetch(&Request::Damage).map(|text| String::from_utf8_lossy(&text).into_owned())
}

/// The text that a request puts in lent memory.
pub(super) fn fetch(question: &Request) -> Result<Vec<u8>> {
    let mut text = vec![0; MAX_PATH];
    let reply = request(question, Loan::Write(&mut text))?;
    text.truncate(expect_reply!(reply, Reply::Length(length) => length as usize)?);
    Ok(text)
}
