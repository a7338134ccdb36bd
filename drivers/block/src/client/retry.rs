//! Requests that outlive their driver. When one fails, the driver is restarted, the writes since
//! the last flush are sent again in order, and the request is repeated.
//!
//! A layer that fails a request and lives is taken at its word. It has done the retrying already.

use crate::link::{Link, Manner};
use crate::{Reply, Request, Transfer};
use alloc::vec::Vec;
use core::task::{Poll, ready};
use runtime::protocol::drivers::HANG;
use runtime::protocol::fs::DiskCounters;
use runtime::time::Instant;
use runtime::{Error, Result, abi, system};

/// How often a request is tried. A try that somebody cut short with `driver kill` does not count.
const TRIES: u32 = 4;

pub struct Retries {
    pub link: Link,
    /// The writes since the last flush, oldest first. Their bytes stay in the window.
    pub log: Vec<Transfer>,
    /// How many of them the present driver has had. A reset may have emptied the disk's cache.
    delivered: usize,
    /// Set when the log has been given up on. Later writes would land on a disk that lacks it.
    pub writes_lost: bool,
    /// Set when no driver answers at all, so that each later request need not wait to find out.
    unresponsive: bool,
    effort: Option<Effort>,
    pub counters: DiskCounters,
}

/// How the request that is under way has fared.
#[derive(Clone, Copy)]
struct Effort {
    started: Instant,
    try_started: Instant,
    /// The tries that count against it.
    failures: u32,
    /// Whether any try has failed.
    delayed: bool,
}

impl Retries {
    pub fn new(link: Link) -> Retries {
        Retries {
            link,
            log: Vec::new(),
            delivered: 0,
            writes_lost: false,
            unresponsive: false,
            effort: None,
            counters: DiskCounters::default(),
        }
    }

    /// Whether a request has been started and has not ended.
    pub fn is_busy(&self) -> bool {
        self.effort.is_some()
    }

    /// Sends a request until it succeeds, with a fresh driver after each failure.
    pub fn run(&mut self, request: Request, manner: Manner) -> Poll<Result<Reply>> {
        let changes = matches!(request, Request::Write(_) | Request::Flush);
        let now = Instant::now();
        let fresh = Effort { started: now, try_started: now, failures: 0, delayed: false };
        let mut effort = self.effort.take().unwrap_or(fresh);
        loop {
            if self.unresponsive || (changes && self.writes_lost) {
                return Poll::Ready(Err(Error::Io));
            }
            match self.attempt(request, manner) {
                Poll::Pending => {
                    self.effort = Some(effort);
                    return Poll::Pending;
                }
                Poll::Ready(Ok(reply)) => {
                    self.record(request, effort);
                    return Poll::Ready(Ok(reply));
                }
                Poll::Ready(Err(error)) => self.recover(request, error, &mut effort),
            }
            if effort.failures == TRIES {
                self.writes_lost |= changes;
                return Poll::Ready(Err(Error::Io));
            }
        }
    }

    fn attempt(&mut self, request: Request, manner: Manner) -> Poll<Result<Reply>> {
        let driver = self.link.driver;
        if manner == Manner::Wait && self.link.abandon()? {
            // A flush that failed unheard would succeed when repeated, with the writes lost.
            if matches!(request, Request::Flush) || self.link.driver != driver {
                self.delivered = 0;
            }
        }
        while let Some(&write) = self.log.get(self.delivered).filter(|_| !self.writes_lost) {
            ready!(self.link.run(Request::Write(write), manner))?;
            self.delivered += 1;
            self.counters.rewrites += 1;
        }
        self.link.run(request, manner)
    }

    fn recover(&mut self, request: Request, error: Error, effort: &mut Effort) {
        system::log(format_args!("disk: {request}: {error}"));
        self.counters.failures += 1;
        let failed = self.link.driver;
        // If no driver can be started, the old handle stays, and the next try fails at once.
        let last_try = effort.failures + 2 == TRIES;
        let restarted = self.link.restart(last_try).map(|link| self.link = link);
        let is_meant = !matches!(error, Error::Kernel(_) | Error::WouldWait);
        if is_meant && restarted.is_ok() && self.link.driver == failed {
            match self.delivered < self.log.len() && !self.writes_lost {
                true => self.writes_lost = true, // it was a repeated write that failed
                false => effort.failures = TRIES,
            }
            return;
        }
        self.delivered = 0;
        effort.failures += u32::from(restarted.is_err() || !self.link.was_killed);
        if effort.failures == TRIES {
            let silent =
                matches!(error, Error::Kernel(abi::Error::TimedOut | abi::Error::PeerDead));
            self.unresponsive = silent && effort.try_started.elapsed() >= HANG;
            let error = if self.unresponsive { abi::Error::TimedOut.into() } else { error };
            system::log_error(format_args!("disk: {request} failed {TRIES} times: {error}"));
        }
        (effort.delayed, effort.try_started) = (true, Instant::now());
    }

    /// Notes a request that has succeeded.
    fn record(&mut self, request: Request, effort: Effort) {
        let counters = &mut self.counters;
        if effort.delayed {
            counters.last_pause = effort.started.elapsed().as_micros() as u64;
        }
        match request {
            Request::Size => {}
            Request::Read(read) => {
                counters.reads += 1;
                counters.sectors_read += u64::from(read.count);
            }
            Request::Write(write) => {
                counters.writes += 1;
                counters.sectors_written += u64::from(write.count);
                self.log.push(write);
            }
            Request::Flush => {
                counters.flushes += 1;
                self.log.clear();
            }
        }
        self.delivered = self.log.len();
    }
}
