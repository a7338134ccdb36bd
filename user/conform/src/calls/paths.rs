//! How paths are read.

use super::recorded::{self as fs, File, gives, inode, names};
use crate::support::cases;
use alloc::format;
use runtime::process::Command;
use runtime::{Error, Result};

/// Every call that takes a path.
const CALLS: [fn(&str) -> Result<()>; 12] = [
    |path| fs::set_current_dir(path),
    |path| fs::create_dir(path),
    |path| fs::create_file(path, 0),
    |path| fs::remove(path),
    |path| File::open(path).map(drop),
    |path| File::create(path).map(drop),
    |path| fs::metadata(path).map(drop),
    |path| fs::read_link(path).map(drop),
    |path| fs::rename(path, "new"),
    |path| fs::hard_link(path, "new"),
    |path| fs::symlink("target", path),
    |path| {
        fs::record(format_args!("exec({path:?})"), || Command::from_path(path).spawn()).map(drop)
    },
];

#[track_caller]
fn every_call_fails(path: &str, error: Error) {
    for call in CALLS {
        gives!(call(path), Err(error));
    }
}

cases! {
    fn empty_path_fails() {
        every_call_fails("", Error::InvalidPath);
    }

    fn path_with_a_nul_byte_is_not_cut_short() {
        gives!(fs::create_dir("a\0b"), Err(Error::InvalidPath));
        assert!(names(".").is_empty());
    }

    fn directory_may_end_in_slashes() {
        fs::create_dir("d/").unwrap();
        let made = inode("d");
        fs::set_current_dir("d//").unwrap();
        gives!(inode("."), made);
    }

    fn dots_and_repeated_slashes_are_followed() {
        fs::create_dir_all("a/b").unwrap();
        let here = fs::current_dir().unwrap();
        let absolute = format!("//{}/./a//b/../b/.", str::from_utf8(&here).unwrap());
        gives!(inode(&absolute), inode("a/b"));
        gives!(inode("a/b/../.."), inode("."));
    }

    fn parent_of_the_root_is_the_root() {
        fs::set_current_dir("/../../..").unwrap();
        gives!(fs::current_dir().unwrap(), b"/");
    }

    fn dot_dot_is_looked_up_and_not_cancelled() {
        fs::create_file("file", 0).unwrap();
        gives!(File::open("file/").err(), Some(Error::NotADirectory));
        gives!(File::open("file/.").err(), Some(Error::NotADirectory));
        gives!(fs::set_current_dir("file/.."), Err(Error::NotADirectory));
        gives!(fs::set_current_dir("missing/.."), Err(Error::NotFound));
    }

    fn missing_or_wrong_parent_fails() {
        fs::create_file("file", 0).unwrap();
        every_call_fails("missing/x", Error::NotFound);
        every_call_fails("file/x", Error::NotADirectory);
        gives!(names("."), [b"file"]);
    }

    fn root_and_dots_are_neither_made_nor_removed() {
        fs::create_dir_all("d/x").unwrap();
        for path in ["/", ".", "..", "d/."] {
            gives!(fs::create_dir(path), Err(Error::Exists));
        }
        for path in ["/", "d/.", "d/x/.", "d/x/.."] {
            gives!(fs::remove(path), Err(Error::InvalidPath));
        }
        gives!(names("d"), [b"x"]);
    }

    fn name_of_255_bytes_works_and_a_longer_one_is_refused() {
        let longest = "n".repeat(255);
        fs::create_file(&longest, 0).unwrap();
        every_call_fails(&"n".repeat(256), Error::NameTooLong);
        gives!(names("."), [longest.as_bytes()]);
    }

    fn path_of_4096_bytes_works_and_a_longer_one_is_refused() {
        fs::create_dir("./".repeat(2047) + "ab").unwrap();
        every_call_fails(&("./".repeat(2047) + "abc"), Error::PathTooLong);
        gives!(names("."), [b"ab"]);
    }

    fn names_are_bytes() {
        let name = b"\xff\x01 \n\xc3(";
        fs::create_dir(name).unwrap();
        gives!(names("."), [name]);
    }
}
