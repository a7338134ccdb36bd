//! Opening, reading and writing files.

use super::recorded::{self as fs, File, gives, inode};
use crate::support::{cases, in_child, pattern};
use alloc::vec;
use runtime::fs::{OpenMode, SeekFrom, Space};
use runtime::io::{Read, Write};
use runtime::time::Instant;
use runtime::{Error, Result};

fn byte(file: &mut File) -> u8 {
    let mut byte = [0];
    file.read_exact(&mut byte).unwrap();
    byte[0]
}

cases! {
    fn created_file_reads_as_zeros() {
        fs::create_file("f", 70_000).unwrap();
        gives!(fs::read("f").unwrap(), vec![0; 70_000]);
        gives!(fs::create_file("f", 1), Err(Error::Exists));
        gives!(fs::metadata("f").unwrap().size, 70_000);
    }

    fn each_open_has_its_own_position() {
        fs::write("f", "abc").unwrap();
        let (mut one, mut other) = (File::open("f").unwrap(), File::open("f").unwrap());
        gives!([byte(&mut one), byte(&mut one), byte(&mut other)], *b"aba");
        gives!([one, other].map(|mut file| file.seek(SeekFrom::Current(0))), [Ok(2), Ok(1)]);
    }

    fn seeking_past_the_end_changes_no_size_and_a_write_there_leaves_zeros() {
        let mut file = File::create("f").unwrap();
        gives!(file.seek(SeekFrom::Start(5000)), Ok(5000));
        gives!((file.read(&mut [0]), file.metadata().unwrap().size), (Ok(0), 0));
        file.write_all(b"x").unwrap();
        gives!(fs::read("f").unwrap(), [&[0; 5000][..], b"x"].concat());
        gives!(file.seek(SeekFrom::Current(-6000)), Err(Error::InvalidArgument));
    }

    fn truncated_bytes_do_not_come_back() {
        fs::write("f", pattern(1, 300_000)).unwrap();
        let file = File::open_as("f", OpenMode::WRITE).unwrap();
        file.set_len(10).and_then(|()| file.set_len(2000)).unwrap();
        gives!(fs::read("f").unwrap(), [pattern(1, 10), vec![0; 1990]].concat());
    }

    fn file_opened_for_reading_refuses_writes() {
        fs::write("f", "abc").unwrap();
        let mut file = File::open("f").unwrap();
        gives!(file.write(b"x"), Err(Error::BadDescriptor));
        gives!(file.set_len(0), Err(Error::BadDescriptor));
    }

    fn removed_file_lives_until_its_last_close() {
        fs::write("a", pattern(2, 50_000)).unwrap();
        let (one, mut other) = (File::open("a").unwrap(), File::open("a").unwrap());
        fs::remove("a").and_then(|()| fs::write("b", "new")).unwrap();
        assert_ne!(one.inode(), Ok(inode("b")));
        drop(one);
        let mut bytes = vec![];
        other.read_to_end(&mut bytes).unwrap();
        gives!(bytes, pattern(2, 50_000));
    }

    fn removed_file_is_freed_at_its_last_close() {
        fs::write("a", pattern(2, 50_000)).unwrap();
        let (one, other) = (File::open("a").unwrap(), File::open("a").unwrap());
        fs::remove("a").unwrap();
        let free = fs::space().unwrap();
        drop(one);
        gives!(fs::space(), Ok(free));
        drop(other);
        let used = |space: Space| space.inodes - space.free_inodes;
        gives!(fs::space().map(used), Ok(used(free) - 1));
    }

    fn inode_number_is_the_same_by_any_path_and_differs_between_files() {
        fs::create_dir("d").and_then(|()| fs::write("f", "")).unwrap();
        gives!(File::open("d/../f").unwrap().inode(), Ok(inode("f")));
        assert_ne!(inode("f"), inode("d"));
    }

    fn finished_write_is_seen_by_the_next_read_of_another_process() {
        fs::write("f", [b'a'; 4000]).unwrap();
        let mut file = File::open("f").unwrap();
        gives!(byte(&mut file), b'a');
        in_child(|| File::open_as("f", OpenMode::WRITE).unwrap().write_all(b"xyz").unwrap());
        gives!(byte(&mut file), b'y');
        in_child(|| drop(File::create("f").unwrap()));
        gives!(file.read(&mut [0]), Ok(0));
        in_child(|| File::append("f").unwrap().write_all(b"123").unwrap());
        gives!(byte(&mut file), b'3');
    }

    fn new_file_carries_the_present_date() {
        let before = Instant::now().unix_time();
        fs::write("f", "x").unwrap();
        let modified = fs::metadata("f").unwrap().modified;
        // A file system that keeps no dates gives 0.
        let kept = if modified == 0 { Err(Error::Unsupported) } else { Ok(()) };
        fs::record(format_args!("dates"), || kept).unwrap();
        // A shared folder has the host's dates, and the guest's clock was set in whole seconds.
        let present = before - 2..=Instant::now().unix_time() + 2;
        assert!(present.contains(&modified), "expected a date in {present:?}, but got {modified}");
    }

    fn mode_and_times_are_kept() {
        fs::write("f", "x").unwrap();
        fs::set_mode("f", 0o640).and_then(|()| fs::set_times("f", 1_234_567_890)).unwrap();
        gives!(fs::metadata("f").map(|file| (file.mode, file.modified)), Ok((0o640, 1_234_567_890)));
    }

    fn each_call_is_one_round_trip() {
        use runtime::fs::{self, File};
        let trips = |call: &mut dyn FnMut() -> Result<()>| {
            let before = fs::status().unwrap().requests;
            call().unwrap();
            fs::status().unwrap().requests - before - 1
        };
        fs::create_dir_all("a/b/c").unwrap();
        let mut file = File::create("f").unwrap();
        let counts = [
            trips(&mut || fs::create_dir("a/b/c/d")),
            trips(&mut || fs::create_file("a/b/c/f", 10)),
            trips(&mut || File::open("a/b/c/f").map(drop)),
            trips(&mut || fs::read_dir("a/b/c")?.next().unwrap().map(drop)) - 1,
            trips(&mut || fs::remove("a/b/c/f")),
            trips(&mut || fs::set_current_dir("a/b/../b/c")),
            trips(&mut || file.write_all(&[1; 20_000])),
            trips(&mut || file.seek(SeekFrom::Start(0)).map(drop)),
            trips(&mut || file.read_exact(&mut [0; 20_000])),
            trips(&mut || file.metadata().map(drop)),
        ];
        gives!(counts, [1; 10]);
    }
}
