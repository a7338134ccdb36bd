//! The guest's half of the suite for drivers and layers. `host/check/disks.rs` has the cases, and
//! judges what reaches the image.
//!
//! It runs in the file server's place, since no other process may call a driver, and the first
//! program tells it which part to run. What it has to say goes to the launcher's log.

mod disk;
mod parts;
pub mod plan;

pub use disk::{Disk, Stop, Verdict, placed};

use alloc::vec::Vec;
use runtime::ipc::{Call, Event, Inbox};
use runtime::protocol::SUPERVISOR_BADGE;
use runtime::time::Duration;
use runtime::{Error, Result, env, system};

/// For the first program. The words are a part, the disk's sectors, and the seconds that one request
/// may take. Returns the status that [`plan`] has for the verdict.
pub fn ask_for(words: &[&str]) -> Result<i32> {
    Call::to(env::start().files).send(&words.join(" ").as_str())
}

/// Runs the parts that are asked for, until the signal to shut down. `other` has any further parts.
pub fn serve(other: fn(&str, &mut Disk) -> Verdict) {
    let mut inbox: Inbox = Inbox::default();
    loop {
        match inbox.next(None) {
            Event::Call(call) => {
                let (caller, status) = (call.caller, call.decode().and_then(|it| run(it, other)));
                inbox.answer(caller, &status);
            }
            Event::Post(SUPERVISOR_BADGE, _) => return,
            _ => {}
        }
    }
}

fn run(words: &str, other: fn(&str, &mut Disk) -> Verdict) -> Result<i32> {
    let number = |word: &str| word.parse::<u64>().map_err(|_| Error::InvalidArgument);
    let [part, sectors, patience] = Vec::from_iter(words.split(' '))[..] else {
        return Err(Error::InvalidArgument);
    };
    let mut disk = Disk::connect(number(sectors)?, Duration::from_secs(number(patience)?))?;
    let verdict = disk.ask_size().and_then(|()| match parts::named(part) {
        Some(part) => part(&mut disk),
        None => other(part, &mut disk),
    });
    let say = |text: &str| {
        text.lines().for_each(|it| system::log_error(format_args!("{}{it}", plan::MARK)))
    };
    Ok(match verdict {
        Ok(()) => plan::PASSED,
        Err(Stop::Unsupported(why)) => {
            say(&why);
            plan::UNSUPPORTED
        }
        Err(Stop::Failed(why)) => {
            disk.calls.iter().chain([&why]).for_each(|line| say(line));
            plan::FAILED
        }
    }
    .into())
}
