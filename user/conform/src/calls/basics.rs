//! One thing at a time, each with as few other calls as can be, for a file system that is half built.

use super::recorded::{self as fs, File, gives, inode};
use crate::support::cases;
use alloc::string::String;
use alloc::vec::Vec;
use runtime::Error;
use runtime::fs::Kind;

fn make_directories(paths: &[&str]) {
    paths.iter().for_each(|path| fs::create_dir(path).unwrap());
}

fn listing(path: &str) -> Vec<(String, Kind)> {
    let entries = fs::entries(path, fs::ENDLESS).unwrap().into_iter();
    let mut found =
        Vec::from_iter(entries.map(|it| (String::from_utf8_lossy(&it.name).into(), it.kind)));
    found.sort_by(|one: &(String, _), other| one.0.cmp(&other.0));
    found
}

cases! {
    fn new_directory_is_a_directory() {
        make_directories(&["d"]);
        gives!(fs::metadata("d").map(|it| it.kind), Ok(Kind::Directory));
        let is_directory = File::open("d").unwrap().is_dir();
        assert!(is_directory, "expected `lookup` to say Directory too, but it gave another kind");
        gives!(fs::set_current_dir("d"), Ok(()));
    }

    fn name_is_found_in_its_own_directory_alone() {
        make_directories(&["a", "b"]);
        fs::create_file("a/f", 3).unwrap();
        gives!(fs::metadata("a/f").map(|it| it.size), Ok(3));
        for path in ["f", "b/f", "a/b"] {
            gives!(fs::metadata(path).map(|it| it.kind), Err(Error::NotFound));
        }
    }

    fn same_name_in_two_directories_is_two_files() {
        make_directories(&["a", "b", "a/a"]);
        fs::write("a/f", "one").and_then(|()| fs::write("b/f", "other")).unwrap();
        gives!(fs::read("a/f").unwrap(), b"one");
        fs::remove("a/f").unwrap();
        gives!(fs::read("b/f").unwrap(), b"other");
    }

    fn dot_dot_leads_to_the_parent_at_every_depth() {
        make_directories(&["a", "a/b", "a/b/c"]);
        for (path, parent) in [("a/..", "."), ("a/b/..", "a"), ("a/b/c/..", "a/b")] {
            let expected = inode(parent);
            gives!(inode(path), expected);
        }
    }

    fn listing_has_the_names_and_kinds_of_one_directory() {
        make_directories(&["a", "a/d", "b"]);
        fs::create_file("a/f", 0).unwrap();
        gives!(listing("a"), [("d".into(), Kind::Directory), ("f".into(), Kind::File)]);
        gives!(listing("."), [("a".into(), Kind::Directory), ("b".into(), Kind::Directory)]);
        gives!(listing("b"), []);
    }

    fn current_directory_knows_its_path() {
        let top = fs::current_dir().unwrap();
        make_directories(&["a", "b", "b/a", "b/c"]);
        fs::set_current_dir("b/c").unwrap();
        gives!(fs::current_dir().unwrap(), [&top[..], b"/b/c"].concat());
    }

    fn directory_is_linked_from_its_parent_itself_and_its_subdirectories() {
        let links = |path| fs::metadata(path).unwrap().links;
        make_directories(&["d"]);
        fs::create_file("d/f", 0).unwrap();
        gives!(links("d/f"), 1);
        gives!(links("d"), 2);
        make_directories(&["d/a", "d/b", "d/a/c"]);
        gives!(links("d"), 4);
    }

    fn renamed_file_keeps_its_number_and_its_bytes() {
        make_directories(&["d"]);
        fs::write("f", "text").unwrap();
        let number = inode("f");
        for (from, to) in [("f", "g"), ("g", "d/g")] {
            fs::rename(from, to).unwrap();
            gives!(fs::metadata(from).map(|it| it.inode), Err(Error::NotFound));
            gives!(inode(to), number);
        }
        gives!(fs::read("d/g").unwrap(), b"text");
    }
}
