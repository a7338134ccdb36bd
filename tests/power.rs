//! Killing the real QEMU in mid-work. The host keeps every write that QEMU had made, so this checks
//! the whole path and its order; lost and torn writes are the business of the ext3 library's tests.

extern crate alloc;

mod support;
#[path = "guest/power/src/workload.rs"]
mod workload;

use sapwood::disk::Image;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Duration;
use support::System;
use support::host::{Running, eventually, replay, shell};
use workload::{BATCH, Step};

/// Each path, and its bytes unless it is a directory.
type Tree = BTreeMap<PathBuf, Option<Vec<u8>>>;

fn tree(top: &Path) -> Tree {
    let (mut tree, mut waiting) = (Tree::new(), vec![top.to_owned()]);
    while let Some(dir) = waiting.pop() {
        for path in fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()) {
            tree.insert(path.strip_prefix(top).unwrap().into(), fs::read(&path).ok());
            waiting.extend(path.is_dir().then_some(path));
        }
    }
    tree
}

/// What `debugfs` finds in `/work`.
fn dump(system: &System, image: &str) -> Tree {
    shell(system, &format!("rm -rf work; debugfs -R 'rdump /work .' {image} 2>log")).ok();
    tree(&system.folder().join("work"))
}

/// Takes a step in a folder of the host, whose file system is the model.
fn take(top: &Path, step: Step) -> std::io::Result<()> {
    let at = |path: String| top.join(path);
    let open = |path| File::options().write(true).open(at(path));
    match step {
        Step::MakeDirectory(path) => fs::create_dir(at(path)),
        Step::Create(path) => File::create_new(at(path)).map(drop),
        Step::Write(path, offset, bytes) => open(path)?.write_all_at(&bytes, offset),
        Step::Truncate(path, size) => open(path)?.set_len(size),
        Step::Rename(from, to) => fs::rename(at(from), at(to)),
        Step::Link(original, link) => fs::hard_link(at(original), at(link)),
        Step::Remove(path) => {
            fs::remove_dir(at(path.clone())).or_else(|_| fs::remove_file(at(path)))
        }
    }
}

fn survives_cut(seed: u64, driver: &str) {
    let mut random = fastrand::Rng::with_seed(seed);
    let system = System::without_disk();
    let kind = ["ext3", "ext4"][(seed / 4 + seed / 2) as usize % 2];
    shell(&system, &format!("$SAPWOOD mkfs sapwood.img --size 16M --type {kind} >log")).ok();
    // Every third cut falls among crashes of the file server, and their recoveries.
    system
        .write("/storm", "server crash; sleep 0.01\n".repeat(if seed % 3 == 2 { 9999 } else { 0 }));
    let line = format!("mkdir work; cd work; sh /storm > /log 2>&1 & churn {seed}");
    let mut running =
        Running::start(system.install("churn").booter().args(["--driver", driver, "-c", &line]));
    let mut printed: String = (0..random.u32(4..16)).map(|_| running.line()).collect();
    std::thread::sleep(Duration::from_micros(random.u64(..20_000)));
    printed += &running.cut_power().text();
    let synced = (printed.matches('\n').count() as u64 - 1) * BATCH;

    let state = shell(&system, "cp sapwood.img copy.img; dumpe2fs -h copy.img 2>&1").ok();
    assert!(state.contains("needs_recovery") || seed % 3 == 2, "{state}");
    replay(&system.folder().join("copy.img"));
    system.ok("sync");
    system.fsck();
    let recovered = dump(&system, "sapwood.img");
    assert!(recovered == dump(&system, "copy.img"), "seed {seed}: e2fsck's replay differs");

    // The next sync may have finished without its line getting out.
    let model = system.folder().join("model");
    fs::create_dir(&model).unwrap();
    let is_prefix = (0..=synced + 2 * BATCH).any(|number| {
        let found = number >= synced && tree(&model) == recovered;
        let _ = take(&model, workload::step(seed, number));
        found
    });
    assert!(is_prefix, "seed {seed}, {driver}: no prefix of {synced} steps or more");
}

#[test]
fn a_cut_leaves_a_prefix_with_the_last_sync() {
    (0..4).zip(["ide", "ide-pio"].into_iter().cycle()).for_each(|(n, it)| survives_cut(n, it));
}

#[test]
#[ignore = "long"]
fn so_do_a_hundred_cuts_under_every_driver() {
    let drivers = ["ide", "ide-pio", "virtio", "ahci"].into_iter().cycle();
    (100..200).zip(drivers).for_each(|(seed, driver)| survives_cut(seed, driver));
}

/// Whether a cut at this moment would leave the file on the disk.
fn is_on_disk(system: &System, path: &str) -> bool {
    let copy = system.folder().join("copy.img");
    fs::copy(system.disk(), &copy).unwrap();
    let mut image = Image::open_read_only(&copy).unwrap();
    image.mounted(|fs| Ok(fs.lookup(ext3::ROOT, path.as_bytes())?)).is_ok()
}

#[test]
fn changes_reach_the_disk_within_a_second_with_no_sync() {
    // The second is the guest's own, and a commit that is under way holds up the next request.
    let system = System::with_size(4 << 20);
    let line = "echo 1 >early; sleep 1; echo 2 >late; echo up; sleep infinity";
    let running = Running::until_output(&system, line);
    assert!(is_on_disk(&system, "early"));
    // Nothing follows this change, so only a timer can commit it.
    eventually(|| is_on_disk(&system, "late").then_some(()));
    running.cut_power();
    replay(&system.disk());
    assert_eq!(system.read("/early"), b"1\n");
}

#[test]
fn a_cut_leaves_ext2_marked_for_a_check() {
    let system = System::without_disk();
    shell(&system, "mke2fs -q -t ext2 sapwood.img 4M >log").ok();
    Running::until_output(&system, "echo 1 >f; sync; echo up; sleep infinity").cut_power();
    assert_eq!(system.ok("cat f; mkdir d"), "1\n");
    assert!(system.debugfs("stats -h\n").text().contains("not clean"));
}
