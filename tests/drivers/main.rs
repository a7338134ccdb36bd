//! The disk drivers, and what the system does when one of them or a server dies.
//! The guest's half is in `tests/guest/disks`.

mod chipset;
mod conformance;
#[path = "../guest/disks/src/digest.rs"]
mod digest;
mod disks;
mod examples;
mod failures;
mod iommu;
mod layers;
mod machines;
mod servers;
mod shares;
mod stress;
#[path = "../support/mod.rs"]
mod support;
mod swaps;

use sapwood::check::disks::{blkdebug, failing};
use sapwood::machine::Boot;
use support::{System, program};

/// The drivers that reach the image. The other is `ram`.
const ON_DISK: [&str; 5] = ["ide", "ide-pio", "virtio", "ahci", "nvme"];

/// A boot with this driver and this first program, which may be `disks`.
fn boot(driver: &str, first: &[&str]) -> Boot {
    Boot {
        driver: driver.into(),
        first: first.iter().map(|&word| word.into()).collect(),
        programs: vec![("disks".into(), program("disks"))],
        ..Boot::default()
    }
}

/// Checks all the cases side by side. For runs that mostly sleep.
fn each_at_once<T: Send>(cases: impl IntoIterator<Item = T>, check: impl Fn(T) + Sync) {
    let check = &check;
    std::thread::scope(|scope| {
        cases.into_iter().for_each(|case| drop(scope.spawn(move || check(case))))
    });
}

/// A new disk, with a flawed driver of each of these names in its root.
fn with_flawed(names: &[&str]) -> System {
    let system = System::new();
    names.iter().for_each(|name| system.write(name, program("disks")));
    system
}

/// The word after `label`, on the last line that starts with it.
#[track_caller]
fn field<'a>(text: &'a str, label: &str) -> &'a str {
    let mut values =
        text.lines().filter_map(|line| line.strip_prefix(label)?.split_whitespace().next());
    values.next_back().unwrap_or_else(|| panic!("no {label:?} in:\n{text}"))
}

#[track_caller]
fn count(text: &str, label: &str) -> u64 {
    field(text, label).parse().unwrap()
}

/// The shell's commands that repeat `command` with each number up to `last` in the place of `#`.
fn each(last: u32, command: &str) -> String {
    (1..=last).map(|number| command.replace('#', &number.to_string()) + "; ").collect()
}

/// What `seq last` prints.
fn numbers(last: u32) -> Vec<u8> {
    (1..=last).flat_map(|number| format!("{number}\n").into_bytes()).collect()
}
