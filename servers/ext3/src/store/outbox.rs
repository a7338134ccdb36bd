//! Writes and flushes that wait for the drive, in order. Writes that continue each other become
//! one request.

use alloc::collections::VecDeque;
use alloc::vec::Vec;

use disk::{Area, Content, Request, SECTOR_SIZE, Sector};

enum Job {
    /// Its bytes lie in the outbox from `offset` on.
    Write {
        area: Area,
        offset: usize,
        content: Content,
    },
    Flush,
}

#[derive(Default)]
pub struct Outbox {
    jobs: VecDeque<Job>,
    /// Emptied only when the last job has ended.
    bytes: Vec<u8>,
    /// The drive is at work on the first job, which must then stay as it is.
    first_is_out: bool,
}

impl Outbox {
    pub fn is_empty(&self) -> bool {
        self.jobs.is_empty()
    }

    pub fn bytes_used(&self) -> usize {
        self.bytes.len()
    }

    pub fn overlaps(&self, other: Area) -> bool {
        self.jobs.iter().any(|job| matches!(job, Job::Write { area, .. } if area.overlaps(other)))
    }

    /// Adds a write, and returns its copy of the bytes.
    pub fn write(&mut self, at: Sector, bytes: &[u8], content: Content) -> &mut [u8] {
        let (offset, sectors) = (self.bytes.len(), (bytes.len() / SECTOR_SIZE) as u64);
        let may_grow = self.jobs.len() > usize::from(self.first_is_out);
        match self.jobs.back_mut() {
            Some(Job::Write { area, content: last, .. })
                if may_grow && area.end() == at.0 && *last == content =>
            {
                area.sectors += sectors;
            }
            _ => self.jobs.push_back(Job::Write {
                area: Area { start: at, sectors },
                offset,
                content,
            }),
        }
        self.bytes.reserve_exact((offset + bytes.len()).next_power_of_two() - offset);
        self.bytes.extend_from_slice(bytes);
        &mut self.bytes[offset..]
    }

    pub fn flush(&mut self) {
        self.jobs.push_back(Job::Flush);
    }

    /// The first job, for the drive.
    pub fn first(&mut self) -> Option<Request<'_>> {
        self.first_is_out = !self.is_empty();
        self.jobs.front().map(|job| match *job {
            Job::Write { area, offset, content } => {
                let bytes = &self.bytes[offset..][..area.sectors as usize * SECTOR_SIZE];
                Request::Write { at: area.start, bytes, content }
            }
            Job::Flush => Request::Flush,
        })
    }

    pub fn remove_first(&mut self) {
        self.first_is_out = false;
        self.jobs.pop_front();
        if self.is_empty() {
            self.bytes.clear();
        }
    }
}
