//! `execve`: finding out what a path is, through any scripts, and becoming that.
//!
//! A Linux program replaces the old one in this same process. A native or a Pintos program needs a
//! process of its own, so this one starts it and then only stands in for it.

use super::children::Fate;
use super::load::Image;
use crate::Linux;
use crate::errno::{Errno, Outcome, fail, require};
use crate::files::descriptors::Object;
use crate::files::devices::Device;
use crate::limits::{MAX_ARGUMENTS, MAX_SCRIPTS};
use alloc::string::String;
use alloc::vec::Vec;
use core::mem::ManuallyDrop;
use foreign::Executable;
use linux_raw_sys::errno::*;
use linux_raw_sys::general::{SIGINT, SIGSEGV};
use runtime::fs::{self, File, OpenMode};
use runtime::process::{self, Command, Kind, PROGRAM_VARIABLE, Stdio};
use runtime::protocol::start::Stream;
use runtime::protocol::{ProgramFault, Words};
use runtime::{Bytes, Error, Result, abi, env, io};
use serde::{Deserialize, Serialize};

/// What a Linux program finds in its environment, unless its native parent has said otherwise.
const DEFAULTS: [(&str, &str); 3] = [("PATH", "/usr/bin"), ("HOME", "/"), ("TERM", "xterm")];
const ANY_EXECUTE_BIT: u16 = 0o111;

/// A program, and the [`Words`] that it is given.
#[derive(Serialize, Deserialize)]
pub struct Invocation {
    pub path: Vec<u8>,
    pub arguments: Vec<u8>,
    pub environment: Vec<u8>,
}

/// What an invocation turns out to run.
#[allow(clippy::large_enum_variant, reason = "it lives on the stack for one call")]
enum Program {
    Linux(Image),
    Other,
}

impl Invocation {
    /// Puts a script's interpreter in its place, as often as need be, and checks what is left.
    /// The path of an interpreter or a loader that is missing goes into `missing`.
    fn examine(&mut self, missing: &mut Option<Vec<u8>>) -> Result<Program> {
        let mut locate = |path: Vec<u8>| match process::locate(&path) {
            Err(Error::NotFound | Error::NotADirectory) => {
                *missing = Some(path);
                Err(Error::BadProgram(ProgramFault::NoInterpreter))
            }
            found => found,
        };
        for _ in 0..=MAX_SCRIPTS {
            let file = File::open_as(&self.path, OpenMode::EXECUTE)?;
            match Kind::of(&file)? {
                Kind::Script { interpreter, argument } => {
                    let mut arguments = Vec::new();
                    let front = [Some(&interpreter), argument.as_ref(), Some(&self.path)];
                    let rest = Words(Bytes(&self.arguments)).iter().skip(1);
                    let all = front.into_iter().flatten().map(Vec::as_slice).chain(rest);
                    all.for_each(|word| Words::push(&mut arguments, word));
                    (self.path, self.arguments) = (locate(interpreter)?, arguments);
                }
                Kind::Linux => return Image::open(file, locate).map(Program::Linux),
                // A native program's addresses are for the supervisor to judge.
                _ => match Executable::open(file) {
                    Ok(_) | Err(Error::BadProgram(ProgramFault::BadAddress)) => {
                        return Ok(Program::Other);
                    }
                    Err(error) => return Err(error),
                },
            }
        }
        Err(Error::SymlinkLoop)
    }
}

impl Linux {
    /// Loads the program that a native parent has asked for.
    pub fn load_first(&mut self, path: &[u8]) -> Result<()> {
        let mut environment = Vec::new();
        let mut add = |pair: &[u8]| {
            let name = pair.split_inclusive(|&byte| byte == b'=').next().unwrap_or_default();
            // Of two with one name, a native program sees the first, and many others the last.
            let known = Words(Bytes(&environment)).iter().any(|old| old.starts_with(name));
            if !known && name.strip_suffix(b"=") != Some(PROGRAM_VARIABLE.as_bytes()) {
                Words::push(&mut environment, pair);
            }
        };
        env::start().environment.iter().for_each(&mut add);
        DEFAULTS.iter().for_each(|(name, value)| add([name, "=", value].concat().as_bytes()));
        let arguments = env::start().arguments.0.0.to_vec();
        let (mut invocation, mut missing) =
            (Invocation { path: path.into(), arguments, environment }, None);
        let program = invocation.examine(&mut missing);
        self.name_missing(path, missing);
        match program? {
            Program::Linux(image) => self.load(image, &invocation),
            Program::Other => {
                let child = self.start_other(&invocation)?;
                process::report_loaded(Ok(()))?;
                self.stand_in_for(child)
            }
        }
    }

    fn name_missing(&mut self, program: &[u8], missing: Option<Vec<u8>>) {
        if let Some(missing) = missing {
            self.say(
                Bytes(program),
                format_args!("it needs {}, which is missing", Bytes(&missing)),
            );
        }
    }

    /// `execve` and `execveat`.
    pub fn execute(&mut self, path: Vec<u8>, arguments: u64, environment: u64) -> Outcome {
        let mut room = MAX_ARGUMENTS;
        let (mut arguments, environment) =
            (self.words(arguments, &mut room)?, self.words(environment, &mut room)?);
        if arguments.is_empty() {
            Words::push(&mut arguments, b"");
        }
        let metadata = fs::metadata(&path)?;
        require(metadata.kind == fs::Kind::File && metadata.mode & ANY_EXECUTE_BIT != 0, EACCES)?;

        let (mut invocation, mut missing) = (Invocation { path, arguments, environment }, None);
        let program = invocation.examine(&mut missing);
        let name = invocation.path.clone();
        self.name_missing(&name, missing);
        match (program.map_err(refusal)?, self.suspended.take()) {
            (program, Some(suspended)) => {
                drop(program); // while its files' session is the current one
                self.move_out(suspended, Fate::Become(invocation))
            }
            (Program::Other, None) => {
                let child = self.start_other(&invocation)?;
                self.stand_in_for(child)
            }
            (Program::Linux(image), None) => {
                if let Err(error) = self.load(image, &invocation) {
                    self.die_loading(&invocation, error);
                }
                Ok(0)
            }
        }
    }

    /// The rest of an `execve`, in the twin of a child of `vfork`.
    pub fn become_or_die(&mut self, mut invocation: Invocation) {
        let result = invocation.examine(&mut None).and_then(|program| match program {
            Program::Linux(image) => self.load(image, &invocation),
            Program::Other => self.start_other(&invocation).map(|child| self.stand_in_for(child)),
        });
        if let Err(error) = result {
            self.die_loading(&invocation, error);
        }
    }

    /// The old program is gone, so there is nobody to return an error to.
    fn die_loading(&mut self, invocation: &Invocation, error: Error) {
        self.say(Bytes(&invocation.path), format_args!("{error}"));
        self.die_of(SIGSEGV);
    }

    /// The strings of a list of pointers that ends with a null. They use up some `room`.
    fn words(&self, mut list: u64, room: &mut usize) -> Outcome<Vec<u8>> {
        let mut words = Vec::new();
        while let Some(pointer @ 1..) = self.optional::<u64>(list)? {
            let word = self.memory.string(pointer)?;
            *room = room.checked_sub(word.len() + 1 + size_of::<u64>()).ok_or(Errno(E2BIG))?;
            if words.try_reserve(word.len() + 1).is_err() {
                return fail(ENOMEM);
            }
            Words::push(&mut words, word);
            list += size_of::<u64>() as u64;
        }
        Ok(words)
    }

    /// Starts a program that is not Linux's. Of the descriptors it gets the first three.
    fn start_other(&self, invocation: &Invocation) -> Result<process::Child> {
        let objects = [0, 1, 2].map(|number| self.process.descriptors.kept_by_execve(number));
        let files = objects.map(|object| match object {
            Some(Object::File(fd, kind)) => Some(ManuallyDrop::new(File::from_fd(fd, kind))),
            _ => None,
        });
        let [input, output, errors] =
            [0, 1, 2].map(|it| files[it].as_deref().map_or(Stdio::Null, Stdio::File));
        let mut command = Command::from_path(&invocation.path);
        command.stdin(input).stdout(output).stderr(errors).env_clear();
        for (standard, object) in [io::stdin(), io::stdout(), io::stderr()].into_iter().zip(objects)
        {
            match object {
                Some(Object::Device(Device::Console)) => command.connect(standard, Stream::Console),
                Some(Object::Device(Device::ConsoleError)) => {
                    command.connect(standard, Stream::ConsoleError)
                }
                _ => continue,
            };
        }
        command.args(Words(Bytes(&invocation.arguments)).iter().skip(1));
        for pair in Words(Bytes(&invocation.environment)).iter() {
            if let Some(at) = pair.iter().position(|&byte| byte == b'=') {
                command.env(&String::from_utf8_lossy(&pair[..at]), &pair[at + 1..]);
            }
        }
        if self.process.signals.ignores(SIGINT) {
            command.background();
        }
        command.spawn()
    }

    /// Lets go of everything, passes signals on to the child, and ends as it does.
    fn stand_in_for(&mut self, child: process::Child) -> ! {
        let _ = process::signals::forward(child.id());
        let _ = self.memory.unmap(abi::memory::USER_START..foreign::MEMORY_END);
        self.unpin_unused();
        let _ = self.process.descriptors.close_range(0, u32::MAX, 0);
        process::signals::end(child.wait().unwrap_or(process::Ending::Killed))
    }
}

/// Linux's number for an interpreter or a loader that is no file.
fn refusal(error: Error) -> Errno {
    if matches!(error, Error::NotAFile | Error::IsADirectory) {
        Errno(EACCES)
    } else {
        error.into()
    }
}
