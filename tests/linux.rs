//! Carrying a disk between Sapwood and Debian's Linux, with a power cut on each side.

mod support;
use sapwood::disk::Image;
use sapwood::linux::{Job, Linux};
use std::time::Duration;
use support::System;
use support::host::{Running, shell};

fn linux(system: &System, script: &str, timeout: Duration) -> anyhow::Result<String> {
    let job = Job { script, files: &[], memory_mib: 256, timeout };
    Ok(String::from_utf8(Linux::find()?.run(&Image::open(&system.disk())?, &job)?)?)
}

/// Changes that both shells, and the host's, take the same way.
const FIRST: &str = "mkdir -p t/a/b t/many; cd t; seq 300000 >a/large; echo hi >a/b/small
    ln a/b/small hard; ln -s a/b/small soft; truncate -s 9M holes; echo end >>holes
    cp a/large gone; sync; rm gone; cd many; touch $(seq 400); cd ../..";
const SECOND: &str = "cd t; mv a/b moved; echo more >>hard; truncate -s 70000 a/large
    rm many/1*; mkdir new; seq 200000 >new/large; cd new; touch $(seq 1000 1900); cd ../..";
const THIRD: &str = "rm t/new/12* t/holes; mv t/new/large t/many/2; mkdir t/new/last";
const FOURTH: &str = "rm -r t/new/last t/new/13*; echo again >>t/hard; mv t/moved t/many/back";

/// For the host's shell and for BusyBox.
const DESCRIBE: &str = "find t -type d | sort; find t ! -type d | sort | xargs stat -c '%n %s %h'
    find t -type f -size +0 | sort | xargs md5sum; readlink t/soft";

/// Sapwood, Linux, Sapwood, Linux and Sapwood again take turns with a disk, and each but the last is
/// cut off. From Linux's first turn on, `dumpe2fs` must list all of `features`.
fn round_trip(make: &str, mount_options: &str, features: &[&str]) {
    let system = System::without_disk();
    let on_host = |script: &str| shell(&system, &format!("export LC_ALL=C; {script}")).ok();
    let model = |change| on_host(&format!("cd model; {change}; {DESCRIBE}"));
    let on_disk = || on_host(&format!("rm -rf t; $SAPWOOD get /t t; {DESCRIBE}"));
    let is_interrupted_with = |features: &[&str]| {
        let state = on_host("dumpe2fs -h sapwood.img 2>&1");
        let listed = |feature: &&str| state.contains(feature);
        assert!(listed(&"needs_recovery") && features.iter().all(listed), "{state}");
    };
    let under_sapwood = |change: &str| {
        let line = format!("{}; sync; echo up; sleep infinity", spelled_out(change));
        Running::until_output(&system, &line).cut_power();
    };
    // Linux is cut off with a removed file still open, and must have had no complaint.
    let under_linux = |change: &str| {
        let script = format!(
            "mount {mount_options} /dev/sda /mnt; cd /mnt; {DESCRIBE}; {change}
            seq 9999 >orphan; exec 3<orphan; sleep 999 & rm orphan; sync
            dmesg | grep -iE '(ext4|jbd2).*(error|warning|corrupt|invalid)' || true"
        );
        linux(&system, &script, 3 * support::DEADLINE).unwrap()
    };
    on_host(&format!("mkdir model; {make} >log"));

    under_sapwood(FIRST);
    is_interrupted_with(&[]);
    assert_eq!(under_linux(SECOND), model(FIRST));
    is_interrupted_with(features);
    assert_eq!(on_disk(), model(SECOND));

    // This time Sapwood writes the journal in the form that Linux gave it.
    under_sapwood(THIRD);
    is_interrupted_with(&features.iter().copied().filter(|it| *it != ORPHANS).collect::<Vec<_>>());
    assert_eq!(under_linux(FOURTH), model(THIRD));

    let expected = model(FOURTH);
    let sums = "cksum t/hard t/many/back/small t/a/large t/many/2; ls t/new";
    assert_eq!(system.ok(sums), on_host(&format!("cd model; {sums}")));
    system.fsck();
    assert_eq!(on_disk(), expected);
}

const ORPHANS: &str = "orphan_present";

#[test]
#[ignore = "long"]
fn each_system_replays_and_changes_what_the_other_wrote_on_ext3() {
    round_trip("$SAPWOOD mkfs sapwood.img", "-t ext3", &[]);
    round_trip("mke2fs -q -t ext3 -b 4096 sapwood.img 64M", "-t ext3", &[]);
}

#[test]
#[ignore = "long"]
fn and_with_asynchronous_commits() {
    let options = "-t ext4 -o journal_async_commit,data=writeback";
    let features = ["journal_checksum ", "journal_async_commit"];
    round_trip("mke2fs -q -t ext3 sapwood.img 64M", options, &features);
}

#[test]
#[ignore = "long"]
fn and_on_ext4() {
    let features = ["journal_64bit", "journal_checksum_v3"];
    round_trip("$SAPWOOD mkfs sapwood.img --type ext4", "-t ext4", &features[1..]);
    round_trip("mke2fs -q -t ext4 -O ^orphan_file sapwood.img 64M", "-t ext4", &features);
}

#[test]
#[ignore = "long"]
fn and_with_an_orphan_file() {
    let make = "mke2fs -q -t ext4 -b 4096 -O orphan_file,metadata_csum_seed sapwood.img 600M";
    round_trip(make, "-t ext4", &["journal_checksum_v3", ORPHANS]);
}

#[test]
#[ignore = "long"]
fn fast_commits_are_left_to_e2fsck_and_a_journal_without_any_is_replayed() {
    let system = System::without_disk();
    let under_linux = |change: &str| {
        let script = format!("mount -t ext4 /dev/sda /mnt; cd /mnt; {change}");
        linux(&system, &script, 3 * support::DEADLINE).unwrap()
    };
    shell(&system, "mke2fs -q -t ext4 -O fast_commit sapwood.img 64M >log").ok();
    under_linux("echo 1 >f; sync; echo 2 | dd of=g conv=fsync");
    let refusal = shell(&system, "cp sapwood.img before; ! $SAPWOOD -c ls 2>&1").ok();
    assert!(refusal.contains("`fast_commit`"), "{refusal}");
    shell(&system, "cmp sapwood.img before").ok();

    assert_eq!(under_linux("cat f g; echo 3 >h; sync"), "1\n2\n");
    assert_eq!(system.ok("cat f g h; mkdir d"), "1\n2\n3\n");
    system.fsck();
}

/// Sapwood's shell has no `$(...)`.
fn spelled_out(script: &str) -> String {
    let numbers: Vec<String> = (1..=400).map(|number| number.to_string()).collect();
    script.replace("$(seq 400)", &numbers.join(" "))
}

#[test]
#[ignore = "long"]
fn a_script_that_fails_or_runs_late_is_an_error() {
    let system = System::new();
    let failed = linux(&system, "cat /missing; echo unreached", 3 * support::DEADLINE);
    assert!(failed.unwrap_err().to_string().contains("can't open '/missing'"));
    let late = linux(&system, "sleep 999", Duration::from_secs(1));
    assert!(late.unwrap_err().to_string().contains("did not finish in 1 s"));
}
