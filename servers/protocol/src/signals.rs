//! Signals between processes: a part of the supervisor's protocol.
//!
//! A signal has Unix's number, from 1 to 64. It ends an ordinary process. For one that *catches*
//! signals, the supervisor keeps it and raises the process's alert: see `docs/system-calls.md`.

use crate::Bytes;
use abi::Pid;
use abi::process::Ending;
use serde::{Deserialize, Serialize};

/// Ctrl-C.
pub const INTERRUPT: u8 = 2;
/// The one that cannot be caught.
pub const KILL: u8 = 9;
/// A child has ended.
pub const CHILD: u8 = 17;
/// The terminal has a new size.
pub const RESIZE: u8 = 28;
/// The highest number.
pub const LAST: u8 = 64;
/// Marks the exit status of a process that a signal ended. The low byte is 128 plus the number.
const SIGNALLED: i32 = 1 << 16 | 128;

/// What a process asks. Each answer is `Done` unless it says otherwise.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Request<'a> {
    /// From now on the caller catches signals. It thereby lets those ancestors that catch them
    /// too, and their descendants that do, send it any.
    Catch,
    /// Fetches the caller's signals, and lowers its alert. `Signals`, with bit 0 for number 1.
    Take,
    /// Sends a signal to a process, and perhaps to its descendants. Number 0 only checks.
    Send { to: Pid, number: u8, descendants: bool },
    /// From now on, what is sent to the caller goes to this child of its instead.
    Forward(Pid),
    /// Ends the caller, and says what its parent is to be told.
    End(Ending),
    /// Gives the caller the name of the program that it has become.
    Rename(#[serde(borrow)] Bytes<'a>),
    /// The caller has refused its program's call of this name. The boot log says so, once.
    Refused(&'a str),
}

/// Whether a signal leaves alone a process that has not asked for it.
pub fn is_harmless(number: u8) -> bool {
    const CONTINUE_AND_STOPS: core::ops::RangeInclusive<u8> = 18..=22;
    const URGENT: u8 = 23;
    matches!(number, 0 | CHILD | URGENT | RESIZE) || CONTINUE_AND_STOPS.contains(&number)
}

/// How a process ends that a signal kills.
pub fn ending_by(number: u8) -> Ending {
    match number {
        INTERRUPT => Ending::Interrupted,
        KILL => Ending::Killed,
        _ => Ending::Exited(SIGNALLED + i32::from(number)),
    }
}

/// The signal that stands for an ending on Unix, unless the process simply exited.
pub fn cause_of(ending: Ending) -> Option<u8> {
    const ILLEGAL: u8 = 4;
    const TRAP: u8 = 5;
    const BUS: u8 = 7;
    const ARITHMETIC: u8 = 8;
    const SEGMENTATION: u8 = 11;
    match ending {
        Ending::Exited(status) => {
            let number = u8::try_from(status.checked_sub(SIGNALLED)?).ok();
            number.filter(|number| (1..=LAST).contains(number))
        }
        Ending::Interrupted => Some(INTERRUPT),
        Ending::Killed => Some(KILL),
        Ending::Faulted { vector: 0 | 16 | 19, .. } => Some(ARITHMETIC),
        Ending::Faulted { vector: 1 | 3, .. } => Some(TRAP),
        Ending::Faulted { vector: 6, .. } => Some(ILLEGAL),
        Ending::Faulted { vector: 12 | 17, .. } => Some(BUS),
        Ending::Faulted { .. } => Some(SEGMENTATION),
    }
}
