//! Looks after a running QEMU. Threads do whatever may block, and one loop makes the decisions.
//!
//! A timeout, a signal or a closed output first asks the guest to sync and power off. If it has not
//! within [`GRACE`], or a second signal comes, QEMU is killed, which the journal survives. The
//! grace starts afresh whenever the guest says that a disk is still at work.

use super::errors::{Errors, Explainer};
use super::input::Input;
use super::output;
use super::qemu::Running;
use super::{Boot, Console, Outcome, terminal};
use anyhow::{Context, Result};
use protocol::wire::Control;
use signal_hook::consts::{SIGINT, SIGPIPE, SIGWINCH};
use std::io::{self, ErrorKind, PipeReader, Read, Write};
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant};

const GRACE: Duration = Duration::from_secs(5);
/// How long a shutdown may take with a slow disk: a few flushes of a minute each.
const LONGEST_SHUTDOWN: Duration = Duration::from_secs(600);

pub enum Event {
    Control(Control),
    Input(io::Result<Vec<u8>>),
    /// The guest's last word: its status, or `None` after a panic.
    PowerOff(Option<u8>),
    /// The guest is stopping, and a disk is still at work.
    Saving,
    /// An output could not be written.
    Lost(&'static str, io::Error),
    Signal(i32),
    /// What QEMU printed, once it has gone.
    Complaints(String),
    /// One of the threads that read from QEMU has seen the end.
    Drained,
}

/// What a thread does until QEMU has gone.
type Reader = Box<dyn FnOnce(&Errors, &Sender<Event>) + Send>;

pub fn relay(
    mut qemu: Running,
    log: PipeReader,
    trace: Option<(PipeReader, Box<dyn Write + Send>)>,
    console: Console,
    boot: &Boot,
    (events, inbox): (Sender<Event>, Receiver<Event>),
) -> Result<Outcome> {
    let pipes = (|| Some((qemu.0.stdin.take()?, qemu.0.stdout.take()?, qemu.0.stderr.take()?)))();
    let (line_in, line_out, mut complaints) = pipes.context("QEMU has no pipes")?;
    let programs = boot.programs.iter().map(|(_, elf)| elf.clone()).collect();
    let errors = Errors::new(Box::new(Explainer::new(console.errors, programs)));
    let verbose = boot.verbose;

    let mut readers = 0;
    let mut read = |work: Reader| {
        let (errors, events) = (errors.clone(), events.clone());
        readers += 1;
        std::thread::spawn(move || {
            work(&errors, &events);
            let _ = events.send(Event::Drained);
        });
    };
    read(Box::new(|errors, events| output::console(line_out, console.output, errors, events)));
    read(Box::new(move |errors, events| output::log(log, verbose, errors, events)));
    read(Box::new(move |_, events| {
        let mut text = String::new();
        let _ = complaints.read_to_string(&mut text);
        let _ = events.send(Event::Complaints(text));
    }));
    if let Some((port, sink)) = trace {
        read(Box::new(|_, events| output::trace(port, sink, events)));
    }

    let mut input = Input::new(line_in, console.input, console.terminal, events);
    if console.terminal {
        input.send_size(terminal::size());
    }
    input.pump();
    let deadline = boot.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    let mut run = Run {
        input,
        errors,
        deadline,
        stopped: None,
        stopping_since: None,
        said_why_slow: false,
        power_off: None,
        complaints: String::new(),
    };
    run.watch(&inbox, readers);
    Ok(run.conclude(&mut qemu, boot))
}

struct Run {
    input: Input,
    errors: Errors,
    deadline: Option<Instant>,
    /// Why the launcher has asked the guest to stop.
    stopped: Option<Outcome>,
    stopping_since: Option<Instant>,
    said_why_slow: bool,
    power_off: Option<Option<u8>>,
    complaints: String,
}

impl Run {
    /// Returns when QEMU has gone and all its output is written, or when patience runs out.
    fn watch(&mut self, inbox: &Receiver<Event>, mut readers: usize) {
        while readers > 0 {
            let wait = self
                .deadline
                .map_or(Duration::MAX, |at| at.saturating_duration_since(Instant::now()));
            let event = if wait.is_zero() { None } else { inbox.recv_timeout(wait).ok() };
            match event {
                Some(Event::Control(Control::Ready)) => self.input.ready(),
                Some(Event::Control(Control::More)) => self.input.ask(),
                Some(Event::Control(_)) => {}
                Some(Event::Input(Ok(bytes))) if self.input.interrupts_boot(&bytes) => {
                    self.stopped = Some(Outcome::Signalled(SIGINT));
                    return;
                }
                Some(Event::Input(Ok(bytes))) => self.input.take(&bytes),
                Some(Event::Input(Err(error))) => {
                    self.fail(format!("cannot read standard input: {error}"))
                }
                Some(Event::PowerOff(status)) => self.power_off = Some(status),
                Some(Event::Saving) => self.wait_for_disk(),
                Some(Event::Lost(_, error)) if error.kind() == ErrorKind::BrokenPipe => {
                    self.stop(Outcome::Signalled(SIGPIPE));
                }
                Some(Event::Lost(what, error)) => {
                    self.fail(format!("cannot write {what}: {error}"))
                }
                Some(Event::Complaints(text)) => self.complaints = text,
                Some(Event::Drained) => readers -= 1,
                Some(Event::Signal(SIGWINCH)) => self.input.send_size(terminal::size()),
                Some(Event::Signal(_)) | None if self.stopped.is_some() => return,
                Some(Event::Signal(signal)) => self.stop(Outcome::Signalled(signal)),
                None => self.stop(Outcome::TimedOut),
            }
        }
    }

    fn fail(&mut self, message: String) {
        self.errors.say(message);
        self.stop(Outcome::Failed);
    }

    fn stop(&mut self, why: Outcome) {
        if self.stopped.is_none() {
            (self.stopped, self.deadline) = (Some(why), Some(Instant::now() + GRACE));
            self.stopping_since = Some(Instant::now());
            self.input.control(Control::Quit);
        }
    }

    fn wait_for_disk(&mut self) {
        let Some(since) = self.stopping_since else { return };
        self.deadline = Some((Instant::now() + GRACE).min(since + LONGEST_SHUTDOWN));
        if since.elapsed() > GRACE && !std::mem::replace(&mut self.said_why_slow, true) {
            self.errors.say("waiting for a slow disk; a signal now would cut the power");
        }
    }

    fn conclude(self, qemu: &mut Running, boot: &Boot) -> Outcome {
        let _ = qemu.0.kill();
        match (self.stopped, self.power_off) {
            (Some(Outcome::TimedOut), _) => {
                let seconds = boot.timeout.unwrap_or_default().as_secs_f64();
                self.errors.say(format_args!("timed out after {seconds} s"));
                Outcome::TimedOut
            }
            (Some(why), _) => why,
            (None, Some(status)) => status.map_or(Outcome::Failed, Outcome::Exited),
            (None, None) => {
                let ending = qemu
                    .0
                    .wait()
                    .map_or_else(|error| error.to_string(), |status| status.to_string());
                let reason = self.complaints.lines().next_back().unwrap_or(&ending);
                self.errors.say(format_args!("QEMU stopped before the system did: {reason}"));
                Outcome::Failed
            }
        }
    }
}
