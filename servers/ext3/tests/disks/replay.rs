//! Journals that we did not write: `debugfs` logs transactions with Linux's own code.

use ext3::{Damage, Error, FileSystem};

use crate::refusals::refused;
use crate::support::image::Event;
use crate::support::*;

const BLOCK: usize = 1024;
const MAGIC: [u8; 4] = [0xC0, 0x3B, 0x39, 0x98];

/// Offsets in the journal's superblock.
const SEQUENCE: u64 = 24;
const START: u64 = 28;
const ERROR: u64 = 32;
const COMPAT: u64 = 36;
const INCOMPAT: u64 = 40;
const ASYNC_COMMIT: u32 = 4;

/// Each dialect of journal: the arguments of `mke2fs`, and those of `journal_open`.
const DIALECTS: &[(&str, &str)] = &[
    ("-t ext3", ""),
    ("-t ext3", "-c"),
    ("-t ext4", ""),
    ("-t ext4", "-c -v 2"),
    ("-t ext4", "-c -v 3"),
    ("-t ext4 -O ^64bit", "-c -v 2"),
    ("-t ext4 -O ^64bit", "-c -v 3"),
];

/// An image whose `/f` is four blocks of zeros, and where those blocks lie.
fn with_file(empty: Image) -> (Image, Vec<String>) {
    let mut fs = mount(empty);
    fs.put("f", &[0; 4 * BLOCK]);
    let mut image = finish(fs);
    let said = tools::debugfs(&mut image, "blocks f");
    let blocks = said.lines().nth(1).unwrap().split_whitespace().map(String::from).collect();
    (image, blocks)
}

fn ext3() -> Image {
    tools::mke2fs(4 * MIB, "-t ext3")
}

/// Logs transactions, each the arguments of a `journal_write` and the bytes for it.
fn log(image: &mut Image, dialect: &str, transactions: &[(String, Vec<u8>)]) {
    let folder = tempfile::tempdir_in(tools::scratch()).unwrap();
    let mut script = String::new();
    for (n, (arguments, bytes)) in transactions.iter().enumerate() {
        let path = folder.path().join(n.to_string());
        std::fs::write(&path, bytes).unwrap();
        script += &format!("journal_write {arguments} {}\n", path.display());
    }
    tools::debugfs(image, &format!("journal_open {dialect}\n{script}journal_close\n"));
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
    // `debugfs` counts revoke blocks into a checksum of version 1, and then fails its own replay.
    for (make, dialect) in DIALECTS.iter().filter(|(_, dialect)| *dialect != "-c") {
        let (mut image, blocks) = with_file(tools::mke2fs(4 * MIB, make));
        let escaped = [&MAGIC[..], &[5; BLOCK - 4]].concat();
        let transactions = [
            (format!("-b {}", blocks.join(",")), vec![1; 4 * BLOCK]),
            (format!("-r {},{}", blocks[1], blocks[2]), vec![]),
            (format!("-b {},{}", blocks[0], blocks[2]), [escaped.clone(), vec![3; BLOCK]].concat()),
            (format!("-b {0} -r {0}", blocks[1]), vec![4; BLOCK]),
            (format!("-c -b {}", blocks[3]), vec![9; BLOCK]),
        ];
        log(&mut image, dialect, &transactions);
        recovers_to(image, &[escaped, vec![0; BLOCK], vec![3; BLOCK], vec![1; BLOCK]].concat());
    }
}

#[test]
fn a_transaction_may_wrap_round_the_ring() {
    let (mut image, blocks) = with_file(ext3());
    let bytes = noise(0, 4 * BLOCK);
    log(&mut image, "", &[(format!("-b {}", blocks.join(",")), bytes.clone())]);
    let from = [1, 2, 3, 4, 5, 6].map(|index| image.peek(journal_offset(&image, index), BLOCK));
    for (index, block) in [1021, 1022, 1023, 1, 2, 3].into_iter().zip(from) {
        image.poke(journal_offset(&image, index), &block);
    }
    image.poke(journal_offset(&image, 0) + START, &1021u32.to_be_bytes());
    recovers_to(image, &bytes);
}

#[test]
fn a_log_that_would_wreck_the_volume_is_not_replayed() {
    let (clean, _) = with_file(ext3());
    let journal = journal_offset(&clean, 500) / BLOCK as u64;
    for (block, damage) in [
        (999_999, Damage::Journal("block number")),
        (journal, Damage::Journal("block number")),
        (1, Damage::Journal("copy of the superblock")),
        (2, Damage::Descriptor(0)),
    ] {
        let mut image = clean.copy();
        log(&mut image, "", &[("-b 3000".into(), noise(0, BLOCK))]);
        image.poke(journal_offset(&image, 1) + 12, &(block as u32).to_be_bytes());
        is_left_alone(image, damage);
    }
}

/// Two transactions, which fill `/f` with ones and then with twos. The first has its descriptor in
/// block 1 of the journal, and the second in block 7.
fn two_transactions(make: &str, dialect: &str) -> Image {
    let (mut image, blocks) = with_file(tools::mke2fs(4 * MIB, make));
    let fill = |byte| (format!("-b {}", blocks.join(",")), vec![byte; 4 * BLOCK]);
    log(&mut image, dialect, &[fill(1), fill(2)]);
    image
}

fn spoiled(image: &Image, index: usize, offset: u64) -> Image {
    let (mut image, at) = (image.copy(), journal_offset(image, index) + offset);
    image.poke(at, &[!image.peek(at, 1)[0]]);
    image
}

#[track_caller]
fn is_left_alone(image: Image, damage: Damage) {
    let fs = FileSystem::mount(image.copy(), READ_WRITE).unwrap();
    assert_eq!(fs.failure(), Some(Error::Damaged(damage)));
    assert!(fs.unmount().unwrap().same_bytes(&image));
}

#[test]
fn a_log_that_fails_its_checksum_is_not_replayed() {
    for (make, dialect) in DIALECTS.iter().filter(|(_, dialect)| !dialect.is_empty()) {
        let image = two_transactions(make, dialect);
        recovers_to(image.copy(), &[2; 4 * BLOCK]);
        // A descriptor, a copy and the checksum in the commit block, of each transaction.
        for (index, offset) in [(1, 900), (3, 0), (6, 17), (7, 900), (11, 1023), (12, 17)] {
            is_left_alone(spoiled(&image, index, offset), Damage::Journal("checksum"));
        }
    }
}

#[test]
fn an_asynchronous_commit_that_fails_its_checksum_is_unfinished_if_it_is_the_last() {
    let mut image = two_transactions("-t ext3", "-c");
    image.poke(journal_offset(&image, 0) + INCOMPAT, &ASYNC_COMMIT.to_be_bytes());
    recovers_to(image.copy(), &[2; 4 * BLOCK]);
    recovers_to(spoiled(&image, 9, 0), &[1; 4 * BLOCK]);
    is_left_alone(spoiled(&image, 3, 0), Damage::Journal("checksum"));
}

/// Leaves `/f` full of threes, by a log that also has a revoke and an escaped block, and cuts the
/// power.
#[track_caller]
fn our_log_recovers(image: Image) -> Image {
    let mut fs = mount(image);
    let (file, gone) = (fs.at("f"), fs.put("gone", &[1; BLOCK]));
    fs.sync().unwrap();
    fs.write(gone, 0, &[2; BLOCK]).unwrap();
    fs.sync().unwrap();
    fs.remove(ext3::ROOT, b"gone").unwrap();
    let bytes = [&MAGIC[..], &[3; 4 * BLOCK - 4]].concat();
    fs.write(file, 0, &bytes).unwrap();
    fs.sync().unwrap();
    recovers_to(fs.disk().copy(), &bytes);
    finish(fs)
}

fn features(image: &Image) -> String {
    let said = tools::apply(&mut image.copy(), "dumpe2fs", &["-h"], "");
    let line = said.lines().find(|line| line.starts_with("Journal features")).unwrap();
    line.replace("journal_incompat_revoke", "").split_whitespace().collect()
}

#[test]
fn a_journal_keeps_its_dialect_and_e2fsck_replays_ours() {
    for (make, dialect) in DIALECTS {
        let image = two_transactions(make, dialect);
        let before = features(&image).replace("(none)", "");
        assert_eq!(features(&our_log_recovers(image)), before);
    }
}

#[test]
fn a_journal_that_linux_used_with_asynchronous_commits_works() {
    let (mut image, _) = with_file(ext3());
    let journal = journal_offset(&image, 0);
    image.poke(journal + COMPAT, &1u32.to_be_bytes());
    image.poke(journal + INCOMPAT, &ASYNC_COMMIT.to_be_bytes());
    assert!(features(&our_log_recovers(image)).contains("journal_async_commit"));
}

#[test]
fn a_journal_with_the_old_superblock_works_and_keeps_it() {
    let (image, _) = with_file(tools::mke2fs(4 * MIB, "-t ext3 -J v1_superblock"));
    let image = our_log_recovers(image);
    assert_eq!(image.peek(journal_offset(&image, 0) + 4, 4), [0, 0, 0, 3]);
}

#[test]
fn a_journal_in_ten_thousand_pieces_is_replayed_and_used() {
    let mut image = tools::mke2fs(24 * MIB, "-t ext2 -b 1024 -N 64 -O ^resize_inode");
    let script: String = (100..24_500).step_by(2).map(|n| format!("setb {n}\n")).collect();
    let file = tempfile::NamedTempFile::new_in(tools::scratch()).unwrap();
    std::fs::write(&file, script).unwrap();
    tools::apply(&mut image, "debugfs", &["-w", "-f", file.path().to_str().unwrap()], "");
    tools::apply(&mut image, "tune2fs", &["-J", "size=10"], "");
    tools::repair(&mut image, "");
    assert!(journal_offset(&image, 10_000) - journal_offset(&image, 0) >= 20_000 * KIB);

    // The log lies beyond the pieces that commits use.
    let (mut image, blocks) = with_file(image);
    log(&mut image, "", &[(format!("-b {}", blocks.join(",")), vec![7; 4 * BLOCK])]);
    for index in 1..=6 {
        let block = image.peek(journal_offset(&image, index), BLOCK);
        image.poke(journal_offset(&image, 9000 + index), &block);
    }
    image.poke(journal_offset(&image, 0) + START, &9001u32.to_be_bytes());
    recovers_to(image.copy(), &[7; 4 * BLOCK]);

    let mut fs = mount(our_log_recovers(image));
    let file = fs.put("large", &[0; 1 << 20]);
    for round in 0..12 {
        assert_eq!(fs.write(file, 0, &[round; 1 << 20]), Ok(1 << 20));
        fs.sync().unwrap();
    }
    assert!(mount(tools::replayed_by_fsck(fs.disk()).unwrap()).get("large") == [11; 1 << 20]);
}

#[test]
fn a_replay_flushes_before_it_writes() {
    let mut fs = mount(two_transactions("-t ext3", "").recording());
    let events = fs.disk().events.take().unwrap();
    assert!(matches!(events[..], [Event::Flush, Event::Write { .. }, ..]));
}

#[test]
fn a_replay_alone_brings_the_free_counts_up_to_date() {
    let mut image = two_transactions("-t ext3", "");
    tools::debugfs(&mut image, "ssv free_blocks_count 5\nssv free_inodes_count 6");
    finish(mount(image));
}

#[test]
fn an_error_that_linux_noted_in_the_journal_is_warned_of() {
    let mut image = two_transactions("-t ext3", "");
    image.poke(journal_offset(&image, 0) + ERROR, &(-5i32).to_be_bytes());
    assert!(mount(image).warnings().any(|warning| warning.to_string().contains("e2fsck")));
}

#[test]
fn fast_commits_are_refused_only_if_they_follow_the_log() {
    const FAST_COMMIT: u32 = 0x20;
    let (mut image, blocks) = with_file(tools::mke2fs(8 * MIB, "-t ext3 -J size=2"));
    log(&mut image, "", &[(format!("-b {}", blocks.join(",")), vec![7; 4 * BLOCK])]);
    let journal = journal_offset(&image, 0);
    image.poke(journal + INCOMPAT, &FAST_COMMIT.to_be_bytes());
    let logged = u32::from_be_bytes(image.peek(journal + SEQUENCE, 4).try_into().unwrap());
    let head = |sequence: u32| [&[9, 0, 8, 0, 0, 0, 0, 0][..], &sequence.to_le_bytes()].concat();
    let first = journal_offset(&image, 2048 - 256 + 1);

    image.poke(first, &head(logged + 1));
    refused(&image, "`fast_commit`");
    image.poke(first, &head(logged));
    assert!(mount(our_log_recovers(image)).list("/").contains(&"f".into()));
}

#[test]
fn a_torn_commit_block_ends_the_log() {
    let image = two_transactions("-t ext4", "-c -v 3");
    assert!(mount(finish(mount(spoiled(&image, 12, 900)))).get("f") == [1; 4 * BLOCK]);
}

#[test]
fn our_commit_block_does_not_tear_over_what_an_older_log_left() {
    let mut image = finish(mount(two_transactions("-t ext4", "-c -v 3")));
    (1..=8).for_each(|index| image.poke(journal_offset(&image, index), &noise(0, BLOCK)));
    let mut fs = mount(image.copy().recording());
    let file = fs.at("f");
    fs.write(file, 0, &[3; BLOCK]).and_then(|_| fs.sync()).unwrap();
    for event in fs.disk().events.take().unwrap() {
        let Event::Write { offset, bytes, .. } = event else { continue };
        let is_commit = bytes.starts_with(&MAGIC) && bytes[7] == 2;
        image.poke(offset, if is_commit { &bytes[..512] } else { &bytes });
    }
    recovers_to(image, &[[3; BLOCK], [2; BLOCK], [2; BLOCK], [2; BLOCK]].concat());
}
