//! The part of a story that is shown, and what its processes are called there.

use crate::{Event, Kind, Phrase, Story};
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use runtime::abi::Pid;
use runtime::protocol::supervisor::Role;

pub struct View<'a> {
    pub story: &'a Story<'a>,
    /// Indices into the story's events, in order.
    pub shown: Vec<u32>,
    /// Each process that takes part. Its label is its name, with its number if another shares that.
    pub labels: BTreeMap<Pid, String>,
    /// The times of the requests that another client's lines have parted from their causes.
    parted: BTreeSet<u64>,
}

impl<'a> View<'a> {
    /// The events that `wanted` accepts, and every gap.
    pub fn new(story: &'a Story, wanted: impl Fn(&Event) -> bool) -> View<'a> {
        let (mut shown, mut pids) = (Vec::new(), BTreeSet::new());
        for (index, event) in (0..).zip(&story.events) {
            if event.is_gap() {
                shown.push(index);
            } else if wanted(event) {
                shown.push(index);
                pids.extend([event.from, event.to]);
            }
        }
        let name = |pid| story.processes.get(&pid).map_or("", |process| &process.name);
        let mut uses = BTreeMap::<&str, usize>::new();
        pids.iter().for_each(|&pid| *uses.entry(name(pid)).or_default() += 1);
        let label = |pid| match name(pid) {
            name if uses[name] == 1 && !name.is_empty() => name.into(),
            name => format!("{name}[{pid}]"),
        };
        let labels = pids.into_iter().map(|pid| (pid, label(pid))).collect();
        View { story, parted: parted(story, &shown), shown, labels }
    }

    /// For a request to a disk or a mounted server: `for cat's Read`.
    pub fn purpose(&self, request: &Event) -> Option<String> {
        let call = self.story.purpose(request)?;
        Some(format!("for {}'s {}", self.label(call.from), self.story.phrase(call).name))
    }

    /// What an event says, and what it is for where its place among the lines would mislead.
    pub fn phrase(&self, event: &Event) -> Phrase {
        let mut phrase = self.story.phrase(event);
        if let Some(purpose) =
            self.parted.contains(&event.time).then(|| self.purpose(event)).flatten()
        {
            phrase.remark += if phrase.remark.is_empty() { "" } else { ", " };
            phrase.remark += &purpose;
        }
        phrase
    }

    pub fn events(&self) -> impl Iterator<Item = &'a Event<'a>> {
        self.shown.iter().map(|&index| &self.story.events[index as usize])
    }

    pub fn label(&self, pid: Pid) -> &str {
        self.labels.get(&pid).map_or("", |label| label)
    }
}

/// The times of the calls whose cause is not the nearest line above them that is indented less.
fn parted(story: &Story, shown: &[u32]) -> BTreeSet<u64> {
    let (mut parted, mut above) = (BTreeSet::new(), Vec::<(u8, u32)>::new());
    for &index in shown.iter().filter(|_| story.interleaved) {
        let event = &story.events[index as usize];
        above.truncate(above.partition_point(|&(depth, _)| depth < event.depth));
        if event.kind == Kind::Call && above.last().map(|&(_, line)| line) != event.cause {
            parted.insert(event.time);
        }
        above.push((event.depth, index));
    }
    parted
}

impl Story<'_> {
    /// A test for the events that the `chosen` processes and their descendants cause, and for what
    /// the file servers and the disk drivers do unasked once the first of those has begun.
    pub fn caused_by(&self, chosen: impl Fn(Pid) -> bool) -> impl Fn(&Event) -> bool {
        let mut family = BTreeSet::new();
        // A parent's number is lower than its child's.
        for (&pid, process) in &self.processes {
            if chosen(pid) || family.contains(&process.parent) {
                family.insert(pid);
            }
        }
        let first = self.events.iter().find(|event| family.contains(&event.origin));
        let since = first.map_or(0, |event| event.time);
        move |event| {
            let unasked = match self.role(event.origin) {
                Role::Files | Role::Disk | Role::Mounted => true,
                Role::Supervisor => event.cause.is_some(),
                _ => false,
            };
            // A process is unknown if its start was dropped. It may well be one of the family.
            let unknown = !self.processes.contains_key(&event.origin);
            family.contains(&event.origin) || ((unasked || unknown) && event.time >= since)
        }
    }
}
