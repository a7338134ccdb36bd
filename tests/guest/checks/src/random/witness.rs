//! The program that behaves. It works in a directory whose name no attacker can spell.

use crate::support::{exists, in_child, names, pattern};
use alloc::format;
use runtime::fs;

const HOME: &str = "/witness-at-work";
pub const STOP: &str = "/witness-at-work/stop";

pub fn work() {
    fs::create_dir_all(HOME).and_then(|()| fs::set_current_dir(HOME)).unwrap();
    let bytes = |round: u64| pattern(round, round as usize * 37 % 9000);
    fs::create_dir("0").and_then(|()| fs::write("0/file", bytes(0))).unwrap();
    for round in 1.. {
        let (old, new) = (format!("{}", round - 1), format!("{round}"));
        fs::create_dir(&new).and_then(|()| fs::set_current_dir(&new)).unwrap();
        fs::write("file", bytes(round)).unwrap();
        assert_eq!(fs::current_dir().unwrap(), format!("{HOME}/{new}").as_bytes());
        in_child(|| assert_eq!(names("."), [b"file"]));
        fs::set_current_dir("..").unwrap();
        assert!(fs::read(format!("{old}/file")).unwrap() == bytes(round - 1));
        fs::remove(format!("{old}/file")).and_then(|()| fs::remove(old)).unwrap();
        if exists(STOP) {
            return assert!(round > 3, "the witness hardly ran");
        }
        if round % 4 == 0 {
            runtime::time::sleep(runtime::time::Duration::from_millis(1));
        }
    }
}
