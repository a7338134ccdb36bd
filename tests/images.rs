//! Real boots on the disks that people already have, and on files that must be left alone.

mod support;
use std::fs;
use support::System;
use support::host::{refused, sapwood, shell};

/// Makes `tree`, for `mke2fs -d`.
const TREE: &str = r#"mkdir -p tree/many; seq 60000 >tree/old; echo latin >"$(printf 'tree/caf\351')"
    (cd tree/many; seq -f a-rather-long-file-name-%g 300 | xargs touch)"#;
/// Reads, writes and removes what `TREE` made.
const WORK: &str = "cksum <old; cat caf*; cp old many/new; echo more >>old
    rm many/a-rather-long-file-name-1*; mkdir many/d; ls many >list; wc -l <list";

#[track_caller]
fn work(system: &System, options: &[&str], more: &str) -> String {
    let expected = shell(system, "cksum <tree/old; echo latin; echo 191").ok();
    let output = system.run_with(options, format!("{WORK}; {more}")).ok();
    output.strip_prefix(&expected).unwrap_or_else(|| panic!("{output}")).into()
}

#[track_caller]
fn check_work(system: &System) {
    system.fsck();
    let old = fs::read(system.folder().join("tree/old")).unwrap();
    assert!(system.read("/many/new") == old);
    assert!(system.read("/old") == [&old[..], b"more\n"].concat());
}

fn stock_images_work(kind: &str) {
    let system = System::without_disk();
    shell(&system, TREE).ok();
    for (block, inode) in [1024, 2048, 4096].into_iter().flat_map(|it| [(it, 128), (it, 256)]) {
        let make = format!(
            "rm -f sapwood.img; exec >log 2>&1
            mke2fs -t {kind} -b {block} -I {inode} -g 1024 -d tree sapwood.img 24M
            e2fsck -fyD sapwood.img || test $? = 1"
        );
        shell(&system, &make).ok();
        let nodes = "mknod char c 1 3\nmknod block b 8 0\nmknod fifo p\n";
        let prepared = system.debugfs(&format!("{nodes}ea_set old user.note kept\nhtree many\n"));
        assert!(prepared.text().contains("Root node dump"), "{prepared:?}");

        let kinds = work(&system, &[], "stat -c %F char block fifo; rm char block fifo");
        assert_eq!(kinds.to_lowercase().lines().count(), 3, "{kinds}");
        for word in ["character", "block", "fifo"] {
            assert!(kinds.to_lowercase().contains(word), "{kinds}");
        }
        check_work(&system);
        let after = system.debugfs("ea_get old user.note\nstats -h\nls\n").text();
        assert!(after.contains("\"kept\"") && !after.contains("fifo"), "{after}");
        assert_eq!(after.contains("has_journal"), kind != "ext2");
        assert!(!after.contains("not clean"), "{after}");
    }
}

#[test]
fn stock_ext2_works_with_every_block_and_inode_size() {
    stock_images_work("ext2");
}

#[test]
fn stock_ext3_works_with_every_block_and_inode_size() {
    stock_images_work("ext3");
}

#[test]
fn stock_ext4_works_with_every_block_and_inode_size() {
    stock_images_work("ext4");
}

/// Makes a disk whose second partition, of 8 MiB at `start` MiB, holds `TREE`, and works on it.
/// The first 9 MiB, where a sector number that is cut to 28 bits would land, must stay as they are.
fn partition_works(label: &str, start: u64, driver: &str) {
    let system = System::without_disk();
    let make = format!(
        "{TREE}; seq 2000000 | head -c 9M >sapwood.img; truncate -s {start}M sapwood.img
        truncate -s +9M sapwood.img
        printf 'label: {label}\\n1MiB,8MiB\\n{start}MiB,8MiB\\n' | sfdisk -q sapwood.img
        mke2fs -qF -t ext3 -d tree -E offset=$(({start} << 20)),nodiscard sapwood.img 8M >log 2>&1"
    );
    shell(&system, &make).ok();
    let around = "head -c 9M sapwood.img | cksum; tail -c 1M sapwood.img | cksum";
    let before = shell(&system, around).ok();
    work(&system, &["--driver", driver], "");
    assert_eq!(shell(&system, around).ok(), before);
    let extract = format!("dd if=sapwood.img of=part bs=1M skip={start} count=8 status=none");
    shell(&system, &format!("{extract}; mv part sapwood.img")).ok();
    check_work(&system);
}

#[test]
fn the_first_ext_partition_is_used() {
    partition_works("dos", 9, "ide");
    partition_works("gpt", 9, "ide");
}

#[test]
fn sectors_beyond_and_across_128_gib_are_reached() {
    for driver in ["ide", "ide-pio"] {
        partition_works("gpt", (128 << 10) - 1, driver);
    }
}

#[test]
#[ignore = "long"]
fn a_stock_file_system_of_200_gib_works_at_its_far_end() {
    for driver in ["ide", "ide-pio", "virtio", "ahci", "nvme"] {
        let system = System::without_disk();
        shell(
            &system,
            &format!("{TREE}; mke2fs -q -t ext3 -N 30000 -J size=16 -d tree sapwood.img 200G >log"),
        )
        .ok();
        // With the blocks before it taken for a moment, a file lands beyond sector 2^28.
        let far = 40_000_000;
        system.debugfs(&format!("rm old\nsetb 1 {far}\nwrite tree/old old\n"));
        assert_eq!(shell(&system, "e2fsck -fy sapwood.img >log 2>&1 || echo $?").ok(), "1\n");
        work(&system, &["--driver", driver], "");
        check_work(&system);
        let stat = system.debugfs("blocks old\n").text();
        let last: u64 = stat.split_whitespace().last().unwrap().parse().unwrap();
        assert!(last * 8 > 1 << 28, "{stat}");
    }
}

#[test]
fn a_file_may_be_larger_than_4_gib() {
    let system = System::without_disk();
    let make = "mkdir tree; truncate -s 5G tree/old; echo stock >>tree/old
        mke2fs -q -t ext3 -d tree sapwood.img 16M >log";
    shell(&system, make).ok();
    let line = "echo ours >>old; truncate -s 4294967297 new; echo far >>new; dropcache
        stat -c %s old new; peek old 5368709120; peek new 4294967297";
    assert_eq!(system.install("peek").ok(line), "5368709131\n4294967301\nstock\nours\nfar\n");
    system.fsck();
    let read = "block=$(debugfs -R 'bmap old 5242880' sapwood.img 2>log)
        dd if=sapwood.img bs=1K skip=$block count=1 status=none | head -c 11";
    assert_eq!(shell(&system, read).ok(), "stock\nours\n");
}

#[test]
fn anything_else_is_named_and_left_as_it_was() {
    let ext3 = "mke2fs -q -t ext3 raw 4M";
    for (make, what, advice) in [
        ("mke2fs -q -t ext4 -O encrypt image 4M".into(), "`encrypt`", "copy its files"),
        ("mkfs.fat -C image 4096".into(), "FAT", "sapwood put"),
        (format!("{ext3}; qemu-img convert -O qcow2 raw image"), "qcow2", "qemu-img convert"),
        (format!("{ext3}; gzip <raw >image"), "gzip", "unpack"),
        (format!("{ext3}; head -c 3M raw >image"), "cut off", "copy it again"),
        (format!("{ext3}; mv raw image; chmod a-w image"), "read-only", "make it writable"),
        ("seq 9999 >image".into(), "no ext2, ext3 or ext4", "sapwood mkfs"),
        (": >image".into(), "blank", "sapwood mkfs"),
    ] {
        let system = System::without_disk();
        shell(&system, &format!("exec >log; {make}; mv image sapwood.img")).ok();
        let before = fs::read(system.disk()).unwrap();
        for run in [system.run("mkdir d"), sapwood(&system, &["put", "log", "/"])] {
            assert!(run.stderr.contains(advice), "{run:?}");
            refused(run, what);
        }
        let get = sapwood(&system, &["get", "/", "out"]);
        if what == "read-only" {
            drop(get.ok())
        } else {
            refused(get, what)
        }
        assert!(fs::read(system.disk()).unwrap() == before, "{what} was changed");
    }
}

#[test]
fn boot_put_and_get_warn_of_a_volume_with_errors() {
    let system = System::new();
    system.debugfs("ssv state 3\n");
    let put = sapwood(&system, &["put", "/proc/version", "/f"]);
    for run in [put, sapwood(&system, &["get", "/f", "f"]), system.run("mkdir d")] {
        assert!(run.status == 0 && run.stderr.matches("`e2fsck -f`").count() == 1, "{run:?}");
    }
}

#[test]
fn a_volume_marked_read_only_boots_and_is_not_written() {
    let system = System::new();
    system.write("/f", "text");
    shell(&system, "tune2fs -O read-only sapwood.img >log").ok();
    let before = fs::read(system.disk()).unwrap();
    let (boot, put) = (system.run("cat f; mkdir d"), sapwood(&system, &["put", "log", "/"]));
    assert_eq!((boot.text(), boot.status, put.status), ("text".into(), 1, 125));
    for run in [boot, put] {
        assert!(run.stderr.contains("`read-only`, so it is mounted read-only"), "{run:?}");
    }
    assert!(fs::read(system.disk()).unwrap() == before);
}
