//! The supervisor's requests about *lasting* servers: the file server, and those of further disks.
//! When one dies, another is started in its place, and its callers notice only a pause.

use crate::supervisor::Name;
use abi::Pid;
use serde::{Deserialize, Serialize};

/// What [`crate::supervisor::Request::Lasting`] carries. Each is answered with `Life`, but `Rejoin`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Request<'a> {
    /// Describes the caller if that is a server, or else the file server.
    Life,
    /// From a server: it serves, and has kept all that a successor needs. From here on it is lasting.
    /// With `blamed`, it knows which request was running when its predecessor crashed.
    Up { blamed: bool },
    /// From the file server: a new handle to a server that its predecessor had mounted. `Server`.
    Rejoin { server: Pid },
    /// Replaces the file server with the lent executable, and answers when that serves. If it does
    /// not come up, the old one is brought back. Needs `CONTROL`.
    Swap { name: &'a str },
    /// Ends a lasting server at the first tick of the timer that finds it at work, and answers then,
    /// or after a second with `TimedOut`. For tests and demonstrations. Needs `CONTROL`.
    Crash { server: Pid },
    /// Ends the file server and starts it afresh, as if what it kept were damaged. Needs `CONTROL`.
    Reset,
}

/// The history of a lasting server.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Life {
    pub pid: Pid,
    pub name: Name,
    /// Whether it serves. If not, it is taking over.
    pub up: bool,
    /// Whether its predecessor panicked, faulted or hung, and was not just killed.
    pub crashed: bool,
    /// How often it has been started in place, for swaps too.
    pub restarts: u32,
    pub swaps: u32,
    /// How long the last restart held requests up, in microseconds.
    pub last_pause: u64,
}
