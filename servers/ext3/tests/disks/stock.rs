//! Disks made by `mke2fs`, `debugfs` and `sfdisk`, with what Linux leaves on them.

use ext3::{Error, Kind, ROOT, Sector};

use crate::support::*;

const STATE: u64 = 1024 + 58;

#[test]
fn a_tree_made_by_mke2fs_reads_back() {
    let source = tempfile::tempdir_in(tools::scratch()).unwrap();
    let bytes = noise(0, 700_000);
    std::fs::create_dir(source.path().join("d")).unwrap();
    std::fs::write(source.path().join("d/f"), &bytes).unwrap();
    std::os::unix::fs::symlink(format!("{}d/f", "./".repeat(50)), source.path().join("long"))
        .unwrap();
    std::os::unix::fs::symlink("/d", source.path().join("short")).unwrap();
    for kind in ["-t ext2 -b 1024 -I 128", "-t ext3 -b 2048", "-t ext3 -b 4096"] {
        let mut fs =
            mount(tools::mke2fs(16 * MIB, &format!("{kind} -d {}", source.path().display())));
        assert_eq!(fs.list("/"), ["d", "long", "lost+found", "short"]);
        assert!(fs.get("long") == bytes && fs.get("short/f") == bytes);
        for path in ["long", "short", "d/f", "d", "lost+found"] {
            fs.remove(ROOT, path.as_bytes()).unwrap();
        }
        finish(fs);
    }
}

#[test]
fn an_indexed_directory_can_be_read_and_changed() {
    let mut fs = mount(tools::mke2fs(16 * MIB, "-t ext3"));
    let name = |n: u32| format!("d/{n:0100}");
    fs.dir("d");
    fs.dir("e");
    (0..2000).for_each(|n| _ = fs.put(&name(n), b""));
    let mut indexed = finish(fs);
    tools::repair(&mut indexed, "D");
    assert!(tools::debugfs(&mut indexed, "htree d").contains("Indirect levels: 1"));

    type Change<'a> = &'a dyn Fn(&mut Fs);
    let changes: [(Change, usize); 4] = [
        (&|fs| (2000..2300).for_each(|n| _ = fs.put(&name(n), b"")), 2300),
        (&|fs| fs.remove(ROOT, name(7).as_bytes()).unwrap(), 1999),
        (&|fs| fs.rename(ROOT, name(7).as_bytes(), b"d/renamed").unwrap(), 2000),
        (
            &|fs| {
                [("d", "e/d"), ("e/d", "d")]
                    .map(|(a, b)| fs.rename(ROOT, a.as_bytes(), b.as_bytes()))
                    .into_iter()
                    .for_each(Result::unwrap)
            },
            2000,
        ),
    ];
    for (change, entries) in changes {
        let mut fs = mount(indexed.copy());
        (0..2000).for_each(|n| _ = fs.at(&name(n)));
        change(&mut fs);
        assert_eq!(mount(finish(fs)).list("d").len(), entries);
    }
}

#[test]
fn extended_attributes_are_kept_and_freed_with_their_file() {
    for inode_size in [128, 256] {
        let mut image = tools::mke2fs(8 * MIB, &format!("-t ext3 -I {inode_size}"));
        let before = mount(image.copy()).space();
        let large = "v".repeat(500);
        let script = format!(
            "write /dev/null f\nsymlink link f\nea_set f user.small tiny\n\
             ea_set f user.large {large}\nea_set link user.large {large}"
        );
        tools::debugfs(&mut image, &script);
        let mut fs = mount(image);
        let file = fs.at("link");
        fs.write(file, 0, &noise(0, 50_000)).unwrap();
        fs.truncate(file, 0).unwrap();
        let mut image = finish(fs);
        let seen = tools::debugfs(&mut image, "ea_get f user.small\nea_get f user.large");
        assert!(seen.contains("tiny") && seen.contains(&large), "{seen}");

        let mut fs = mount(image);
        ["f", "link"].iter().for_each(|name| fs.remove(ROOT, name.as_bytes()).unwrap());
        assert_eq!(fs.space(), before);
        fs.put("new", b"");
        assert!(!tools::debugfs(&mut finish(fs), "ea_list new").contains("user."));
    }
}

#[test]
fn a_shared_attribute_block_goes_with_its_last_owner() {
    let mut image = tools::mke2fs(8 * MIB, "-t ext2 -I 128");
    let said = tools::debugfs(
        &mut image,
        "write /dev/null a\nwrite /dev/null b\nea_set a user.x y\nstat a",
    );
    let block = said.split("File ACL: ").nth(1).unwrap().split_whitespace().next().unwrap();
    tools::debugfs(&mut image, &format!("sif b file_acl {block}\nsif b blocks 2"));
    tools::repair(&mut image, "");
    for (name, freed) in [(b"a", 0), (b"b", 1)] {
        let mut fs = mount(image);
        let before = fs.space().free_blocks;
        fs.remove(ROOT, name).unwrap();
        assert_eq!(fs.space().free_blocks - before, freed);
        image = finish(fs);
    }
}

#[test]
fn special_files_can_be_listed_and_removed() {
    for features in ["filetype", "^filetype"] {
        let mut image = tools::mke2fs(8 * MIB, &format!("-t ext3 -O {features}"));
        let script = "mknod c c 4 64\nmknod b b 8 1\nmknod p p\nmknod s p\nsif s mode 0140644";
        tools::debugfs(&mut image, &format!("rmdir lost+found\n{script}"));
        tools::repair(&mut image, "");
        let mut fs = mount(image);
        let mut seen = Vec::new();
        let mut note =
            |entry: ext3::Entry| seen.push((entry.name.to_vec(), entry.inode, entry.kind));
        fs.read_dir(ROOT, 0, |entry| (note(entry), true).1).unwrap();
        seen.retain(|(name, ..)| name.len() == 1);
        seen.sort_by_key(|entry| entry.1);
        let kinds = [Kind::CharDevice, Kind::BlockDevice, Kind::Fifo, Kind::Socket];
        assert!(seen.iter().map(|entry| entry.2).eq(kinds));
        for (name, inode, _) in seen {
            assert_eq!(fs.read(inode, 0, &mut [0]), Err(Error::NotAFile));
            assert_eq!(fs.remove(ROOT, &name), Ok(()));
        }
        finish(fs);
    }
}

#[test]
fn names_are_bytes_in_any_encoding() {
    let mut fs = mount(tools::mke2fs(8 * MIB, "-t ext3"));
    let dir = fs.dir("d");
    let every_byte: Vec<u8> = (1..=255).filter(|&byte| byte != b'/').collect();
    let names = [every_byte, b"caf\xE9".to_vec(), "café".into(), b"...".to_vec(), b" \n".to_vec()];
    names.iter().for_each(|name| _ = fs.create(dir, name, 0).unwrap());
    let mut listed = tree::names(&mut mount(finish(fs)), dir).unwrap();
    listed.sort_by_key(|name| names.iter().position(|made| made == name));
    assert_eq!(listed, names);
}

#[test]
fn the_flags_of_chattr_and_wide_owners_are_respected() {
    let mut image = tools::mke2fs(8 * MIB, "-t ext3");
    let script =
        "write /dev/null fixed\nsif fixed flags 0x10\nwrite /dev/null log\nsif log flags 0x20";
    tools::debugfs(&mut image, &format!("{script}\nsif log uid 100000\nsif log gid 200000"));
    let mut fs = mount(image);
    let (fixed, log) = (fs.at("fixed"), fs.at("log"));
    assert_eq!(fs.write(log, 0, b"line"), Ok(4));
    for (inode, name) in [(fixed, &b"fixed"[..]), (log, b"log")] {
        assert_eq!(fs.write(inode, 0, b"x"), Err(Error::NotPermitted));
        assert_eq!(fs.truncate(inode, 0), Err(Error::NotPermitted));
        assert_eq!(fs.remove(ROOT, name), Err(Error::NotPermitted));
    }
    assert_eq!(fs.stat(log).map(|stat| (stat.uid, stat.gid)), Ok((100_000, 200_000)));
    finish(fs);
}

#[test]
fn a_file_over_two_gib_turns_on_large_file() {
    let mut fs = mount(tools::mke2fs(8 * MIB, "-t ext3 -O ^large_file,^resize_inode"));
    let file = fs.put("f", b"");
    fs.write(file, 5 * GIB, b"far").unwrap();
    let seen = tools::debugfs(&mut finish(fs), "features\nstat f");
    assert!(seen.contains("large_file") && seen.contains("Size: 5368709123"), "{seen}");

    let mut oldest = mount(tools::mke2fs(8 * MIB, "-t ext2 -r 0"));
    assert_eq!(oldest.create(ROOT, b"f", 2 * GIB), Err(Error::TooLarge));
}

#[test]
fn blocks_past_128_gib_are_reached() {
    let mut image = tools::mke2fs(160 * GIB, "-t ext3 -N 1024 -J size=4 -O ^resize_inode");
    let far = 150 * GIB / 4096 + 5000;
    let script = format!(
        "write /dev/null f\nsetb {far}\nsif f block[0] {far}\nsif f size 4\nsif f blocks 8"
    );
    tools::debugfs(&mut image, &script);
    tools::repair(&mut image, "");
    image.poke(far * 4096, b"far?");
    let mut fs = mount(image);
    let file = fs.at("f");
    fs.write(file, 3, b"!").unwrap();
    assert_eq!(finish(fs).peek(far * 4096, 4), b"far!");
}

#[test]
fn ext2_is_marked_dirty_while_in_use_and_stays_ext2() {
    let mut fs = mount(tools::mke2fs(8 * MIB, "-t ext2"));
    fs.put("f", b"text");
    fs.sync().unwrap();
    let cut = fs.disk().copy();
    let mut clean = finish(fs);
    assert_eq!((cut.peek(STATE, 1), clean.peek(STATE, 1)), (vec![0], vec![1]));
    assert!(!tools::debugfs(&mut clean, "features").contains("has_journal"));

    // Only a check may declare clean what was once found dirty.
    let mut fs = mount(cut);
    assert_eq!(fs.get("f"), b"text");
    fs.dir("d");
    assert_eq!(finish(fs).peek(STATE, 1), [0]);
}

#[test]
fn the_first_ext_partition_is_used_and_nothing_else_is_touched() {
    let tables = [
        "label: dos\n2048,2048,c\n8192,8192,83\n16384,8192,83",
        "label: dos\n2048,2048,c\n4096,24000,5\n4160,64,82\n8192,8192,83\n16448,8000,83",
        "label: gpt\n2048,2048,U\n8192,8192,L\n16384,8192,L",
    ];
    let volume = tools::mke2fs(4 * MIB, "-t ext3").peek(0, 4 << 20);
    for table in tables {
        let mut image = Image::blank(16 * MIB);
        tools::apply(&mut image, "sfdisk", &["-q"], table);
        let no_partition = Error::Unsupported(ext3::Unsupported::NoPartition);
        assert_eq!(ext3::probe(&mut image), Err(no_partition));
        image.poke(4 * MIB, &volume);
        let found = ext3::probe(&mut image).unwrap();
        assert_eq!((found.start, found.sectors), (Sector(8192), 8192));

        let mut fs = mount(image.copy());
        fs.put("f", &noise(0, 1_000_000));
        let mut after = fs.unmount().unwrap();
        let mut alone = Image::blank(4 * MIB);
        alone.poke(0, &after.peek(4 * MIB, 4 << 20));
        assert_eq!(tools::fsck(&alone), Ok(()));
        assert!(mount(alone).get("f") == noise(0, 1_000_000));
        after.poke(4 * MIB, &volume);
        assert!(after.same_bytes(&image));
    }
}
