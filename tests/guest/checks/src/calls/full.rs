//! A disk with no room left. These cases need a small one.

use crate::support::{cases, exists, pattern};
use alloc::format;
use runtime::Error;
use runtime::fs::{self, File};
use runtime::io::Write;

cases! {
    fn write_returns_what_fitted_and_mkdir_leaks_nothing() {
        let (empty, chunk) = (fs::space().unwrap(), pattern(3, 100_000));
        let (mut file, mut written) = (File::create("f").unwrap(), 0);
        let last = loop {
            let count = file.write(&chunk).unwrap();
            written += count;
            if count < chunk.len() {
                break count;
            }
        };
        assert_eq!(file.write(&chunk), Err(Error::NoSpace));
        assert_eq!(file.metadata().unwrap().size, written as u64);
        assert!(fs::read("f").unwrap().ends_with(&chunk[..last]));
        for n in 0..fs::space().unwrap().free_blocks {
            fs::create_dir(format!("{n}")).unwrap();
        }

        let full = fs::space().unwrap();
        assert_eq!(fs::create_dir("d"), Err(Error::NoSpace));
        assert!(fs::space() == Ok(full) && !exists("d"));
        drop(file);
        fs::remove("f").and_then(|()| fs::create_dir("d")).unwrap();
        assert!(fs::space().unwrap().free_blocks + 4 >= empty.free_blocks);
    }

    fn mkdir_with_no_free_inode_leaks_nothing() {
        for n in 0..fs::space().unwrap().free_inodes {
            fs::create_file(format!("{n}"), 0).unwrap();
        }
        let full = fs::space().unwrap();
        assert_eq!(fs::create_dir("d"), Err(Error::NoSpace));
        assert_eq!(File::create("f").err(), Some(Error::NoSpace));
        assert!(fs::space() == Ok(full) && !exists("d"));
        fs::remove("0").and_then(|()| fs::create_dir("d")).unwrap();
    }
}
