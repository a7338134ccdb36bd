//! The commands that the shell runs itself: those that change its state, and `kill`, which must work
//! when no process can be started.

use crate::condition;
use crate::failure::{Failure, MISUSE, NOT_FOUND};
use crate::jobs::Interrupted;
use crate::run::Shell;
use crate::streams::Streams;
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use runtime::process::{self, Command, Ending, Pid};
use runtime::{Error, system};
use sapwood_utils::{kill, layout, parse};
use shell::parser::is_name;

type Outcome = Result<u8, Failure>;

pub struct Builtin {
    /// It starts with the name.
    usage: &'static str,
    /// Its first line stands alone in the list of builtins.
    about: &'static str,
    run: fn(&mut Call) -> Outcome,
}

pub const BUILTINS: [Builtin; 12] = [
    Builtin {
        usage: "cd [DIRECTORY | -]",
        about: "Change directory: by default to ~, with - back.",
        run: cd,
    },
    Builtin { usage: "exit [STATUS]", about: "Leave the shell.", run: exit },
    Builtin {
        usage: "export NAME[=VALUE]...",
        about: "Pass variables on to programs.",
        run: export,
    },
    Builtin { usage: "help [COMMAND]", about: "List the commands, or describe one.", run: help },
    Builtin { usage: "jobs", about: "List the running background jobs.", run: jobs },
    Builtin { usage: kill::USAGE, about: kill::ABOUT, run: kill },
    Builtin {
        usage: "privileged COMMAND",
        about: "Run a disk's program with the shell's privileges.",
        // The shell takes this prefix off any command that follows it.
        run: |call| Ok(call.misuse("missing operand")),
    },
    Builtin {
        usage: "set -eux | +eux",
        about: "Stop at a failure (e) or unset variable (u); echo (x).",
        run: set,
    },
    Builtin {
        usage: "test CONDITION",
        about: "Succeed if the condition holds.\n  \
                -e, -d, -f, -L, -s PATH  it exists; is a directory, a file, a link; is not empty\n  \
                -z, -n TEXT              it is empty; it is not\n  \
                A = B, A != B            compare text\n  \
                A -eq B                  compare numbers; also -ne, -lt, -le, -gt, -ge\n  \
                ! CONDITION              the opposite",
        run: test,
    },
    Builtin { usage: "[ CONDITION ]", about: "The same as test.", run: bracket },
    Builtin {
        usage: "wait [PID]...",
        about: "Wait for background jobs: by default for all.",
        run: wait,
    },
    Builtin { usage: ":", about: "Do nothing.", run: |_| Ok(0) },
];

const SYNTAX: &str = "\
Syntax:  a; b   a | b   a && b   a || b   a &   < in   > out   >> out   2>&1
         'text'   \"text $1\"   NAME=value   $NAME   $?   $!   *.txt   # comment
Keys:    Tab completes, Up recalls, Ctrl-C stops a command, Ctrl-D leaves
";

pub fn find(name: &[u8]) -> Option<&'static Builtin> {
    BUILTINS.iter().find(|builtin| builtin.name().as_bytes() == name)
}

/// A command's words without `privileged`, if a command follows that.
pub fn without_prefix(words: &[Vec<u8>]) -> &[Vec<u8>] {
    match words {
        [prefix, name, ..] if prefix == b"privileged" && name != b"--help" => &words[1..],
        _ => words,
    }
}

/// Whether the assignments before this command outlast it, as POSIX has it for a few builtins.
pub fn keeps_assignments(name: &[u8]) -> bool {
    matches!(name, b":" | b"export" | b"set")
}

impl Builtin {
    pub fn name(&self) -> &'static str {
        self.usage.split(' ').next().unwrap_or_default()
    }

    fn help(&self) -> String {
        format!("usage: {}\n{}\n", self.usage, self.about)
    }

    pub fn call(
        &'static self,
        shell: &mut Shell,
        arguments: &[&[u8]],
        streams: &mut Streams,
    ) -> Outcome {
        let mut call = Call { builtin: self, shell, arguments, streams };
        match arguments {
            [b"--help"] if self.name() != "test" => call.print(self.help()),
            _ => (self.run)(&mut call),
        }
    }
}

/// One use of a builtin.
struct Call<'a> {
    builtin: &'static Builtin,
    shell: &'a mut Shell,
    arguments: &'a [&'a [u8]],
    streams: &'a mut Streams,
}

impl<'a> Call<'a> {
    fn operands(&self) -> &'a [&'a [u8]] {
        self.arguments.strip_prefix(&[&b"--"[..]]).unwrap_or(self.arguments)
    }

    fn print(&mut self, text: impl AsRef<[u8]>) -> Outcome {
        Ok(self
            .streams
            .print(text)
            .map_or_else(|error| self.fail(b"standard output", error), |()| 0))
    }

    fn fail(&mut self, subject: &[u8], why: impl core::fmt::Display) -> u8 {
        let Failure { message, .. } = Failure::with(1, subject, why);
        self.streams.complain(format_args!("{}: {message}", self.builtin.name()));
        1
    }

    fn misuse(&mut self, why: &str) -> u8 {
        let builtin = self.builtin;
        self.streams.complain(format_args!("{}: {why} (usage: {})", builtin.name(), builtin.usage));
        MISUSE
    }
}

fn cd(call: &mut Call) -> Outcome {
    // Paths are always physical, so `-P` asks for nothing.
    call.arguments = call.arguments.strip_prefix(&[&b"-P"[..]]).unwrap_or(call.arguments);
    let (target, back) = match (call.operands(), call.shell.place.previous()) {
        ([], _) => (call.shell.variables.get(b"HOME").unwrap_or_default().to_vec(), false),
        ([b"-"], Some(previous)) => (previous.to_vec(), true),
        ([b"-"], None) => return Ok(call.fail(b"-", "there is no previous directory")),
        ([path], _) => (path.to_vec(), false),
        _ => return Ok(call.misuse("too many operands")),
    };
    match call.shell.place.change(&target) {
        Ok(()) if back => call.print([call.shell.place.path(), b"\n"].concat()),
        Ok(()) => Ok(0),
        Err(error @ Error::ServerRestarted) => Err(Failure::new(&target, error)),
        Err(error) => Ok(call.fail(&target, error)),
    }
}

fn exit(call: &mut Call) -> Outcome {
    let status = match call.operands() {
        [] => Some(call.shell.variables.status),
        [number] => parse::<i64>(number).map(|status| status as u8),
        _ => None,
    };
    match status.ok_or_else(|| call.misuse("the status must be one number")) {
        Err(status) if call.shell.interactive => Ok(status),
        Ok(status) | Err(status) => process::exit(status.into()),
    }
}

fn export(call: &mut Call) -> Outcome {
    if call.operands().is_empty() {
        return Ok(call.misuse("missing operand"));
    }
    for operand in call.operands() {
        let mut halves = operand.splitn(2, |&byte| byte == b'=');
        let name = halves.next().filter(|name| is_name(name));
        let name = name.ok_or_else(|| Failure::with(MISUSE, operand, "not a variable's name"))?;
        if let Some(value) = halves.next() {
            call.shell.variables.set(name, value.to_vec());
        }
        call.shell.variables.exported.insert(name.to_vec());
    }
    Ok(0)
}

fn help(call: &mut Call) -> Outcome {
    let mut programs = system::programs().map_err(|error| Failure::new(b"help", error))?;
    programs.sort_unstable();
    match call.operands() {
        [] => {}
        [name] => {
            if let Some(builtin) = find(name) {
                return call.print(builtin.help());
            }
            if !programs.iter().any(|program| program.as_bytes() == *name) {
                return Ok(call.fail(name, "not a builtin or a command of the boot image"));
            }
            let mut command = Command::new(name);
            call.streams.attach(command.arg("--help"));
            let child = command.spawn().map_err(|error| Failure::new(name, error))?;
            return call.shell.await_child(child, name);
        }
        _ => return Ok(call.misuse("too many operands")),
    }
    let row = |b: &Builtin| [format!("  {}", b.usage), b.about.lines().take(1).collect()];
    let rows: Vec<_> = BUILTINS.iter().map(row).collect();
    let name = |index: usize| programs[index].to_string();
    let lines = layout::columns(programs.len(), name, layout::screen_width().min(80) - 2);
    let commands: String = lines.map(|line| format!("  {line}")).collect();
    let builtins = layout::table(b"<<", &rows);
    call.print(format!(
        "Builtins:\n{builtins}\nCommands ('help NAME' describes one):\n{commands}\n{SYNTAX}"
    ))
}

fn jobs(call: &mut Call) -> Outcome {
    if !call.operands().is_empty() {
        return Ok(call.misuse("too many operands"));
    }
    let jobs = call.shell.jobs.running().iter();
    call.print(jobs.map(|job| format!("[{}] {}\n", job.pid.0, job.label)).collect::<String>())
}

fn kill(call: &mut Call) -> Outcome {
    Ok(kill::run(call.arguments, |text| call.streams.complain(format_args!("kill: {text}"))))
}

fn set(call: &mut Call) -> Outcome {
    if call.arguments.is_empty() {
        return Ok(call.misuse("missing operand"));
    }
    for word in call.arguments {
        let refusal = || {
            Failure::with(MISUSE, &[b"set ", *word].concat(), "only -e, -u and -x are supported")
        };
        call.shell.options.apply(word).ok_or_else(refusal)?;
    }
    Ok(0)
}

fn test(call: &mut Call) -> Outcome {
    match condition::holds(call.arguments) {
        Ok(truth) => Ok(u8::from(!truth)),
        Err(failure) if failure.restarted => Err(failure),
        Err(Failure { message, .. }) => {
            call.streams.complain(format_args!("{}: {message}", call.builtin.name()));
            Ok(MISUSE)
        }
    }
}

fn bracket(call: &mut Call) -> Outcome {
    match call.arguments.split_off_last() {
        Some([b']']) => test(call),
        _ => Ok(call.misuse("the closing ] is missing")),
    }
}

fn wait(call: &mut Call) -> Outcome {
    Ok(wait_for_jobs(call).unwrap_or_else(|Interrupted| {
        call.shell.interrupt();
        process::status(Ending::Interrupted)
    }))
}

fn wait_for_jobs(call: &mut Call) -> Result<u8, Interrupted> {
    let (interactive, mut status) = (call.shell.interactive, 0);
    if call.operands().is_empty() {
        call.shell.jobs.wait_for_all(interactive)?;
    }
    for operand in call.operands() {
        let Some(pid) = parse(operand) else {
            return Ok(call.misuse("a job is named by its process number"));
        };
        status = call.shell.jobs.wait_for(Pid(pid), interactive)?.map_or_else(
            || {
                call.fail(operand, "no such job");
                NOT_FOUND
            },
            process::status,
        );
    }
    Ok(status)
}
