//! Journals that we did not write: `debugfs` logs transactions with Linux's own code.

use ext3::{Damage, Error, FileSystem};

use crate::support::*;

const BLOCK: usize = 1024;
const MAGIC: [u8; 4] = [0xC0, 0x3B, 0x39, 0x98];

/// An image whose `/f` is four blocks of zeros, and where those blocks lie.
fn with_file() -> (Image, Vec<String>) {
    let mut fs = mount(tools::mke2fs(4 * MIB, "-t ext3"));
    fs.put("f", &[0; 4 * BLOCK]);
    let mut image = finish(fs);
    let said = tools::debugfs(&mut image, "blocks f");
    let blocks = said.lines().nth(1).unwrap().split_whitespace().map(String::from).collect();
    (image, blocks)
}

/// Logs transactions, each the arguments of a `journal_write` and the bytes for it.
fn log(image: &mut Image, transactions: &[(String, Vec<u8>)]) {
    let folder = tempfile::tempdir_in(tools::scratch()).unwrap();
    let mut script = String::new();
    for (n, (arguments, bytes)) in transactions.iter().enumerate() {
        let path = folder.path().join(n.to_string());
        std::fs::write(&path, bytes).unwrap();
        script += &format!("journal_write {arguments} {}\n", path.display());
    }
    tools::debugfs(image, &format!("journal_open\n{script}journal_close\n"));
}

/// Where a block of the journal lies, in bytes.
fn journal_offset(image: &Image, index: usize) -> u64 {
    let said = tools::debugfs(&mut image.copy(), &format!("bmap <8> {index}"));
    said.lines().nth(1).unwrap().parse::<u64>().unwrap() * BLOCK as u64
}

#[track_caller]
fn recovers_to(image: Image, expected: &[u8]) {
    assert!(mount(tools::replayed_by_fsck(&image).unwrap()).get("f") == expected, "by e2fsck");
    assert!(FileSystem::mount(image.copy(), READ_ONLY).unwrap().get("f") == expected, "in memory");
    assert!(mount(finish(mount(image))).get("f") == expected);
}

#[test]
fn later_copies_win_and_revoked_or_uncommitted_ones_are_ignored() {
    let (mut image, blocks) = with_file();
    let escaped = [&MAGIC[..], &[5; BLOCK - 4]].concat();
    let transactions = [
        (format!("-b {}", blocks.join(",")), vec![1; 4 * BLOCK]),
        (format!("-r {},{}", blocks[1], blocks[2]), vec![]),
        (format!("-b {},{}", blocks[0], blocks[2]), [escaped.clone(), vec![3; BLOCK]].concat()),
        (format!("-b {0} -r {0}", blocks[1]), vec![4; BLOCK]),
        (format!("-c -b {}", blocks[3]), vec![9; BLOCK]),
    ];
    log(&mut image, &transactions);
    recovers_to(image, &[escaped, vec![0; BLOCK], vec![3; BLOCK], vec![1; BLOCK]].concat());
}

#[test]
fn a_transaction_may_wrap_round_the_ring() {
    let (mut image, blocks) = with_file();
    let bytes = noise(0, 4 * BLOCK);
    log(&mut image, &[(format!("-b {}", blocks.join(",")), bytes.clone())]);
    let from = [1, 2, 3, 4, 5, 6].map(|index| image.peek(journal_offset(&image, index), BLOCK));
    for (index, block) in [1021, 1022, 1023, 1, 2, 3].into_iter().zip(from) {
        image.poke(journal_offset(&image, index), &block);
    }
    image.poke(journal_offset(&image, 0) + 28, &1021u32.to_be_bytes());
    recovers_to(image, &bytes);
}

#[test]
fn a_log_that_would_wreck_the_volume_is_not_replayed() {
    let (clean, _) = with_file();
    let journal = journal_offset(&clean, 500) / BLOCK as u64;
    for (block, damage) in [
        (999_999, Damage::Journal("block number")),
        (journal, Damage::Journal("block number")),
        (1, Damage::Journal("copy of the superblock")),
        (2, Damage::Descriptor(0)),
    ] {
        let mut image = clean.copy();
        log(&mut image, &[("-b 3000".into(), noise(0, BLOCK))]);
        image.poke(journal_offset(&image, 1) + 12, &(block as u32).to_be_bytes());
        let fs = FileSystem::mount(image.copy(), READ_WRITE).unwrap();
        assert_eq!(fs.failure(), Some(Error::Damaged(damage)));
        assert!(fs.unmount().unwrap().same_bytes(&image));
    }
}
