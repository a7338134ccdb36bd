//! Mounting and unmounting, which need [`crate::process::Privileges::CONTROL`], and listing mounts.

use super::{Mount, MountId, Space, checked, command, request};
use crate::ipc::Loan;
use crate::{Error, Result, expect_reply};
use abi::Pid;
use alloc::vec;
use alloc::vec::Vec;
use protocol::fs::{MAX_PATH, Reply, Request};
use protocol::supervisor::name_of;

/// Mounts a server that this process has had the supervisor start. The mount point need not
/// exist, but its parent must. Lists will call the mount by the last component of `source`.
pub fn mount(server: Pid, source: &[u8], path: impl AsRef<[u8]>, read_only: bool) -> Result<()> {
    command(Request::Mount { path: checked(&path)?, server, source: &name_of(source), read_only })
}

/// Syncs a mounted file system and ends its server. With `force`, even if the mount is in use, has
/// others inside it, or does not answer.
pub fn unmount(path: impl AsRef<[u8]>, force: bool) -> Result<()> {
    command(Request::Unmount { path: checked(&path)?, force })
}

/// Every mount with its path, the root first. The path is empty if it cannot be found.
pub fn mounts() -> Result<Vec<(Mount, Vec<u8>)>> {
    let (mut found, mut room) = (Vec::new(), vec![0; MAX_PATH]);
    let mut from = MountId::ROOT;
    loop {
        let mount = match request(&Request::Mounts { from }, Loan::Write(&mut room)) {
            Err(Error::NotFound) => return Ok(found),
            reply => expect_reply!(reply?, Reply::Mount(mount) => mount)?,
        };
        from = MountId(mount.id.0 + 1);
        let path = room[MAX_PATH.saturating_sub(mount.path_length as usize)..].to_vec();
        found.push((mount, path));
    }
}

/// How full one file system is.
pub fn space_of(mount: MountId) -> Result<Space> {
    expect_reply!(request(&Request::SpaceOf { mount }, Loan::None)?, Reply::Space(space) => space)
}
