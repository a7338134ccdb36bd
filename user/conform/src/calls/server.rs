//! Runs the suite on a user's file server, for `host/check/files.rs`. Each case gets a new process
//! of the server on a new mount, so a crash or a hang costs that case alone.

use super::suite::{self, Outcome, Verdict};
use super::{reading, recorded};
use crate::support::{self, Case};
use alloc::format;
use alloc::vec::Vec;
use runtime::time::Duration;
use runtime::{Error, Result, env, fs, println, system};

pub(super) const MOUNT_POINT: &str = "/checked";
/// After this many cases have hung, the rest are not tried.
const MAX_HANGS: usize = 3;

/// `names` has commas between cases. If it is empty, the server gets all that suit it.
pub fn judge(mark: &str, patience: Duration, names: &str, server: &[&str]) {
    let attempt = |case: fn()| {
        let mut command = support::command(case);
        command.args(server);
        let outcome = suite::attempt(command, patience);
        let _ = fs::unmount(MOUNT_POINT, true); // the mount itself may have failed
        outcome
    };
    let every = || reading::CASES.iter().chain(suite::usual());
    let mut cases: Vec<&Case> = Vec::new();
    for name in names.split_terminator(',') {
        let Some(case) = every().find(|case| case.0 == name) else {
            return println!("{mark}unknown {name}");
        };
        cases.push(case);
    }
    if cases.is_empty() {
        let is_read_only = attempt(refuses_new_files).verdict == Verdict::Ok;
        cases.extend(every().take(if is_read_only { reading::CASES.len() } else { usize::MAX }));
    }

    cases.iter().for_each(|(name, _)| println!("{mark}planned {name}"));
    let mut hangs = 0;
    for &(name, case) in cases {
        let Outcome { verdict, details, has_hung } = match hangs {
            ..MAX_HANGS => attempt(case),
            _ => Outcome {
                verdict: Verdict::Failed,
                details: [format!("not tried, since {MAX_HANGS} cases have hung")].into(),
                has_hung: false,
            },
        };
        hangs += usize::from(has_hung);
        details.iter().for_each(|line| println!("{mark}detail {line}"));
        println!("{mark}{verdict} {name}");
    }
}

fn refuses_new_files() {
    let refusals = [fs::create_file("new-file", 0), fs::create_dir("new-directory")];
    assert!(refusals == [Err(Error::ReadOnly); 2]);
}

/// In a case's own process: mounts the server, and goes to an empty directory in it. That is the
/// root if it can be, since the server may have no other.
pub fn enter(program: &str, arguments: &[&str]) -> Result<()> {
    let arguments = Vec::from_iter(arguments.iter().map(|word| word.as_bytes()));
    recorded::record(format_args!("mount({program:?})"), || {
        let server = system::start_server(program.as_bytes(), &arguments)?;
        fs::mount(server, program.as_bytes(), MOUNT_POINT, false)
    })?;
    fs::set_current_dir(MOUNT_POINT)?;
    let own = format!("case-{}", env::pid().0);
    if matches!(fs::read_dir(".")?.next(), Some(Ok(_))) && fs::create_dir(&own).is_ok() {
        fs::set_current_dir(own)?;
    }
    Ok(())
}
