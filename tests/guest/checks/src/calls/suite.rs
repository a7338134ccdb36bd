//! `checks conform DIRECTORY [GROUP]...` runs each case in a process and a subdirectory of its own,
//! and prints a line for it: `ok`, `failed`, or `unsupported` if it needs a call that the file
//! system leaves out. After `failed` come its last calls, what was expected and what came.

use super::{directories, ext, files, full, links, operations, paths, processes};
use crate::support::{self, Case};
use alloc::collections::VecDeque;
use alloc::format;
use alloc::string::{String, ToString};
use runtime::fs::{self, File};
use runtime::ipc::{Event, Inbox, Loan};
use runtime::process::{Child, Ending, Privileges, Stdio};
use runtime::protocol::fs::{Reply, Request};
use runtime::time::{Duration, Instant};
use runtime::{Bytes, Error, println};

/// What every writable file system must pass.
const USUAL: [&str; 6] = ["paths", "directories", "files", "links", "processes", "model"];
/// How many of a failed case's calls are shown.
const SHOWN: usize = 30;
/// How long a case may go without finishing a call.
const PATIENCE: Duration = Duration::from_secs(100);

fn group_named(name: &str) -> &'static [Case] {
    match name {
        "paths" => paths::CASES,
        "directories" => directories::CASES,
        "files" => files::CASES,
        "links" => links::CASES,
        "processes" => processes::CASES,
        "model" => operations::CASES,
        "long-model" => operations::long::CASES,
        "full" => full::CASES,
        "ext" => ext::CASES,
        "pipes" => crate::mounts::pipes::CASES,
        "waiting" => crate::mounts::waiting::CASES,
        _ => panic!("no group {name}"),
    }
}

/// Runs these groups, or with none the usual ones. Returns how many cases failed.
pub fn run(directory: &str, groups: &[&str]) -> i32 {
    let groups = if groups.is_empty() { &USUAL } else { groups };
    let cases = groups.iter().flat_map(|group| group_named(group));
    let top = File::open(directory).expect("the directory to run in");
    cases.filter(|case| !passes(&top, case)).count() as i32
}

fn passes(top: &File, &(name, case): &Case) -> bool {
    let entered = top.set_as_current_dir().and_then(|()| fs::create_dir(name));
    if let Err(error) = entered.and_then(|()| fs::set_current_dir(name)) {
        println!("failed {name}\n    its directory cannot be made: {error}");
        return false;
    }
    let (errors, writer) = fs::pipe().unwrap();
    let mut command = support::command(case);
    command.privileges(Privileges::all()).stderr(Stdio::File(&writer)).link();
    let (calls, ending) = follow(command.spawn().unwrap());
    let unsupported = format!("{:?}", Err::<(), _>(Error::Unsupported));
    match calls.back() {
        _ if ending == Ending::Exited(0) => println!("ok {name}"),
        Some(last) if last.ends_with(&unsupported) => println!("unsupported {name}: {last}"),
        _ => {
            println!("failed {name}: {ending}");
            calls.iter().for_each(|call| println!("    {call}"));
            last_words(&errors).lines().for_each(|line| println!("    {line}"));
            return false;
        }
    }
    true
}

/// Listens to a case until it ends, and returns its last calls.
fn follow(case: Child) -> (VecDeque<String>, Ending) {
    let (mut inbox, mut calls): (Inbox<1024>, _) = (Inbox::default(), VecDeque::new());
    loop {
        match inbox.next(Some(Instant::now() + PATIENCE)) {
            Event::Call(call) => {
                let caller = call.caller;
                calls.drain(..calls.len().saturating_sub(SHOWN - 1));
                calls.extend(call.decode::<&str>().map(String::from));
                inbox.answer(caller, &Ok(()));
            }
            Event::Gone(_) => return (calls, case.wait().unwrap()),
            _ => {
                calls.push_back("and then nothing, for too long".into());
                let _ = case.kill();
            }
        }
    }
}

/// What is in the pipe. A failed case may have left children that keep it open.
fn last_words(pipe: &File) -> String {
    let mut bytes = [0; 2048];
    match fs::request(&Request::TryRead { fd: pipe.fd() }, Loan::Write(&mut bytes)) {
        Ok(Reply::Moved(count)) => {
            let lines = bytes[..count as usize].split(|&byte| byte == b'\n');
            lines.map(|line| Bytes(line).to_string() + "\n").collect::<String>().trim_end().into()
        }
        _ => String::new(),
    }
}
