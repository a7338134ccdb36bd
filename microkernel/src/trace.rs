//! The record of messages, in a ring that overwrites its oldest records.
//!
//! Positions count bytes since boot and never wrap, so each reader keeps its own cursor. While
//! nobody is tracing, an event costs one test of `readers`.

use crate::Kernel;
use crate::arch::space::Write;
use crate::limits::PIECE_PAGES;
use crate::pieces::{Progress, Step};
use crate::process::Slot;
use abi::Error;
use abi::ipc::{Badge, HEAD, Header, MAX_MESSAGE, word};
use abi::memory::PAGE;
use abi::process::{Rights, State};
use abi::trace::{Kind, Operation, Record};
use core::ops::Range;
use zerocopy::IntoBytes;

const RECORD: u64 = size_of::<Record>() as u64;
const LONGEST_RECORD: u64 = RECORD + MAX_MESSAGE as u64;

pub struct Trace {
    readers: u16,
    ring: Option<&'static mut [u8]>,
    /// The position of the oldest record, and the end of the newest.
    kept: Range<u64>,
    sequence: u64,
}

impl Trace {
    pub const fn new() -> Self {
        Trace { readers: 0, ring: None, kept: 0..0, sequence: 0 }
    }

    /// `ring` is longer than the longest record.
    pub fn use_ring(&mut self, ring: &'static mut [u8]) {
        self.ring = Some(ring);
    }

    pub fn is_on(&self) -> bool {
        self.readers > 0
    }

    /// The `length` bytes from `position`: before the ring's end, and after it.
    fn parts(&mut self, position: u64, length: u64) -> [&mut [u8]; 2] {
        let ring = self.ring.as_deref_mut().expect("the ring is set at boot");
        let (front, back) = ring.split_at_mut((position % ring.len() as u64) as usize);
        let first = back.len().min(length as usize);
        [&mut back[..first], &mut front[..length as usize - first]]
    }

    /// The size of the record at `position`.
    fn size_at(&mut self, position: u64) -> u64 {
        let mut record = Record::default();
        let [first, second] = self.parts(position, RECORD);
        let (front, back) = record.as_mut_bytes().split_at_mut(first.len());
        front.copy_from_slice(first);
        back.copy_from_slice(second);
        RECORD + u64::from(record.length)
    }

    /// Drops old records until `size` more bytes fit.
    fn make_room(&mut self, size: u64) {
        let capacity = self.ring.as_deref().map_or(0, <[u8]>::len) as u64;
        while self.kept.end + size - self.kept.start > capacity {
            self.kept.start += self.size_at(self.kept.start);
        }
    }

    fn append(&mut self, bytes: &[u8]) {
        let [first, second] = self.parts(self.kept.end, bytes.len() as u64);
        let (front, back) = bytes.split_at(first.len());
        first.copy_from_slice(front);
        second.copy_from_slice(back);
        self.kept.end += bytes.len() as u64;
    }
}

/// A record's payload: bytes that the kernel holds, then bytes in the sender's memory.
#[derive(Default)]
struct Payload<'a> {
    head: &'a [u8],
    address: u64,
    length: u64,
}

impl Kernel {
    /// Records the message in the registers of `from`.
    pub fn trace_message(&mut self, kind: Kind, from: Slot, to: Slot, badge: Badge) {
        if self.trace.is_on() {
            self.record_message(kind, from, to, badge);
        }
    }

    #[cold]
    fn record_message(&mut self, kind: Kind, from: Slot, to: Slot, badge: Badge) {
        let words = self.processes[from].context.words;
        let length = Header(words[word::HEADER]).length().min(MAX_MESSAGE);
        let payload = Payload {
            head: &words[word::HEAD..].as_bytes()[..length.min(HEAD)],
            address: words[word::BUFFER].saturating_add(HEAD as u64),
            length: length.saturating_sub(HEAD) as u64,
        };
        let lent = if kind == Kind::Call { words[word::LENT_LENGTH] } else { 0 };
        let queued = kind == Kind::Call && self.processes[to].state != State::Receiving;
        self.record(if queued { Kind::Queued } else { kind }, [from, to], badge, lent, payload);
    }

    /// Records an event with no payload.
    pub fn trace_event(&mut self, kind: Kind, from: Slot, to: Slot, badge: Badge, detail: u64) {
        if self.trace.is_on() {
            self.record(kind, [from, to], badge, detail, Payload::default());
        }
    }

    /// Records that the call of `client` failed.
    pub fn trace_failure(&mut self, client: Slot, error: Error) {
        let server = self.processes[client].peer;
        self.trace_event(Kind::Failure, server, client, Badge(0), error as u64);
    }

    /// Records an event that has no receiver.
    pub fn trace_bytes(&mut self, kind: Kind, from: Slot, head: &[u8]) {
        if self.trace.is_on() {
            let payload = Payload { head, ..Payload::default() };
            self.record(kind, [from, Slot::NONE], Badge(0), 0, payload);
        }
    }

    #[cold]
    fn record(&mut self, kind: Kind, ends: [Slot; 2], badge: Badge, detail: u64, payload: Payload) {
        let [from, to] = ends.map(|slot| self.processes[slot].pid.0);
        let length = payload.head.len() as u64 + payload.length;
        let record = Record {
            sequence: self.trace.sequence,
            time: self.now(),
            badge: badge.0,
            detail,
            from,
            to,
            kind: kind as u32,
            length: length as u32,
        };
        self.trace.sequence += 1;
        self.trace.make_room(RECORD + length);
        self.trace.append(record.as_bytes());
        self.trace.append(payload.head);
        let (mut address, sender) = (payload.address, self.owner(ends[0]));
        for part in self.trace.parts(self.trace.kept.end, payload.length) {
            if self.processes[sender].space.read(address, part).is_err() {
                part.fill(0);
            }
            address = address.saturating_add(part.len() as u64);
        }
        self.trace.kept.end += payload.length;
    }

    pub fn set_tracing(&mut self, slot: Slot, on: bool) {
        let was = core::mem::replace(&mut self.processes[slot].tracing, on);
        self.trace.readers = self.trace.readers + u16::from(on) - u16::from(was);
    }

    /// The `Trace` system call.
    pub fn control_trace(
        &mut self,
        caller: Slot,
        arguments: [u64; 4],
        progress: &mut Progress,
    ) -> Result<Step, Error> {
        let [operation, address, length, cursor] = arguments;
        let operation = Operation::from_word(operation).ok_or(Error::BadArgument)?;
        let right = if operation == Operation::Note { Rights::ANNOTATE } else { Rights::TRACE };
        self.processes[caller].require(right)?;
        match operation {
            Operation::Start | Operation::Stop => {
                self.set_tracing(caller, operation == Operation::Start);
            }
            Operation::Read => return self.read_trace(caller, [address, length, cursor], progress),
            Operation::Note if length > MAX_MESSAGE as u64 => return Err(Error::TooLong),
            Operation::Note if self.trace.is_on() => {
                let payload = Payload { head: &[], address, length };
                self.record(Kind::Note, [caller, Slot::NONE], Badge(0), 0, payload);
            }
            Operation::Note => {}
        }
        self.set_results(caller, &[self.trace.kept.end, self.trace.sequence]);
        Ok(Step::Done)
    }

    /// Copies the next few records. Their sequence numbers show it if some are lost in between.
    fn read_trace(
        &mut self,
        caller: Slot,
        [to, room, cursor]: [u64; 3],
        progress: &mut Progress,
    ) -> Result<Step, Error> {
        const PIECE: u64 = PIECE_PAGES * PAGE / 8; // each record has to be looked at
        const CURSOR_WORD: usize = 4;
        let (to, room) = (to.saturating_add(progress.done), room.saturating_sub(progress.done));
        let start = cursor.clamp(self.trace.kept.start, self.trace.kept.end);
        let mut end = start;
        while end < self.trace.kept.end.min(start + PIECE) {
            // A cursor that is not at a record's start yields nonsense sizes, which stop here too.
            let size = self.trace.size_at(end);
            if size > LONGEST_RECORD
                || end + size > self.trace.kept.end.min(start.saturating_add(room))
            {
                break;
            }
            end += size;
        }
        let process = &mut self.processes[caller];
        let [first, second] = self.trace.parts(start, end - start);
        process.space.write(to, first, Write::AsOwner)?;
        process.space.write(to + first.len() as u64, second, Write::AsOwner)?;
        progress.done += end - start;
        if end - start >= PIECE {
            process.context.words[CURSOR_WORD] = end;
            return Ok(Step::More);
        }
        self.set_results(caller, &[progress.done, end]);
        Ok(Step::Done)
    }
}
