//! The signals that end the launcher. While a [`Watch`] exists they are requests, so that the disk
//! and the terminal can be put in order first. At other times they act as usual.

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGWINCH};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

struct State {
    listening: bool,
    handler: Option<Box<dyn Fn(i32) + Send>>,
}

static STATE: Mutex<State> = Mutex::new(State { listening: false, handler: None });
static INTERRUPTED: AtomicBool = AtomicBool::new(false);

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Lasts for as long as signals go to a handler. There is one at a time.
pub struct Watch(());

/// Passes SIGINT, SIGTERM, SIGHUP, SIGQUIT and SIGWINCH to `handler`, on another thread.
pub fn watch(handler: impl Fn(i32) + Send + 'static) -> io::Result<Watch> {
    let mut state = state();
    if !state.listening {
        let hangup = (!under_nohup()).then_some(SIGHUP);
        let mut signals =
            Signals::new([SIGINT, SIGTERM, SIGQUIT, SIGWINCH].into_iter().chain(hangup))?;
        std::thread::spawn(move || signals.forever().for_each(deliver));
    }
    *state = State { listening: true, handler: Some(Box::new(handler)) };
    Ok(Watch(()))
}

fn deliver(signal: i32) {
    INTERRUPTED.fetch_or(signal == SIGINT, Relaxed);
    match &state().handler {
        Some(handler) => handler(signal),
        None => drop(emulate_default_handler(signal)),
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        state().handler = None;
    }
}

fn under_nohup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let ignored = ignored.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    ignored.is_some_and(|mask| mask & 1 << (SIGHUP - 1) != 0)
}

/// After a Ctrl-C, dies of it. A shell leaves a loop for that, and not for a status of 130.
pub fn pass_on_interrupt() {
    if INTERRUPTED.load(Relaxed) {
        let _ = emulate_default_handler(SIGINT);
    }
}
