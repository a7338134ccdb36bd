//! The file server's shelf: copies of whole files, in memory that any process may map.

use super::session::Session;
use crate::ipc::Loan;
use crate::{Error, Result, expect_reply};
use abi::memory::Region;
use protocol::fs::{Fd, Reply, Request};

/// Enough for the largest file, unless others keep pushing it off the shelf.
const MOST_REQUESTS: usize = 128;

/// The physical addresses of a copy of an open file. With `pin`, also a descriptor that keeps the
/// copy as it is until it is closed. Fails with `NoMemory` if the shelf has no room.
pub fn shelve(fd: Fd, pin: bool) -> Result<(Region, Option<Fd>)> {
    const BUSY: Error = Error::Kernel(abi::Error::Busy);
    let ask = |_| Session::current().send(&Request::Shelve { fd, pin }, Loan::None);
    let reply = (0..MOST_REQUESTS).map(ask).find(|reply| !matches!(reply, Err(BUSY)));
    expect_reply!(reply.unwrap_or(Err(BUSY))?, Reply::Shelved { copy, pin } => (copy, pin))
}
