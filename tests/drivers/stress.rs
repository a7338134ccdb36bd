//! Many kills and swaps under several writers. `--nocapture` shows the pauses.

use crate::support::{System, program};
use crate::{boot, count, digest, with_flawed};
use sapwood::disk::Image;
use sapwood::machine::Boot;
use std::fs;
use std::time::Duration;

fn kill_and_swap(seed: u64, events: u64, iommu: bool) {
    let system = with_flawed(&["forgetful"]);
    let boot = boot("ide", &["disks", "stress", &seed.to_string(), &events.to_string()]);
    let timeout = Some(Duration::from_secs(180 + events));
    let text = system.boot(Boot { timeout, iommu, ..boot }).ok();
    assert_eq!(count(&text, "kills ") + count(&text, "swaps "), events);
    assert!(count(&text, "kills-in-transfer ") > 0 && count(&text, "rewrites ") > 0);
    assert_files_are_whole(&system, &text);
}

/// The writers have compared every byte with their models. Now debugfs reads them.
fn assert_files_are_whole(system: &System, report: &str) {
    let (files, summary): (Vec<_>, Vec<_>) =
        report.lines().partition(|line| line.starts_with("file "));
    println!("{}", summary.join("\n"));
    assert_eq!(files.len(), 12);
    for line in files {
        let (path, digest) = line["file ".len()..].split_once(' ').unwrap();
        assert_eq!(digest::digest(&system.read(path)).to_string(), digest, "{path}");
    }
    system.fsck();
}

/// 36 of these are swaps, which is enough for one from each driver to each.
#[test]
fn seventy_two_kills_and_swaps_lose_nothing() {
    kill_and_swap(1, 72, false);
}

#[test]
#[ignore = "long"]
fn a_thousand_kills_and_swaps_lose_nothing() {
    kill_and_swap(2, 1000, false);
}

#[test]
#[ignore = "long"]
fn nor_do_three_hundred_behind_an_iommu() {
    kill_and_swap(3, 300, true);
}

fn push_and_pop(seed: u64, events: u64) {
    let (system, copy) = (System::with_size(24 << 20), System::with_size(24 << 20));
    system.write("forgetful", program("disks"));
    let boot = boot("ide", &["disks", "layers", &seed.to_string(), &events.to_string()]);
    let more_disks = vec![Image::open(&copy.disk()).unwrap()];
    let timeout = Some(Duration::from_secs(180 + events));
    let text = system.boot(Boot { timeout, more_disks, ..boot }).ok();
    for event in ["pushes ", "pops ", "layer-kills ", "kills ", "swaps "] {
        assert!(count(&text, event) > 0, "{text}");
    }
    assert_files_are_whole(&system, &text);
    assert!(fs::read(system.disk()).unwrap() == fs::read(copy.disk()).unwrap());
}

#[test]
fn thirty_pushes_pops_kills_and_swaps_lose_nothing() {
    push_and_pop(1, 30);
}

#[test]
#[ignore = "long"]
fn five_hundred_pushes_pops_kills_and_swaps_lose_nothing() {
    push_and_pop(2, 500);
}

fn kill_the_file_server(seed: u64, kills: u64) {
    let system = System::new();
    let run =
        system.boot(boot("ide", &["disks", "crashes", &seed.to_string(), &kills.to_string()]));
    assert_eq!(run.status, 0, "{run:?}");
    assert_eq!(run.stderr.matches("the file server died").count() as u64, kills, "{run:?}");
    assert!(count(&run.text(), "appender saw ") > 0, "{run:?}");
    println!("{}", run.text());
    system.fsck();
}

#[test]
fn synced_data_survives_fifteen_deaths_of_the_file_server() {
    kill_the_file_server(1, 15);
}

#[test]
#[ignore = "long"]
fn synced_data_survives_two_hundred_deaths_of_the_file_server() {
    kill_the_file_server(2, 200);
}
