//! The layer `faulty [NAME=NUMBER]...`: a disk that errs, dawdles and loses power, the same way for
//! the same seed and the same requests.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

use alloc::vec::Vec;
use block::layer::{self, Disk, Layer, give_up, recall, remember, say};
use block::{MAX_SECTORS, SECTOR, Sector};
use fastrand::Rng;
use layers::Overlay;
use runtime::time::{self, Duration};
use runtime::{Bytes, Error, Result, env};

runtime::main!(layer::serve::<Faulty>);

/// How many requests a push makes to try the layer. They go well.
const TRIAL: u32 = 3;
/// The longest delay, in milliseconds.
const MAX_DELAY: u64 = 10_000;

#[derive(Default)]
struct Faulty {
    seed: u64,
    /// How many reads in a hundred fail, and how many writes.
    read_errors: u64,
    write_errors: u64,
    /// The longest that a request waits, in milliseconds.
    delay: u64,
    /// The power fails at this write or flush, counted from 1. With 0 it never does.
    cut: u64,
    /// How many unflushed sectors in a hundred reach the disk all the same.
    survive: u64,
    unflushed: Overlay,
}

/// How far the layer has come. It is remembered, so that a restart does not bring the power back.
#[derive(Clone, Copy)]
struct Count {
    requests: u32,
    changes: u32,
}

impl Count {
    /// Counts one more request.
    fn next(is_change: bool) -> Count {
        let requests = ((recall() >> 32) as u32).saturating_add(1);
        let changes = (recall() as u32).saturating_add(is_change.into());
        remember(u64::from(requests) << 32 | u64::from(changes));
        Count { requests, changes }
    }
}

impl Faulty {
    /// Decides the fate of a request, of a kind of which `errors` in a hundred fail.
    fn admit(&mut self, below: &mut Disk, is_change: bool, errors: u64) -> Result<()> {
        let Count { requests, changes } = Count::next(is_change);
        let mut random = Rng::with_seed(Rng::with_seed(self.seed).u64(..) ^ u64::from(requests));
        if self.cut > 0 && u64::from(changes) >= self.cut {
            if is_change && u64::from(changes) == self.cut {
                say(format_args!("the power is cut"));
                let survive = self.survive;
                self.write_back(below, || random.u64(..100) < survive)?;
            }
            return Err(Error::Io);
        }
        if self.delay > 0 {
            time::sleep(Duration::from_millis(random.u64(..=self.delay)));
        }
        if requests > TRIAL && random.u64(..100) < errors { Err(Error::Io) } else { Ok(()) }
    }

    /// Sends those unflushed sectors down that are `chosen`, neighbours together, and drops the rest.
    fn write_back(&mut self, below: &mut Disk, mut chosen: impl FnMut() -> bool) -> Result<()> {
        let (mut start, mut run) = (Sector(0), Vec::new());
        for (at, bytes) in self.unflushed.take().filter(|_| chosen()) {
            let length = (run.len() / SECTOR) as u64;
            if at.0 != start.0 + length || length == MAX_SECTORS.into() {
                below.write(start, &core::mem::take(&mut run))?;
                start = at;
            }
            run.extend_from_slice(&bytes);
        }
        below.write(start, &run)?;
        below.flush()
    }

    fn set(&mut self, word: &[u8]) -> Option<()> {
        let (name, number) = str::from_utf8(word).ok()?.split_once('=')?;
        match (name, number.parse().ok()?) {
            ("seed", seed) => self.seed = seed,
            ("errors", share @ ..=100) => (self.read_errors, self.write_errors) = (share, share),
            ("read-errors", share @ ..=100) => self.read_errors = share,
            ("write-errors", share @ ..=100) => self.write_errors = share,
            ("delay", delay @ ..=MAX_DELAY) => self.delay = delay,
            ("cut", cut) => self.cut = cut,
            ("survive", share @ ..=100) => self.survive = share,
            _ => return None,
        }
        Some(())
    }
}

impl Layer for Faulty {
    fn start(_: &mut Disk) -> Result<Faulty> {
        let mut faulty = Faulty::default();
        if let Some(word) = env::args().skip(1).find(|word| faulty.set(word).is_none()) {
            give_up(format_args!(
                "{}: give seed=N, cut=N, delay=MS (up to {MAX_DELAY}), or a percentage for \
                 errors=, read-errors=, write-errors= or survive=",
                Bytes(word)
            ));
        }
        Ok(faulty)
    }

    fn read(&mut self, below: &mut Disk, at: Sector, buffer: &mut [u8]) -> Result<()> {
        self.admit(below, false, self.read_errors)?;
        self.unflushed.read(below, at, buffer)
    }

    fn write(&mut self, below: &mut Disk, at: Sector, bytes: &mut [u8]) -> Result<()> {
        self.admit(below, true, self.write_errors)?;
        // Like a disk's cache, it empties itself when it is full.
        self.unflushed.write(at, bytes).or_else(|_| {
            self.write_back(below, || true)?;
            below.write(at, bytes)
        })
    }

    fn flush(&mut self, below: &mut Disk) -> Result<()> {
        self.admit(below, true, 0)?;
        self.write_back(below, || true)
    }
}
