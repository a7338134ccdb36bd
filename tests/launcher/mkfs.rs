//! `sapwood mkfs`, judged by `dumpe2fs` and `e2fsck`.

use crate::support::System;
use crate::support::host::{refused, sapwood, shell};
use std::fs;
use std::os::unix::fs::MetadataExt;

#[test]
fn options_shape_the_file_system() {
    for (options, bytes, facts) in [
        ("", 64 << 20, ["Block size: 1024", "Inode count: 16384", "features: has_journal"]),
        ("--size 1G", 1 << 30, ["Block size: 4096", "Inode count: 65536", "features: has_journal"]),
        (
            "--size 8MiB --block-size 2k --inode-ratio 1K --no-journal",
            8 << 20,
            ["Block size: 2048", "Inode count: 8192", "features: ext_attr"],
        ),
        (
            "--type ext4 --size 2G",
            2 << 30,
            [
                "filetype extent 64bit flex_bg",
                "huge_file dir_nlink extra_isize metadata_csum",
                "has_journal",
            ],
        ),
        ("--type ext4 --no-journal", 64 << 20, ["features: ext_attr", "extent", "metadata_csum"]),
        (
            "--type ext2",
            64 << 20,
            ["features: ext_attr", "filetype sparse_super", "Block size: 1024"],
        ),
    ] {
        let system = System::without_disk();
        assert_eq!(shell(&system, &format!("$SAPWOOD mkfs sapwood.img {options}")).ok(), "");
        system.fsck();
        let metadata = system.disk().metadata().unwrap();
        assert!(metadata.len() == bytes && metadata.blocks() * 512 < bytes / 8, "{metadata:?}");
        let header = shell(&system, "dumpe2fs -h sapwood.img 2>&1 | tr -s ' '").ok();
        assert!(facts.iter().all(|fact| header.contains(fact)), "{options}: {header}");
    }
}

#[test]
fn an_existing_file_is_replaced_only_on_request_and_only_by_a_whole_image() {
    let system = System::without_disk();
    fs::write(system.disk(), "precious").unwrap();
    refused(sapwood(&system, &["mkfs", "sapwood.img"]), "already exists; --force");
    refused(sapwood(&system, &["mkfs", "sapwood.img", "-f", "--size", "9K"]), "give it at least");
    assert_eq!(fs::read(system.disk()).unwrap(), b"precious");
    sapwood(&system, &["mkfs", "sapwood.img", "--force"]).ok();
    system.fsck();
    assert_eq!(shell(&system, "ls -A").ok(), "sapwood.img\n");
}

#[test]
fn a_failure_leaves_no_file() {
    let system = System::without_disk();
    refused(sapwood(&system, &["mkfs", "a", "--size", "0"]), "too small");
    refused(sapwood(&system, &["mkfs", "a", "--size", "2T", "--block-size", "1K"]), "too large");
    refused(sapwood(&system, &["mkfs", "missing/a"]), "cannot make missing/a");
    refused(sapwood(&system, &["mkfs", ".", "--force"]), "is a directory");
    assert_eq!(shell(&system, "ls -A").ok(), "");
}
