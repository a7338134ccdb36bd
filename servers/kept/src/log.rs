//! The state log: records of any serde type, which count from the moment that they are published.
//!
//! Records are added to one half until that is crowded. The server then writes all that it knows to
//! the other half, and goes on there. Each publication ends in a [`Seal`].

use crate::header::{Header, Published};
use alloc::vec::Vec;
use runtime::Error;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// What the checksum starts from. It changes with the layout of kept memory or of any record, so
/// that a build of the server that would misread them refuses them instead.
const FORMAT: u32 = 2;

/// The length of the records that it follows, the redo log's length then, and a checksum of both
/// that takes in the seal before it.
type Seal = [u32; 3];

pub struct Log {
    header: Header,
    halves: [&'static mut [u8]; 2],
    /// The half that is being written, and where its unpublished records start and end.
    half: usize,
    start: usize,
    end: usize,
    sum: u32,
    /// Set when a record has not fitted. Nothing counts until the log has been begun afresh.
    overflowed: bool,
}

/// The encoded records that a predecessor has published, oldest first.
pub struct Records(Vec<u8>);

impl Records {
    pub fn decode<T: DeserializeOwned>(&self) -> Result<Vec<T>, Error> {
        let (mut records, mut rest) = (Vec::new(), &self.0[..]);
        while !rest.is_empty() {
            let record;
            (record, rest) = postcard::take_from_bytes(rest).map_err(|_| Error::BadMessage)?;
            records.push(record);
        }
        Ok(records)
    }
}

/// FNV-1a, which is short and notices any one byte that is wrong.
fn checksum(before: u32, records: &[u8], redo_length: u32) -> u32 {
    let step = |sum: u32, value: u32| (sum ^ value).wrapping_mul(0x0100_0193);
    records.iter().fold(step(before, redo_length), |sum, &byte| step(sum, byte.into()))
}

impl Log {
    pub(crate) fn new(both: &'static mut [u8]) -> Log {
        let halves = both.split_at_mut(both.len() / 2).into();
        let header = Header::get();
        Log { header, halves, half: 0, start: 0, end: 0, sum: FORMAT, overflowed: false }
    }

    /// Checks all that has been published. The server must then [begin afresh](Self::begin_afresh).
    pub(crate) fn reopen(both: &'static mut [u8]) -> Result<(Log, Records), &'static str> {
        const DAMAGED: &str = "what it kept is damaged, or is another version's";
        let mut log = Log::new(both);
        let Published { half, length, redo_length } = log.header.published();
        if length == 0 {
            return Err("it had more open than it had room to keep");
        }
        let (mut rest, mut batches) = (log.halves[half].get(..length).ok_or(DAMAGED)?, Vec::new());
        while !rest.is_empty() {
            let (before, seal) = rest.split_last_chunk::<{ size_of::<Seal>() }>().ok_or(DAMAGED)?;
            let seal: Seal = core::array::from_fn(|n| u32::from_le_bytes(seal.as_chunks().0[n]));
            let start = before.len().checked_sub(seal[0] as usize).ok_or(DAMAGED)?;
            batches.push((&before[start..], seal));
            rest = &before[..start];
        }
        let (mut records, mut sum, mut sealed_redo) = (Vec::new(), FORMAT, 0);
        for (batch, [_, redo_length, sealed_sum]) in batches.into_iter().rev() {
            (sum, sealed_redo) = (checksum(sum, batch, redo_length), redo_length as usize);
            if sum != sealed_sum {
                return Err(DAMAGED);
            }
            records.extend_from_slice(batch);
        }
        if ![0, sealed_redo].contains(&redo_length) {
            return Err(DAMAGED);
        }
        log.half = half;
        Ok((log, Records(records)))
    }

    /// Whether it is time to [begin afresh](Self::begin_afresh).
    pub fn is_crowded(&self) -> bool {
        self.overflowed || self.end > self.halves[0].len() / 8 * 7
    }

    /// Turns to the other half. The records up to the next publication replace all earlier ones.
    pub fn begin_afresh(&mut self) {
        let half = 1 - self.header.published().half;
        (self.half, self.start, self.end, self.sum, self.overflowed) = (half, 0, 0, FORMAT, false);
    }

    pub fn add(&mut self, record: &impl Serialize) {
        match postcard::to_slice(record, &mut self.halves[self.half][self.end..]) {
            Ok(encoded) => self.end += encoded.len(),
            Err(_) => self.overflowed = true,
        }
    }

    /// Whether there is anything to [publish](Self::publish).
    pub fn has_news(&self, redo_length: usize) -> bool {
        self.end > self.start || redo_length != self.header.redo_length()
    }

    /// Makes the records so far count, together with this much of the redo log.
    pub fn publish(&mut self, redo_length: usize) {
        let (records, rest) = self.halves[self.half].split_at_mut(self.end);
        let batch = &records[self.start..];
        self.sum = checksum(self.sum, batch, redo_length as u32);
        let seal: Seal = [batch.len() as u32, redo_length as u32, self.sum];
        match rest.get_mut(..size_of::<Seal>()) {
            Some(room) if !self.overflowed => {
                room.copy_from_slice(seal.map(u32::to_le_bytes).as_flattened());
                self.end += size_of::<Seal>();
            }
            _ => self.overflowed = true,
        }
        self.start = self.end;
        let length = if self.overflowed { 0 } else { self.end };
        self.header.publish(Published { half: self.half, length, redo_length });
    }
}
