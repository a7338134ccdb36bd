//! Opening, reading and writing files.

use crate::support::{cases, in_child, inode, pattern};
use alloc::vec;
use runtime::fs::{self, File, OpenMode, SeekFrom};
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
        assert_eq!(fs::read("f").unwrap(), vec![0; 70_000]);
        assert_eq!(fs::create_file("f", 1), Err(Error::Exists));
        assert_eq!(fs::metadata("f").unwrap().size, 70_000);
    }

    fn each_open_has_its_own_position() {
        fs::write("f", "abc").unwrap();
        let (mut one, mut other) = (File::open("f").unwrap(), File::open("f").unwrap());
        assert_eq!([byte(&mut one), byte(&mut one), byte(&mut other)], *b"aba");
        assert_eq!((one.stream_position(), other.stream_position()), (Ok(2), Ok(1)));
    }

    fn seeking_past_the_end_changes_no_size_and_a_write_there_leaves_zeros() {
        let mut file = File::create("f").unwrap();
        assert_eq!(file.seek(SeekFrom::Start(5000)), Ok(5000));
        assert_eq!((file.read(&mut [0]), file.metadata().unwrap().size), (Ok(0), 0));
        file.write_all(b"x").unwrap();
        assert_eq!(fs::read("f").unwrap(), [&[0; 5000][..], b"x"].concat());
        assert_eq!(file.seek(SeekFrom::Current(-6000)), Err(Error::InvalidArgument));
    }

    fn bytes_are_found_behind_every_level_of_indirect_block() {
        let file = File::create("f").unwrap();
        let offsets = [0, 20 << 10, 1 << 20, 100 << 20, 5 << 30];
        for offset in offsets {
            assert_eq!(file.write_at(&pattern(offset, 3000), offset), Ok(3000));
        }
        fs::drop_caches().unwrap();
        for offset in offsets {
            let mut bytes = [0; 3000];
            assert_eq!(file.read_at(&mut bytes, offset), Ok(3000));
            assert!(bytes[..] == pattern(offset, 3000));
        }
        assert!(file.metadata().unwrap().sectors < 100);
    }

    fn truncated_bytes_do_not_come_back() {
        fs::write("f", pattern(1, 300_000)).unwrap();
        let file = File::open_as("f", OpenMode::WRITE).unwrap();
        file.set_len(10).and_then(|()| file.set_len(2000)).unwrap();
        assert_eq!(fs::read("f").unwrap(), [pattern(1, 10), vec![0; 1990]].concat());
    }

    fn file_opened_for_reading_refuses_writes() {
        fs::write("f", "abc").unwrap();
        let mut file = File::open("f").unwrap();
        assert_eq!(file.write(b"x"), Err(Error::BadDescriptor));
        assert_eq!(file.set_len(0), Err(Error::BadDescriptor));
    }

    fn removed_file_lives_until_its_last_close() {
        fs::write("a", pattern(2, 50_000)).unwrap();
        let (one, mut other) = (File::open("a").unwrap(), File::open("a").unwrap());
        fs::remove("a").and_then(|()| fs::write("b", "new")).unwrap();
        assert_ne!(one.inode(), Ok(inode("b")));
        let free = fs::space().unwrap();
        drop(one);
        let mut bytes = vec![];
        other.read_to_end(&mut bytes).unwrap();
        assert!(bytes == pattern(2, 50_000) && fs::space() == Ok(free));
        drop(other);
        assert_eq!(fs::space().unwrap().free_inodes, free.free_inodes + 1);
    }

    fn inode_number_is_the_same_by_any_path_and_differs_between_files() {
        fs::create_dir("d").and_then(|()| fs::write("f", "")).unwrap();
        assert_eq!(File::open("d/../f").unwrap().inode(), Ok(inode("f")));
        assert_ne!(inode("f"), inode("d"));
    }

    fn finished_write_is_seen_by_the_next_read_of_another_process() {
        fs::write("f", [b'a'; 4000]).unwrap();
        let mut file = File::open("f").unwrap();
        assert_eq!(byte(&mut file), b'a');
        in_child(|| File::open_as("f", OpenMode::WRITE).unwrap().write_all(b"xyz").unwrap());
        assert_eq!(byte(&mut file), b'y');
        in_child(|| drop(File::create("f").unwrap()));
        assert_eq!(file.read(&mut [0]), Ok(0));
        in_child(|| File::append("f").unwrap().write_all(b"123").unwrap());
        assert_eq!(byte(&mut file), b'3');
    }

    fn new_file_carries_the_present_date() {
        let before = Instant::now().unix_time();
        fs::write("f", "x").unwrap();
        let modified = fs::metadata("f").unwrap().modified;
        assert!((before..=Instant::now().unix_time()).contains(&modified));
    }

    fn each_call_is_one_round_trip() {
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
        assert_eq!(counts, [1; 10]);
    }
}
