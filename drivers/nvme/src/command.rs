//! Commands as the controller finds them in memory.

use block::{SECTOR, Sector};
use runtime::hardware::Shared;
use zerocopy::IntoBytes;

/// The controller's unit of memory.
pub const PAGE: usize = 4096;
/// The disk. A controller may have several, and calls them namespaces.
const FIRST_NAMESPACE: u32 = 1;

// For the administrative queue.
const CREATE_SUBMISSIONS: u8 = 0x01;
const CREATE_COMPLETIONS: u8 = 0x05;
const IDENTIFY: u8 = 0x06;
// For the other.
const FLUSH: u8 = 0x00;
pub const WRITE: u8 = 0x01;
pub const READ: u8 = 0x02;

// How a queue is to be created.
const CONTIGUOUS: u32 = 1 << 0;
const INTERRUPTS_ON: u32 = 1 << 1;

/// What `IDENTIFY` describes.
#[derive(Clone, Copy)]
pub enum Subject {
    Disk = 0,
    Controller = 1,
}

#[derive(Clone, Copy, Default, IntoBytes)]
#[repr(C)]
pub struct Command {
    code: u8,
    flags: u8,
    /// Tells commands apart. Only one is under way at a time.
    tag: u16,
    namespace: u32,
    unused: [u64; 2],
    /// Where the data starts.
    first: u64,
    /// Its second page, or if there are more, a list of all after the first.
    rest: u64,
    arguments: [u32; 6],
}

impl Command {
    pub fn identify(subject: Subject, answer: Shared) -> Command {
        let namespace = if matches!(subject, Subject::Disk) { FIRST_NAMESPACE } else { 0 };
        let (first, arguments) = (answer.physical(), [subject as u32, 0, 0, 0, 0, 0]);
        Command { code: IDENTIFY, namespace, first, arguments, ..Command::default() }
    }

    /// The two commands that create the pair of rings `number`, each of `entries`.
    pub fn create(number: u32, entries: u32, commands: Shared, answers: Shared) -> [Command; 2] {
        let create = |code, ring: Shared, how| Command {
            code,
            first: ring.physical(),
            arguments: [(entries - 1) << 16 | number, how, 0, 0, 0, 0],
            ..Command::default()
        };
        [
            create(CREATE_COMPLETIONS, answers, CONTIGUOUS | INTERRUPTS_ON),
            create(CREATE_SUBMISSIONS, commands, number << 16 | CONTIGUOUS),
        ]
    }

    /// A `READ` or `WRITE`. It fills `list`, a page, with the addresses of the buffer's pages.
    pub fn transfer(code: u8, at: Sector, buffer: Shared, list: Shared) -> Command {
        let (first, end) = (buffer.physical(), buffer.physical() + buffer.length() as u64);
        let second = (first + 1).next_multiple_of(PAGE as u64);
        for (index, page) in (second..end).step_by(PAGE).enumerate() {
            list.write(index * size_of::<u64>(), page);
        }
        let rest = match end.saturating_sub(second) as usize {
            0 => 0,
            1..=PAGE => second,
            _ => list.physical(),
        };
        let last = (buffer.length() / SECTOR - 1) as u32;
        let arguments = [at.0 as u32, (at.0 >> 32) as u32, last, 0, 0, 0];
        Command { code, namespace: FIRST_NAMESPACE, first, rest, arguments, ..Command::default() }
    }

    pub fn flush() -> Command {
        Command { code: FLUSH, namespace: FIRST_NAMESPACE, ..Command::default() }
    }
}
