//! Large directories: the index on the disk, and those that have none.

use ext3::{Error, FileSystem, FormatOptions, InodeNo, MountOptions, ROOT};

use crate::support::*;

/// Of many lengths, and with bytes that differ when they are taken as signed.
fn name(n: u32) -> Vec<u8> {
    format!("{n}-{}", "é".repeat(n as usize % 60)).into_bytes()
}

/// Names that cost no inode each.
fn link_all(fs: &mut Fs, dir: InodeNo, names: impl Iterator<Item = Vec<u8>>) {
    let mut file = ROOT;
    for (n, name) in names.enumerate() {
        match n % 30_000 {
            0 => file = fs.create(dir, &name, 0).unwrap(),
            _ => fs.link_inode(file, dir, &name).unwrap(),
        }
    }
}

/// Lists a directory a few names at a time, with `between` after each batch.
fn list_slowly(
    fs: &mut Fs,
    dir: InodeNo,
    mut between: impl FnMut(&mut Fs, &[Vec<u8>]),
) -> Vec<Vec<u8>> {
    let (mut all, mut cursor) = (Vec::new(), 0);
    loop {
        let start = all.len();
        let take = |entry: ext3::Entry| {
            (all.len() < start + 3).then(|| all.push(entry.name.to_vec())).is_some()
        };
        cursor = fs.read_dir(dir, cursor, take).unwrap();
        if all.len() == start {
            return all;
        }
        between(fs, &all[start..]);
    }
}

#[test]
fn every_hash_agrees_with_e2fsck_both_ways() {
    for algorithm in ["half_md4", "tea", "legacy"] {
        for (signedness, kind) in [(1, "ext3"), (2, "ext4")] {
            let mut image = tools::mke2fs(8 * MIB, &format!("-t {kind}"));
            tools::debugfs(
                &mut image,
                &format!("ssv def_hash_version {algorithm}\nssv flags {signedness}"),
            );
            let mut fs = mount(image);
            let dir = fs.dir("d");
            link_all(&mut fs, dir, (0..2500).map(name));
            let mut image = finish(fs);
            assert!(tools::debugfs(&mut image, "htree d").contains("Indirect levels: 1"));

            tools::repair(&mut image, "D");
            let mut fs = mount(image);
            (0..2500).step_by(2).for_each(|n| fs.remove(dir, &name(n)).unwrap());
            link_all(&mut fs, dir, (2500..3000).map(name));
            assert_eq!(mount(finish(fs)).list("d").len(), 1750);
        }
    }
}

#[test]
fn names_with_one_hash_are_found_and_listed_across_leaves() {
    // The oldest hash is simple enough to search for pairs of names that share one.
    let legacy = |state, bytes: &[u8]| {
        let step = |(last, before): (u32, u32), &byte: &u8| {
            let next = before.wrapping_add(last ^ u32::from(byte).wrapping_mul(7_152_373));
            (if next >> 31 == 0 { next } else { next - 0x7FFF_FFFF }, last)
        };
        bytes.iter().fold(state, step)
    };
    let mut rng = fastrand::Rng::with_seed(0);
    let stem = "x".repeat(240);
    let start = legacy((0x12A3_FE2D, 0x37AB_E8F9), stem.as_bytes());
    let mut seen = std::collections::HashMap::new();
    let mut names = std::collections::BTreeSet::new();
    while names.len() < 40 {
        let end = rng.u32(..).to_string();
        if let Some(twin) = seen.insert(legacy(start, end.as_bytes()).0, end.clone()) {
            names.extend([end, twin].map(|end| format!("{stem}{end}").into_bytes()));
        }
    }
    let mut image = tools::mke2fs(8 * MIB, "-t ext4");
    tools::debugfs(&mut image, "ssv def_hash_version legacy");
    let mut fs = mount(image);
    let dir = fs.dir("d");
    link_all(&mut fs, dir, names.iter().cloned());
    let mut image = finish(fs);
    assert!(tools::debugfs(&mut image, "htree d").contains("(**)"), "no hash spans two leaves");

    let mut fs = mount(image);
    let mut listed = list_slowly(&mut fs, dir, |_, _| {});
    listed.sort();
    assert!(listed.iter().eq(&names));
    names.iter().for_each(|name| fs.remove(dir, name).unwrap());
    assert_eq!(fs.remove(ROOT, b"d"), Ok(()));
    finish(fs);
}

#[test]
fn a_listing_outlasts_the_start_of_an_index_and_its_splits() {
    let mut fs = mount(formatted_ext4(16 * MIB, &options(1024)));
    let dir = fs.dir("d");
    let kept: Vec<_> = (0..40).map(|n| format!("keep{n:02}").into_bytes()).collect();
    link_all(&mut fs, dir, kept.iter().cloned());
    assert_eq!(fs.stat(dir).unwrap().size, KIB);
    let mut fresh = (0..3000).map(name);
    let mut listed = list_slowly(&mut fs, dir, |fs, batch| {
        link_all(fs, dir, fresh.by_ref().take(20));
        batch.iter().for_each(|name| fs.remove(dir, name).unwrap());
    });
    listed.retain(|name| name.starts_with(b"keep"));
    listed.sort();
    assert_eq!(listed, kept);
    finish(fs);
}

#[test]
fn a_cold_lookup_among_100_000_names_reads_a_handful_of_blocks() {
    for format in [formatted, formatted_ext4] {
        let mut fs = mount(format(
            64 * MIB,
            &FormatOptions { bytes_per_inode: Some(1 << 20), ..options(4096) },
        ));
        let short = |n: u32| format!("file-{n}").into_bytes();
        link_all(&mut fs, ROOT, (0..100_000).map(short));
        for n in [0, 54_321, 99_999, 100_000] {
            fs.drop_caches().unwrap();
            let before = fs.counters().misses;
            assert_eq!(fs.lookup(ROOT, &short(n)).is_ok(), n < 100_000);
            // The inodes, the root of the index, a node, a leaf, and the map of the directory.
            assert!(fs.counters().misses - before <= 6, "{}", fs.counters().misses - before);
        }
        assert_eq!(tree::names(&mut mount(finish(fs)), ROOT).unwrap().len(), 100_000);
    }
}

#[test]
fn an_index_has_a_third_level_only_with_large_dir() {
    let long = |n: u32| format!("{n:0250}").into_bytes();
    let mut fs = mount(tools::mke2fs(64 * MIB, "-t ext4"));
    let file = fs.put("f", b"");
    let refused = (0..).map(|n| (n, fs.link_inode(file, ROOT, &long(n)))).find(|it| it.1.is_err());
    let (full, error) = refused.unwrap();
    assert!(error == Err(Error::NoSpace) && fs.space().free_blocks > 10_000);
    let mut image = finish(fs);
    tools::debugfs(&mut image, "feature large_dir");
    let mut fs = mount(image);
    link_all(&mut fs, ROOT, (full..full + 3000).map(long));
    assert!((0..full + 3000).step_by(97).all(|n| fs.lookup(ROOT, &long(n)).is_ok()));
    let mut image = finish(fs);
    assert!(tools::debugfs(&mut image, "htree /").contains("Indirect levels: 2"));
}

#[test]
fn a_large_directory_without_an_index_stays_so_and_is_not_read_through_for_each_name() {
    let mut fs = mount(tools::mke2fs(32 * MIB, "-t ext3 -b 4096 -O ^dir_index"));
    let dir = fs.dir("d");
    link_all(&mut fs, dir, (0..20_000).map(name));
    let mut image = finish(fs);
    tools::debugfs(&mut image, "feature dir_index");
    let mut fs = mount(image);
    assert!(fs.stat(dir).unwrap().size > 350 * 4096);
    fs.create(dir, b"first", 0).unwrap();

    let looked_at = |fs: &Fs| fs.counters().hits + fs.counters().misses;
    let before = looked_at(&fs);
    for n in 0..500 {
        fs.remove(dir, &name(n * 37)).unwrap();
        fs.create(dir, &name(20_000 + n), 0).unwrap();
        assert_eq!(fs.lookup(dir, &name(n * 37)), Err(Error::NotFound));
    }
    assert!(looked_at(&fs) - before < 1500 * 60, "{}", looked_at(&fs) - before);
    let remove = |fs: &mut Fs, batch: &[Vec<u8>]| {
        batch.iter().for_each(|name| fs.remove(dir, name).unwrap())
    };
    assert_eq!(list_slowly(&mut fs, dir, remove).len(), 20_001);
    assert!(tools::debugfs(&mut finish(fs), "htree d").contains("Not a hash-indexed directory"));
}

#[test]
#[ignore = "long"]
fn without_checksums_a_directory_outgrows_its_index() {
    let long = |n: u32| format!("{n:0250}").into_bytes();
    let roomy = MountOptions { memory: 32 << 20, ..READ_WRITE };
    let mut fs = FileSystem::mount(formatted(64 * MIB, &options(1024)), roomy).unwrap();
    link_all(&mut fs, ROOT, (0..34_000).map(long));
    assert!((0..34_000).step_by(997).all(|n| fs.lookup(ROOT, &long(n)).is_ok()));
    assert_eq!(tree::names(&mut fs, ROOT).unwrap().len(), 34_000);
    assert!(tools::debugfs(&mut finish(fs), "htree /").contains("Not a hash-indexed directory"));
}
