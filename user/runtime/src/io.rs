//! Reading and writing bytes, and the standard streams.
//!
//! Nothing here is buffered unless it is wrapped in a [`BufWriter`]: each `print!` is one write.

use crate::ipc::{Call, Loan};
use crate::time::Instant;
use crate::{Error, Result, env, expect_reply, fs, sys, system};
use abi::ipc::Handle;
use alloc::vec::Vec;
use core::fmt;
use core::sync::atomic::{AtomicU16, Ordering::Relaxed};
use protocol::console::{Output, Reply, Request};
use protocol::fs::Fd;
use protocol::start::Stream;
use protocol::supervisor::Service;

pub use protocol::console::Mode;

/// The status with which a process ends when its standard output or error is a pipe that nobody
/// reads. A Unix shell gives the same for SIGPIPE.
pub const NO_READER: i32 = 141;

/// A source of bytes.
pub trait Read {
    /// Reads some bytes, and returns how many. 0 means the end.
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize>;

    /// Reads until `buffer` is full or the source ends, and returns how many bytes came.
    fn read_fully(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let mut done = 0;
        while done < buffer.len() {
            match self.read(&mut buffer[done..])? {
                0 => break,
                count => done += count,
            }
        }
        Ok(done)
    }

    /// Fills `buffer`, or fails with `EndOfFile`.
    fn read_exact(&mut self, buffer: &mut [u8]) -> Result<()> {
        if self.read_fully(buffer)? == buffer.len() { Ok(()) } else { Err(Error::EndOfFile) }
    }

    /// Appends the rest of the source to `bytes`, and returns how many bytes that was.
    fn read_to_end(&mut self, bytes: &mut Vec<u8>) -> Result<usize> {
        let start = bytes.len();
        loop {
            let filled = bytes.len();
            let step = filled.clamp(4096, protocol::fs::MAX_TRANSFER);
            bytes.try_reserve(step).map_err(|_| abi::Error::NoMemory)?;
            bytes.resize(filled + step, 0);
            let count = self.read(&mut bytes[filled..]);
            bytes.truncate(filled + count.unwrap_or(0));
            if count? == 0 {
                return Ok(filled - start);
            }
        }
    }
}

/// A sink for bytes. `write!` and `writeln!` work on it.
pub trait Write {
    /// Writes some bytes, and returns how many: on a full disk, those that fitted.
    fn write(&mut self, bytes: &[u8]) -> Result<usize>;

    /// Passes on whatever is buffered.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    /// Writes all of `bytes`, or fails.
    fn write_all(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            match self.write(bytes)? {
                0 => return Err(Error::NoSpace),
                count => bytes = &bytes[count..],
            }
        }
        Ok(())
    }

    /// Writes formatted text in one piece.
    fn write_fmt(&mut self, text: fmt::Arguments) -> Result<()> {
        match text.as_str() {
            Some(text) => self.write_all(text.as_bytes()),
            None => self.write_all(alloc::fmt::format(text).as_bytes()),
        }
    }
}

/// Gathers small writes into large ones. Call [`Write::flush`] to learn whether they succeeded.
pub struct BufWriter<W: Write> {
    sink: W,
    pending: Vec<u8>,
}

impl<W: Write> BufWriter<W> {
    const SIZE: usize = 4096;

    /// Buffers `sink`.
    pub fn new(sink: W) -> Self {
        BufWriter { sink, pending: Vec::new() }
    }
}

impl<W: Write> Write for BufWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        if self.pending.len() + bytes.len() > Self::SIZE {
            self.flush()?;
        }
        if bytes.len() > Self::SIZE {
            return self.sink.write(bytes);
        }
        self.pending.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<()> {
        let result = self.sink.write_all(&self.pending);
        self.pending.clear();
        result
    }
}

impl<W: Write> Drop for BufWriter<W> {
    fn drop(&mut self) {
        let _ = self.flush();
    }
}

/// Standard input, output or error: the console, or a file or pipe that the parent chose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Standard(pub(crate) u8);

/// Standard input.
pub const fn stdin() -> Standard {
    Standard(0)
}

/// Standard output.
pub const fn stdout() -> Standard {
    Standard(1)
}

/// Standard error.
pub const fn stderr() -> Standard {
    Standard(2)
}

impl Standard {
    /// Where the stream leads.
    pub fn stream(self) -> Stream {
        env::start().streams[usize::from(self.0)]
    }

    /// Whether a person is at the other end.
    pub fn is_terminal(self) -> bool {
        env::start().terminal && matches!(self.stream(), Stream::Console | Stream::ConsoleError)
    }

    /// The file that the stream leads to, if it does. Its position is shared with the parent.
    pub fn file(self) -> Option<fs::File> {
        (self.stream() == Stream::File).then(|| fs::File::inherited(Fd(self.0.into())))
    }

    /// Reads, and says how a terminal is to treat what is typed. The console never gives more than
    /// one line at a time.
    pub fn read_as(self, mode: Mode, buffer: &mut [u8]) -> Result<usize> {
        match (self.file(), self.stream()) {
            (Some(mut file), _) => file.read(buffer),
            (_, Stream::Null) => Ok(0),
            _ => transfer(Request::Read { mode }, Loan::Write(buffer)),
        }
    }
}

impl Read for Standard {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        self.read_as(Mode::Line, buffer)
    }
}

impl Write for Standard {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        let to = match (self.file(), self.stream()) {
            (Some(mut file), _) => match file.write(bytes) {
                Err(Error::BrokenPipe) => sys::exit(NO_READER),
                outcome => return outcome,
            },
            (_, Stream::Null) => return Ok(bytes.len()),
            (_, Stream::ConsoleError) => Output::Stderr,
            _ => Output::Stdout,
        };
        transfer(Request::Write { to }, Loan::Read(bytes))
    }
}

/// The terminal's width in columns.
pub fn columns() -> Result<usize> {
    expect_reply!(console(Request::Width, Loan::None, None)?, Reply::Columns(columns) => columns.into())
}

fn transfer(request: Request, loan: Loan) -> Result<usize> {
    expect_reply!(console(request, loan, None)?, Reply::Moved(count) => count as usize)
}

/// Calls the console driver. It keeps nothing for one client alone, so after a restart the request
/// is simply sent again. At the deadline this gives up with `TimedOut`.
pub fn console(request: Request, mut loan: Loan, deadline: Option<Instant>) -> Result<Reply> {
    static RECONNECTED: AtomicU16 = AtomicU16::new(0);
    loop {
        let handle = match Handle(RECONNECTED.load(Relaxed)) {
            Handle::NONE => env::start().console,
            handle => handle,
        };
        let loan = match &mut loan {
            Loan::None => Loan::None,
            Loan::Read(bytes) => Loan::Read(bytes),
            Loan::Write(bytes) => Loan::Write(bytes),
        };
        let call = deadline.into_iter().fold(Call::to(handle).lend(loan), Call::deadline);
        match call.send(&request) {
            Err(Error::Kernel(abi::Error::PeerDead)) => {
                let _ = sys::close(handle);
                RECONNECTED.store(system::connect(Service::Console)?.into_raw().0, Relaxed);
            }
            result => return result,
        }
    }
}

/// Reports a fatal error without using the heap. A server's goes to the launcher's log.
#[doc(hidden)]
pub fn last_words(text: fmt::Arguments) {
    let mut line = heapless::String::<400>::new();
    let _ = fmt::Write::write_fmt(&mut line, text);
    if env::start().console == Handle::NONE {
        system::log_line(true, &line);
    } else {
        let _ = stderr().write_all(line.as_bytes()).and_then(|()| stderr().write_all(b"\n"));
    }
}

#[doc(hidden)]
pub fn print(mut to: Standard, text: fmt::Arguments) {
    if let Err(error) = to.write_fmt(text)
        && to == stdout()
    {
        let name = crate::Bytes(env::args().next().unwrap_or_default());
        last_words(format_args!("{name}: standard output: {error}"));
        sys::exit(1);
    }
}

/// Prints to standard output. If that fails, says so and ends the program with status 1.
#[macro_export]
macro_rules! print {
    ($($text:tt)*) => { $crate::io::print($crate::io::stdout(), format_args!($($text)*)) };
}

/// Prints a line to standard output. If that fails, says so and ends the program with status 1.
#[macro_export]
macro_rules! println {
    () => { $crate::print!("\n") };
    ($($text:tt)*) => { $crate::print!("{}\n", format_args!($($text)*)) };
}

/// Prints to standard error.
#[macro_export]
macro_rules! eprint {
    ($($text:tt)*) => { $crate::io::print($crate::io::stderr(), format_args!($($text)*)) };
}

/// Prints a line to standard error.
#[macro_export]
macro_rules! eprintln {
    ($($text:tt)*) => { $crate::eprint!("{}\n", format_args!($($text)*)) };
}
