//! Processes: the table, and how one begins and ends.
//!
//! A process is one thread in one address space. While it waits, the arguments of its system call
//! stay in its saved registers, so the kernel keeps no copy of any message.

use crate::Kernel;
use crate::arch::context::Context;
use crate::arch::ports::PortMap;
use crate::arch::space::Space;
use crate::handles::HandleTable;
use crate::interrupts::Interrupt;
use crate::mail::Letter;
use crate::pieces::Progress;
use abi::ipc::{Caller, FOREVER, word};
use abi::memory::USER_END;
use abi::process::{Ending, MAX_ERRANDS, MAX_PROCESSES, Priority, Rights, State};
use abi::trace::Kind;
use abi::{Error, Pid};
use core::ops::{Index, IndexMut};
use zerocopy::IntoBytes;

/// The size of the process table: the processes, and after them the stand-ins for errands.
pub const SLOTS: usize = MAX_PROCESSES + MAX_ERRANDS;
/// The serials of a slot's calls step by this. The remainder is 0, or a stand-in's number.
const SERIAL_STEP: u32 = MAX_ERRANDS as u32 + 1;

/// A place in the process table. A process's is its number modulo [`MAX_PROCESSES`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Slot(u16);

impl Slot {
    /// Never holds a process.
    pub const NONE: Slot = Slot(0);
    pub const SUPERVISOR: Slot = Slot::of(Pid::SUPERVISOR);

    pub const fn of(pid: Pid) -> Slot {
        Slot((pid.0 as usize % MAX_PROCESSES) as u16)
    }

    pub fn all() -> impl DoubleEndedIterator<Item = Slot> {
        (1..SLOTS as u16).map(Slot)
    }

    pub fn stand_ins() -> impl Iterator<Item = Slot> {
        (MAX_PROCESSES as u16..SLOTS as u16).map(Slot)
    }

    pub fn is_stand_in(self) -> bool {
        usize::from(self.0) >= MAX_PROCESSES
    }

    /// Where the call of this name waits, if it still does.
    pub fn of_call(caller: Caller) -> Slot {
        match (caller.serial() % SERIAL_STEP) as u16 {
            0 => Slot::of(caller.pid()),
            number => Slot(MAX_PROCESSES as u16 - 1 + number),
        }
    }

    /// The serial that [`Self::serial_after`] turns into this one.
    pub fn serial_before(serial: u32) -> u32 {
        serial.wrapping_sub(SERIAL_STEP)
    }

    /// The serial of this slot's next call.
    pub fn serial_after(self, last: u32) -> u32 {
        let number = self.0.saturating_sub(MAX_PROCESSES as u16 - 1);
        last.wrapping_add(SERIAL_STEP) | u32::from(number)
    }
}

pub struct Process {
    pub context: Context,
    pub space: Space,
    pub handles: HandleTable,
    pub pid: Pid,
    pub state: State,
    pub priority: Priority,
    pub rights: Rights,
    pub ports: PortMap,
    pub interrupt: Interrupt,
    /// The server, while `Sending` or `Calling`.
    pub peer: Slot,
    /// Differs from call to call, so that a late reply cannot answer a later one.
    pub serial: u32,
    /// Counts the calls and other events that it has taken, and its sleeps.
    pub calls: u32,
    /// Its last event, if nothing else would remember that.
    pub in_hand: Letter,
    /// How many letters wait for it.
    pub unread: u16,
    /// Whether it keeps the trace running.
    pub tracing: bool,
    /// Whether its [alert](crate::foreign) is raised.
    pub alerted: bool,
    pub progress: Progress,
    pub ticks: u64,
    /// The entry address and the frame address of its handler for traps in 32-bit code.
    pub trap_handler: Option<(u64, u64)>,
    /// The entry address and the stack of the function that reports its fault.
    pub fault_handler: Option<(u64, u64)>,
    /// While that function runs: the fault, as [`Ending::to_words`] gives it.
    pub fault: Option<[u64; 4]>,
}

impl Process {
    /// All zeros, which keeps the table out of the kernel's file.
    const fn empty() -> Process {
        Process {
            context: Context::EMPTY,
            space: Space::none(),
            handles: HandleTable::EMPTY,
            pid: Pid(0),
            state: State::Free,
            priority: Priority::Program,
            rights: Rights::empty(),
            ports: PortMap::NONE,
            interrupt: Interrupt::NONE,
            peer: Slot::NONE,
            serial: 0,
            calls: 0,
            in_hand: Letter::NONE,
            unread: 0,
            tracing: false,
            alerted: false,
            progress: Progress::NONE,
            ticks: 0,
            trap_handler: None,
            fault_handler: None,
            fault: None,
        }
    }

    pub fn require(&self, right: Rights) -> Result<(), Error> {
        if self.rights.contains(right) { Ok(()) } else { Err(Error::Denied) }
    }

    pub fn take_event(&mut self, letter: Letter) {
        (self.calls, self.in_hand) = (self.calls.wrapping_add(1), letter);
    }

    pub fn is_blocked(&self) -> bool {
        !matches!(self.state, State::Free | State::New | State::Ready | State::Dead)
    }

    /// When its wait ends. An alert makes any deadline pass.
    pub fn deadline(&self) -> u64 {
        let deadline = self.context.words[word::DEADLINE];
        if self.alerted && deadline != FOREVER { 0 } else { deadline }
    }

    pub fn is_waiting_for(&self, server: Slot) -> bool {
        matches!(self.state, State::Sending | State::Calling) && self.peer == server
    }
}

#[repr(C)]
pub struct Table {
    last_pid: u32,
    slots: [Process; SLOTS],
}

impl Table {
    pub const fn new() -> Self {
        Table { last_pid: 0, slots: [const { Process::empty() }; SLOTS] }
    }

    /// The slot of a living process.
    pub fn find(&self, pid: Pid) -> Option<Slot> {
        let process = &self[Slot::of(pid)];
        let alive = process.pid == pid && !matches!(process.state, State::Free | State::Dead);
        alive.then_some(Slot::of(pid))
    }

    /// The next number whose slot is free. Numbers stay positive in a C `int`.
    fn next_pid(&mut self) -> Option<Pid> {
        let pid = (1..=MAX_PROCESSES as u32)
            .map(|step| Pid((self.last_pid + step) & i32::MAX as u32))
            .find(|&pid| Slot::of(pid) != Slot::NONE && self[Slot::of(pid)].state == State::Free)?;
        self.last_pid = pid.0;
        Some(pid)
    }
}

impl Index<Slot> for Table {
    type Output = Process;

    fn index(&self, slot: Slot) -> &Process {
        &self.slots[usize::from(slot.0)]
    }
}

impl IndexMut<Slot> for Table {
    fn index_mut(&mut self, slot: Slot) -> &mut Process {
        &mut self.slots[usize::from(slot.0)]
    }
}

impl Kernel {
    /// The process whose memory and handles a slot uses: itself, or for a stand-in its sender.
    pub fn owner(&self, slot: Slot) -> Slot {
        Slot::of(self.processes[slot].pid)
    }

    /// Makes a process with nothing in it.
    pub fn create(&mut self, priority: Priority) -> Result<Slot, Error> {
        let pid = self.processes.next_pid().ok_or(Error::NoProcesses)?;
        let space = Space::new(&mut self.frames)?;
        self.processes[Slot::of(pid)] =
            Process { pid, space, priority, state: State::New, ..Process::empty() };
        Ok(Slot::of(pid))
    }

    /// Lets a new process run.
    pub fn start(&mut self, slot: Slot, entry: u64, stack: u64) -> Result<(), Error> {
        // `sysret` to a non-canonical address would fault inside the kernel.
        if self.processes[slot].state != State::New || entry >= USER_END {
            return Err(Error::BadArgument);
        }
        self.processes[slot].context.start_at(entry, stack);
        self.make_ready(slot);
        Ok(())
    }

    /// Ends a process and frees all that it held. Its slot is free once the supervisor has heard.
    pub fn end(&mut self, slot: Slot, ending: Ending) {
        assert!(slot != Slot::SUPERVISOR, "the supervisor ended: {ending}");
        let lasts = self.processes[slot].rights.contains(Rights::LASTING);
        if lasts && self.is_end_unheard(slot) {
            return;
        }
        let words = self.processes[slot].fault.unwrap_or(ending.to_words());
        self.trace_bytes(Kind::Exit, slot, words.as_bytes());
        self.withdraw(slot);
        self.processes[slot].state = if lasts { State::New } else { State::Dead };
        if lasts {
            self.keep_for_successor(slot);
        } else {
            self.discard_mail(slot);
            self.fail_callers(slot);
        }
        self.close_all(slot);
        self.release_interrupt(slot);
        self.set_tracing(slot, false);
        self.leave_space(slot);

        let process = &mut self.processes[slot];
        self.ports.release(&mut process.ports);
        if lasts {
            process.space.destroy_but_kept(&mut self.frames);
            let space = core::mem::replace(&mut process.space, Space::none());
            let Process { pid, state, priority, rights, unread, serial, .. } = *process;
            *process =
                Process { pid, state, priority, rights, unread, serial, space, ..Process::empty() };
        } else {
            process.space.destroy(&mut self.frames);
        }
        process.context.words[word::HEAD..].copy_from_slice(&words);
        self.send_mail(Slot::SUPERVISOR, Letter::Exit(slot));
    }
}
