//! Debian's own programs, unchanged.

use crate::support::host::{Running, replay};
use crate::{agrees, prepare};
use std::time::Duration;

fn script_agrees(kind: &str, shell: &str, script: &str) {
    agrees(&prepare(kind, ":"), &["--linux"], &format!("{shell} ../in/{script}.sh"));
}

#[test]
fn busybox_needs_no_library() {
    agrees(&prepare("ext3", "cp /usr/bin/busybox ."), &[], "../in/busybox sh ../in/busybox.sh");
}

#[test]
fn dash() {
    script_agrees("ext4", "dash", "shell");
}

#[test]
#[ignore = "long"]
fn bash() {
    script_agrees("ext3", "bash", "bash");
}

#[test]
#[ignore = "long"]
fn coreutils() {
    ["ext3", "ext4"].into_iter().for_each(|kind| script_agrees(kind, "dash", "coreutils"));
}

#[test]
#[ignore = "long"]
fn findutils_grep_sed_and_tar() {
    script_agrees("ext4", "dash", "text");
}

#[test]
#[ignore = "long"]
fn make() {
    script_agrees("ext4", "dash", "make");
}

#[test]
#[ignore = "long"]
fn git() {
    ["ext3", "ext4"].into_iter().for_each(|kind| script_agrees(kind, "dash", "git"));
}

#[test]
#[ignore = "long"]
fn sqlite_with_two_writers() {
    script_agrees("ext4", "dash", "sqlite");
}

#[test]
#[ignore = "long"]
fn python() {
    script_agrees("ext4", "dash", "python");
}

#[test]
#[ignore = "long"]
fn gcc_compiles_programs_that_then_run() {
    script_agrees("ext4", "dash", "gcc");
}

#[test]
#[ignore = "long"]
fn rust_program_runs_with_the_hosts_libraries() {
    agrees(&prepare("ext4", "rustc --edition 2021 program.rs"), &["--linux"], "../in/program");
}

#[test]
#[ignore = "long"]
fn sqlite_keeps_each_reported_commit_through_power_cuts() {
    let transaction = "begin; insert into t values (randomblob(9000)); update total set n = n + 1; \
                       commit; select n from total;";
    let build = format!(
        "(echo 'pragma synchronous = extra;'; yes '{transaction}' | head -n 9999) > work.sql"
    );
    for kind in ["ext3", "ext4"] {
        let (system, mut random) = (prepare(kind, &build), fastrand::Rng::with_seed(1));
        let sqlite = |sql: &str| system.run_with(&["--linux"], format!("sqlite3 d '{sql}'")).ok();
        sqlite("create table t(x); create table total(n); insert into total values (0)");
        for _ in 0..6 {
            let mut writer =
                Running::start(system.booter().args(["--linux", "-c", "sqlite3 d < in/work.sql"]));
            let first = writer.line();
            std::thread::sleep(Duration::from_millis(random.u64(..400)));
            let printed = first + &writer.cut_power().text();
            let reported: u32 = printed.lines().flat_map(str::parse).max().unwrap();
            let check = format!(
                "pragma integrity_check; select n = count(*), n >= {reported} from t, total"
            );
            assert_eq!(sqlite(&check), "ok\n1|1\n");
            replay(&system.disk());
        }
    }
}
