//! Making, entering, listing and removing directories.

use super::recorded::{self as fs, File, gives, inode, names};
use crate::support::{cases, in_child};
use alloc::format;
use alloc::vec::Vec;
use runtime::fs::OpenMode;
use runtime::io::{Read, Write};
use runtime::{Bytes, Error};

fn next(directory: &mut File) -> Option<Vec<u8>> {
    directory.next_name().unwrap()
}

fn fill(directory: &str, count: usize) -> Vec<Vec<u8>> {
    fs::create_dir(directory).unwrap();
    let make = |n| {
        let name = format!("file-{n:04}");
        fs::create_file(format!("{directory}/{name}"), 0).unwrap();
        name.into_bytes()
    };
    (0..count).map(make).collect()
}

/// Checks that the file inherits nothing, and returns the two inode numbers.
pub fn remove_directory_and_make_file() -> (u32, u32) {
    for name in fill("d", 100) {
        let path = [b"d/", &name[..]].concat();
        fs::metadata(&path).and_then(|_| fs::remove(&path)).unwrap();
    }
    let old = inode("d/../d/.");
    // A file system may put off freeing an inode until it commits.
    fs::remove("d").and_then(|()| fs::sync()).unwrap();
    let file = File::create("f").unwrap();
    assert!(!file.is_dir());
    gives!(fs::read("f").unwrap(), b"");
    for path in ["f/.", "f/..", "f/file-0000"] {
        gives!(fs::metadata(path), Err(Error::NotADirectory));
    }
    (old, file.inode().unwrap())
}

cases! {
    fn file_inherits_nothing_from_a_removed_directory() {
        remove_directory_and_make_file();
    }

    fn mkdir_makes_only_a_name_that_is_free() {
        fs::create_dir("d").unwrap();
        fs::create_file("f", 0).unwrap();
        gives!(fs::create_dir("d"), Err(Error::Exists));
        gives!(fs::create_dir("f"), Err(Error::Exists));
        gives!(fs::create_file("d", 0), Err(Error::Exists));
    }

    fn failed_chdir_leaves_the_cwd() {
        let here = inode(".");
        fs::create_file("f", 0).unwrap();
        gives!(fs::set_current_dir("f"), Err(Error::NotADirectory));
        gives!(fs::set_current_dir("../missing"), Err(Error::NotFound));
        gives!(inode("."), here);
    }

    fn readdir_gives_each_name_once_and_no_dots() {
        let made = fill("d", 300);
        gives!(names("d"), made);
    }

    fn each_descriptor_lists_from_its_own_position() {
        fill("d", 2);
        let (mut one, mut other) = (File::open("d").unwrap(), File::open("d").unwrap());
        let first = next(&mut one);
        assert!(next(&mut one).is_some() && next(&mut one).is_none());
        gives!(next(&mut other), first);
    }

    fn readdir_fails_on_a_file() {
        let mut file = File::create("f").unwrap();
        gives!(file.next_name().err(), Some(Error::NotADirectory));
    }

    fn directory_opens_and_is_neither_read_nor_written() {
        let mut directory = File::open_as(".", OpenMode::WRITE).unwrap();
        assert!(directory.is_dir() && !File::create("f").unwrap().is_dir());
        gives!(directory.read(&mut [0]), Err(Error::IsADirectory));
        gives!(directory.write(b"x"), Err(Error::IsADirectory));
    }

    fn only_an_empty_directory_is_removed() {
        fs::create_dir_all("d/e").unwrap();
        gives!(fs::remove("d"), Err(Error::NotEmpty));
        fs::remove("d/e").and_then(|()| fs::remove("d")).unwrap();
        gives!(names("."), Vec::<Vec<u8>>::new());
    }

    fn names_can_be_removed_as_they_are_listed() {
        let made = fill("d", 400);
        let (mut directory, mut seen) = (File::open("d").unwrap(), Vec::new());
        while let Some(name) = next(&mut directory) {
            fs::remove([b"d/", &name[..]].concat()).unwrap();
            seen.push(name);
        }
        seen.sort();
        gives!(seen, made);
        fs::remove("d").unwrap();
    }

    fn entries_left_alone_come_once_while_others_change() {
        let made = fill("d", 200);
        let (mut directory, mut seen) = (File::open("d").unwrap(), Vec::new());
        let mut doomed = made.iter().step_by(2).rev();
        while let Some(name) = next(&mut directory) {
            if let Some(victim) = doomed.next() {
                fs::remove([b"d/", &victim[..]].concat()).unwrap();
                fs::create_file(format!("d/{}", seen.len()), 0).unwrap();
            }
            seen.push(name);
            assert!(seen.len() < fs::ENDLESS, "the listing never ends");
        }
        for name in made.iter().skip(1).step_by(2) {
            let (times, name) = (seen.iter().filter(|it| *it == name).count(), Bytes(name));
            assert!(times == 1, "expected {name} once in the listing, but it came {times} times");
        }
    }

    fn listing_does_not_show_a_name_that_another_process_has_removed() {
        fill("d", 2);
        let mut directory = File::open("d").unwrap();
        assert!(next(&mut directory).is_some());
        in_child(|| fs::remove("d/file-0000").and_then(|()| fs::remove("d/file-0001")).unwrap());
        gives!(next(&mut directory), None);
    }

    fn removed_cwd_refuses_every_relative_path() {
        let home = fs::current_dir().unwrap();
        fs::create_dir("d").and_then(|()| fs::set_current_dir("d")).unwrap();
        let mut open = File::open(".").unwrap();
        fs::remove("../d").unwrap();
        gives!(next(&mut open), None);
        for path in [".", "..", "x"] {
            gives!(File::open(path).err(), Some(Error::NotFound));
            gives!(fs::set_current_dir(path), Err(Error::NotFound));
            gives!(fs::create_dir(path), Err(Error::NotFound));
            gives!(fs::create_file(path, 0), Err(Error::NotFound));
        }
        gives!(fs::current_dir(), Err(Error::NotFound));
        fs::set_current_dir(home).unwrap();
    }

    fn remade_directory_is_not_the_old_cwd() {
        let path = [fs::current_dir().unwrap(), b"/a".into()].concat();
        fs::create_dir("a").and_then(|()| fs::set_current_dir("a")).unwrap();
        in_child(|| {
            fs::set_current_dir("..").and_then(|()| fs::remove("a")).unwrap();
            fs::create_dir("a").and_then(|()| fs::create_file("a/f", 0)).unwrap();
        });
        gives!(File::open("f").err(), Some(Error::NotFound));
        gives!(fs::create_file("g", 0), Err(Error::NotFound));
        fs::set_current_dir(path).unwrap();
        gives!(names("."), [b"f"]);
    }

    fn depth_has_no_limit_of_its_own() {
        let (top, level) = (fs::current_dir().unwrap(), b"/one-of-the-levels-of-a-path-that-is-long");
        for _ in 0..150 {
            fs::create_dir(&level[1..]).and_then(|()| fs::set_current_dir(&level[1..])).unwrap();
        }
        gives!(fs::current_dir().unwrap(), [top, level.repeat(150)].concat());
    }
}
