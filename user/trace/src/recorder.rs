//! From the kernel's ring to a trace file. This is the only part that must run in the guest.

use crate::file::{Entry, Record, Writer};
use alloc::vec;
use alloc::vec::Vec;
use runtime::abi::trace::{self as raw, MAX_RECORD};
use runtime::protocol::supervisor::{Note, Process};
use runtime::{Bytes, Error, Result, sys, system};
use zerocopy::FromBytes;

/// Keeps the kernel recording, and counts whatever it fails to collect in time.
pub struct Recorder {
    pub file: Writer,
    /// Records that would make `file.bytes` longer than this are dropped.
    limit: usize,
    cursor: u64,
    /// The sequence number of the first record that is neither in the file nor counted as dropped.
    sequence: u64,
    /// Set once a record has had no room. Later, shorter ones are dropped too, to leave one gap.
    full: bool,
    buffer: Vec<u8>,
}

impl Recorder {
    /// Starts the trace, which takes the trace right, and names the processes that already run.
    pub fn start(limit: usize) -> Result<Recorder> {
        let (cursor, sequence) = sys::trace_start()?;
        let mut file = Writer::default();
        for Process { pid, parent, name, role, .. } in system::processes()? {
            let note = postcard::to_extend(&Note::Started { pid, parent, name, role }, Vec::new());
            file.write(&Entry::Running(Bytes(&note.map_err(|_| Error::BadMessage)?)));
        }
        Ok(Recorder { file, limit, cursor, sequence, full: false, buffer: vec![0; 2 * MAX_RECORD] })
    }

    /// Moves some records from the ring to the file, and shows each to `watch`. Returns whether
    /// there were any.
    pub fn collect(&mut self, mut watch: impl FnMut(&raw::Record)) -> Result<bool> {
        let length = sys::trace_read(&mut self.cursor, &mut self.buffer)?;
        let mut rest = &self.buffer[..length];
        while let Ok((record, after)) = raw::Record::read_from_prefix(rest)
            && let Some((payload, after)) = after.split_at_checked(record.length as usize)
        {
            rest = after;
            watch(&record);
            self.full |= self.file.bytes.len() + payload.len() > self.limit;
            if self.full {
                continue;
            }
            if record.sequence > self.sequence {
                self.file.write(&Entry::Dropped(record.sequence - self.sequence));
            }
            self.sequence = record.sequence + 1;
            let raw::Record { kind, time, badge, detail, .. } = record;
            let [from, to] = [record.from, record.to].map(runtime::abi::Pid);
            let payload = Bytes(payload);
            self.file.write(&Entry::Record(Record {
                kind,
                time,
                from,
                to,
                badge,
                detail,
                payload,
            }));
        }
        Ok(length > 0)
    }

    /// Stops the trace, and returns the rest of the file.
    pub fn finish(mut self) -> Result<Vec<u8>> {
        let (end, sequence) = sys::trace_stop()?;
        while self.cursor < end && self.collect(|_| ())? {}
        if sequence > self.sequence {
            self.file.write(&Entry::Dropped(sequence - self.sequence));
        }
        self.file.end();
        Ok(self.file.bytes)
    }
}
