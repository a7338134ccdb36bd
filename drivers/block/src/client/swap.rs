//! A swap: the driver that the supervisor has waiting takes over, if it sees the same disk.

use super::transfer::Transfers;
use crate::link::{Link, Manner};
use crate::{Content, Reply, Request, SECTOR, Sector, Transfer};
use core::task::{Poll, ready};
use runtime::protocol::supervisor;
use runtime::time::Instant;
use runtime::{Error, Result, system};

/// How many sectors are compared at each landmark.
const LANDMARK_SECTORS: u32 = 2;
const LANDMARK: usize = LANDMARK_SECTORS as usize * SECTOR;

pub struct Swap {
    started: Instant,
    step: Step,
    /// The places that are compared, and what the old driver reads there.
    landmarks: [(Sector, [u8; LANDMARK]); 3],
}

#[derive(Clone, Copy)]
enum Step {
    Flush,
    /// The old driver reads this landmark.
    Learn(usize),
    /// The new one says how large its disk is.
    Measure,
    /// The new one reads this landmark.
    Compare(usize),
}

impl Swap {
    /// It will compare the bytes at `landmark`, at the last place written, and at the disk's end.
    pub fn new(disk: &Transfers, landmark: Sector) -> Swap {
        let last = Sector(disk.sectors.saturating_sub(LANDMARK_SECTORS.into()));
        let landmarks = [landmark, disk.last_written, last].map(|at| (at.min(last), [0; LANDMARK]));
        Swap { started: Instant::now(), step: Step::Flush, landmarks }
    }

    /// Goes on with the swap. At its end `disk` is linked to whichever driver now serves.
    pub fn run(&mut self, disk: &mut Transfers, manner: Manner) -> Poll<()> {
        let verdict = ready!(self.judge(disk, manner));
        let _ = system::ask(supervisor::Request::EndSwap(verdict));
        if verdict.is_err()
            && matches!(self.step, Step::Measure | Step::Compare(_))
            && let Ok(link) = Link::connect()
        {
            disk.retries.link = link;
        }
        disk.retries.counters.last_pause = self.started.elapsed().as_micros() as u64;
        Poll::Ready(())
    }

    fn judge(&mut self, disk: &mut Transfers, manner: Manner) -> Poll<Result<()>> {
        let content = Content::Other;
        loop {
            self.step = match self.step {
                Step::Flush if disk.retries.log.is_empty() => Step::Learn(0),
                Step::Flush => {
                    ready!(disk.run(disk::Request::Flush, manner)).map(|()| Step::Flush)?
                }
                Step::Learn(index) if index == self.landmarks.len() => {
                    self.step = Step::Measure; // the old driver stops, whatever the answer
                    disk.retries.link = Link::ask(supervisor::Request::BeginSwap)?;
                    Step::Measure
                }
                Step::Learn(index) => {
                    let (at, buffer) = &mut self.landmarks[index];
                    ready!(disk.run(disk::Request::Read { at: *at, buffer, content }, manner))?;
                    Step::Learn(index + 1)
                }
                Step::Measure => match ready!(try_once(disk, Request::Size, manner))? {
                    Reply::Sectors(sectors) if sectors == disk.sectors => self.compare(disk, 0),
                    Reply::Sectors(_) | Reply::Done => return Poll::Ready(Err(Error::OtherDisk)),
                },
                Step::Compare(index) if index == self.landmarks.len() => {
                    return Poll::Ready(Ok(()));
                }
                Step::Compare(index) => {
                    let ((at, expected), offset) = (&self.landmarks[index], disk.trial_offset());
                    let count = LANDMARK_SECTORS;
                    let read = Transfer { at: *at, count, offset: offset as u32, content };
                    ready!(try_once(disk, Request::Read(read), manner))?;
                    let mut seen = [0; LANDMARK];
                    disk.retries.link.window.copy_to(offset, &mut seen);
                    if seen != *expected {
                        return Poll::Ready(Err(Error::OtherDisk));
                    }
                    self.compare(disk, index + 1)
                }
            }
        }
    }

    /// Puts the wrong answer in the window first, or a driver that reads nothing would pass.
    fn compare(&self, disk: &Transfers, index: usize) -> Step {
        if let Some((_, expected)) = self.landmarks.get(index) {
            disk.retries.link.window.copy_from(disk.trial_offset(), &expected.map(|byte| !byte));
        }
        Step::Compare(index)
    }
}

/// A driver on trial gets no second try.
fn try_once(disk: &mut Transfers, request: Request, manner: Manner) -> Poll<Result<Reply>> {
    disk.retries.link.run(request, manner).map_err(|error| {
        system::log(format_args!("the driver on trial failed {request:?}: {error}"));
        Error::DriverFailed
    })
}
