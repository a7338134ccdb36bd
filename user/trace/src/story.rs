//! A trace read back: who took part, which reply answers which call, and what caused what.
//!
//! Two facts make that possible with little help from the servers. A process has at most one call
//! unanswered at each server. And whatever a server sends is on behalf of the call that it took
//! last, if it still owes the answer, or else of the supervisor's last signal to it. Only the file
//! server goes back to calls that it has put off, and it says so in a note.

use crate::file::{self, Entry, Frame, Record, Unreadable};
use crate::phrase::plain;
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::string::String;
use alloc::vec::Vec;
use runtime::Bytes;
use runtime::abi::process::Ending;
use runtime::abi::{Pid, trace as raw};
use runtime::protocol::supervisor::{self, Role};
use runtime::protocol::{Signal, fs};
use zerocopy::FromBytes;

pub struct Process {
    /// Free of control characters.
    pub name: String,
    pub parent: Pid,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Call,
    Reply,
    /// The kernel ended a call with the error in `detail`.
    Failure,
    Post,
    Gone,
    Interrupt,
    Start,
    Exit,
    Note,
    /// `detail` records are missing here.
    Dropped,
    /// `detail` bytes of the file cannot be read here.
    Damaged,
}

/// One line of a trace. Links to other events are indices into [`Story::events`].
#[derive(Clone, Copy, Debug)]
pub struct Event<'a> {
    pub kind: Kind,
    /// Nanoseconds since boot. It never decreases.
    pub time: u64,
    /// For an event that concerns one process, both are that process. For a gap, both are 0.
    pub from: Pid,
    pub to: Pid,
    pub badge: u64,
    /// For a call, the length of the lent memory. See [`raw::Kind`] for the others.
    pub detail: u64,
    pub payload: &'a [u8],
    /// For a call: the server's note on it, encoded.
    pub note: &'a [u8],
    /// For a call: how many nanoseconds it waited for a busy server.
    pub queued: u64,
    /// A call's answer, or an answer's call.
    pub partner: Option<u32>,
    /// The call, signal, start or exit on whose behalf this happened.
    pub cause: Option<u32>,
    /// The length of the chain of causes, and the process at its start.
    pub depth: u8,
    pub origin: Pid,
}

/// What a trace lacks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Losses {
    /// Records that the guest could not keep.
    pub dropped: u64,
    pub damaged_bytes: u64,
    /// Entries that the file's last entry counts, and that were not found.
    pub missing: u64,
    /// Entries of kinds that this version does not know.
    pub unknown: u64,
    pub cut_off: bool,
}

#[derive(Default)]
pub struct Story<'a> {
    pub processes: BTreeMap<Pid, Process>,
    pub events: Vec<Event<'a>>,
    pub losses: Losses,
    /// The unanswered calls, by client and server.
    waiting: BTreeMap<(Pid, Pid), u32>,
    /// For each disk driver, the cause of the last write or flush.
    writing: BTreeMap<Pid, Option<u32>>,
    /// Whether the file server has been seen to work on several calls by turns.
    pub interleaved: bool,
    /// Those of them that their server has not taken up yet.
    queued: BTreeSet<u32>,
    /// The event that each server is working on.
    serving: BTreeMap<Pid, u32>,
    /// The signal that each server works on between calls, until the call behind it is answered.
    signalled: BTreeMap<Pid, u32>,
}

impl<'a> Story<'a> {
    /// Reads all that can be read of a trace file, whose bytes it overwrites.
    pub fn read(file: &'a mut [u8]) -> Result<Story<'a>, Unreadable> {
        let mut story = Story::default();
        story.losses.cut_off = true;
        let mut entries = 0;
        for frame in file::frames(file)? {
            match frame {
                Frame::Entry(Entry::Record(record)) => story.add(record),
                Frame::Entry(Entry::Running(note)) => _ = story.introduce(note.0),
                Frame::Entry(Entry::Dropped(count)) => {
                    story.losses.dropped = story.losses.dropped.saturating_add(count);
                    story.gap(Kind::Dropped, count);
                }
                Frame::Entry(Entry::End(count)) => {
                    story.losses.cut_off = false;
                    story.losses.missing = count.saturating_sub(entries);
                }
                Frame::Unknown => story.losses.unknown += 1,
                Frame::Damaged(length) => {
                    story.losses.damaged_bytes += length as u64;
                    story.gap(Kind::Damaged, length as u64);
                    continue;
                }
            }
            entries += 1;
        }
        Ok(story)
    }

    /// Which protocol a process serves.
    pub fn role(&self, pid: Pid) -> Role {
        self.processes.get(&pid).map_or(Role::Program, |process| process.role)
    }

    /// The answer to a call, or the call that an answer belongs to.
    pub fn partner(&self, event: &Event) -> Option<&Event<'a>> {
        self.events.get(event.partner? as usize)
    }

    /// The event on whose behalf this one happened.
    pub fn cause(&self, event: &Event) -> Option<&Event<'a>> {
        self.events.get(event.cause? as usize)
    }

    /// For a call or its answer: the nanoseconds from one to the other.
    pub fn duration(&self, event: &Event) -> Option<u64> {
        self.partner(event).map(|partner| partner.time.abs_diff(event.time))
    }

    /// Learns of a process from the supervisor's note.
    fn introduce(&mut self, note: &[u8]) -> Option<Pid> {
        let Ok(supervisor::Note::Started { pid, parent, name, role }) = postcard::from_bytes(note)
        else {
            return None;
        };
        self.processes.insert(pid, Process { name: plain(Bytes(name.as_bytes())), parent, role });
        Some(pid)
    }

    fn add(&mut self, record: Record<'a>) {
        let Record { from, to, badge, detail, .. } = record;
        let time = record.time.max(self.now());
        let event = |kind, from, to| Event {
            badge,
            detail,
            payload: record.payload.0,
            ..Event::new(kind, time, from, to)
        };
        let Some(kind) = raw::Kind::from_word(record.kind.into()) else {
            self.losses.unknown += 1;
            return;
        };
        match kind {
            // The tracer's own messages would not be there without the trace.
            _ if [from, to].into_iter().any(|pid| self.role(pid) == Role::Tracer) => {}
            raw::Kind::Call | raw::Kind::Queued => {
                self.recognise(from, to);
                let cause = self.serving.get(&from).copied().or_else(|| self.sponsor(from, to));
                let call = self.push_under(event(Kind::Call, from, to), cause.or(self.work(from)));
                if self.role(to) == Role::Disk && is_write(record.payload.0) {
                    self.writing.insert(to, cause);
                }
                self.waiting.insert((from, to), call);
                if kind == raw::Kind::Call {
                    self.serving.insert(to, call);
                } else {
                    self.queued.insert(call);
                }
            }
            raw::Kind::Taken => match self.waiting.get(&(from, to)) {
                Some(&index) => {
                    let call = &mut self.events[index as usize];
                    call.queued = time - call.time;
                    self.queued.remove(&index);
                    self.serving.insert(to, index);
                }
                None => _ = self.serving.remove(&to),
            },
            raw::Kind::Reply => self.answer(event(Kind::Reply, from, to)),
            raw::Kind::Failure => self.answer(event(Kind::Failure, from, to)),
            raw::Kind::Post => {
                let post = self.push(event(Kind::Post, from, to), Some(from));
                if from == Pid::SUPERVISOR && Signal::from_word(detail).is_some() {
                    self.signalled.insert(to, post);
                }
            }
            // These two keep nothing for a handle, so every exit would add two idle lines.
            raw::Kind::Gone if matches!(self.role(to), Role::Supervisor | Role::Console) => {}
            raw::Kind::Gone => _ = self.push(event(Kind::Gone, from, to), Some(from)),
            raw::Kind::Interrupt => _ = self.push(event(Kind::Interrupt, to, to), Some(to)),
            raw::Kind::Exit => self.exit(event(Kind::Exit, from, from)),
            raw::Kind::Note => self.note(event(Kind::Note, from, from)),
        }
    }

    /// A program's end stands alone. A server's lies under the request that killed it, and the
    /// start of its successor under that.
    fn exit(&mut self, exit: Event<'a>) {
        self.waiting.retain(|&(client, _), _| client != exit.from);
        self.serving.remove(&exit.from);
        let is_server = self.role(exit.from) != Role::Program;
        let killed = is_server && exit.ending() == Some(Ending::Killed);
        let index = self.push(exit, killed.then_some(Pid::SUPERVISOR));
        // The supervisor turns to this, and puts off the call that it took last.
        self.turn(Pid::SUPERVISOR, is_server.then_some(index));
    }

    /// What a server does before it takes its first call is part of starting it.
    fn start(&mut self, pid: Pid, time: u64) {
        let agent = (self.role(pid) != Role::Program).then_some(Pid::SUPERVISOR);
        let start = self.push(Event::new(Kind::Start, time, pid, pid), agent);
        if self.events[start as usize].cause.is_some() {
            self.serving.insert(pid, start);
        }
    }

    fn note(&mut self, note: Event<'a>) {
        if note.from == Pid::SUPERVISOR
            && let Some(pid) = self.introduce(note.payload)
        {
            return self.start(pid, note.time);
        }
        if self.role(note.from) == Role::Files
            && let Ok(fs::Note::For { client }) = postcard::from_bytes(note.payload)
        {
            self.interleaved = true;
            let call = client.and_then(|client| self.waiting.get(&(client, note.from)));
            return self.turn(note.from, call.copied());
        }
        match self.serving.get(&note.from).map(|&call| &mut self.events[call as usize]) {
            Some(call) if call.kind == Kind::Call && call.note.is_empty() => {
                call.note = note.payload
            }
            _ => _ = self.push(note, Some(note.from)),
        }
    }

    fn answer(&mut self, mut answer: Event<'a>) {
        answer.origin = answer.to;
        if let Some(index) = self.waiting.remove(&(answer.to, answer.from)) {
            if self.serving.get(&answer.from) == Some(&index) {
                self.serving.remove(&answer.from);
            }
            self.signalled.retain(|_, &mut post| self.events[post as usize].cause != Some(index));
            self.events[index as usize].partner = Some(self.events.len() as u32);
            let Event { cause, depth, origin, .. } = self.events[index as usize];
            answer = Event { partner: Some(index), cause, depth, origin, ..answer };
        }
        self.events.push(answer);
    }

    /// From here on a server works on this event, or on none.
    fn turn(&mut self, server: Pid, to: Option<u32>) {
        self.serving.remove(&server);
        self.serving.extend(to.map(|index| (server, index)));
    }

    /// The supervisor's list of processes calls a mounted server a program, for the sake of old
    /// clients. So one that is older than the trace is known by the file server's first call to it.
    fn recognise(&mut self, client: Pid, server: Pid) {
        if self.role(client) == Role::Files
            && let Some(Process { role: role @ Role::Program, .. }) =
                self.processes.get_mut(&server)
        {
            *role = Role::Mounted;
        }
    }

    fn work(&self, agent: Pid) -> Option<u32> {
        self.serving.get(&agent).or(self.signalled.get(&agent)).copied()
    }

    /// The file server goes on with a commit or an unmount between calls, at each answer from below.
    /// That is for the oldest call that asked for it and still waits, or else for the one that
    /// began these writes.
    fn sponsor(&self, files: Pid, to: Pid) -> Option<u32> {
        let below = self.role(to);
        if self.role(files) != Role::Files || !matches!(below, Role::Disk | Role::Mounted) {
            return None;
        }
        let has_asked = |call: &Event| match postcard::from_bytes(call.payload) {
            Ok(fs::Request::Sync | fs::Request::SyncOf { .. } | fs::Request::DropCaches) => {
                below == Role::Disk
            }
            Ok(fs::Request::Unmount { .. }) => below == Role::Mounted,
            _ => false,
        };
        let taken = |&index: &u32| !self.queued.contains(&index);
        let calls = self.waiting.iter().filter(|((_, server), _)| *server == files);
        let mut calls = calls.map(|(_, &index)| index).filter(taken);
        let oldest = calls.clone().filter(|&index| has_asked(&self.events[index as usize])).min();
        oldest.or_else(|| calls.find(|&index| self.writing.get(&to) == Some(&Some(index))))
    }

    /// Adds an event, under the one that `agent` is working on.
    fn push(&mut self, event: Event<'a>, agent: Option<Pid>) -> u32 {
        self.push_under(event, agent.and_then(|agent| self.work(agent)))
    }

    fn push_under(&mut self, mut event: Event<'a>, cause: Option<u32>) -> u32 {
        if let Some(index) = cause {
            let Event { depth, origin, .. } = self.events[index as usize];
            event = Event { cause: Some(index), depth: depth.saturating_add(1), origin, ..event };
        }
        self.events.push(event);
        self.events.len() as u32 - 1
    }

    /// Nothing is matched across a gap: the answer after it may belong to a call within it.
    fn gap(&mut self, kind: Kind, size: u64) {
        self.waiting.clear();
        self.serving.clear();
        self.signalled.clear();
        let gap = Event { detail: size, ..Event::new(kind, self.now(), Pid::SELF, Pid::SELF) };
        match self.events.last_mut() {
            Some(last) if last.kind == kind => last.detail = last.detail.saturating_add(size),
            _ => self.events.push(gap),
        }
    }

    fn now(&self) -> u64 {
        self.events.last().map_or(0, |last| last.time)
    }
}

fn is_write(request: &[u8]) -> bool {
    matches!(postcard::from_bytes(request), Ok(block::Request::Write(_) | block::Request::Flush))
}

impl Event<'_> {
    fn new(kind: Kind, time: u64, from: Pid, to: Pid) -> Self {
        Event {
            kind,
            time,
            from,
            to,
            badge: 0,
            detail: 0,
            payload: &[],
            note: &[],
            queued: 0,
            partner: None,
            cause: None,
            depth: 0,
            origin: from,
        }
    }

    /// For an exit: how the process ended.
    pub fn ending(&self) -> Option<Ending> {
        <[u64; 4]>::read_from_bytes(self.payload).ok().map(Ending::from_words)
    }

    /// Whether it stands for events that are lost.
    pub fn is_gap(&self) -> bool {
        matches!(self.kind, Kind::Dropped | Kind::Damaged)
    }
}
