//! Asking the supervisor about the system as a whole: processes, memory, drivers, power.

use crate::ipc::{Call, Handle, Loan};
use crate::{Error, Result, env, expect_reply};
use abi::Pid;
use alloc::vec::Vec;
use protocol::lasting::{self, Life};
use protocol::start::{MAX_ARGUMENTS, Stream};
use protocol::supervisor::{Driver, Name, Options, Privileges, Process, Reply, Request, Resources};
use protocol::supervisor::{Service, Spawn, name_of};
use protocol::{Bytes, Words};

/// Prepares a call to the supervisor.
pub fn supervisor<'a>() -> Call<'a> {
    Call::to(env::start().supervisor)
}

/// Sends the supervisor a request.
pub fn ask(request: Request) -> Result<Reply> {
    supervisor().send(&request)
}

/// A new handle to a server.
pub fn connect(service: Service) -> Result<Handle> {
    let (_, handle) = supervisor().send_for_handle::<Reply>(&Request::Connect(service))?;
    handle.ok_or(Error::BadMessage)
}

/// The living process with this number, or else the next after it.
fn process_from(from: Pid) -> Result<Process> {
    expect_reply!(ask(Request::Process { from })?, Reply::Process(process) => process)
}

/// A living process.
pub fn process(pid: Pid) -> Result<Process> {
    let found = process_from(pid)?;
    if found.pid == pid { Ok(found) } else { Err(Error::NoSuchProcess) }
}

/// Every living process, in the order of their numbers.
pub fn processes() -> Result<Vec<Process>> {
    each_process().collect()
}

/// The same, one at a time, for a program that must work when memory has run out.
pub fn each_process() -> impl Iterator<Item = Result<Process>> {
    let next = |last: &Result<Process>| Some(process_from(Pid(last.as_ref().ok()?.pid.0 + 1)));
    core::iter::successors(Some(process_from(Pid(0))), next)
        .take_while(|found| !matches!(found, Err(Error::NoSuchProcess)))
}

/// Asks for items 0, 1, 2 and so on, until there is none.
fn list<T>(item: impl Fn(u32) -> Result<T>) -> Result<Vec<T>> {
    (0..).map(item).take_while(|item| !matches!(item, Err(Error::NotFound))).collect()
}

/// The commands in the boot image.
pub fn programs() -> Result<Vec<Name>> {
    list(|index| expect_reply!(ask(Request::Program { index })?, Reply::Program(name) => name))
}

/// The disk drivers on offer, the active one among them.
pub fn drivers() -> Result<Vec<Driver>> {
    drivers_of(0)
}

/// The same for `disk1` with 1, and so on. Fails with `NoDevice` if there is no such disk.
pub fn drivers_of(disk: u8) -> Result<Vec<Driver>> {
    list(|index| {
        let request =
            if disk == 0 { Request::Driver { index } } else { Request::DriverOf { disk, index } };
        expect_reply!(ask(request)?, Reply::Driver(driver) => driver)
    })
}

/// Free memory, and how many processes and handles exist.
pub fn resources() -> Result<Resources> {
    expect_reply!(ask(Request::Resources)?, Reply::Resources(resources) => resources)
}

/// Ends the disk driver. The supervisor restarts it.
pub fn kill_driver() -> Result<()> {
    kill_driver_of(0)
}

/// The same for any disk.
pub fn kill_driver_of(disk: u8) -> Result<()> {
    ask(if disk == 0 { Request::KillDriver } else { Request::KillDriverOf { disk } }).map(drop)
}

/// Changes to the disk driver of this name, or, if the name has a slash, to that executable file.
/// Returns when the new driver serves. On failure the old one does.
pub fn swap_driver(name: impl AsRef<[u8]>) -> Result<()> {
    swap_driver_of(0, name)
}

/// The same for any disk.
pub fn swap_driver_of(disk: u8, name: impl AsRef<[u8]>) -> Result<()> {
    let path = name.as_ref();
    let program = path.contains(&b'/').then(|| crate::process::read_program(path)).transpose()?;
    let loan = program.as_ref().map_or(Loan::None, |bytes| Loan::Read(bytes));
    let (name, lent) = (&name_of(path), program.is_some());
    let request = match disk {
        0 => Request::SwapDriver { name, lent },
        _ => Request::SwapDriverOf { disk, name, lent },
    };
    supervisor().lend(loan).send::<Reply>(&request).map(drop)
}

/// A disk's layers, the lowest first.
pub fn layers_of(disk: u8) -> Result<Vec<Driver>> {
    list(|index| expect_reply!(ask(Request::Layer { disk, index })?, Reply::Driver(layer) => layer))
}

/// Puts a layer on top of a disk: a built-in one, or, if `name` has a slash, that executable file.
/// Returns when it serves. [`Request::PushLayer`] lists the refusals.
pub fn push_layer(disk: u8, name: &[u8], arguments: &[&[u8]]) -> Result<()> {
    let words = command_line(name, arguments)?;
    let file = name.contains(&b'/').then(|| crate::process::read_program(name)).transpose()?;
    let loan = file.as_ref().map_or(Loan::None, |bytes| Loan::Read(bytes));
    let request = Request::PushLayer { disk, words: Words(Bytes(&words)), lent: file.is_some() };
    supervisor().lend(loan).send::<Reply>(&request).map(drop)
}

/// Takes a disk's top layer off. [`Request::PopLayer`] lists the refusals.
pub fn pop_layer(disk: u8) -> Result<()> {
    ask(Request::PopLayer { disk }).map(drop)
}

/// The bytes of the [`Words`] that start a program, with this process's environment.
fn command_line(program: &[u8], arguments: &[&[u8]]) -> Result<Vec<u8>> {
    let mut words = Vec::new();
    for word in [program].iter().chain(arguments) {
        if word.contains(&0) {
            return Err(Error::InvalidArgument);
        }
        Words::push(&mut words, word);
    }
    let fits = words.len() + env::start().environment.0.0.len() <= MAX_ARGUMENTS;
    if fits { Ok(words) } else { Err(Error::ArgumentsTooLong) }
}

/// Starts a file server that is to be mounted, and returns the number that names it: `tmp`, `proc`,
/// `ext` (whose arguments are a disk such as `disk1p2`, and `-r` if it is not to write), or, if
/// `program` has a slash, that executable file. Mount it before this process ends, or it is ended.
pub fn start_server(program: &[u8], arguments: &[&[u8]]) -> Result<Pid> {
    let (words, environment) = (command_line(program, arguments)?, env::start().environment);
    let file =
        program.contains(&b'/').then(|| crate::process::read_program(program)).transpose()?;
    let request = Request::StartServer(Spawn {
        program: file.is_none().then_some(Bytes(program)),
        arguments: Words(Bytes(&words)),
        environment,
        streams: [Stream::Null; 3],
        privileges: Privileges::empty(),
        options: Options::empty(),
    });
    let session = crate::fs::fork([None; 4])?;
    let loan = file.as_ref().map_or(Loan::None, |bytes| Loan::Read(bytes));
    expect_reply!(supervisor().lend(loan).attach(&session).send(&request)?, Reply::Started(pid) => pid)
}

/// Asks about the file server, or for what [`lasting::Request`] says.
pub fn lasting(request: lasting::Request) -> Result<Life> {
    expect_reply!(ask(Request::Lasting(request))?, Reply::Life(life) => life)
}

/// Replaces the file server with the executable at `path`. Returns when that serves. On failure the
/// old one does.
pub fn swap_server(path: impl AsRef<[u8]>) -> Result<()> {
    let program = crate::process::read_program(path.as_ref())?;
    let request = Request::Lasting(lasting::Request::Swap { name: &name_of(path.as_ref()) });
    supervisor().lend(Loan::Read(&program)).send::<Reply>(&request).map(drop)
}

/// Syncs and powers off; the launcher exits with `status`. Returns only if that is refused.
pub fn shutdown(status: u8) -> Error {
    ask(Request::Shutdown { status }).err().unwrap_or(Error::BadMessage)
}

/// For servers and drivers: a line for the boot log, which `sapwood -v` shows.
pub fn log(text: core::fmt::Arguments) {
    log_line(false, &alloc::fmt::format(text));
}

/// For servers and drivers: a line for the launcher's standard error.
pub fn log_error(text: core::fmt::Arguments) {
    log_line(true, &alloc::fmt::format(text));
}

pub(crate) fn log_line(error: bool, text: &str) {
    if env::pid() == Pid::SUPERVISOR {
        write_log(if error { "error" } else { "log" }, text);
    } else {
        let _ = ask(Request::Log { error, text });
    }
}

/// For the supervisor: writes one line to the launcher, as [`protocol::wire`] describes.
pub fn write_log(word: &str, text: &str) {
    // A line break in the text would let a driver forge a line of its own.
    let text = text.bytes().map(|byte| if byte.is_ascii_control() { b' ' } else { byte });
    let line = word.bytes().chain(*b" ").chain(text).chain(*b"\n");
    line.for_each(|byte| crate::hardware::Port(abi::LOG_PORT).write8(byte));
}
