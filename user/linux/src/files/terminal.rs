//! The console as a Unix terminal. Its driver edits lines and keeps the settings, so that every
//! process sees the same ones.

use super::descriptors::Object;
use super::devices::Device;
use super::transfer::{seek, size_of_file};
use crate::Linux;
use crate::clocks::{self, NEVER, SECOND};
use crate::errno::{Outcome, fail, require};
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use linux_raw_sys::ioctl::*;
use runtime::fs::{Kind, SeekFrom};
use runtime::ipc::Loan;
use runtime::protocol::console::{Discipline, Output, Reply, Request, Settings};
use runtime::time::Instant;
use runtime::{Error, Result, env, expect_reply, io};
use zerocopy::{FromBytes, Immutable, IntoBytes};

/// The kernel's `struct termios`.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Termios {
    input: u32,
    output: u32,
    control: u32,
    local: u32,
    discipline: u8,
    keys: [u8; 19],
}

/// As `stty sane` leaves it, without the keys that would do nothing here.
const SANE: Termios = {
    let mut keys = [0; 19];
    keys[VINTR as usize] = 0x03;
    keys[VERASE as usize] = 0x7f;
    keys[VKILL as usize] = 0x15;
    keys[VEOF as usize] = 0x04;
    keys[VMIN as usize] = 1;
    Termios {
        input: ICRNL | IUTF8,
        output: OPOST | ONLCR,
        control: B38400 | CS8 | CREAD,
        local: ISIG | ICANON | ECHO | ECHOE | ECHOK | IEXTEN,
        discipline: 0,
        keys,
    }
};

fn ask(request: Request) -> Result<Reply> {
    io::console(request, Loan::None, None)
}

fn termios() -> Result<Termios> {
    let settings = expect_reply!(ask(Request::Settings)?, Reply::Settings(settings) => settings)?;
    Ok(settings.map_or(SANE, |settings| zerocopy::transmute!(settings.notes)))
}

fn set_termios(it: Termios) -> Result<()> {
    let mut discipline = Discipline::empty();
    discipline.set(Discipline::LINES, it.local & ICANON != 0);
    discipline.set(Discipline::ECHO, it.local & ECHO != 0);
    discipline.set(Discipline::INTERRUPT, it.local & ISIG != 0 && it.keys[VINTR as usize] != 0);
    discipline.set(Discipline::RETURN_IS_NEWLINE, it.input & ICRNL != 0);
    discipline.set(Discipline::NEWLINE_RETURNS, it.output & (OPOST | ONLCR) == OPOST | ONLCR);
    ask(Request::Set(Settings { discipline, notes: zerocopy::transmute!(it) })).map(drop)
}

/// Writes some bytes, or reads those that have come.
pub fn transfer(device: Device, loan: Loan) -> Result<usize> {
    let request = match (&loan, device) {
        (Loan::Write(_), _) => Request::TryRead,
        (_, Device::ConsoleError) => Request::Write { to: Output::Stderr },
        _ => Request::Write { to: Output::Stdout },
    };
    expect_reply!(io::console(request, loan, None)?, Reply::Moved(count) => count as usize)
}

/// How many bytes a read would give, unless it would wait. With a time, waits for that until then.
pub fn input(until: Option<Instant>) -> Result<Option<u32>> {
    match io::console(Request::Poll { wait: until.is_some() }, Loan::None, until) {
        Err(Error::WouldWait) => Ok(None),
        reply => expect_reply!(reply?, Reply::Moved(count) => Some(count)),
    }
}

impl Linux {
    /// Waits until there is input. Returns false if the terminal's settings allow no more time.
    pub(super) fn await_input(&mut self) -> Outcome<bool> {
        let Termios { local, keys, .. } = termios()?;
        let is_timed = local & ICANON == 0 && keys[VMIN as usize] == 0;
        let deadline = if is_timed {
            clocks::after(u64::from(keys[VTIME as usize]) * SECOND / 10)
        } else {
            NEVER
        };
        while clocks::now() < deadline {
            if self.block(deadline, |until| input(Some(until)))?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// `ioctl`.
    pub fn control_device(&mut self, descriptor: u64, request: u32, argument: u64) -> Outcome {
        let open = self.process.descriptors.usable(descriptor)?;
        match (request, open.object) {
            (FIOCLEX | FIONCLEX, _) => {
                self.control(descriptor, F_SETFD, (request == FIOCLEX).into())
            }
            (FIONBIO, _) => {
                let wanted = if self.memory.read::<u32>(argument)? != 0 { O_NONBLOCK } else { 0 };
                self.control(descriptor, F_SETFL, (open.status()? & !O_NONBLOCK | wanted).into())
            }
            (FIONREAD, Object::File(fd, Kind::File)) => {
                let left = size_of_file(fd)?.saturating_sub(seek(fd, SeekFrom::Current(0))?);
                self.give(argument, &(left.min(i32::MAX as u64) as u32))
            }
            (FIONREAD, Object::Device(device)) if device.is_console() => {
                self.give(argument, &input(None)?.unwrap_or(0))
            }
            (_, Object::Device(device)) if device.is_console() && env::start().terminal => {
                self.control_terminal(request, argument)
            }
            _ => fail(ENOTTY),
        }
    }

    fn control_terminal(&mut self, request: u32, argument: u64) -> Outcome {
        match request {
            TCGETS => return self.give(argument, &termios()?),
            TCSETS | TCSETSW => set_termios(self.memory.read(argument)?)?,
            TCSETSF => ask(Request::Discard).and(set_termios(self.memory.read(argument)?))?,
            TCFLSH if argument as u32 != TCOFLUSH => _ = ask(Request::Discard)?,
            // Output has left by the time that a write returns, and is never stopped.
            TCFLSH | TCSBRK => {}
            TCXONC => require(argument as u32 == TCOON, EINVAL)?,
            TIOCGWINSZ => {
                let size = expect_reply!(ask(Request::Size)?, Reply::Size { rows, columns } => [rows, columns, 0, 0]);
                return self.give(argument, &size?);
            }
            _ => return fail(ENOTTY),
        }
        Ok(0)
    }
}
