//! Runs each case in a process of its own, and tells how it went: `ok`, `failed`, or `unsupported`
//! if it needs a call that the file system leaves out. After a failure come its last calls, what was
//! expected and what came.

use super::recorded::News;
use super::{basics, directories, ext, files, full, links, operations, paths, processes};
use crate::support::{self, Case};
use alloc::collections::VecDeque;
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use runtime::fs::{self, File};
use runtime::ipc::{Event, Inbox, Loan};
use runtime::process::{Child, Command, Ending, Privileges, Stdio};
use runtime::protocol::fs::{Reply, Request};
use runtime::protocol::wire::BACKTRACE;
use runtime::time::{Duration, Instant};
use runtime::{Bytes, Error, println};

/// What every writable file system must pass.
const USUAL: [&str; 7] = ["basics", "paths", "directories", "files", "links", "processes", "model"];
/// How many of a failed case's calls are shown.
const SHOWN: usize = 12;
/// How long a case on one of the system's own file systems may go without finishing a call.
const PATIENCE: Duration = Duration::from_secs(100);

pub fn group_named(name: &str) -> &'static [Case] {
    match name {
        "basics" => basics::CASES,
        "paths" => paths::CASES,
        "directories" => directories::CASES,
        "files" => files::CASES,
        "links" => links::CASES,
        "processes" => processes::CASES,
        "model" => operations::CASES,
        "long-model" => operations::long::CASES,
        "full" => full::CASES,
        "ext" => ext::CASES,
        _ => panic!("no group {name}"),
    }
}

pub fn usual() -> impl Iterator<Item = &'static Case> {
    USUAL.into_iter().flat_map(group_named)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Ok,
    Failed,
    Unsupported,
}

impl core::fmt::Display for Verdict {
    fn fmt(&self, f: &mut core::fmt::Formatter) -> core::fmt::Result {
        f.write_str(match self {
            Verdict::Ok => "ok",
            Verdict::Failed => "failed",
            Verdict::Unsupported => "unsupported",
        })
    }
}

pub struct Outcome {
    pub verdict: Verdict,
    pub details: Vec<String>,
    pub has_hung: bool,
}

/// Runs each case in a new subdirectory of `directory`, and prints. Returns how many failed.
pub fn run(directory: &str, cases: impl Iterator<Item = &'static Case>) -> i32 {
    let top = File::open(directory).expect("the directory to run in");
    cases.filter(|case| !passes(&top, case)).count() as i32
}

fn passes(top: &File, &(name, case): &Case) -> bool {
    let entered = top.set_as_current_dir().and_then(|()| fs::create_dir(name));
    if let Err(error) = entered.and_then(|()| fs::set_current_dir(name)) {
        println!("failed {name}\n    its directory cannot be made: {error}");
        return false;
    }
    let Outcome { verdict, details, .. } = attempt(support::command(case), PATIENCE);
    println!("{verdict} {name}");
    details.iter().for_each(|line| println!("    {line}"));
    verdict != Verdict::Failed
}

/// Runs the process of one case.
pub fn attempt(command: Command, patience: Duration) -> Outcome {
    let (errors, writer) = fs::pipe().unwrap();
    let mut command = command;
    command.privileges(Privileges::all()).stderr(Stdio::File(&writer)).link();
    let (mut calls, ending) = follow(command.spawn().unwrap(), patience);
    let is_left_out = |call: &String| {
        let refusals = [Error::Unsupported, Error::ReadOnly];
        refusals.iter().any(|error| call.ends_with(&format!(" = Err({error:?})")))
    };
    let (verdict, details) = match ending {
        Ending::Exited(0) => (Verdict::Ok, Vec::new()),
        Ending::Killed => {
            let silence = format!("no answer in {} s", patience.as_secs());
            match calls.back_mut() {
                Some(call) if call.ends_with(" = ") => *call += &silence,
                _ => calls.push_back(format!("the next call had {silence}")),
            }
            (Verdict::Failed, calls.into())
        }
        _ if calls.back().is_some_and(is_left_out) => {
            (Verdict::Unsupported, calls.pop_back().into_iter().collect())
        }
        _ => {
            let hint = calls.back().and_then(|call| hint(call)).map(String::from);
            (Verdict::Failed, calls.into_iter().chain(last_words(&errors)).chain(hint).collect())
        }
    };
    Outcome { verdict, details, has_hung: ending == Ending::Killed }
}

/// The file server refuses some answers without saying which rule they break.
fn hint(call: &str) -> Option<&'static str> {
    let lists = ["list(", "next_entry(", "current_dir("].iter().any(|name| call.contains(name));
    call.ends_with("Nonsense))").then_some(match lists {
        true => {
            "`list` must give no `.` or `..`, no inode 0, and no entry whose `next` is the cursor \
             that it was given"
        }
        false => {
            "an inode is never 0, `..` is a directory, `describe` gives the inode that it was asked \
             about, and `read` and `write` move no more than they were given"
        }
    })
}

/// Listens to a case until it ends, and returns its last calls. One that falls silent is killed.
fn follow(case: Child, patience: Duration) -> (VecDeque<String>, Ending) {
    let (mut inbox, mut calls) = (Inbox::<1024>::default(), VecDeque::<String>::new());
    loop {
        match inbox.next(Some(Instant::now() + patience)) {
            Event::Call(call) => {
                let caller = call.caller;
                match (call.decode(), calls.back_mut()) {
                    (Ok(News::Asked(asked)), _) => calls.push_back(format!("{asked} = ")),
                    (Ok(News::Came(came)), Some(last)) => *last += came,
                    _ => {}
                }
                calls.drain(..calls.len().saturating_sub(SHOWN));
                inbox.answer(caller, &Ok(()));
            }
            Event::Gone(_) => return (calls, case.wait().unwrap()),
            _ => drop(case.kill()),
        }
    }
}

/// What is in the pipe. A failed case may have left children that keep it open.
fn last_words(pipe: &File) -> Vec<String> {
    let mut bytes = [0; 2048];
    let count = match fs::request(&Request::TryRead { fd: pipe.fd() }, Loan::Write(&mut bytes)) {
        Ok(Reply::Moved(count)) => count as usize,
        _ => 0,
    };
    let lines = bytes[..count].split(|&byte| byte == b'\n').map(|line| Bytes(line).to_string());
    lines.filter(|line| !line.is_empty() && !line.starts_with(BACKTRACE)).map(plainly).collect()
}

/// A case fails by panicking, but it is not the suite that has gone wrong.
fn plainly(line: String) -> String {
    let panic = line.split_once(": panicked at ").and_then(|(_, rest)| rest.split_once(": "));
    let Some((place, message)) = panic else { return line };
    match message.strip_prefix("called `Result::unwrap()` on an `Err` value: ") {
        Some(error) => format!("expected success, but got Err({error}), at {place}"),
        None => format!("{message}, at {place}"),
    }
}
