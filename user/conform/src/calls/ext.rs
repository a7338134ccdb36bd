//! What holds on ext, with its blocks and holes, and need not on another file system.

use super::directories::remove_directory_and_make_file;
use super::recorded::{self as fs, File, gives, names};
use crate::support::{cases, pattern};
use alloc::format;
use alloc::vec::Vec;

cases! {
    fn neighbours_survive_removing_the_first_entry_of_a_second_block() {
        fs::create_dir("d").unwrap();
        let (one_block, mut kept) = (fs::metadata("d").unwrap().size, Vec::new());
        let mut first = None;
        for name in (0..400).map(|n| format!("{n:03}")) {
            fs::create_file(format!("d/{name}"), 0).unwrap();
            if first.is_none() && fs::metadata("d").unwrap().size > one_block {
                first = Some(name);
            } else {
                kept.push(name.into_bytes());
            }
        }
        fs::remove(format!("d/{}", first.unwrap())).unwrap();
        gives!(names("d"), kept);
    }

    fn bytes_are_found_behind_every_level_of_indirect_block() {
        let file = File::create("f").unwrap();
        let offsets = [0, 20 << 10, 1 << 20, 100 << 20, 5 << 30];
        for offset in offsets {
            gives!(file.write_at(&pattern(offset, 3000), offset), Ok(3000));
        }
        fs::drop_caches().unwrap();
        for offset in offsets {
            let mut bytes = [0; 3000];
            gives!(file.read_at(&mut bytes, offset), Ok(3000));
            assert!(bytes[..] == pattern(offset, 3000));
        }
        assert!(file.metadata().unwrap().sectors < 100);
    }

    fn file_takes_the_number_of_a_removed_directory_and_nothing_else() {
        let (directory, file) = remove_directory_and_make_file();
        gives!(file, directory);
    }

    fn removing_a_short_symbolic_link_frees_no_block() {
        fs::symlink("\x40\x01", "link").unwrap();
        let free = fs::space().unwrap().free_blocks;
        fs::remove("link").unwrap();
        gives!(fs::space().unwrap().free_blocks, free);
    }

    fn zeros_that_were_never_written_are_a_hole() {
        super::processes::install("p");
        assert!(fs::metadata("p").unwrap().sectors < 16);
    }
}
