//! Who runs next: the highest priority that is ready, and round robin within it.
//!
//! The running process is in no queue. A message passes the processor straight to its receiver,
//! unless somebody else is owed it.

use crate::Kernel;
use crate::arch::context::Destination;
use crate::arch::space;
use crate::mail::Letter;
use crate::process::Slot;
use abi::Error;
use abi::process::{MAX_PROCESSES, State};
use heapless::Deque;

const PRIORITIES: usize = 4;

pub struct Scheduler {
    /// The process that runs, or `Slot::NONE` while idle.
    pub current: Slot,
    /// Whose address space is active.
    active: Slot,
    /// A bit for each priority with a process in its queue.
    waiting: u8,
    /// A bit for each priority whose queue has not moved since the last tick. Without this, a
    /// client and its server could pass the processor back and forth for ever.
    overdue: u8,
    /// No process's deadline is earlier than this.
    next_deadline: u64,
}

impl Scheduler {
    pub const fn new() -> Self {
        Scheduler {
            current: Slot::NONE,
            active: Slot::NONE,
            waiting: 0,
            overdue: 0,
            next_deadline: 0,
        }
    }
}

pub struct Queues([Deque<Slot, MAX_PROCESSES>; PRIORITIES]);

impl Queues {
    pub const fn new() -> Self {
        Queues([const { Deque::new() }; PRIORITIES])
    }
}

impl Kernel {
    /// Puts a process at the back of its queue. A stand-in reports to its owner instead.
    pub fn make_ready(&mut self, slot: Slot) {
        if slot.is_stand_in() {
            return self.finish_errand(slot);
        }
        let process = &mut self.processes[slot];
        process.state = State::Ready;
        let queued = self.ready.0[process.priority as usize].push_back(slot);
        assert!(queued.is_ok(), "a queue has room for every process");
        self.scheduler.waiting |= 1 << process.priority as u8;
    }

    /// Stops the running process until an event, or until the deadline in its registers.
    pub fn block(&mut self, slot: Slot, state: State) {
        let process = &mut self.processes[slot];
        process.state = state;
        self.scheduler.next_deadline = self.scheduler.next_deadline.min(process.deadline());
    }

    /// Ends a process's wait with an error.
    pub fn wake_with(&mut self, slot: Slot, error: Error) {
        if matches!(self.processes[slot].state, State::Sending | State::Calling) {
            self.trace_failure(slot, error);
        }
        self.withdraw(slot);
        self.processes[slot].context.words[0] = error as u64;
        self.make_ready(slot);
    }

    /// Takes a process out of whatever queue it is in, and off the processor.
    pub fn withdraw(&mut self, slot: Slot) {
        let process = &self.processes[slot];
        match process.state {
            State::Ready if slot == self.scheduler.current => self.scheduler.current = Slot::NONE,
            State::Ready => {
                let queue = &mut self.ready.0[process.priority as usize];
                queue.retain(|&other| other != slot);
                if queue.is_empty() {
                    self.scheduler.waiting &= !(1 << process.priority as u8);
                }
            }
            State::Sending => self.recall_mail(process.peer, Letter::Call(slot)),
            _ => {}
        }
    }

    /// Makes sure that a process's address space is not the active one.
    pub fn leave_space(&mut self, slot: Slot) {
        if self.scheduler.active == slot {
            space::deactivate();
            self.scheduler.active = Slot::NONE;
        }
    }

    /// Gives the processor to a process that is in no queue.
    #[inline(always)]
    pub fn run(&mut self, slot: Slot) -> Destination {
        let process = &mut self.processes[slot];
        process.state = State::Ready;
        self.scheduler.current = slot;
        let destination = Destination::process(&mut process.context, process.ports);
        if self.scheduler.active != slot {
            self.scheduler.active = slot;
            process.space.activate();
        }
        destination
    }

    /// Runs a process that is in no queue, unless another is owed the processor.
    #[inline(always)]
    pub fn hand_over(&mut self, slot: Slot) -> Destination {
        let Scheduler { waiting, overdue, .. } = self.scheduler;
        let own = 1u8 << self.processes[slot].priority as u8;
        if waiting & (overdue | !own) < own {
            return self.run(slot);
        }
        self.make_ready(slot);
        self.schedule()
    }

    /// Runs the first process of the highest queue. The current one has blocked or been queued.
    pub fn schedule(&mut self) -> Destination {
        let Some(priority) = self.scheduler.waiting.checked_ilog2() else {
            self.scheduler.current = Slot::NONE;
            return Destination::IDLE;
        };
        let queue = &mut self.ready.0[priority as usize];
        let slot = queue.pop_front().expect("the bit says that a process waits");
        if queue.is_empty() {
            self.scheduler.waiting &= !(1 << priority);
        }
        self.scheduler.overdue &= !(1 << priority);
        self.run(slot)
    }

    /// Continues the current process, if there is one and nobody is owed the processor.
    pub fn proceed(&mut self) -> Destination {
        match self.scheduler.current {
            Slot::NONE => self.schedule(),
            current => self.hand_over(current),
        }
    }

    /// The timer: every time slice ends, and so do the waits whose deadline has passed.
    pub fn tick(&mut self) {
        self.processes[self.scheduler.current].ticks += 1;
        self.scheduler.overdue = u8::MAX;
        let now = self.now();
        self.check_foreign_deadline(now);
        if now < self.scheduler.next_deadline {
            return;
        }
        self.scheduler.next_deadline = u64::MAX;
        for slot in Slot::all() {
            let process = &self.processes[slot];
            match process.deadline() {
                _ if !process.is_blocked() => {}
                deadline if deadline <= now => self.wake_with(slot, Error::TimedOut),
                _ => self.block(slot, process.state),
            }
        }
    }
}
