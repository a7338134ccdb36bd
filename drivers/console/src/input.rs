//! Input that no program has read yet. It lies in memory that outlives the driver, so a restart
//! loses none of it.

use runtime::hardware::Shared;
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
    pub columns: u16,
    /// How many bytes of the width are still to come.
    pub width_bytes: u8,
    pub started: u8,
    pub escaped: u8,
    /// A chunk has been asked for and has not ended.
    pub asked: u8,
    pub ended: u8,
    /// A line editor has read part of a line.
    pub editing: u8,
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
