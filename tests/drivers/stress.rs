//! Many kills and swaps under several writers. `--nocapture` shows the pauses.

use crate::support::System;
use crate::{boot, count, plan, with_flawed};
use sapwood::machine::Boot;
use std::time::Duration;

fn kill_and_swap(seed: u64, events: u64) {
    let system = with_flawed(&["forgetful"]);
    let boot = boot("ide", &["disks", "stress", &seed.to_string(), &events.to_string()]);
    let timeout = Some(Duration::from_secs(180 + events));
    let text = system.boot(Boot { timeout, ..boot }).ok();
    let (files, summary): (Vec<_>, Vec<_>) =
        text.lines().partition(|line| line.starts_with("file "));
    println!("{}", summary.join("\n"));

    assert_eq!(count(&text, "kills ") + count(&text, "swaps "), events);
    assert!(count(&text, "kills-in-transfer ") > 0 && count(&text, "rewrites ") > 0);
    // The writers have compared every byte with their models. Now debugfs reads them.
    assert_eq!(files.len(), 12);
    for line in files {
        let (path, digest) = line["file ".len()..].split_once(' ').unwrap();
        assert_eq!(plan::digest(&system.read(path)).to_string(), digest, "{path}");
    }
    system.fsck();
}

/// 36 of these are swaps, which is enough for one from each driver to each.
#[test]
fn seventy_two_kills_and_swaps_lose_nothing() {
    kill_and_swap(1, 72);
}

#[test]
#[ignore = "long"]
fn a_thousand_kills_and_swaps_lose_nothing() {
    kill_and_swap(2, 1000);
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
