//! A virtqueue that holds one request at a time.
//!
//! The driver describes its buffers in a table and names the first in the available ring. The
//! device answers in the used ring. Each side advances only its own ring's index.

use runtime::hardware::Shared;
use runtime::{Error, Result};
use virtio::Transport;
use zerocopy::IntoBytes;

/// A power of two, with room for a request's header, data and status.
const SIZE: usize = 4;

/// Both rings start with flags and an index, of two bytes each.
const RING_INDEX: usize = 2;

// A descriptor's flags.
const HAS_NEXT: u16 = 1;
const DEVICE_WRITES: u16 = 2;

#[derive(Clone, Copy, IntoBytes)]
#[repr(C)]
struct Descriptor {
    address: u64,
    length: u32,
    flags: u16,
    next: u16,
}

/// One part of a request.
#[derive(Clone, Copy)]
pub enum Buffer {
    ToDevice(Shared),
    FromDevice(Shared),
}

pub struct Queue {
    table: Shared,
    available: Shared,
    used: Shared,
    /// How many requests there have been, modulo 65,536.
    submitted: u16,
}

impl Queue {
    /// Lays out an empty queue at the start of `memory`, and gives it to the device as `number`.
    pub fn new(memory: Shared, device: &mut impl Transport, number: u16) -> Result<Queue> {
        if (device.max_queue_size(number) as usize) < SIZE {
            return Err(Error::NoDevice);
        }
        let mut parts = memory.chunks(SIZE * size_of::<Descriptor>());
        let mut part = || parts.next().ok_or(Error::NoDevice);
        let (table, available, used) = (part()?, part()?, part()?);
        // Every request starts at descriptor 0, so the available ring's entries stay zero for good.
        for ring in [available, used] {
            (0..ring.length()).step_by(2).for_each(|offset| ring.write(offset, 0u16));
        }
        device.queue_set(
            number,
            SIZE as u32,
            table.physical(),
            available.physical(),
            used.physical(),
        );
        Ok(Queue { table, available, used, submitted: 0 })
    }

    /// Offers the device a request. The last one is done.
    pub fn submit(&mut self, buffers: &[Buffer]) {
        for (index, &buffer) in buffers.iter().enumerate() {
            let (memory, direction) = match buffer {
                Buffer::ToDevice(memory) => (memory, 0),
                Buffer::FromDevice(memory) => (memory, DEVICE_WRITES),
            };
            let descriptor = Descriptor {
                address: memory.physical(),
                length: memory.length() as u32,
                flags: if index + 1 < buffers.len() { direction | HAS_NEXT } else { direction },
                next: index as u16 + 1,
            };
            self.table.write(index * size_of::<Descriptor>(), descriptor);
        }
        self.submitted = self.submitted.wrapping_add(1);
        self.available.write(RING_INDEX, self.submitted);
    }

    /// Whether the device has answered.
    pub fn is_done(&self) -> bool {
        self.used.read::<u16>(RING_INDEX) == self.submitted
    }
}
