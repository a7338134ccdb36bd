//! Checks that run in the guest. `checks GROUP` runs each case of a group in a process and a
//! directory of its own, and prints a line for each. A case fails by panicking. `checks conform` is
//! the same for the suite in `user/conform`.

#![no_std]
#![no_main]

extern crate alloc;

mod ahead;
mod hostile;
mod mounts;
mod persistence;
mod random;
mod tray;

use conform::calls::{self, suite};
use conform::support;
use hostile::{authority, exhaustion, faults, foreign_code, hogs, long_calls};
use runtime::process::Ending;
use runtime::{env, fs, println};
use support::Case;

runtime::main!(main);

fn main() -> i32 {
    foreign_code::continue_if_forked();
    let words: alloc::vec::Vec<&str> = env::args().skip(1).flat_map(str::from_utf8).collect();
    let number = |word: &str| word.parse::<u64>().expect("a number");
    match words[..] {
        ["at", address] => support::run_function_at(number(address)),
        ["conform", directory] => return suite::run(directory, suite::usual()),
        ["conform", directory, ref groups @ ..] => {
            return suite::run(directory, groups.iter().flat_map(|name| group_named(name)));
        }
        ["serve", ref arguments @ ..] => mounts::servers::serve(arguments),
        ["prod", server, seeds] => mounts::prod::run(server, number(seeds)),
        ["fill-directory"] => persistence::fill_directory(),
        ["find-after-reboot"] => persistence::find_after_reboot(),
        ["kill-with-a-full-tray"] => tray::kill_with_a_full_tray(),
        ["fill-the-disk"] => tray::fill_the_disk(),
        ["hog", resource] => hogs::hog(resource),
        ["await-hog"] => hogs::await_hog(),
        ["spawn", count] => exhaustion::spawn_many(number(count)),
        ["random", seed, calls] => random::run(number(seed), number(calls)),
        ["attack", seed] => random::attack(number(seed)),
        [group] => return run_cases(group_named(group)),
        _ => panic!("unknown arguments"),
    }
    0
}

fn group_named(name: &str) -> &'static [Case] {
    match name {
        "ahead" => ahead::CASES,
        "tray" => tray::CASES,
        "faults" => faults::CASES,
        "foreign-code" => foreign_code::CASES,
        "long-calls" => long_calls::CASES,
        "authority" => authority::CASES,
        "exhaustion" => exhaustion::CASES,
        "pipes" => mounts::pipes::CASES,
        "waiting" => mounts::waiting::CASES,
        _ => suite::group_named(name),
    }
}

/// Returns how many failed.
fn run_cases(cases: &[Case]) -> i32 {
    let failed = |&&(name, case): &&Case| {
        fs::set_current_dir("/").and_then(|()| fs::create_dir(name)).unwrap();
        fs::set_current_dir(name).unwrap();
        let ending = support::command(case).status().unwrap();
        match ending {
            Ending::Exited(0) => println!("ok {name}"),
            _ => println!("failed {name}: {ending}"),
        }
        ending != Ending::Exited(0)
    };
    cases.iter().filter(failed).count() as i32
}
