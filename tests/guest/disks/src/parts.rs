//! The suite that every driver must pass. It runs in the file server's place, since no other
//! process may call a driver, and the first program tells it which part to run.

use crate::plan::{self, NEW, OLD, UNREADABLE, UNWRITABLE, pattern};
use alloc::vec;
use alloc::vec::Vec;
use block::{Client, Content, Link, MAX_SECTORS, Reply, Request, SECTOR, Sector, Transfer};
use runtime::ipc::{Call, Event, Inbox};
use runtime::protocol::SUPERVISOR_BADGE;
use runtime::time::{self, Duration};
use runtime::{Error, Result, abi, env, expect_reply};

const PATIENCE: Duration = Duration::from_secs(100);
/// Fills the window where a driver must not write.
const UNTOUCHED: u8 = 0xa5;

pub fn ask_for(part: &str) -> Result<()> {
    Call::to(env::start().files).send(&part)
}

/// Runs the parts that are asked for, until the signal to shut down.
pub fn serve() -> Result<()> {
    let mut inbox: Inbox = Inbox::default();
    loop {
        match inbox.next(None) {
            Event::Call(call) => {
                let (caller, outcome) = (call.caller, call.decode().and_then(run));
                inbox.answer(caller, &outcome);
            }
            Event::Post(SUPERVISOR_BADGE, _) => return Ok(()),
            _ => {}
        }
    }
}

fn run(part: &str) -> Result<()> {
    match part {
        "transfers" => Disk::connect()?.transfers(),
        "errors" => Disk::connect()?.errors(),
        "reset" => Disk::connect()?.reset(),
        "abandon" => Disk::connect()?.abandon(),
        "lost-writes" => lost_writes(),
        _ => Err(Error::InvalidArgument),
    }
}

fn transfer(at: u64, count: u32, offset: usize) -> Transfer {
    Transfer { at: Sector(at), count, offset: offset as u32, content: Content::Other }
}

/// A transfer at a place in the window that depends on `at`, and that few alignments suit.
fn placed(at: u64, count: u32) -> Transfer {
    transfer(at, count, (1 + at as usize % 251) * SECTOR)
}

struct Disk {
    link: Link,
    sectors: u64,
}

impl Disk {
    fn connect() -> Result<Disk> {
        let link = Link::connect()?;
        let size = link.send(Request::Size, PATIENCE)?;
        expect_reply!(size, Reply::Sectors(sectors) => Disk { link, sectors })
    }

    /// Returns when a new driver has reset the device.
    fn restart(&mut self) -> Result<()> {
        self.link = self.link.restart(false)?;
        assert_eq!(self.link.send(Request::Size, PATIENCE)?, Reply::Sectors(self.sectors));
        Ok(())
    }

    fn send(&self, request: Request) -> Result<()> {
        self.link.send(request, PATIENCE).map(|reply| assert_eq!(reply, Reply::Done))
    }

    fn window(&self, offset: usize, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        self.link.window.copy_to(offset, &mut bytes);
        bytes
    }

    fn write(&self, at: u64, count: u32) -> Result<()> {
        let transfer = placed(at, count);
        self.link.window.copy_from(transfer.offset as usize, &pattern(at, count, NEW));
        self.send(Request::Write(transfer))
    }

    /// Reads, and checks the buffer and a sector on either side of it.
    fn expect(&self, at: u64, count: u32, version: u64) -> Result<()> {
        let transfer = placed(at, count);
        let (start, length) = (transfer.offset as usize - SECTOR, transfer.length() + 2 * SECTOR);
        self.link.window.copy_from(start, &vec![UNTOUCHED; length]);
        self.send(Request::Read(transfer))?;
        let guard = &[UNTOUCHED; SECTOR][..];
        let expected = [guard, &pattern(at, count, version), guard].concat();
        assert!(self.window(start, length) == expected, "{count} sectors at {at} read wrong");
        Ok(())
    }

    fn transfers(&mut self) -> Result<()> {
        self.refusals();
        for (index, (at, count)) in plan::transfers(self.sectors).enumerate() {
            self.expect(at, count, OLD)?;
            self.write(at, count)?;
            if plan::is_flushed(index) {
                self.send(Request::Flush)?;
            }
        }
        self.restart()?;
        plan::transfers(self.sectors).try_for_each(|(at, count)| self.expect(at, count, NEW))
    }

    fn refusals(&self) {
        let window = self.link.window.length();
        for (transfer, error) in [
            (transfer(self.sectors, 1, 0), Error::OutOfRange),
            (transfer(self.sectors - 1, 2, 0), Error::OutOfRange),
            (transfer(1 << 48, 1, 0), Error::OutOfRange),
            (transfer(u64::MAX, 2, 0), Error::OutOfRange),
            (transfer(0, 0, 0), Error::InvalidArgument),
            (transfer(0, MAX_SECTORS + 1, 0), Error::InvalidArgument),
            (transfer(0, 1, 1), Error::InvalidArgument),
            (transfer(0, 2, window - SECTOR), Error::InvalidArgument),
        ] {
            for request in [Request::Read(transfer), Request::Write(transfer)] {
                assert_eq!(self.send(request), Err(error), "{request:?}");
            }
        }
    }

    /// The disk has two bad sectors, and fails its first flush.
    fn errors(&mut self) -> Result<()> {
        self.write(100, 1)?;
        let bad = [(0, 1), (300, 600)].into_iter().flat_map(|(before, count)| {
            let [read, write] = [UNREADABLE, UNWRITABLE].map(|at| placed(at - before, count));
            [Request::Read(read), Request::Write(write)]
        });
        for (request, good) in [Request::Flush].into_iter().chain(bad).zip(200..) {
            assert_eq!(self.send(request), Err(Error::Io), "{request}");
            self.restart()?;
            self.write(good, 1)?;
            self.send(Request::Flush)?;
            self.expect(good, 1, NEW)?;
        }
        Ok(())
    }

    /// The disk is slow. Once a new driver has started, a dead one's transfer must be over.
    fn reset(&mut self) -> Result<()> {
        const COUNT: u32 = 64;
        let (slow, at) = (transfer(4096, COUNT, 0), 4096);
        let untouched = vec![UNTOUCHED; slow.length()];
        self.write(at, COUNT)?;
        self.send(Request::Flush)?;
        for request in [Request::Read(slow), Request::Write(slow)] {
            self.link.window.copy_from(0, &pattern(at, COUNT, NEW));
            let timed_out = Err(abi::Error::TimedOut.into());
            while self.link.send(request, Duration::from_millis(20)) != timed_out {}
            self.restart()?;
            self.link.window.copy_from(0, &untouched);
            time::sleep(Duration::from_millis(300));
            assert!(self.window(0, slow.length()) == untouched, "a read went on");
        }
        self.expect(at, COUNT, NEW)
    }

    /// The disk is slow. The driver dies during a write that waits seconds for the one before it.
    fn abandon(&mut self) -> Result<()> {
        self.write(4096, 1400)?;
        let write = Request::Write(placed(4096, 1400));
        assert_eq!(
            self.link.send(write, Duration::from_millis(200)),
            Err(abi::Error::TimedOut.into())
        );
        self.restart()
    }
}

/// The driver keeps writes to itself and cannot flush them, so the disk never gets them.
fn lost_writes() -> Result<()> {
    let (mut disk, content) = (Client::connect()?, Content::Data);
    let mut seen = vec![0; 8 * SECTOR];
    assert_eq!(disk.read(Sector(disk.sectors() - 1), &mut seen, content), Err(Error::OutOfRange));
    disk.write(Sector(4097), &pattern(4097, 4, NEW), content)?;
    disk.write(Sector(4103), &pattern(4103, 4, NEW), content)?;
    assert_eq!(disk.flush(), Err(Error::Io));
    assert_eq!(disk.write(Sector(4101), &pattern(4101, 1, NEW), content), Err(Error::Io));

    disk.read(Sector(4098), &mut seen, content)?;
    let expected = [pattern(4098, 3, NEW), pattern(4101, 2, OLD), pattern(4103, 3, NEW)];
    assert!(seen == expected.concat(), "a read shows what was there before a lost write");
    Ok(())
}
