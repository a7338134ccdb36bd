//! `sh`: reads command lines from a terminal, a pipe, a file or `-c`, and runs them.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

mod beside;
mod builtins;
mod complete;
mod condition;
mod expand;
mod failure;
mod jobs;
mod launch;
mod place;
mod run;
mod source;
mod streams;
mod terminal;
mod variables;

use alloc::vec::Vec;
use failure::{CANNOT_RUN, MISUSE, NOT_FOUND};
use run::Shell;
use runtime::{Bytes, Error, env, eprintln, fs, io, println, process};
use shell::parser;
use source::Source;

const USAGE: &str = "sh [-eux] [--set NAME=VALUE]... [-c LINE [NAME] | SCRIPT] [ARGUMENT]...";

runtime::main!(main);

fn main() -> i32 {
    let mut shell = Shell::new();
    configure(&mut shell).map_or_else(|status| status, |source| serve(&mut shell, source)).into()
}

/// Applies the arguments. An error is the status to exit with.
fn configure(shell: &mut Shell) -> Result<Source, u8> {
    let misuse = |what: &[u8], why| {
        eprintln!("sh: {}: {why} (usage: {USAGE})", Bytes(what));
        MISUSE
    };
    let mut arguments = env::args().skip(1).peekable();
    let mut inline = false;
    while let Some(option) = arguments.next_if(|argument| argument.starts_with(b"-")) {
        match option {
            b"--" | b"-" => break,
            b"--set" => {
                let mut halves =
                    arguments.next().unwrap_or_default().splitn(2, |&byte| byte == b'=');
                let pair = halves.next().zip(halves.next());
                let (name, value) = pair.ok_or_else(|| misuse(option, "needs NAME=VALUE"))?;
                shell.variables.set(name, value.to_vec());
            }
            b"--help" => {
                println!("usage: {USAGE}\nRun commands. 'help' in the shell says more.");
                return Err(0);
            }
            _ => {
                inline |= option.contains(&b'c');
                let others: Vec<u8> = option.iter().copied().filter(|&byte| byte != b'c').collect();
                shell.options.apply(&others).ok_or_else(|| misuse(option, "unknown option"))?;
            }
        }
    }
    let line = inline.then(|| arguments.next().ok_or_else(|| misuse(b"-c", "needs a line")));
    let line = line.transpose()?;
    let script = arguments.peek().copied();
    if script.is_some() {
        shell.variables.arguments = arguments.collect();
    }
    let source = match (line, script) {
        (Some(line), _) => Ok(Source::text(line.to_vec())),
        (None, Some(path)) => {
            shell.script = Some(path);
            fs::read(path).map(Source::text)
        }
        (None, None) if io::stdin().is_terminal() => {
            // Without the privilege, Ctrl-C ends this shell along with its command.
            let _ = process::ignore_interrupt();
            shell.interactive = true;
            Ok(Source::terminal())
        }
        (None, None) => Source::standard_input(),
    };
    source.map_err(|error| {
        eprintln!("sh: {}: {error}", Bytes(script.unwrap_or(b"standard input")));
        if error == Error::NotFound { NOT_FOUND } else { CANNOT_RUN }
    })
}

/// Runs every command line, and returns the last status.
fn serve(shell: &mut Shell, mut source: Source) -> u8 {
    loop {
        let line = match source.line(shell, false) {
            Ok(Some(line)) => line,
            Ok(None) => return shell.variables.status,
            Err(source::Abandoned) => continue,
        };
        let mut abandoned = false;
        let lists = parser::parse(&line, &mut || -> Option<Vec<u8>> {
            source.line(shell, true).inspect_err(|_| abandoned = true).ok()?
        });
        match lists {
            _ if abandoned => {}
            Ok(lists) => shell.run(&lists),
            Err(error) => shell.refuse(error),
        }
    }
}
