//! `trace COMMAND`: runs a command, and then prints its messages.
//!
//! Printing takes messages too, so nothing is printed until the command has ended.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use runtime::abi::trace::{Kind, MAX_RECORD};
use runtime::io::{self, BufWriter, Write};
use runtime::process::{self, Child, Command, Ending, Pid};
use runtime::protocol::ProgramFault;
use runtime::time::{self, Duration, Instant};
use runtime::{Bytes, Error, abi, env, eprintln, fs, println, system};
use sapwood_trace::{Recorder, Story, View, text};

runtime::main!(main);

const USAGE: &str = "usage: trace [-st] [-o FILE] COMMAND [ARGUMENT]...";
const ABOUT: &str = "\
Run a command, then print its messages and its children's, nested by cause.
  -s       sync afterwards, and show the commit of what the command changed
  -t       start each line with the seconds since boot
  -o FILE  write the trace to FILE";

/// The recording takes this part of free memory. Reading it back takes many times more.
const MEMORY_SHARE: u64 = 40;
const MAX_RECORDING: u64 = 16 << 20;

/// A message, and the status to exit with.
struct Failure(String, i32);

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        let hint = match error {
            Error::Kernel(abi::Error::Denied) => ": only a privileged process may read the trace",
            _ => "",
        };
        Failure(format!("{error}{hint}"), 125)
    }
}

#[derive(Default)]
struct Options {
    sync: bool,
    stamped: bool,
    output: Option<&'static [u8]>,
    /// Not empty.
    command: Vec<&'static [u8]>,
}

fn main() -> i32 {
    if env::args().nth(1) == Some(b"--help") {
        println!("{USAGE}\n{ABOUT}");
        return 0;
    }
    parse().and_then(|options| trace(&options)).unwrap_or_else(|Failure(message, status)| {
        eprintln!("trace: {message}");
        status
    })
}

fn parse() -> Result<Options, Failure> {
    let misuse = |why: &str| Failure(format!("{why} ({USAGE})"), 2);
    let mut options = Options::default();
    let mut words = env::args().skip(1).peekable();
    while let Some(word) = words.next_if(|word| matches!(word, [b'-', _, ..]))
        && word != b"--"
    {
        for (at, letter) in word.iter().enumerate().skip(1) {
            match letter {
                b's' => options.sync = true,
                b't' => options.stamped = true,
                b'o' => {
                    let file = Some(&word[at + 1..]).filter(|attached| !attached.is_empty());
                    let file = file.or_else(|| words.next());
                    options.output = Some(file.ok_or_else(|| misuse("-o needs a file"))?);
                    break;
                }
                _ => return Err(misuse(&format!("unknown option {}", Bytes(word)))),
            }
        }
    }
    options.command = words.collect();
    if options.command.is_empty() { Err(misuse("missing operand")) } else { Ok(options) }
}

fn trace(options: &Options) -> Result<i32, Failure> {
    let limit = (system::resources()?.free_memory / MEMORY_SHARE).min(MAX_RECORDING) as usize;
    let mut recorder = Recorder::start(limit)?;
    // The command may use up the memory.
    let reserved = recorder.file.bytes.try_reserve_exact(limit + MAX_RECORD);
    reserved.map_err(|_| Error::Kernel(abi::Error::NoMemory))?;
    // Ctrl-C ends the command, whose trace is then still printed.
    process::ignore_interrupt()?;

    let child = spawn(&options.command)?.id();
    let ending = follow(child, &mut recorder)?;
    let ended = Instant::now().nanoseconds();
    if options.sync {
        // The trace shows the outcome.
        let _ = fs::sync();
    }
    let mut file = recorder.finish()?;

    let story = Story::read(&mut file).map_err(|_| Error::BadMessage)?;
    let caused = story.caused_by(|pid| pid == child);
    let view = View::new(&story, |event| {
        caused(event) || (event.origin == env::pid() && event.time >= ended)
    });
    let unwritten = |name, error| Failure(format!("{}: {error}", Bytes(name)), 125);
    let show = || print(&view, options, io::stdout());
    match options.output {
        None => show().map_err(|error| unwritten(b"standard output", error))?,
        // Making the file any sooner would change what the command finds in the cache.
        Some(path) => {
            let saved = fs::File::create(path).and_then(|file| print(&view, options, file));
            saved.inspect_err(|_| _ = show()).map_err(|error| unwritten(path, error))?;
        }
    }
    Ok(process::status(ending).into())
}

fn spawn(words: &[&[u8]]) -> Result<Child, Failure> {
    let name = words[0];
    let spawned = match name {
        b"cd" | b"privileged" => spawn_shell(words),
        _ => match Command::new(name).args(&words[1..]).spawn() {
            Err(Error::BadProgram(ProgramFault::NotElf)) => spawn_shell(words),
            spawned => spawned,
        },
    };
    spawned.map_err(|error| match error {
        Error::NotFound if !name.contains(&b'/') => {
            Failure(format!("{}: command not found", Bytes(name)), 127)
        }
        Error::NotFound | Error::NotADirectory => Failure(format!("{}: {error}", Bytes(name)), 127),
        _ => Failure(format!("{}: {error}", Bytes(name)), 126),
    })
}

/// For builtins and scripts.
fn spawn_shell(words: &[&[u8]]) -> runtime::Result<Child> {
    let quote = |word: &&[u8]| {
        let parts: Vec<_> = word.split(|&byte| byte == b'\'').collect();
        [b"'", &parts.join(&b"'\\''"[..])[..], b"' "].concat()
    };
    Command::new("sh").arg("-c").arg(words.iter().flat_map(quote).collect::<Vec<u8>>()).spawn()
}

/// Empties the ring at each tick until the child has ended. The records say when that is, since
/// asking the supervisor at each tick would fill the trace with questions.
fn follow(child: Pid, recorder: &mut Recorder) -> runtime::Result<Ending> {
    let mut next = None;
    loop {
        time::sleep(Duration::from_micros(100));
        let mut worth_asking = false;
        loop {
            let more = recorder.collect(|record| {
                let gap = next.replace(record.sequence + 1) != Some(record.sequence);
                worth_asking |= gap || (record.kind == Kind::Exit as u32 && record.from == child.0);
            })?;
            if !more || worth_asking {
                break;
            }
        }
        if worth_asking && let Some((_, ending)) = process::try_wait_any()? {
            return Ok(ending);
        }
    }
}

fn print(view: &View, options: &Options, to: impl Write) -> runtime::Result<()> {
    let mut to = BufWriter::new(to);
    for event in view.events() {
        writeln!(to, "{}", text::line(view, event, options.stamped))?;
    }
    to.flush()
}
