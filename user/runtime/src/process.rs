//! Starting, awaiting and ending processes.
//!
//! ```no_run
//! # fn main() -> runtime::Result<()> {
//! let ending = runtime::process::Command::new("ls").arg("-l").spawn()?.wait()?;
//! assert_eq!(runtime::process::status(ending), 0);
//! # Ok(()) }
//! ```

mod kind;
pub mod signals;

use crate::fs::{self, File};
use crate::io::{self, Read, Standard};
use crate::ipc::Loan;
use crate::memory::Scratch;
use crate::{Bytes, Error, Result, env, expect_reply, system};
use alloc::vec::Vec;
use protocol::fs::{Fd, OpenMode};
use protocol::start::{MAX_ARGUMENTS, Stream};
use protocol::supervisor::{MAX_PROGRAM, Options, Reply, Request, Spawn};
use protocol::{ProgramFault, Words};

pub use crate::sys::exit;
pub use abi::Pid;
pub use abi::process::Ending;
pub use kind::{Kind, locate};
pub use protocol::supervisor::Privileges;

/// The boot program that becomes a Pintos program.
const PINTOS_LOADER: &[u8] = b"pintos-loader";
/// The boot program that becomes a Linux program, or the interpreter that a script names.
pub const LINUX_LOADER: &str = "linux-loader";
/// The variable in which that finds the program's path.
pub const PROGRAM_VARIABLE: &str = "SAPWOOD_PROGRAM";

/// Where a child's standard stream leads.
#[derive(Clone, Copy)]
pub enum Stdio<'a> {
    /// Where this one of the parent's does.
    Inherit(Standard),
    /// To an open file, whose position the two then share.
    File(&'a File),
    /// Nowhere.
    Null,
}

/// How a child comes by the code of a program on a disk.
enum Code<'a> {
    /// It is a boot program, and has its own.
    None,
    /// The supervisor loads these bytes. The child keeps the file open, so that nobody writes it.
    Read(&'a File, &'a [u8]),
    /// It is a loader, and gets the open file.
    Open(&'a File),
    /// It is a loader, and gets the path.
    Named(&'a [u8]),
}

/// A child that is yet to be started. It begins in the parent's working directory.
pub struct Command<'a> {
    program: Vec<u8>,
    arguments: Vec<u8>,
    environment: Vec<u8>,
    streams: [Stdio<'a>; 3],
    /// What takes the place of those of `streams` that are `Null`.
    others: [Stream; 3],
    privileges: Option<Privileges>,
    options: Options,
    has_nul: bool,
}

impl<'a> Command<'a> {
    /// A name with a slash is a path. A bare name is looked for in the boot image, then in `/bin`
    /// and in `/usr/bin`.
    pub fn new(program: impl AsRef<[u8]>) -> Self {
        let mut command = Command {
            program: program.as_ref().to_vec(),
            arguments: Vec::new(),
            environment: env::start().environment.0.0.to_vec(),
            streams: [io::stdin(), io::stdout(), io::stderr()].map(Stdio::Inherit),
            others: [Stream::Null; 3],
            privileges: None,
            options: Options::empty(),
            has_nul: false,
        };
        command.arg(program);
        command
    }

    /// Runs the file at `path`, even if that has no slash.
    pub fn from_path(path: impl AsRef<[u8]>) -> Self {
        let mut command = Command::new(path);
        if !command.program.is_empty() && !command.program.contains(&b'/') {
            command.program.splice(..0, *b"./");
        }
        command
    }

    /// Adds an argument.
    pub fn arg(&mut self, argument: impl AsRef<[u8]>) -> &mut Self {
        self.has_nul |= argument.as_ref().contains(&0);
        Words::push(&mut self.arguments, argument.as_ref());
        self
    }

    /// Adds several arguments.
    pub fn args(&mut self, arguments: impl IntoIterator<Item: AsRef<[u8]>>) -> &mut Self {
        arguments.into_iter().fold(self, Self::arg)
    }

    /// Sets an environment variable, ahead of any inherited one of that name.
    pub fn env(&mut self, name: &str, value: impl AsRef<[u8]>) -> &mut Self {
        let pair = [name.as_bytes(), b"=", value.as_ref()].concat();
        self.has_nul |= pair.contains(&0);
        self.environment.splice(..0, pair.into_iter().chain([0]));
        self
    }

    /// Forgets the environment so far, the inherited one included.
    pub fn env_clear(&mut self) -> &mut Self {
        self.environment.clear();
        self
    }

    /// Leads a standard stream to the console, wherever this process's own streams lead.
    pub fn connect(&mut self, standard: Standard, to: Stream) -> &mut Self {
        let index = usize::from(standard.0);
        (self.streams[index], self.others[index]) = (Stdio::Null, to);
        self
    }

    /// Redirects standard input.
    pub fn stdin(&mut self, from: Stdio<'a>) -> &mut Self {
        self.streams[0] = from;
        self
    }

    /// Redirects standard output.
    pub fn stdout(&mut self, to: Stdio<'a>) -> &mut Self {
        self.streams[1] = to;
        self
    }

    /// Redirects standard error.
    pub fn stderr(&mut self, to: Stdio<'a>) -> &mut Self {
        self.streams[2] = to;
        self
    }

    /// Spares the child from Ctrl-C.
    pub fn background(&mut self) -> &mut Self {
        self.options |= Options::BACKGROUND;
        self
    }

    /// Lets the child call this process: see [`env::take_parent`]. Its badge is its number.
    pub fn link(&mut self) -> &mut Self {
        self.options |= Options::LINK;
        self
    }

    /// Chooses which of this process's privileges the child gets. Otherwise a program from the boot
    /// image gets all, a 32-bit program `HALT`, and any other none.
    pub fn privileges(&mut self, privileges: Privileges) -> &mut Self {
        self.privileges = Some(privileges);
        self
    }

    /// Starts the child. Returns once it has been loaded.
    pub fn spawn(&self) -> Result<Child> {
        if self.has_nul {
            return Err(Error::InvalidArgument);
        }
        if self.program.is_empty() || self.program.contains(&b'/') {
            return self.spawn_file(&self.program);
        }
        if self.program.len() > protocol::fs::MAX_NAME {
            return Err(Error::NameTooLong);
        }
        let mut result = self.request(Some(&self.program), Code::None, Privileges::all());
        for folder in [&b"/bin/"[..], b"/usr/bin/"] {
            if matches!(result, Err(Error::NotFound)) {
                result = self.spawn_file(&[folder, &self.program].concat());
            }
        }
        result
    }

    /// Starts the child and waits for it.
    pub fn status(&self) -> Result<Ending> {
        self.spawn()?.wait()
    }

    fn spawn_file(&self, path: &[u8]) -> Result<Child> {
        let mut file = File::open_as(path, OpenMode::EXECUTE)?;
        let for_linux = match Kind::of(&file)? {
            Kind::Pintos => {
                return self.request(Some(PINTOS_LOADER), Code::Open(&file), Privileges::HALT);
            }
            Kind::Linux => true,
            // Any other script is left to the shell.
            Kind::Script { interpreter, .. } => locate(&interpreter).is_ok(),
            Kind::Native => false,
        };
        if for_linux {
            let loader = Some(LINUX_LOADER.as_bytes());
            return self.request(loader, Code::Named(path), Privileges::empty());
        }
        let bytes = read_whole(&mut file)?;
        self.request(None, Code::Read(&file, &bytes), Privileges::empty())
    }

    /// The supervisor never calls the file server, so the parent brings what it needs from there:
    /// a session for the child, and the executable's bytes.
    fn request(&self, program: Option<&[u8]>, code: Code, privileges: Privileges) -> Result<Child> {
        let mut environment = Vec::new();
        let (file, executable, options): (_, &[u8], _) = match code {
            Code::None => (None, &[], Options::empty()),
            Code::Read(file, bytes) => (Some(file), bytes, Options::empty()),
            Code::Open(file) => (Some(file), &[], Options::AWAIT_LOAD),
            Code::Named(path) => {
                Words::push(&mut environment, &[PROGRAM_VARIABLE.as_bytes(), b"=", path].concat());
                (None, &[], Options::AWAIT_LOAD)
            }
        };
        environment.extend(&self.environment);
        if self.arguments.len() + environment.len() > MAX_ARGUMENTS {
            return Err(Error::ArgumentsTooLong);
        }
        let mut inherit = [None, None, None, file.map(File::share).transpose()?];
        let mut streams = self.others;
        for ((stdio, stream), fd) in self.streams.iter().zip(&mut streams).zip(&mut inherit) {
            (*stream, *fd) = match stdio {
                Stdio::Null => (*stream, None),
                Stdio::File(file) => (Stream::File, Some(file.share()?)),
                Stdio::Inherit(own) => {
                    (own.stream(), own.file().as_ref().map(File::share).transpose()?)
                }
            };
        }
        let session = fs::fork(inherit)?;
        let request = Request::Spawn(Spawn {
            program: program.map(Bytes),
            arguments: Words(Bytes(&self.arguments)),
            environment: Words(Bytes(&environment)),
            streams,
            privileges: self.privileges.unwrap_or(privileges),
            options: self.options | options,
        });
        let call = system::supervisor().lend(Loan::Read(executable)).attach(&session);
        expect_reply!(call.send(&request)?, Reply::Started(pid) => Child { pid })
    }
}

fn read_whole(file: &mut File) -> Result<Scratch> {
    let size = file.metadata()?.size;
    if size > MAX_PROGRAM {
        return Err(Error::BadProgram(ProgramFault::TooLarge));
    }
    let mut bytes = Scratch::new(size as usize)?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// The bytes of an executable file.
pub(crate) fn read_program(path: &[u8]) -> Result<Scratch> {
    read_whole(&mut File::open_as(path, OpenMode::EXECUTE)?)
}

/// A running child. Dropping this neither ends it nor waits for it.
#[derive(Debug)]
pub struct Child {
    pid: Pid,
}

impl Child {
    /// Its number.
    pub fn id(&self) -> Pid {
        self.pid
    }

    /// Waits for it to end.
    pub fn wait(self) -> Result<Ending> {
        wait(self.pid)
    }

    /// Ends it. It can still be waited for.
    pub fn kill(&self) -> Result<()> {
        kill(self.pid)
    }
}

fn collect(child: Option<Pid>, block: bool) -> Result<Option<(Pid, Ending)>> {
    match system::ask(Request::Wait { child, block })? {
        Reply::Ended(pid, ending) => Ok(Some((pid, ending))),
        _ => Ok(None),
    }
}

/// Waits for one of this process's children. Each can be waited for once.
pub fn wait(child: Pid) -> Result<Ending> {
    collect(Some(child), true)?.map(|(_, ending)| ending).ok_or(Error::BadMessage)
}

/// Waits for any child. Fails with `NoSuchChild` if there is none.
pub fn wait_any() -> Result<(Pid, Ending)> {
    collect(None, true)?.ok_or(Error::BadMessage)
}

/// Collects a child that has ended, if there is one. Fails with `NoSuchChild` if there is no child.
pub fn try_wait_any() -> Result<Option<(Pid, Ending)>> {
    collect(None, false)
}

/// Ends a process and its descendants. It must descend from this one, unless this one has
/// [`Privileges::CONTROL`].
pub fn kill(pid: Pid) -> Result<()> {
    system::ask(Request::Kill { pid }).map(drop)
}

/// For an interactive shell: Ctrl-C will end its children, and not itself.
pub fn ignore_interrupt() -> Result<()> {
    system::ask(Request::IgnoreInterrupt).map(drop)
}

/// For a loader that was started in place of a program: that program's file, which nobody can
/// write while this process lives.
pub fn own_program() -> File {
    File::inherited(Fd::PROGRAM)
}

/// For such a loader: tells the parent whether the program could be loaded. An error ends the loader.
pub fn report_loaded(result: Result<()>) -> Result<()> {
    system::ask(Request::Loaded(result)).map(drop)
}

/// An ending as a shell reports it: the low byte of an exit status, 130 after Ctrl-C, 137 after a
/// kill, 139 after a fault.
pub fn status(ending: Ending) -> u8 {
    match ending {
        Ending::Exited(status) => status as u8,
        Ending::Interrupted => 130,
        Ending::Killed => 137,
        Ending::Faulted { .. } => 139,
    }
}

/// What a main function can return.
pub trait Termination {
    /// The exit status.
    fn status(self) -> i32;
}

impl Termination for () {
    fn status(self) -> i32 {
        0
    }
}

impl Termination for i32 {
    fn status(self) -> i32 {
        self
    }
}

/// An error is printed after the program's name, and the status is 1.
impl<T: Termination, E: core::fmt::Display> Termination for core::result::Result<T, E> {
    fn status(self) -> i32 {
        self.map(T::status).unwrap_or_else(|error| {
            io::last_words(format_args!(
                "{}: {error}",
                Bytes(env::args().next().unwrap_or_default())
            ));
            1
        })
    }
}
