//! What ext4 adds, on volumes that e2fsprogs has made and judges.

use ext3::{Error, FormatOptions, ROOT};
use vfs::{Change, Kind, New, Time};

use crate::support::*;

fn stock(options: &str) -> Image {
    tools::mke2fs(32 * MIB, &format!("-t ext4 {options}"))
}

/// Makes a file of these bytes with `debugfs`.
fn write(image: &mut Image, path: &str, bytes: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    tools::debugfs(image, &format!("write {} {path}", file.path().display()));
}

#[test]
fn a_tree_of_extents_grows_and_shrinks_in_any_order() {
    let mut rng = fastrand::Rng::with_seed(0);
    let forwards: Vec<u64> = (0..900).collect();
    let (backwards, mut shuffled) = (forwards.iter().rev().copied().collect(), forwards.clone());
    rng.shuffle(&mut shuffled);
    for order in [forwards, backwards, shuffled] {
        let mut fs = mount(stock(""));
        let (file, empty) = (fs.put("f", b""), fs.space());
        let mut expected = vec![0; 899 * 2048 + 8];
        for n in order {
            fs.write(file, n * 2048, &n.to_le_bytes()).unwrap();
            expected[n as usize * 2048..][..8].copy_from_slice(&n.to_le_bytes());
        }
        let mut image = finish(fs);
        assert!(tools::debugfs(&mut image, "dump_extents f").contains(" 2/ 2 "));
        for size in [expected.len(), 1_000_001, 300_000, 5000, 0] {
            let mut fs = mount(image);
            fs.truncate(file, size as u64).unwrap();
            assert!(fs.get("f") == expected[..size], "{size}");
            image = finish(fs);
        }
        assert_eq!(mount(image).space(), empty);
    }
}

#[test]
fn a_file_written_in_order_has_few_extents() {
    let mut fs = mount(tools::mke2fs(64 * MIB, "-t ext4 -b 4096"));
    let file = fs.put("f", b"");
    (0..4000).for_each(|n| _ = fs.write(file, n * 10_000, &[1; 10_000]).unwrap());
    assert_eq!(fs.stat(file).unwrap().sectors, 40_000_000u64.div_ceil(4096) * 8);
    finish(fs);
}

#[test]
fn reserved_blocks_read_as_zeros_and_are_used_when_written() {
    let mut image = stock("");
    // What the blocks held before must not show.
    write(&mut image, "old", &[9; 2_000_000]);
    tools::debugfs(&mut image, "rm old\nwrite /dev/null f\nfallocate f 0 1499\nsif f size 1024000");
    let mut fs = mount(image);
    let (file, mut expected) = (fs.at("f"), vec![0; 1_024_000]);
    assert!(fs.get("f") == expected && fs.next_data(file, 0) == Ok(None));
    let before = fs.space().free_blocks;
    let in_order = (0..100).map(|n| (n * 700, 700));
    for (offset, length) in in_order.chain([(500_000, 10), (300_000, 90_000), (1_100_000, 3000)]) {
        fs.write(file, offset as u64, &vec![5; length]).unwrap();
        expected.resize(expected.len().max(offset + length), 0);
        expected[offset..offset + length].fill(5);
    }
    // One block holds the extents.
    assert_eq!(before - fs.space().free_blocks, 1);
    let mut fs = mount(finish(fs));
    assert!(fs.get("f") == expected);
    fs.remove(ROOT, b"f").unwrap();
    assert_eq!(fs.space().free_blocks, before + 1500);
    finish(fs);
}

#[test]
fn a_converted_volume_has_both_kinds_of_map() {
    let mut fs = mount(tools::mke2fs(16 * MIB, "-t ext3"));
    let old = fs.put("old", &noise(0, 300_000));
    let mut image = finish(fs);
    tools::apply(&mut image, "tune2fs", &["-O", "extent,uninit_bg,huge_file"], "");
    tools::repair(&mut image, "");
    let mut fs = mount(image);
    fs.write(old, 300_000, &noise(1, 300_000)).unwrap();
    fs.put("new", &noise(2, 300_000));
    assert!(fs.get("old") == [noise(0, 300_000), noise(1, 300_000)].concat());
    let mut image = finish(fs);
    assert!(tools::debugfs(&mut image, "stat old").contains("(DIND)"));
    assert!(tools::debugfs(&mut image, "stat new").contains("EXTENTS"));
}

#[test]
fn a_file_reaches_the_last_block_that_an_extent_can_name() {
    let mut fs = mount(stock("-b 4096"));
    let (file, largest) = (fs.put("f", b""), u64::from(u32::MAX) * 4096);
    assert_eq!(fs.write(file, largest - 2, b"four"), Ok(2));
    assert_eq!(fs.write(file, largest, b"x"), Err(Error::TooLarge));
    assert_eq!(fs.truncate(file, largest + 1), Err(Error::TooLarge));
    assert_eq!(fs.next_data(file, 0), Ok(Some(largest - 4096)));
    let mut image = finish(fs);
    // With this flag, which Linux sets on the largest files, the count is one of blocks.
    tools::debugfs(&mut image, "sif f flags 0xC0000\nsif f blocks 1");
    let mut fs = mount(image);
    assert_eq!(fs.stat(file).unwrap().sectors, 8);
    fs.write(file, 0, b"x").unwrap();
    finish(fs);
}

#[test]
fn groups_that_were_never_written_may_hold_anything() {
    for features in ["metadata_csum", "^metadata_csum,uninit_bg,^flex_bg"] {
        let mut image = Image::blank(12 * MIB);
        image.poke(0, &noise(0, 12 << 20));
        let lazy = "nodiscard,lazy_itable_init=1";
        tools::apply(
            &mut image,
            "mke2fs",
            &["-qF", "-t", "ext4", "-g", "1024", "-N", "400", "-O", features, "-E", lazy],
            "",
        );
        assert!(tools::debugfs(&mut image, "stats").contains("Inode not init, Block not init"));
        let mut fs = mount(image);
        let files = fs.space().free_inodes;
        (0..files).for_each(|n| _ = fs.put(&format!("{n}"), &noise(n.into(), 24_000)));
        let mut fs = mount(finish(fs));
        assert!((0..files).all(|n| fs.get(&format!("{n}")) == noise(n.into(), 24_000)));
    }
}

#[test]
fn a_volume_keeps_its_features_and_its_seed_outlives_its_uuid() {
    let mut image = stock("-O metadata_csum_seed,orphan_file");
    tools::apply(&mut image, "tune2fs", &["-U", "random"], "");
    let before = tools::debugfs(&mut image, "features");
    let mut fs = mount(image);
    exercise::populate(&mut fs).unwrap();
    assert_eq!(tools::debugfs(&mut finish(fs), "features"), before);
}

#[test]
fn the_second_sector_of_the_superblock_never_changes() {
    let image = stock("");
    let mut fs = mount(image.copy());
    fs.put("f", b"text");
    fs.sync().unwrap();
    for after in [fs.disk().copy(), finish(fs)] {
        assert!(after.peek(1024, 512) != image.peek(1024, 512));
        assert!(after.peek(1536, 512) == image.peek(1536, 512));
    }
}

#[test]
fn orphans_in_the_orphan_file_are_settled_at_the_mount() {
    let mut fs = mount(stock("-O orphan_file,^metadata_csum"));
    let before = fs.space();
    let inodes = [fs.put("removed", &noise(0, 50_000)), fs.put("cut", &noise(1, 50_000))];
    let mut image = finish(fs);
    let said = tools::debugfs(&mut image, "stats -h");
    let file = said.split("Orphan file inode:").nth(1).unwrap().split_whitespace().next().unwrap();
    for (index, inode) in [0, 3].into_iter().zip(inodes) {
        let zap = format!("zap_block -f <{file}> -o 40 -l 1 -p {} {index}", inode.0);
        tools::debugfs(&mut image, &zap);
    }
    let script = "sif removed links_count 0\nunlink removed\nsif cut size 1000";
    tools::debugfs(&mut image, &format!("{script}\nfeature orphan_present"));
    let mut fs = mount(image);
    assert_eq!(fs.get("cut"), noise(1, 50_000)[..1000]);
    assert_eq!(fs.space().free_blocks, before.free_blocks - 1);
    assert!(!tools::debugfs(&mut finish(fs), "features").contains("orphan_present"));

    // Linux sets the flag whenever it mounts. This file's blocks have checksums.
    let mut image = stock("-O orphan_file");
    tools::debugfs(&mut image, "feature orphan_present");
    assert!(!tools::debugfs(&mut finish(mount(image)), "features").contains("orphan_present"));
}

#[test]
fn inline_content_is_read_and_moves_to_a_block_when_it_changes() {
    let mut image = stock("-O inline_data");
    let target = "t".repeat(100);
    tools::debugfs(&mut image, &format!("mkdir d\nmkdir d/s\nmkdir e\nsymlink d/l {target}"));
    for (path, length) in [("short", 20), ("long", 110), ("gone", 90)] {
        write(&mut image, path, &noise(0, length));
    }
    let said = tools::debugfs(&mut image, "ea_set short user.a kept\nstat d\nstat long\nstat d/l");
    assert_eq!(said.matches("Flags: 0x10000000").count(), 3, "{said}");

    let mut fs = mount(image);
    assert_eq!((fs.list("d"), fs.at("d/s/../..")), (vec!["l".into(), "s".into()], ROOT));
    assert_eq!([fs.get("short"), fs.get("long")], [noise(0, 20), noise(0, 110)]);
    let (link, short, long) =
        (fs.lookup_link(ROOT, b"d/l").unwrap(), fs.at("short"), fs.at("long"));
    assert_eq!(tree::contents(&mut fs, link), Ok(target.into()));
    fs.write(short, 2000, b"more").unwrap();
    fs.truncate(long, 70).unwrap();
    fs.rename(ROOT, b"d/s", b"e/s").unwrap();
    ["gone", "d/l", "d"].iter().for_each(|path| fs.remove(ROOT, path.as_bytes()).unwrap());
    assert_eq!(fs.get("short"), [&noise(0, 20)[..], &[0; 1980], b"more"].concat());
    assert_eq!(fs.get("long"), noise(0, 110)[..70]);
    assert!(tools::debugfs(&mut finish(fs), "ea_get short user.a").contains("kept"));
}

#[test]
fn times_have_nanoseconds_and_owners_and_devices_have_all_their_bits() {
    let mut fs = mount(stock(""));
    let nodes = [
        ("c", Kind::CharDevice, (4, 64)),
        ("b", Kind::BlockDevice, (259, 70_000)),
        ("p", Kind::Fifo, (0, 0)),
        ("s", Kind::Socket, (0, 0)),
    ];
    for (name, kind, device) in nodes {
        let inode = fs.make(ROOT, name.as_bytes(), &New { device, mode: 0o620, ..New::of(kind) });
        let details = fs.details(inode.unwrap()).unwrap();
        assert_eq!(
            (details.metadata.kind, details.metadata.mode, details.device),
            (kind, 0o620, device)
        );
    }
    let (pipe, modified) = (fs.at("p"), Some(Time { seconds: 1 << 32, nanoseconds: 999_999_999 }));
    let (uid, gid) = (Some(100_000), Some(u32::MAX - 1));
    fs.change(pipe, &Change { uid, gid, modified, ..Change::default() }).unwrap();
    let mut image = finish(fs);
    let said = tools::debugfs(&mut image, "stat c\nstat b\nstat p");
    for fact in ["04:64", "259:70000", "User: 100000", "Group:    -2", "mtime: 0x00000000:ee6b27fd"]
    {
        assert!(said.contains(fact), "{fact}: {said}");
    }
    assert_eq!(mount(image).details(pipe).unwrap().nanoseconds, [0, 999_999_999, 0]);
}

#[test]
fn a_directory_holds_more_subdirectories_than_links_can_count() {
    let options = FormatOptions { bytes_per_inode: Some(1024), ..options(1024) };
    let mut fs = mount(formatted_ext4(128 * MIB, &options));
    let dir = fs.dir("d");
    (0..64_998).for_each(|n| _ = fs.mkdir(dir, format!("{n}").as_bytes()).unwrap());
    assert_eq!(fs.stat(dir).unwrap().links, 65_000);
    ["a", "b", "c"].iter().for_each(|name| _ = fs.mkdir(dir, name.as_bytes()).unwrap());
    fs.remove(dir, b"a").unwrap();
    assert_eq!(fs.stat(dir).unwrap().links, 1);
    finish(fs);
}

#[test]
fn format_makes_a_clean_ext4_volume_of_any_size() {
    for size in [1200 * KIB, 8 * MIB + 2 * KIB, 64 * MIB, 513 * MIB, 200 * GIB] {
        for journal in [true, false] {
            let image =
                formatted_ext4(size, &FormatOptions { journal, now: NOW, ..Default::default() });
            assert_eq!(tools::fsck(&image), Ok(()), "{size} bytes");
        }
    }
}
