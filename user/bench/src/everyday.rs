//! Everyday work: many small files, appending, and reading and writing at random places.

use crate::names::name;
use crate::{check, report, time};
use alloc::vec;
use alloc::vec::Vec;
use runtime::Result;
use runtime::fs::{self, File};
use runtime::io::{Read, Write};
use runtime::process::Command;
use runtime::time::{Duration, Instant, sleep};

const FILES: usize = 2000;
const FILE_SIZE: usize = 3000;
const PASSES: usize = 5;
const RECORD: usize = 100;
const APPENDS: usize = 20_000;
const SYNCED_APPENDS: usize = 100;
const PAGE: usize = 4096;
const PAGES: usize = 4096;
const PROBES: usize = 100;

/// The path of a small file.
fn path(letter: u8, number: usize) -> [u8; 11] {
    let mut path = *b"a/b/.......";
    path[4..].copy_from_slice(&name(letter, number));
    path
}

/// Visits all numbers below `count`, which is no multiple of 1,009, in a scattered order.
fn scattered(step: usize, count: usize) -> usize {
    step * 1009 % count
}

/// Times `count` operations, and with `synced` the sync after them.
fn time_each(
    name: &str,
    count: usize,
    synced: bool,
    each: impl FnMut(usize) -> Result<()>,
) -> Result<()> {
    time(name, count, || {
        (0..count).try_for_each(each).and_then(|()| if synced { fs::sync() } else { Ok(()) })
    })
}

pub fn small_files() -> Result<()> {
    let mut bytes = vec![0; FILE_SIZE];
    fs::create_dir_all("a/b").and_then(|()| fs::sync())?;
    time_each("small-files", FILES, true, |n| {
        bytes[..8].copy_from_slice(&n.to_le_bytes());
        fs::write(path(b'f', n), &bytes)
    })?;
    let stat = |n| check(fs::metadata(path(b'f', n % FILES))?.size == FILE_SIZE as u64, "a size");
    let mut read = |n: usize| {
        File::open(path(b'f', n % FILES))?.read_exact(&mut bytes)?;
        check(bytes[..8] == (n % FILES).to_le_bytes(), "the data")
    };
    fs::drop_caches()?;
    time_each("cold-stat", FILES, false, stat)?;
    fs::drop_caches()?;
    time_each("cold-small-files", FILES, false, &mut read)?;
    time_each("stat", PASSES * FILES, false, stat)?;
    time_each("warm-small-files", PASSES * FILES, false, &mut read)?;
    time_each("rename", FILES, true, |n| fs::rename(path(b'f', n), path(b'g', n)))?;
    time_each("unlink", FILES, true, |n| fs::remove_file(path(b'g', n)))?;
    check(fs::read_dir("a/b")?.next().is_none(), "files are left")
}

pub fn append() -> Result<()> {
    let mut file = File::append("log")?;
    time_each("append", APPENDS, true, |_| file.write_all(&[b'x'; RECORD]))?;
    time_each("append-fsync", SYNCED_APPENDS, false, |_| {
        file.write_all(&[b'x'; RECORD]).and_then(|()| file.sync_all())
    })?;
    check(file.metadata()?.size == ((APPENDS + SYNCED_APPENDS) * RECORD) as u64, "the log's size")
}

pub fn random() -> Result<()> {
    let (file, mut page) = (File::create("table")?, vec![0; PAGE]);
    let write = |page: &mut Vec<u8>, n: usize, stamp: usize| {
        page[..8].copy_from_slice(&(n + stamp).to_le_bytes());
        check(file.write_at(page, (n * PAGE) as u64)? == PAGE, "a write")
    };
    let read = |page: &mut Vec<u8>, n: usize, stamp: usize| {
        let is_whole = file.read_at(page, (n * PAGE) as u64)? == PAGE;
        check(is_whole && page[..8] == (n + stamp).to_le_bytes(), "the data")
    };
    (0..PAGES).try_for_each(|n| write(&mut page, n, 0)).and_then(|()| fs::sync())?;
    (0..PAGES).try_for_each(|n| read(&mut page, n, 0))?;
    time_each("random-read", PASSES * PAGES, false, |n| read(&mut page, scattered(n, PAGES), 0))?;
    time_each("random-write", PAGES, true, |n| write(&mut page, scattered(n, PAGES), 1))?;
    (0..PAGES).try_for_each(|n| read(&mut page, n, 1))
}

/// A cached `stat` every 10 ms, while a child writes and syncs. It is meant for a slow disk.
pub fn stat_beside_fsync() -> Result<()> {
    fs::create_file("quiet", 1)?;
    let child = Command::new("bench").arg("keep-syncing").spawn()?;
    let mut total = Duration::ZERO;
    for _ in 0..PROBES {
        sleep(Duration::from_millis(10));
        let start = Instant::now();
        check(fs::metadata("quiet")?.size == 1, "a size")?;
        total += start.elapsed();
    }
    child.kill().and_then(|()| child.wait())?;
    check(fs::metadata("busy")?.size > PAGE as u64, "the child has not synced")?;
    report("stat-beside-fsync", PROBES, total);
    Ok(())
}

/// The child's side of [`stat_beside_fsync`].
pub fn keep_syncing() -> Result<()> {
    let mut file = File::create("busy")?;
    loop {
        file.write_all(&[0; PAGE]).and_then(|()| file.sync_all())?;
    }
}
