//! The bytes and the attributes of files, and making a file system.

use ext3::{Error, FormatOptions, ROOT, Unsupported};

use crate::support::*;

#[test]
fn gaps_read_as_zeros_and_take_no_room() {
    let mut fs = fresh();
    let file = fs.create(ROOT, b"f", 3000).unwrap();
    assert_eq!((fs.get("f"), fs.stat(file).unwrap().sectors), (vec![0; 3000], 0));
    fs.write(file, 9000, b"end").unwrap();
    assert_eq!(fs.get("f"), [&[0; 9000][..], b"end"].concat());
    assert_eq!((fs.write(file, 20_000, b""), fs.read(file, u64::MAX, &mut [0])), (Ok(0), Ok(0)));
    assert_eq!(fs.stat(file).map(|stat| (stat.size, stat.sectors)), Ok((9003, 2)));
    assert_eq!(fs.read(ROOT, 0, &mut [0]), Err(Error::IsADirectory));
    assert_eq!(fs.write(ROOT, 0, b"x"), Err(Error::IsADirectory));
    finish(fs);
}

#[test]
fn cut_off_bytes_do_not_come_back() {
    let mut fs = fresh();
    let file = fs.put("f", &[7; 5000]);
    fs.truncate(file, 10).unwrap();
    fs.truncate(file, 5000).unwrap();
    assert_eq!(fs.get("f"), [&[7; 10][..], &[0; 4990]].concat());
    finish(fs);
}

#[test]
fn every_level_of_indirection_maps_and_frees_its_blocks() {
    for block_size in [1024, 2048, 4096] {
        let mut fs = mount(formatted(16 * MIB, &options(block_size)));
        let (size, fan_out) = (u64::from(block_size), u64::from(block_size) / 4);
        let borders =
            [12, 12 + fan_out, 12 + fan_out + fan_out.pow(2), 5 * GIB / size + 7 * fan_out.pow(2)];
        let (file, empty) = (fs.put("f", b""), fs.space());
        for border in borders {
            assert_eq!(fs.write(file, border * size - 3, b"border"), Ok(6));
        }
        for border in borders.into_iter().rev() {
            fs = mount(finish(fs));
            let mut seen = [1; 8];
            assert_eq!(fs.read(file, border * size - 5, &mut seen), Ok(8));
            assert_eq!(&seen, b"\0\0border");
            assert_eq!(fs.next_data(file, (border - 5) * size + 1), Ok(Some((border - 1) * size)));
            fs.truncate(file, (border - 1) * size).unwrap();
            assert_eq!(fs.next_data(file, (border - 5) * size), Ok(None));
        }
        fs.truncate(file, 0).unwrap();
        assert_eq!(fs.space(), empty);
        finish(fs);
    }
}

#[test]
fn a_file_stops_at_its_largest_size() {
    let mut fs = fresh();
    let largest = (12 + 256 + 256 * 256 + 256 * 256 * 256) * KIB;
    assert_eq!(fs.create(ROOT, b"f", largest + 1), Err(Error::TooLarge));
    let file = fs.put("f", b"");
    assert_eq!(fs.write(file, largest - 2, b"four"), Ok(2));
    for offset in [largest, u64::MAX] {
        assert_eq!(fs.write(file, offset, b"x"), Err(Error::TooLarge));
    }
    assert_eq!(fs.truncate(file, u64::MAX), Err(Error::TooLarge));
    assert_eq!(fs.next_data(file, 0), Ok(Some(largest - KIB)));
    finish(fs);
}

#[test]
fn a_write_to_a_full_disk_returns_what_fitted_and_freed_room_is_usable_at_once() {
    let mut fs = fresh();
    let bytes = noise(1, 8 << 20);
    let lengths = [(); 2].map(|()| {
        let file = fs.put("f", b"");
        let fitted = fs.write(file, 0, &bytes).unwrap();
        assert!(fs.space().free_blocks <= 1 && fs.get("f") == bytes[..fitted]);
        assert_eq!(fs.write(file, fitted as u64, b"x"), Err(Error::NoSpace));
        assert_eq!(fs.write(file, 0, &bytes[..fitted]), Ok(fitted));
        fs.remove(ROOT, b"f").unwrap();
        fitted
    });
    assert_eq!(lengths[0], lengths[1]);
    finish(fs);
}

#[test]
fn changes_are_dated_also_after_2038() {
    let mut fs = fresh();
    let file = fs.put("f", b"");
    fs.set_time(NOW + 5);
    fs.write(file, 0, b"x").unwrap();
    let stat = fs.stat(file).unwrap();
    assert_eq!([stat.atime, stat.mtime, stat.ctime], [NOW, NOW + 5, NOW + 5]);
    fs.set_times(file, Some(-1), Some(4_102_444_800)).unwrap();
    fs.set_mode(file, 0o104_751).unwrap();

    let mut image = finish(fs);
    let seen = tools::debugfs(&mut image, "stat f");
    assert!(seen.contains(" 2100\n") && seen.contains("Mode:  04751"), "{seen}");
    let stat = mount(image).stat(file).unwrap();
    assert_eq!((stat.atime, stat.mtime, stat.mode), (-1, 4_102_444_800, 0o4751));
}

#[test]
fn a_mount_that_only_reads_touches_little_and_writes_nothing() {
    let mut fs = mount(formatted(512 * MIB, &options(4096)));
    fs.put("f", b"text");
    let mut fs = mount(finish(fs).copy());
    assert_eq!(fs.disk().traffic.reads, 4);
    assert_eq!((fs.get("f"), fs.sync()), (b"text".to_vec(), Ok(())));
    let traffic = fs.unmount().unwrap().traffic;
    assert_eq!((traffic.writes, traffic.flushes), (0, 0));
}

#[test]
fn sync_commits_once_with_two_flushes() {
    let mut fs = mount(formatted(8 * MIB, &options(1024)).copy());
    (0..100).for_each(|n| _ = fs.dir(&format!("{n}")));
    assert!(fs.is_dirty() && fs.counters().dirty_blocks > 100);
    fs.sync().unwrap();
    assert!(!fs.is_dirty());
    assert_eq!((fs.counters().journal.unwrap().commits, fs.disk().traffic.flushes), (1, 2));
}

#[test]
fn format_makes_a_clean_volume_of_any_size() {
    let sizes =
        [1200 * KIB, 2 * MIB + 512, 8 * MIB + 2 * KIB, 8300 * KIB, 64 * MIB, 513 * MIB, 200 * GIB];
    for size in sizes {
        for journal in [true, false] {
            let image = formatted(size, &FormatOptions { journal, now: NOW, ..Default::default() });
            assert_eq!(tools::fsck(&image), Ok(()), "{size} bytes");
        }
    }
}

#[test]
fn size_with_room_leaves_that_room_and_little_more() {
    for room in [0, 1, 100 * KIB, 2 * MIB, 7 * MIB, 30 * MIB, 100 * MIB, 490 * MIB, 3 * GIB] {
        let options = FormatOptions { now: NOW, ..Default::default() };
        let space = mount(formatted(ext3::size_with_room(room, &options), &options)).space();
        let free = space.free_blocks * u64::from(space.block_size);
        assert!((room..room + room / 20 + 32 * KIB).contains(&free), "{free} for {room}");
    }
}

#[test]
fn format_refuses_what_it_cannot_make() {
    let refusal = |size, options| {
        let mut image = Image::blank(size);
        let result = ext3::format(&mut image, &options);
        assert_eq!(image.traffic.writes, 0);
        let Err(Error::Unsupported(why)) = result else { panic!("{result:?}") };
        why
    };
    let needs = ext3::size_with_room(0, &options(1024));
    assert_eq!(refusal(0, options(1024)), Unsupported::TooSmall { needs });
    assert_eq!(refusal(MIB, options(1024)), Unsupported::TooSmall { needs });
    assert_eq!(refusal(8 * MIB, options(512)), Unsupported::BlockSize(512));
    assert_eq!(refusal(2048 * GIB, options(1024)), Unsupported::TooBig { most: 1024 * GIB });
}

#[test]
fn any_size_that_the_tree_can_map_is_read_written_shrunk_and_removed() {
    for size in [2_196_873_666_560, (12 + (1 << 10) + (1 << 20) + (1 << 30)) * 4096u64] {
        let mut image = tools::mke2fs(16 * MIB, "-t ext3 -b 4096");
        tools::debugfs(&mut image, &format!("write /dev/null big\nsif big size {size}"));
        let mut fs = mount(image);
        let (big, mut end) = (fs.at("big"), [1; 8]);
        assert_eq!(fs.write(big, size - 2, b"four"), Ok(2));
        assert_eq!((fs.read(big, size - 3, &mut end), &end[..3]), (Ok(3), &b"\0fo"[..]));
        assert_eq!(fs.truncate(big, size + 1), Err(Error::TooLarge));
        assert_eq!(fs.truncate(big, size - 1), Ok(()));
        let mut fs = mount(finish(fs));
        fs.remove(ROOT, b"big").unwrap();
        finish(fs);
    }
}

#[test]
fn growth_never_uncovers_blocks_that_lay_past_the_end() {
    let growths: [fn(&mut Fs, ext3::InodeNo); 2] = [
        |fs, file| fs.truncate(file, 20_001).unwrap(),
        |fs, file| _ = fs.write(file, 20_000, &[0]).unwrap(),
    ];
    for (size, grow) in [0, 1000, 1024, 19_999].into_iter().flat_map(|n| growths.map(|g| (n, g))) {
        let mut fs = fresh();
        let file = fs.put("f", &[7; 30_000]);
        let mut image = finish(fs);
        tools::debugfs(&mut image, &format!("sif f size {size}"));
        let mut fs = mount(image);
        grow(&mut fs, file);
        assert!(fs.get("f") == [vec![7; size], vec![0; 20_001 - size]].concat(), "{size}");
        fs.truncate(file, 30_000).unwrap();
        assert!(fs.get("f")[size..].iter().all(|&byte| byte == 0), "{size}");
        finish(fs);
    }
}
