//! The layer `mirror [diskN] [overwrite]`: every write goes to the disk below and to a second one.
//! If either fails, it is dropped, and the other carries on.
//!
//! It keeps nothing of its own on the disks, so each can be used alone. In return it has to compare
//! them when it is pushed, and cannot tell which is the newer if they differ.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

use alloc::vec;
use block::layer::{self, Disk, Holds, Layer, give_up, recall, remember, say};
use block::{SECTOR, Sector};
use runtime::{Bytes, Error, Result, env};

runtime::main!(layer::serve::<Mirror>);

// What is remembered across restarts: a bit for each disk that has had every write.
const FIRST: u64 = 1;
const SECOND: u64 = 2;
/// How many sectors are compared at a time.
const PIECE: u64 = 256;

struct Mirror {
    /// `None` if it could not be had again after a restart.
    second: Option<Disk>,
    number: u8,
}

impl Mirror {
    /// Does `work` on one disk unless that has been dropped, and returns whether it succeeded.
    fn on(
        &mut self,
        side: u64,
        first: &mut Disk,
        work: impl FnOnce(&mut Disk) -> Result<()>,
    ) -> bool {
        let (healthy, number) = (recall(), self.number);
        let disk = if side == FIRST { Some(first) } else { self.second.as_mut() };
        let succeeded = healthy & side != 0 && disk.is_some_and(|disk| work(disk).is_ok());
        if !succeeded && healthy == FIRST | SECOND {
            remember(healthy & !side);
            match side {
                FIRST => {
                    say(format_args!("the first disk has failed; disk{number} carries on alone"))
                }
                _ => say(format_args!("disk{number} has failed; the first disk carries on alone")),
            }
        }
        succeeded
    }

    fn on_both(&mut self, first: &mut Disk, work: impl Fn(&mut Disk) -> Result<()>) -> Result<()> {
        let succeeded = [FIRST, SECOND].map(|side| self.on(side, first, &work));
        if succeeded.contains(&true) { Ok(()) } else { Err(Error::Io) }
    }
}

/// Calls `each` with the second disk, a place where it differs, its bytes there and the first disk's.
fn differences(
    first: &mut Disk,
    second: &mut Disk,
    mut each: impl FnMut(&mut Disk, Sector, &[u8], &[u8]) -> Result<()>,
) -> Result<()> {
    let mut room = vec![0; 2 * PIECE as usize * SECTOR];
    for at in (0..first.sectors()).step_by(PIECE as usize).map(Sector) {
        let length = PIECE.min(first.sectors() - at.0) as usize * SECTOR;
        let (found, wanted) = room[..2 * length].split_at_mut(length);
        first.read(at, wanted)?;
        second.read(at, found)?;
        if found != wanted {
            each(second, at, found, wanted)?;
        }
    }
    Ok(())
}

/// Makes the disk `number` a copy of the first. Unless told to `overwrite`, it only fills blanks.
fn copy(first: &mut Disk, number: u8, overwrite: bool) -> Result<Disk> {
    let mut second = Disk::open(number).unwrap_or_else(|error| match error {
        Error::NoDevice => give_up(format_args!("there is no disk{number}; --disk adds one")),
        Error::NotPermitted => give_up(format_args!("the second disk needs the higher number")),
        _ => give_up(format_args!("disk{number}: {error}")),
    });
    if second.sectors() < first.sectors() {
        give_up(format_args!("disk{number} is smaller than the first disk"));
    }
    let mut differs = overwrite;
    if !overwrite {
        differences(first, &mut second, |_, _, found, _| {
            if found.iter().any(|&byte| byte != 0) {
                give_up(format_args!(
                    "disk{number} holds other data, which may be newer; \
                     if none of it is needed, add the word `overwrite`"
                ));
            }
            differs = true;
            Ok(())
        })?;
    }
    if differs {
        differences(first, &mut second, |second, at, _, wanted| second.write(at, wanted))?;
    }
    second.flush().map(|()| second)
}

impl Layer for Mirror {
    fn start(first: &mut Disk) -> Result<Mirror> {
        let (mut number, mut overwrite) = (1, false);
        for word in env::args().skip(1) {
            match word.strip_prefix(b"disk").unwrap_or(word) {
                &[digit @ b'0'..=b'9'] => number = digit - b'0',
                b"overwrite" => overwrite = true,
                _ => give_up(format_args!("{}: give diskN, and perhaps `overwrite`", Bytes(word))),
            }
        }
        if recall() != 0 {
            return Ok(Mirror { second: Disk::open(number).ok(), number });
        }
        let second = Some(copy(first, number, overwrite)?);
        remember(FIRST | SECOND);
        Ok(Mirror { second, number })
    }

    fn read(&mut self, first: &mut Disk, at: Sector, buffer: &mut [u8]) -> Result<()> {
        let mut read = |side| self.on(side, first, |disk| disk.read(at, buffer));
        if read(FIRST) || read(SECOND) { Ok(()) } else { Err(Error::Io) }
    }

    fn write(&mut self, first: &mut Disk, at: Sector, bytes: &mut [u8]) -> Result<()> {
        self.on_both(first, |disk| disk.write(at, bytes))
    }

    fn flush(&mut self, first: &mut Disk) -> Result<()> {
        self.on_both(first, Disk::flush)
    }

    fn holds(&self) -> Holds {
        if recall() & FIRST == 0 { Holds::Elsewhere } else { Holds::Nothing }
    }
}
