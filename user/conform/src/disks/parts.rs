//! What each part asks of a driver or a layer, and what it expects.

use super::disk::{Disk, Stop, UNTOUCHED, Verdict, placed, require, shown, transfer};
use super::plan::{self, FLUSHES_BEFORE_FAILING, NEW, OLD, UNREADABLE, UNWRITABLE, pattern};
use alloc::{format, vec};
use block::{MAX_SECTORS, Reply, Request, SECTOR};
use runtime::time::{self, Duration};
use runtime::{Error, abi, system};

pub fn named(name: &str) -> Option<fn(&mut Disk) -> Verdict> {
    Some(match name {
        "start" => |_| Ok(()),
        "size" => size,
        "one-sector" => |disk| disk.expect(7001, 1, OLD),
        "rest" => rest,
        "reads" => |disk| each_transfer(disk, |disk, at, count| disk.expect(at, count, OLD)),
        "writes" => writes,
        "written" => written,
        "round-trip" => |disk| writes(disk).and_then(|()| written(disk)),
        "restart" => restart,
        "far" => far,
        "many" => many,
        "wrap-around" => wrap_around,
        "pieces" => pieces,
        "repeats" => repeats,
        "refusals" => refusals,
        "errors" => errors,
        "read-errors-below" => read_errors_below,
        "write-errors-below" => write_errors_below,
        "reset" => reset,
        _ => return None,
    })
}

fn each_transfer(disk: &mut Disk, mut act: impl FnMut(&mut Disk, u64, u32) -> Verdict) -> Verdict {
    let sectors = disk.sectors;
    require!(
        sectors >= plan::LEAST,
        "expected at least {} sectors, but got {sectors}",
        plan::LEAST
    );
    plan::transfers(sectors).try_for_each(|(at, count)| act(disk, at, count))
}

fn size(disk: &mut Disk) -> Verdict {
    let Disk { sectors, true_sectors, .. } = *disk;
    require!(sectors == true_sectors, "expected {true_sectors} sectors, but got {sectors}");
    Ok(())
}

/// A PCI device raises its interrupt again and again until that is cleared. A driver that forgets
/// to clear it still answers rightly, but never sleeps again, and it outranks every program.
fn rest(disk: &mut Disk) -> Verdict {
    const PAUSE: Duration = Duration::from_millis(500);
    /// A tick may find a good driver on its way to sleep, or taking a late interrupt.
    const EXCUSED_TICKS: u64 = 2;
    let driver = disk.link.driver;
    let ticks = || system::process(driver).map_or(0, |process| process.ticks);
    disk.expect(7001, 1, OLD)?;
    let before = ticks();
    time::sleep(PAUSE);
    let busy = ticks().saturating_sub(before);
    require!(
        busy <= EXCUSED_TICKS,
        "expected it to sleep in the {PAUSE:?} after that, but {busy} timer ticks found it running\n\
         was the device's interrupt cleared, both in the wait and in `acknowledge`?"
    );
    Ok(())
}

fn writes(disk: &mut Disk) -> Verdict {
    let mut index = 0;
    each_transfer(disk, |disk, at, count| {
        disk.write(at, count)?;
        index += 1;
        if plan::is_flushed(index - 1) { disk.flush() } else { Ok(()) }
    })
}

fn written(disk: &mut Disk) -> Verdict {
    each_transfer(disk, |disk, at, count| disk.expect(at, count, NEW))
}

fn restart(disk: &mut Disk) -> Verdict {
    writes(disk)?;
    disk.restart()?;
    written(disk)
}

fn far(disk: &mut Disk) -> Verdict {
    if disk.sectors < disk.true_sectors {
        let sizes = format!("{} of the disk's {} sectors", disk.sectors, disk.true_sectors);
        return Err(Stop::Unsupported(format!("it offers only {sizes}")));
    }
    each_transfer(disk, |disk, at, count| disk.expect(at, count, OLD))?;
    writes(disk).and_then(|()| written(disk))
}

/// More than a ring or a queue of any of QEMU's devices holds.
fn many(disk: &mut Disk) -> Verdict {
    (0..300).try_for_each(|at| disk.write(at, 1).and_then(|()| disk.expect(at, 1, NEW)))
}

/// More than a counter of 16 bits counts. Most are not looked at, since that would take longer.
fn wrap_around(disk: &mut Disk) -> Verdict {
    let request = Request::Read(placed(7001, 1));
    for number in 1..=66_000 {
        let came = disk.send_quietly(request);
        require!(came == Ok(Reply::Done), "read number {number} got {}", shown(came));
    }
    disk.expect(7002, 1, OLD)
}

/// What a sector holds must not depend on the transfer that it came in.
fn pieces(disk: &mut Disk) -> Verdict {
    disk.write(100, 4)?;
    (100..104).try_for_each(|at| disk.expect(at, 1, NEW))?;
    (200..204).rev().try_for_each(|at| disk.write(at, 1))?;
    disk.expect(200, 4, NEW)
}

/// The same eight bytes over and over, for the host to look for.
fn repeats(disk: &mut Disk) -> Verdict {
    let bytes = plan::REPEATED.repeat(2 * SECTOR / plan::REPEATED.len());
    [100, 200]
        .into_iter()
        .try_for_each(|at| disk.gives(disk.writing(at, &bytes), Ok(Reply::Done)))?;
    disk.flush()
}

fn refusals(disk: &mut Disk) -> Verdict {
    let window = disk.link.window.length();
    for (transfer, error) in [
        (transfer(disk.sectors, 1, 0), Error::OutOfRange),
        (transfer(disk.sectors.saturating_sub(1), 2, 0), Error::OutOfRange),
        (transfer(1 << 48, 1, 0), Error::OutOfRange),
        (transfer(u64::MAX, 2, 0), Error::OutOfRange),
        (transfer(0, 0, 0), Error::InvalidArgument),
        (transfer(0, MAX_SECTORS + 1, 0), Error::InvalidArgument),
        (transfer(0, 1, 1), Error::InvalidArgument),
        (transfer(0, 2, window - SECTOR), Error::InvalidArgument),
    ] {
        disk.gives(Request::Read(transfer), Err(error))?;
        disk.gives(Request::Write(transfer), Err(error))?;
    }
    Ok(())
}

/// The disk has two bad sectors, and fails its first flush.
fn errors(disk: &mut Disk) -> Verdict {
    disk.write(100, 1)?;
    let bad = [(0, 1), (300, 600)].into_iter().flat_map(|(before, count)| {
        let [read, write] = [UNREADABLE, UNWRITABLE].map(|at| placed(at - before, count));
        [Request::Read(read), Request::Write(write)]
    });
    for (request, good) in [Request::Flush].into_iter().chain(bad).zip(200..) {
        disk.calls.push_back("(the device fails the next request)".into());
        disk.gives(request, Err(Error::Io))?;
        disk.restart()?;
        disk.write(good, 1)?;
        disk.flush()?;
        disk.expect(good, 1, NEW)?;
    }
    Ok(())
}

fn break_the_disk_below(disk: &mut Disk) -> Verdict {
    for at in 0..FLUSHES_BEFORE_FAILING.into() {
        if disk.write(at, 1).and_then(|()| disk.flush()).is_err() {
            require!(at > 0, "expected a write and a flush to succeed");
            break; // the layer has flushed by itself too, so the disk has failed sooner
        }
    }
    disk.calls.push_back("(from here on the disk below fails)".into());
    Ok(())
}

/// A layer may have the bytes from elsewhere. It may not make them up.
fn read_errors_below(disk: &mut Disk) -> Verdict {
    break_the_disk_below(disk)?;
    disk.link.window.copy_from(placed(0, 1).offset as usize, &[UNTOUCHED; SECTOR]);
    match disk.send(Request::Read(placed(0, 1))) {
        Ok(_) => disk.compare(0, 1, NEW),
        Err(Error::Kernel(_)) => Err(Stop::Failed("expected an error, but got no answer".into())),
        Err(_) => Ok(()),
    }
}

fn write_errors_below(disk: &mut Disk) -> Verdict {
    break_the_disk_below(disk)?;
    let write = disk.writing(50, &pattern(50, 1, NEW));
    match disk.send(write).and_then(|_| disk.send(Request::Flush)) {
        Ok(_) => {
            disk.calls.push_back("(it has reported no error, so it must have the sector)".into());
            disk.expect(50, 1, NEW)
        }
        Err(Error::Kernel(_)) => Err(Stop::Failed("expected an error, but got no answer".into())),
        Err(_) => Ok(()),
    }
}

/// The disk is slow. Once a new driver has started, a dead one's transfer must be over.
fn reset(disk: &mut Disk) -> Verdict {
    const COUNT: u32 = 64;
    let (slow, at) = (transfer(4096, COUNT, 0), 4096);
    let untouched = vec![UNTOUCHED; slow.length()];
    disk.write(at, COUNT)?;
    disk.flush()?;
    for request in [Request::Read(slow), Request::Write(slow)] {
        disk.link.window.copy_from(0, &pattern(at, COUNT, NEW));
        let is_late = |_| {
            disk.link.send(request, Duration::from_millis(20)) == Err(abi::Error::TimedOut.into())
        };
        require!((0..100).any(is_late), "{request} took no time, on a disk that is slow");
        disk.calls.push_back(format!("{request}, which is still under way"));
        disk.restart()?;
        disk.link.window.copy_from(0, &untouched);
        time::sleep(Duration::from_millis(300));
        let is_over = disk.window(0, slow.length()) == untouched;
        require!(is_over, "expected `start` to reset the device, but the old transfer went on");
    }
    disk.expect(at, COUNT, NEW)
}
