//! Input that no program has read yet, and the terminal's settings. They lie in memory that outlives
//! the driver, so a restart loses none of them.

use runtime::hardware::Shared;
use runtime::protocol::console::{Discipline, Settings};
use runtime::protocol::wire::CHUNK;
use zerocopy::{FromBytes, IntoBytes};

/// Two chunks, so that the next can be fetched while one is being read.
const CAPACITY: u32 = 2 * CHUNK as u32;
const QUEUE: usize = size_of::<State>();

/// All zeros at boot. The flags are 0 or 1.
#[derive(Clone, Copy, FromBytes, IntoBytes)]
#[repr(C)]
pub struct State {
    /// How many bytes have been taken out of the queue, and how many put in.
    taken: u32,
    added: u32,
    /// The terminal's width in the low half, and its height in the high.
    pub size: u32,
    notes: [u32; 9],
    /// Whether somebody has chosen the settings, and if so their discipline.
    is_set: u8,
    discipline: u8,
    /// How many bytes of the size are still to come.
    pub size_bytes: u8,
    pub started: u8,
    pub escaped: u8,
    /// A chunk has been asked for and has not ended.
    pub asked: u8,
    pub ended: u8,
    /// A line editor has read part of a line.
    pub editing: u8,
}

impl State {
    pub fn settings(&self) -> Option<Settings> {
        let discipline = Discipline::from_bits_truncate(self.discipline);
        (self.is_set != 0).then_some(Settings { discipline, notes: self.notes })
    }

    pub fn set(&mut self, settings: Option<Settings>) {
        self.is_set = settings.is_some().into();
        if let Some(Settings { discipline, notes }) = settings {
            (self.discipline, self.notes) = (discipline.bits(), notes);
        }
    }

    pub fn discipline(&self) -> Discipline {
        self.settings().map_or(Discipline::all(), |settings| settings.discipline)
    }

    /// The width and the height.
    pub fn size(&self) -> (u16, u16) {
        let or_usual = |known: u16, usual| if known == 0 { usual } else { known };
        (or_usual(self.size as u16, 80), or_usual((self.size >> 16) as u16, 24))
    }
}

pub struct Input {
    memory: Shared,
    pub state: State,
}

impl Input {
    pub fn new(memory: Shared) -> Input {
        Input { memory, state: memory.read(0) }
    }

    /// Makes the present state the one that a successor finds.
    pub fn save(&self) {
        self.memory.write(0, self.state);
    }

    fn length(&self) -> u32 {
        self.state.added.wrapping_sub(self.state.taken)
    }

    pub fn is_empty(&self) -> bool {
        self.length() == 0
    }

    pub fn has_room_for_chunk(&self) -> bool {
        CAPACITY - self.length() >= CHUNK as u32
    }

    pub fn push(&mut self, byte: u8) {
        if self.length() < CAPACITY {
            self.memory.write(QUEUE + (self.state.added % CAPACITY) as usize, byte);
            self.state.added = self.state.added.wrapping_add(1);
        }
    }

    /// The unread bytes, which stay unread.
    pub fn peek(&self) -> impl Iterator<Item = u8> {
        let place = |index| QUEUE + (self.state.taken.wrapping_add(index) % CAPACITY) as usize;
        (0..self.length()).map(move |index| self.memory.read(place(index)))
    }

    pub fn consume(&mut self, count: usize) {
        self.state.taken = self.state.taken.wrapping_add(count as u32);
    }

    pub fn clear(&mut self) {
        self.state.taken = self.state.added;
    }
}
