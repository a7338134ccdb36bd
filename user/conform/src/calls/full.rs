//! A file system with no room left. These cases need a small one.

use super::recorded::{self as fs, File, gives};
use crate::support::{exists, pattern};
use alloc::format;
use runtime::Error;
use runtime::io::Write;

/// Writes the file `f` until no more fits.
fn fill() {
    let chunk = pattern(3, 50_000);
    let (mut file, mut written) = (File::create("f").unwrap(), 0);
    let last = loop {
        let count = file.write(&chunk).unwrap();
        written += count;
        if count < chunk.len() {
            break count;
        }
    };
    gives!(file.write(&chunk), Err(Error::NoSpace));
    gives!(file.metadata().unwrap().size, written as u64);
    assert!(fs::read("f").unwrap().ends_with(&chunk[..last]));
}

crate::support::cases! {
    fn write_returns_what_fitted_and_mkdir_leaks_nothing() {
        let empty = fs::space().unwrap();
        fill();
        let made = (0..).take_while(|n| fs::create_dir(format!("{n}")).is_ok()).count();
        let full = fs::space().unwrap();
        gives!(fs::create_dir("d"), Err(Error::NoSpace));
        assert!(fs::space() == Ok(full) && !exists("d"));
        (0..made).for_each(|n| fs::remove(format!("{n}")).unwrap());
        fs::remove("f").and_then(|()| fs::create_dir("d")).unwrap();
        assert!(fs::space().unwrap().free_blocks + 4 >= empty.free_blocks);
    }

    fn mkdir_with_no_free_inode_leaks_nothing() {
        // Where inodes and names take from the same memory, the count is only an estimate.
        for n in (0..).take_while(|_| fs::space().unwrap().free_inodes > 0) {
            if fs::create_file(format!("{n}"), 0) == Err(Error::NoSpace) {
                assert!(fs::space().unwrap().free_inodes <= 1);
                break;
            }
        }
        let full = fs::space().unwrap();
        gives!(fs::create_dir("directory"), Err(Error::NoSpace));
        gives!(File::create("ordinary").err(), Some(Error::NoSpace));
        assert!(fs::space() == Ok(full) && !exists("directory"));
        fs::remove("0").and_then(|()| fs::create_dir("d")).unwrap();
    }
}
