//! The benchmark runs, and reports what scripts rely on. No time is judged here.

mod support;
use serde_json::Value;
use support::{System, capture};

const NAMES: &str = "mkdir create rmdir readdir spawn write cold-read open-close small-read chdir \
    ipc small-files cold-stat cold-small-files stat warm-small-files rename unlink append \
    append-fsync random-read random-write stat-beside-fsync";

fn report(options: &[&str]) -> Value {
    let system = System::without_disk();
    let run =
        capture(system.launcher().args(["bench", "--json", "--runs", "1"]).args(options), b"");
    assert_eq!(run.status, 0, "{run:?}");
    assert_eq!(system.folder().read_dir().unwrap().count(), 0);
    serde_json::from_slice(&run.stdout).unwrap()
}

fn is_positive(value: &Value) -> bool {
    value.as_f64().is_some_and(|number| number > 0.0)
}

#[test]
fn json_has_a_time_for_each_workload() {
    let report = report(&[]);
    assert!(report.as_object().unwrap().keys().eq(NAMES.split(' ')), "{report}");
    for name in NAMES.split(' ') {
        assert!(is_positive(&report[name]["sapwood_us"]) && report[name]["linux_us"].is_null());
    }
}

#[test]
fn bench_in_the_shell_leaves_nothing_behind_even_on_a_disk_too_small() {
    let system = System::with_size(8 << 20);
    let run = system.run("bench stream; ls");
    assert_eq!(
        (run.text().as_str(), run.stderr.as_str()),
        ("", "bench: no space left on the disk\n")
    );
    system.fsck();
}

#[test]
#[ignore = "long"]
fn real_programs_get_the_right_results_on_both_systems() {
    let report = report(&["--against", "linux", "--programs", "--scale", "2"]);
    let rows = report.as_object().unwrap();
    assert!(rows.len() == 11 && rows.values().all(|row| is_positive(&row["ratio"])), "{report}");
}

#[test]
#[ignore = "long"]
fn linux_runs_the_same_workloads_and_every_detail_is_measured() {
    let report = report(&["--against", "linux", "--details"]);
    assert!(NAMES.split(' ').all(|name| is_positive(&report[name]["linux_us"])), "{report}");
    let details = report["details"].as_object().unwrap();
    assert!(details.len() > 30 && details.values().all(is_positive), "{report}");
}
