//! Parts for `conform::disks` that suit one driver only, and so are not in `sapwood check`.

use alloc::vec;
use block::{Client, Content, Request, SECTOR, Sector};
use conform::disks::plan::{NEW, OLD, pattern};
use conform::disks::{Disk, Stop, Verdict, placed};
use runtime::time::Duration;
use runtime::{Error, Result, abi};

pub fn run(part: &str, disk: &mut Disk) -> Verdict {
    match part {
        "abandon" => abandon(disk),
        "lost-writes" => lost_writes().map_err(|error| Stop::Failed(alloc::format!("{error}"))),
        _ => Err(Stop::Failed(part.into())),
    }
}

/// The disk is slow. The driver dies during a write that waits seconds for the one before it.
fn abandon(disk: &mut Disk) -> Verdict {
    disk.write(4096, 1400)?;
    let outcome = disk.link.send(Request::Write(placed(4096, 1400)), Duration::from_millis(200));
    assert_eq!(outcome, Err(abi::Error::TimedOut.into()));
    disk.restart()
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
