//! The first program under `sapwood pintos`. Its arguments are actions, which it takes in turn:
//!
//! | Action | Does |
//! |---|---|
//! | `greet` | prints the lines by which graders know a boot |
//! | `run LINE`, `ls`, `cat FILE`, `rm FILE` | what a Pintos kernel does for these |
//! | `rukt TEST`, `rtkt TEST` | fail: they name a test that is part of a Pintos kernel |
//! | `shell` | runs Sapwood's shell |
//! | `off` | powers off |
//!
//! The first action that fails powers off too, with status 1.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use pintos::system::{announce_power_off, exec, words};
use runtime::io::{self, Read, Write};
use runtime::process::{self, Command};
use runtime::{Bytes, Error, Result, env, eprintln, fs, println, system};

const HELP: &str = "\
usage: pintos-actions [greet | run LINE | ls | cat FILE | rm FILE | shell | off]...
Do what a Pintos kernel does with its command line. 'sapwood pintos' starts this.
";

runtime::main!(main);

fn main() -> Result<i32> {
    let mut arguments = env::args().skip(1);
    while let Some(action) = arguments.next() {
        let takes_operand = matches!(action, b"run" | b"cat" | b"rm" | b"rukt" | b"rtkt");
        let operand = if takes_operand { arguments.next().unwrap_or_default() } else { action };
        let result = match action {
            b"--help" => return io::stdout().write_all(HELP.as_bytes()).map(|()| 0),
            b"greet" => greet(),
            b"run" => run(operand),
            b"ls" => list(),
            b"cat" => print(operand),
            b"rm" => say("Deleting '", operand, "'...\n").and_then(|()| fs::remove(operand)),
            b"shell" => process::ignore_interrupt().and(Command::new("sh").status().map(drop)),
            b"off" => return announce_power_off().map(|()| 0),
            b"rukt" | b"rtkt" => {
                eprintln!("pintos: {}: this test runs inside a Pintos kernel", Bytes(operand));
                return announce_power_off().map(|()| 1);
            }
            _ => Err(Error::InvalidArgument),
        };
        if let Err(error) = result {
            let subject = if action == b"run" { words(operand).next() } else { Some(operand) };
            eprintln!("pintos: {}: {error}", Bytes(subject.unwrap_or(action)));
            return announce_power_off().map(|()| 1);
        }
    }
    Ok(pintos::PAUSED.into())
}

/// Prints the user's text unchanged, between two pieces of ours.
fn say(before: &str, text: &[u8], after: &str) -> Result<()> {
    io::stdout().write_all(&[before.as_bytes(), text, after.as_bytes()].concat())
}

fn greet() -> Result<()> {
    let kilobytes = system::resources()?.total_memory / 1024;
    // Each grader looks for one line in its course's spelling, and takes a second for a reboot.
    let booting = format_args!("booting with {kilobytes} kB RAM...");
    println!("Pintos {booting}\nPintOS {booting}\nBoot complete.");
    Ok(())
}

fn run(line: &[u8]) -> Result<()> {
    say("Executing '", line, "':\n")?;
    let ending = exec(line).and_then(process::Child::wait);
    say("Execution of '", line, "' complete.\n").and(ending.map(drop))
}

fn list() -> Result<()> {
    println!("Files in the root directory:");
    fs::read_dir("/")?.try_for_each(|entry| say("", &entry?.name, "\n"))?;
    println!("End of listing.");
    Ok(())
}

fn print(path: &[u8]) -> Result<()> {
    say("Printing '", path, "' to the console...\n")?;
    let mut file = fs::File::open(path)?;
    let (mut buffer, mut last) = ([0; 8192], b'\n');
    while let count @ 1.. = file.read(&mut buffer)? {
        io::stdout().write_all(&buffer[..count])?;
        last = buffer[count - 1];
    }
    if last == b'\n' { Ok(()) } else { io::stdout().write_all(b"\n") }
}
