//! Programs that take all there is of something, for the shell to kill.

use crate::support::{self, CODE, command, exists, until};
use alloc::format;
use alloc::vec::Vec;
use runtime::abi::memory::{Access, PAGE, Region};
use runtime::abi::{self, Pid};
use runtime::fs::{self, OpenMode};
use runtime::io::Write;
use runtime::ipc::Handle;
use runtime::process::Child;
use runtime::protocol::fs::{Reply, Request};
use runtime::protocol::supervisor::Service;
use runtime::time::{self, Duration};
use runtime::{Bytes, Error, sys, system};

/// Removing a name needs no memory, block or inode, so that is how a hog says that it has all.
const HUNGRY: &str = "/hungry";

pub fn take_memory() -> abi::Error {
    let (mut start, mut length) = (CODE, 1 << 20);
    loop {
        match sys::map(Pid::SELF, Region { start, length }, Access::Read, &[]) {
            Ok(()) => start += length,
            Err(error) if length == PAGE => return error,
            Err(_) => length /= 2,
        }
    }
}

pub fn take_processes() -> (Vec<Child>, Error) {
    let (mut children, sleeper) = (Vec::with_capacity(512), command(support::forever));
    loop {
        match sleeper.spawn() {
            Ok(child) => children.push(child),
            Err(error) => return (children, error),
        }
    }
}

/// As many sessions as this process can hold.
fn take_sessions() -> Vec<Handle> {
    (0..).map_while(|_| system::connect(Service::Files).ok()).collect()
}

/// Opens different files, in every session that it can get, until each is refused.
pub fn take_descriptors() {
    let here = fs::current_dir().unwrap();
    let mut names = (0..).map(|n| format!("{n}"));
    for session in take_sessions() {
        session.call().send::<Reply>(&Request::Chdir { path: Bytes(&here) }).unwrap();
        let refusal = names.find_map(|name| {
            let open = Request::Open { path: Bytes(name.as_bytes()), mode: OpenMode::CREATE };
            session.call().send::<Reply>(&open).err()
        });
        assert_eq!(refusal, Some(Error::TooManyOpen));
        core::mem::forget(session);
    }
}

/// Each process starts two more, and takes every session that it can.
fn breed() {
    let children = [(); 2].map(|()| command(breed).spawn());
    let sessions = take_sessions();
    // A session begins with its first request, so this also takes whatever comes free.
    loop {
        let used = |session: &&Handle| session.call().send::<Reply>(&Request::Space).is_ok();
        if sessions.iter().filter(used).count() < sessions.len() || children[1].is_err() {
            let _ = fs::remove(HUNGRY);
        }
        time::sleep(Duration::from_millis(200));
    }
}

pub fn hog(resource: &str) {
    match resource {
        "memory" => _ = take_memory(),
        "processes" => _ = take_processes(),
        "processes-and-memory" => _ = (take_processes(), take_memory()),
        "descriptors" => take_descriptors(),
        "sessions" => return breed(),
        "processor" => (0..20).for_each(|_| _ = support::start(support::spin)),
        "disk" => {
            let mut file = fs::File::create("large").unwrap();
            while file.write(&[1; 30_000]).is_ok() {}
            let refusal = (0..).find_map(|n| fs::hard_link("large", format!("{n:0200}")).err());
            assert_eq!(refusal, Some(Error::NoSpace));
        }
        _ => panic!("no resource {resource}"),
    }
    fs::remove(HUNGRY).unwrap();
    support::forever();
}

pub fn await_hog() {
    until(|| !exists(HUNGRY));
}
