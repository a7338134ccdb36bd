//! Directory work.

use crate::{check, time};
use runtime::Result;
use runtime::fs::{self, File, OpenMode};

const ENTRIES: usize = 5000;
const LISTINGS: usize = 20;
const REPEATS: usize = 20_000;
const DEEP_PATH: &str = "one/two/three/four/five/six/seven/eight";
/// Fewer than the 31,998 subdirectories that a directory can have.
const SUBDIRECTORIES: usize = 25_000;

/// A letter and six digits.
pub fn name(letter: u8, mut number: usize) -> [u8; 7] {
    let mut name = [letter; 7];
    for digit in name[1..].iter_mut().rev() {
        (*digit, number) = (b'0' + (number % 10) as u8, number / 10);
    }
    name
}

fn create(name: [u8; 7]) -> Result<()> {
    File::open_as(name, OpenMode::WRITE | OpenMode::CREATE | OpenMode::NEW).map(drop)
}

/// How many entries the working directory has.
fn count() -> Result<usize> {
    let (mut directory, mut count) = (File::open(".")?, 0);
    while directory.next_entry()?.is_some() {
        count += 1;
    }
    Ok(count)
}

fn enter_new(path: impl AsRef<[u8]>) -> Result<()> {
    fs::create_dir(&path).and_then(|()| fs::set_current_dir(&path))
}

/// Times `count` operations and the sync after them.
fn time_synced(name: &str, count: usize, each: impl FnMut(usize) -> Result<()>) -> Result<()> {
    fs::sync()?;
    time(name, count, || (0..count).try_for_each(each).and_then(|()| fs::sync()))
}

fn time_listing(entries: usize) -> Result<()> {
    check(count()? == entries, "the number of entries")?;
    time("readdir", LISTINGS * entries, || {
        (0..LISTINGS).try_for_each(|_| check(count()? == entries, "the number of entries"))
    })
}

pub fn make_list_and_remove() -> Result<()> {
    enter_new("directories")?;
    time_synced("mkdir", ENTRIES, |n| fs::create_dir(name(b'd', n)))?;
    check(count()? == ENTRIES, "the number of directories")?;
    enter_new("../files")?;
    time_synced("create", ENTRIES, |n| create(name(b'f', n)))?;
    time_listing(ENTRIES)?;
    fs::set_current_dir("../directories")?;
    time_synced("rmdir", ENTRIES, |n| fs::remove_dir(name(b'd', n)))?;
    check(count()? == 0, "directories are left")?;
    fs::set_current_dir("..")
}

pub fn open_close() -> Result<()> {
    fs::create_dir_all(DEEP_PATH.trim_end_matches("/eight"))?;
    fs::create_file(DEEP_PATH, 0).and_then(|()| fs::sync())?;
    time("open-close", REPEATS, || (0..REPEATS).try_for_each(|_| File::open(DEEP_PATH).map(drop)))
}

pub fn chdir() -> Result<()> {
    fs::create_dir_all("one").and_then(|()| fs::sync())?;
    let home = fs::current_dir()?;
    time("chdir", 2 * REPEATS, || {
        (0..REPEATS).try_for_each(|_| fs::set_current_dir("one").and(fs::set_current_dir("..")))
    })?;
    check(fs::current_dir()? == home, "the working directory")
}

/// Each operation in a directory that grows to `size` entries. Names are looked up and removed in
/// a scattered order. Small sizes are repeated, so that each figure covers as much work.
pub fn directory_of(size: usize) -> Result<()> {
    let rounds = (50_000 / size).max(1);
    let scattered = |n: usize| name(b'f', n * 1_000_003 % size);
    let in_each = |step: &dyn Fn(usize) -> Result<()>, n: usize| {
        if n.is_multiple_of(size) {
            fs::set_current_dir([&b"../"[..], &name(b'r', n / size)].concat())?;
        }
        step(n % size)
    };
    (0..rounds).try_for_each(|round| fs::create_dir(name(b'r', round)))?;
    fs::set_current_dir(name(b'r', 0))?;
    time_synced("create", rounds * size, |n| in_each(&|n| create(name(b'f', n)), n))?;
    time_synced("lookup", rounds * size, |n| {
        in_each(&|n| fs::metadata(scattered(n)).map(drop), n)
    })?;
    time_listing(size)?;
    time_synced("remove", rounds * size, |n| in_each(&|n| fs::remove(scattered(n)), n))?;
    check(count()? == 0, "files are left")?;
    time_synced("mkdir", size, |n| {
        if n.is_multiple_of(SUBDIRECTORIES) {
            enter_new([&b"../"[..], &name(b'p', n)].concat())?;
        }
        fs::create_dir(name(b'd', n))
    })
}
