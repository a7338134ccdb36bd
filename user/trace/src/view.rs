//! The part of a story that is shown, and what its processes are called there.

use crate::{Event, Story};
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
        View { story, shown, labels: pids.into_iter().map(|pid| (pid, label(pid))).collect() }
    }

    pub fn events(&self) -> impl Iterator<Item = &'a Event<'a>> {
        self.shown.iter().map(|&index| &self.story.events[index as usize])
    }

    pub fn label(&self, pid: Pid) -> &str {
        self.labels.get(&pid).map_or("", |label| label)
    }
}

impl Story<'_> {
    /// A test for the events that the `chosen` processes and their descendants cause, and for what
    /// the file server and the disk driver do unasked once the first of those has begun.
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
                Role::Files | Role::Disk => true,
                Role::Supervisor => event.cause.is_some(),
                _ => false,
            };
            // A process is unknown if its start was dropped. It may well be one of the family.
            let unknown = !self.processes.contains_key(&event.origin);
            family.contains(&event.origin) || ((unasked || unknown) && event.time >= since)
        }
    }
}
