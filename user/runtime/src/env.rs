//! What the process was given at its start.

use crate::ipc::Handle;
use abi::Pid;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use protocol::start::Start;

static START: spin::Once<Start<'static>> = spin::Once::new();

/// Everything at once.
#[inline]
pub fn start() -> &'static Start<'static> {
    START.call_once(|| {
        postcard::from_bytes(crate::memory::start_info()).expect("the supervisor wrote this")
    })
}

/// For the supervisor, which the kernel starts: says what [`start`] returns.
pub fn set_start(start: Start<'static>) {
    START.call_once(|| start);
}

/// The arguments. The first is the program's name.
pub fn args() -> impl Iterator<Item = &'static [u8]> + Clone {
    start().arguments.iter()
}

/// The value of an environment variable. Children inherit the environment.
pub fn var(name: &str) -> Option<&'static [u8]> {
    let mut pairs = start().environment.iter();
    pairs.find_map(|pair| pair.strip_prefix(name.as_bytes())?.strip_prefix(b"="))
}

/// This process's number.
pub fn pid() -> Pid {
    start().pid
}

/// The handle to the parent that [`crate::process::Command::link`] asks for. It is given out once.
pub fn take_parent() -> Option<Handle> {
    static TAKEN: AtomicBool = AtomicBool::new(false);
    if TAKEN.swap(true, Relaxed) { None } else { Handle::from_raw(start().parent) }
}
