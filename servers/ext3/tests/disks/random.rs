//! Seeded random operations against the model, with `e2fsck` and `debugfs` as judges.

use ext3::{FormatOptions, Kind};

use crate::support::workload::Workload;
use crate::support::*;

/// The first two are what e2fsprogs 1.47.0 and 1.47.2 make by default.
const EXT4_KINDS: [&str; 10] = [
    "-t ext4 -O ^metadata_csum_seed,^orphan_file",
    "-t ext4 -b 4096 -O metadata_csum_seed,orphan_file",
    "-t ext4 -b 2048 -I 128 -O ^has_journal",
    "-t ext4 -g 256 -O meta_bg,^resize_inode",
    "-t ext4 -g 512 -O ^metadata_csum,uninit_bg",
    "-t ext4 -g 512 -O ^metadata_csum,^64bit,^flex_bg,uninit_bg,meta_bg,^resize_inode",
    "-t ext4 -g 1024 -O sparse_super2,large_dir,^huge_file -E desc_size=128",
    "-t ext4 -I 1024 -O inline_data,fast_commit,stable_inodes",
    "-t ext4 -O ^dir_index",
    "-t ext3 -O metadata_csum",
];

fn exercise(image: Image, seed: u64, steps: usize) {
    let mut fs = mount(image);
    let mut workload = Workload::new(&mut fs, seed, 600_000);
    for _ in 0..steps {
        workload.step(&mut fs);
    }
    assert_eq!(tree::read(&mut fs), Ok(workload.model.tree()), "seed {seed}");
    let mut image = finish(fs);
    assert_eq!(tree::read(&mut mount(image.copy())), Ok(workload.model.tree()), "seed {seed}");

    // A reader that shares no code with the writer sees the same bytes.
    let mut files = workload.model.paths();
    files.retain(|(path, id)| path.len() < 900 && workload.model.nodes[*id].kind == Kind::File);
    files.truncate(20);
    let out = tempfile::tempdir_in(tools::scratch()).unwrap();
    let dump =
        |(path, id): &(String, usize)| format!("dump {path} {}/{id}\n", out.path().display());
    tools::debugfs(&mut image, &files.iter().map(dump).collect::<String>());
    for (path, id) in files {
        let dumped = std::fs::read(out.path().join(id.to_string())).unwrap();
        assert!(dumped == workload.model.nodes[id].bytes, "{path}");
    }
}

#[test]
fn our_own_images_agree_with_the_model() {
    for (seed, block_size) in (0..).zip([1024, 2048, 4096]) {
        exercise(formatted(40 * MIB, &options(block_size)), seed, 6000);
    }
    exercise(formatted(40 * MIB, &FormatOptions { journal: false, ..options(1024) }), 3, 6000);
}

#[test]
fn a_disk_that_keeps_filling_up_agrees_with_the_model() {
    for seed in 10..14 {
        exercise(formatted(1500 * KIB, &options(1024)), seed, 6000);
    }
}

#[test]
fn stock_images_agree_with_the_model() {
    let kinds = [
        "-t ext2",
        "-t ext3",
        "-t ext2 -b 2048 -I 128",
        "-t ext3 -b 4096 -I 128",
        "-t ext3 -b 4096 -I 1024",
        "-t ext3 -b 1024 -g 256 -O ^resize_inode",
        "-t ext3 -b 1024 -g 2048 -E stride=64",
        "-t ext2 -O ^filetype,^sparse_super,^resize_inode,^large_file",
        "-t ext2 -r 0",
    ];
    for (seed, kind) in (20..).zip(kinds) {
        exercise(tools::mke2fs(24 * MIB, kind), seed, 3000);
    }
}

#[test]
fn ext4_images_agree_with_the_model() {
    for (seed, kind) in (40..).zip(EXT4_KINDS) {
        exercise(tools::mke2fs(24 * MIB, kind), seed, 2000);
    }
    exercise(formatted_ext4(40 * MIB, &options(1024)), 60, 3000);
    exercise(formatted_ext4(1500 * KIB, &options(1024)), 61, 6000);
}

#[test]
#[ignore = "long"]
fn many_seeds_agree_with_the_model() {
    for seed in 100..250 {
        let size = [5, 8, 64][seed as usize / 3 % 3] * MIB;
        exercise(formatted(size, &options(1024 << (seed % 3))), seed, 20_000);
        let kind = EXT4_KINDS[seed as usize % EXT4_KINDS.len()];
        exercise(tools::mke2fs(size.max(12 * MIB), kind), seed, 10_000);
    }
}
