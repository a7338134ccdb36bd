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

/// For the host's shell and for BusyBox.
const DESCRIBE: &str = "find t -type d | sort; find t ! -type d | sort | xargs stat -c '%n %s %h'
    find t -type f -size +0 | sort | xargs md5sum; readlink t/soft";

#[test]
#[ignore = "long"]
fn each_system_replays_and_changes_what_the_other_wrote() {
    for make in ["$SAPWOOD mkfs sapwood.img", "mke2fs -q -t ext3 -b 4096 sapwood.img 64M >log"] {
        let system = System::without_disk();
        let on_host = |script: &str| shell(&system, &format!("export LC_ALL=C; {script}")).ok();
        let model = |change| on_host(&format!("cd model; {change}; {DESCRIBE}"));
        let on_disk = || on_host(&format!("rm -rf t; $SAPWOOD get /t t; {DESCRIBE}"));
        let interrupted = || on_host("dumpe2fs -h sapwood.img 2>&1").contains("needs_recovery");
        on_host(&format!("mkdir model; {make}"));

        let line = format!("{}; sync; echo up; sleep infinity", spelled_out(FIRST));
        Running::until_output(&system, &line).cut_power();
        assert!(interrupted());

        // Linux is cut off with a removed file still open.
        let script = format!(
            "mount -t ext3 /dev/sda /mnt; cd /mnt; {DESCRIBE}; {SECOND}
            seq 9999 >orphan; exec 3<orphan; sleep 999 & rm orphan; sync"
        );
        assert_eq!(linux(&system, &script, 3 * support::DEADLINE).unwrap(), model(FIRST));
        assert!(interrupted());

        assert_eq!(on_disk(), model(SECOND));
        let sums = "cksum t/hard t/moved/small t/a/large t/new/large; ls t/new";
        assert_eq!(system.ok(format!("{sums}; {THIRD}")), on_host(&format!("cd model; {sums}")));
        system.fsck();
        assert_eq!(on_disk(), model(THIRD));
    }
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
