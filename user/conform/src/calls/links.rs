//! Renaming, hard links and symbolic links.

use super::recorded::{self as fs, File, gives, inode, names};
use crate::support::{cases, in_child};
use runtime::Error;
use runtime::fs::Kind;

fn links(path: &str) -> u16 {
    fs::metadata(path).unwrap().links
}

cases! {
    fn moved_directory_has_a_new_parent_and_keeps_its_processes() {
        fs::create_dir_all("a/d").and_then(|()| fs::create_dir("b")).unwrap();
        let (moved, parent) = (inode("a/d"), inode("b"));
        fs::set_current_dir("a/d/../d").unwrap();
        in_child(|| fs::rename("../../a/d", "../../b/d").unwrap());
        gives!((inode("."), inode("..")), (moved, parent));
        gives!((links("../../a"), links("..")), (2, 3));
        assert!(fs::current_dir().unwrap().ends_with(b"/b/d"));
    }

    fn directory_cannot_move_into_its_own_subtree() {
        fs::create_dir_all("a/b").unwrap();
        gives!(fs::rename("a", "a/b/c"), Err(Error::IntoItself));
        gives!(names("a"), [b"b"]);
    }

    fn rename_replaces_a_file_that_stays_readable_where_it_is_open() {
        fs::write("old", "old").and_then(|()| fs::write("new", "new")).unwrap();
        let (open, mut bytes) = (File::open("old").unwrap(), [0; 3]);
        fs::rename("new", "old").unwrap();
        gives!((open.read_at(&mut bytes, 0), &bytes), (Ok(3), b"old"));
        gives!(fs::read("old").unwrap(), b"new");
        gives!(names("."), [b"old"]);
    }

    fn rename_replaces_only_its_own_kind() {
        fs::create_dir_all("full/x").and_then(|()| fs::create_dir("d")).unwrap();
        fs::write("f", "").unwrap();
        gives!(fs::rename("f", "d"), Err(Error::IsADirectory));
        gives!(fs::rename("d", "f"), Err(Error::NotADirectory));
        gives!(fs::rename("d", "full"), Err(Error::NotEmpty));
        fs::rename("full", "d").unwrap();
        gives!(names("d"), [b"x"]);
    }

    fn hard_link_outlives_the_first_name() {
        fs::write("a", "text").and_then(|()| fs::hard_link("a", "b")).unwrap();
        gives!((inode("a"), links("a")), (inode("b"), 2));
        fs::remove("a").unwrap();
        gives!(fs::read("b").unwrap(), b"text");
        gives!(fs::hard_link(".", "c"), Err(Error::NotPermitted));
    }

    fn symbolic_links_are_followed_in_paths() {
        fs::create_dir_all("a/b").and_then(|()| fs::symlink("a/b", "link")).unwrap();
        fs::write("link/f", "text").unwrap();
        gives!(fs::read("a/b/f").unwrap(), b"text");
        gives!(inode("link/.."), inode("a"));
        gives!(fs::symlink_metadata("link").unwrap().kind, Kind::Symlink);
        gives!(fs::read_link("link").unwrap(), b"a/b");
    }

    fn loop_of_symbolic_links_is_an_error() {
        fs::symlink("a", "b").and_then(|()| fs::symlink("b", "a")).unwrap();
        gives!(File::open("a").err(), Some(Error::SymlinkLoop));
    }
}
