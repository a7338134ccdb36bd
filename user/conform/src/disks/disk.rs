//! The driver or layer under test, and a record of what it has been asked.

use super::plan::{NEW, origin, pattern};
use alloc::collections::VecDeque;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use alloc::{format, vec};
use block::{Content, Link, Reply, Request, SECTOR, Sector, Transfer};
use runtime::abi::Error::{PeerDead, TimedOut};
use runtime::protocol::drivers::HANG;
use runtime::time::{Duration, Instant};
use runtime::{Error, Result};

/// Fills the window where a driver must not write.
pub const UNTOUCHED: u8 = 0xa5;
/// How many of a failed part's requests are shown.
const SHOWN: usize = 8;

/// Why a part did not pass.
pub enum Stop {
    Failed(String),
    /// It does not apply.
    Unsupported(String),
}

pub type Verdict = core::result::Result<(), Stop>;

/// Fails a part, with a message, unless a condition holds.
macro_rules! require {
    ($holds:expr, $($text:tt)*) => {
        if !$holds {
            return Err(crate::disks::Stop::Failed(alloc::format!($($text)*)));
        }
    };
}
pub(super) use require;

pub fn transfer(at: u64, count: u32, offset: usize) -> Transfer {
    Transfer { at: Sector(at), count, offset: offset as u32, content: Content::Other }
}

/// A transfer at a place in the window that depends on `at`, and that few alignments suit.
pub fn placed(at: u64, count: u32) -> Transfer {
    transfer(at, count, (1 + at as usize % 251) * SECTOR)
}

pub(super) fn shown(outcome: Result<Reply>) -> String {
    match outcome {
        Ok(reply) => format!("{reply:?}"),
        Err(Error::Kernel(PeerDead)) => "no answer: the process ended".into(),
        Err(Error::Kernel(TimedOut)) => "no answer in time".into(),
        Err(error) => format!("Err({error:?})"),
    }
}

pub struct Disk {
    pub link: Link,
    /// The size that it says it has, and the size of the image.
    pub sectors: u64,
    pub true_sectors: u64,
    pub calls: VecDeque<String>,
    patience: Duration,
}

impl Disk {
    pub(super) fn connect(true_sectors: u64, patience: Duration) -> Result<Disk> {
        Ok(Disk { link: Link::connect()?, sectors: 0, true_sectors, calls: [].into(), patience })
    }

    pub(super) fn ask_size(&mut self) -> Verdict {
        match self.send(Request::Size) {
            Ok(Reply::Sectors(sectors)) => self.sectors = sectors,
            came => require!(false, "expected it to start, but got {}", shown(came)),
        }
        Ok(())
    }

    fn note(&mut self, call: String) {
        self.calls.drain(..self.calls.len().saturating_sub(SHOWN - 1));
        self.calls.push_back(call);
    }

    /// Returns when a new driver has reset the device.
    pub fn restart(&mut self) -> Verdict {
        self.note("(the driver is killed, and a new one started)".into());
        let failed = |error: Error| Stop::Failed(error.to_string());
        self.link = self.link.restart(false).map_err(failed)?;
        self.gives(Request::Size, Ok(Reply::Sectors(self.sectors)))
    }

    pub fn send(&mut self, request: Request) -> Result<Reply> {
        let start = Instant::now();
        let outcome = self.send_quietly(request);
        self.note(format!("{request} = {}", shown(outcome)));
        if outcome == Err(PeerDead.into()) && Instant::now() >= start + HANG {
            let cause = "an endless loop, or much work under `compile --debug`";
            self.note(format!("(after {HANG:?} with no progress it is ended as hung: {cause})"));
        }
        outcome
    }

    pub(super) fn send_quietly(&self, request: Request) -> Result<Reply> {
        self.link.send(request, self.patience)
    }

    pub fn gives(&mut self, request: Request, expected: Result<Reply>) -> Verdict {
        let came = self.send(request);
        require!(came == expected, "expected {}, but got {}", shown(expected), shown(came));
        Ok(())
    }

    pub fn flush(&mut self) -> Verdict {
        self.gives(Request::Flush, Ok(Reply::Done))
    }

    pub fn window(&self, offset: usize, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        self.link.window.copy_to(offset, &mut bytes);
        bytes
    }

    /// Puts bytes in the window, and returns the request that would write them.
    pub fn writing(&self, at: u64, bytes: &[u8]) -> Request {
        let transfer = placed(at, (bytes.len() / SECTOR) as u32);
        self.link.window.copy_from(transfer.offset as usize, bytes);
        Request::Write(transfer)
    }

    /// Writes the new pattern.
    pub fn write(&mut self, at: u64, count: u32) -> Verdict {
        let bytes = pattern(at, count, NEW);
        self.gives(self.writing(at, &bytes), Ok(Reply::Done))?;
        let is_kept = self.window(placed(at, count).offset as usize, bytes.len()) == bytes;
        require!(is_kept, "expected a write to leave its buffer as it was, but it has changed");
        Ok(())
    }

    /// Reads, and checks the buffer and a sector on either side of it.
    pub fn expect(&mut self, at: u64, count: u32, version: u64) -> Verdict {
        let transfer = placed(at, count);
        let (start, length) = (transfer.offset as usize - SECTOR, transfer.length());
        self.link.window.copy_from(start, &vec![UNTOUCHED; length + 2 * SECTOR]);
        self.gives(Request::Read(transfer), Ok(Reply::Done))?;
        let guards = [start, start + SECTOR + length].map(|guard| self.window(guard, SECTOR));
        require!(guards == [[UNTOUCHED; SECTOR]; 2], "it changed memory outside the buffer");
        self.compare(at, count, version)
    }

    /// Checks what a read has left in its buffer.
    pub fn compare(&self, at: u64, count: u32, version: u64) -> Verdict {
        let expected = pattern(at, count, version);
        let came = self.window(placed(at, count).offset as usize, expected.len());
        if came == expected {
            return Ok(());
        }
        let words = came.as_chunks().0.iter().zip(expected.as_chunks::<8>().0).enumerate();
        let mut wrong = words.filter(|(_, (came, right))| came != right);
        let Some((index, (&came, &right))) = wrong.next() else { return Ok(()) };
        let what = match came {
            _ if came == [UNTOUCHED; 8] => "nothing: the buffer was not filled there".into(),
            _ => origin(came),
        };
        Err(Stop::Failed(format!(
            "at byte {} of the buffer, expected {},\nbut got {what}",
            index * 8,
            origin(right)
        )))
    }
}
