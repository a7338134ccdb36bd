//! Renaming, hard links and symbolic links.

use crate::support::{cases, exists, in_child, inode, names};
use runtime::Error;
use runtime::fs::{self, File, Kind};

fn links(path: &str) -> u16 {
    fs::metadata(path).unwrap().links
}

cases! {
    fn moved_directory_has_a_new_parent_and_keeps_its_processes() {
        fs::create_dir_all("a/d").and_then(|()| fs::create_dir("b")).unwrap();
        let (moved, parent) = (inode("a/d"), inode("b"));
        fs::set_current_dir("a/d/../d").unwrap();
        in_child(|| fs::rename("../../a/d", "../../b/d").unwrap());
        assert_eq!((inode("."), inode("..")), (moved, parent));
        assert_eq!((links("../../a"), links("..")), (2, 3));
        assert!(fs::current_dir().unwrap().ends_with(b"/b/d"));
    }

    fn directory_cannot_move_into_its_own_subtree() {
        fs::create_dir_all("a/b").unwrap();
        assert_eq!(fs::rename("a", "a/b/c"), Err(Error::IntoItself));
        assert_eq!(names("a"), [b"b"]);
    }

    fn rename_replaces_a_file_that_stays_readable_where_it_is_open() {
        fs::write("old", "old").and_then(|()| fs::write("new", "new")).unwrap();
        let (open, mut bytes) = (File::open("old").unwrap(), [0; 3]);
        fs::rename("new", "old").unwrap();
        assert_eq!((open.read_at(&mut bytes, 0), &bytes), (Ok(3), b"old"));
        assert!(fs::read("old").unwrap() == b"new" && !exists("new"));
    }

    fn rename_replaces_only_its_own_kind() {
        fs::create_dir_all("full/x").and_then(|()| fs::create_dir("d")).unwrap();
        fs::write("f", "").unwrap();
        assert_eq!(fs::rename("f", "d"), Err(Error::IsADirectory));
        assert_eq!(fs::rename("d", "f"), Err(Error::NotADirectory));
        assert_eq!(fs::rename("d", "full"), Err(Error::NotEmpty));
        fs::rename("full", "d").unwrap();
        assert_eq!(names("d"), [b"x"]);
    }

    fn hard_link_outlives_the_first_name() {
        fs::write("a", "text").and_then(|()| fs::hard_link("a", "b")).unwrap();
        assert_eq!((inode("a"), links("a")), (inode("b"), 2));
        fs::remove("a").unwrap();
        assert_eq!(fs::read("b").unwrap(), b"text");
        assert_eq!(fs::hard_link(".", "c"), Err(Error::NotPermitted));
    }

    fn symbolic_links_are_followed_in_paths() {
        fs::create_dir_all("a/b").and_then(|()| fs::symlink("a/b", "link")).unwrap();
        fs::write("link/f", "text").unwrap();
        assert_eq!(fs::read("a/b/f").unwrap(), b"text");
        assert_eq!(inode("link/.."), inode("a"));
        assert_eq!(fs::symlink_metadata("link").unwrap().kind, Kind::Symlink);
        assert_eq!(fs::read_link("link").unwrap(), b"a/b");
    }

    fn loop_of_symbolic_links_is_an_error() {
        fs::symlink("a", "b").and_then(|()| fs::symlink("b", "a")).unwrap();
        assert_eq!(File::open("a").err(), Some(Error::SymlinkLoop));
    }

    fn removing_a_short_symbolic_link_frees_no_block() {
        fs::symlink("\x40\x01", "link").unwrap();
        let free = fs::space().unwrap().free_blocks;
        fs::remove("link").unwrap();
        assert_eq!(fs::space().unwrap().free_blocks, free);
    }
}
