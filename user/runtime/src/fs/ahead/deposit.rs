//! Leaving a write, or a change of attributes, in the file server's tray. That works only while the
//! server has promised that it will succeed, and otherwise costs next to nothing.

use super::Session;
use abi::ipc::Deposit;
use protocol::fs::{At, Change, Fd, MAX_DEPOSIT, tray_key};

/// Room for an encoded [`Change`].
const LONGEST_CHANGE: usize = 64;

/// Returns whether the write is done.
pub fn write(session: Session, fd: Fd, at: At, bytes: &[u8]) -> bool {
    let (moves, place) = match at {
        At::Position => (true, Deposit::NEXT),
        At::From(offset) | At::Only(offset) if offset > i64::MAX as u64 => return false,
        At::From(offset) => (true, offset),
        At::Only(offset) => (false, offset),
    };
    (1..=MAX_DEPOSIT).contains(&bytes.len()) && session.deposit(tray_key(fd, moves), place, bytes)
}

/// Returns whether the change is done.
pub fn change(session: Session, fd: Fd, change: &Change) -> bool {
    let deposit = |bytes: &mut [u8]| session.deposit(tray_key(fd, true), Deposit::ASIDE, bytes);
    change.is_valid() && postcard::to_slice(change, &mut [0; LONGEST_CHANGE]).is_ok_and(deposit)
}
