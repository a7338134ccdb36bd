//! Clocks, sleeping and the interval timer. Every time here is in nanoseconds, and a deadline counts
//! from boot.

use crate::Linux;
use crate::errno::{Errno, Outcome, fail, require};
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::abi::{Pid, TICKS_PER_SECOND};
use runtime::time::{Duration, Instant};
use runtime::{env, sys};
use serde::{Deserialize, Serialize};

pub const SECOND: u64 = 1_000_000_000;
pub const TICK: u64 = SECOND / TICKS_PER_SECOND;
/// The unit of a `timeval`'s second field. That of a `timespec`'s is 1.
pub const MICROSECOND: u64 = 1000;
/// A deadline that never comes. Unlike no deadline at all, it lets a signal end the wait.
pub const NEVER: u64 = u64::MAX / 2;
/// `struct rusage` has this many words, of which the first two are the time in user mode.
pub const USAGE_WORDS: usize = 18;

pub fn now() -> u64 {
    Instant::now().nanoseconds()
}

/// The time since 1970 at a moment since boot.
pub fn calendar(moment: u64) -> u64 {
    env::start().boot_time.max(0) as u64 * SECOND + moment
}

pub fn instant(deadline: u64) -> Instant {
    let now = Instant::now();
    now + Duration::from_nanos(deadline.saturating_sub(now.nanoseconds()))
}

pub fn after(duration: u64) -> u64 {
    now().saturating_add(duration).min(NEVER)
}

/// A negative time is no limit.
pub fn after_milliseconds(count: i32) -> u64 {
    u64::try_from(count).map_or(NEVER, |count| after(count * SECOND / 1000))
}

/// The value of a `timespec` or a `timeval`, whose second field counts in `unit`.
pub fn join([seconds, parts]: [u64; 2], unit: u64) -> Outcome<u64> {
    require(seconds as i64 >= 0 && parts < SECOND / unit, EINVAL)?;
    Ok(seconds.saturating_mul(SECOND).saturating_add(parts * unit))
}

/// The inverse of [`join`].
pub fn split(time: u64, unit: u64) -> [u64; 2] {
    [time / SECOND, time % SECOND / unit]
}

fn processor_time() -> u64 {
    sys::inspect(Pid::SELF).map_or(0, |report| report.ticks * TICK)
}

fn read(clock: u32) -> Outcome<u64> {
    match clock {
        CLOCK_REALTIME | CLOCK_REALTIME_COARSE => Ok(calendar(now())),
        CLOCK_MONOTONIC | CLOCK_MONOTONIC_RAW | CLOCK_MONOTONIC_COARSE | CLOCK_BOOTTIME => {
            Ok(now())
        }
        CLOCK_PROCESS_CPUTIME_ID | CLOCK_THREAD_CPUTIME_ID => Ok(processor_time()),
        _ => fail(EINVAL),
    }
}

/// The deadline at which a clock will show `time`.
pub fn when(clock: u32, time: u64) -> Outcome<u64> {
    Ok(after(time.saturating_sub(read(clock)?)))
}

/// The timer that raises `SIGALRM`.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Timer {
    deadline: Option<u64>,
    interval: u64,
}

impl Timer {
    pub fn deadline(&self) -> Option<u64> {
        self.deadline
    }

    /// Whether it has run out. If so, it starts again or stops.
    pub fn fires(&mut self) -> bool {
        let Some(deadline) = self.deadline.filter(|&deadline| deadline <= now()) else {
            return false;
        };
        let next = deadline.saturating_add(self.interval).clamp(now(), NEVER);
        self.deadline = (self.interval > 0).then_some(next);
        true
    }

    /// Returns the interval and the time left that it had before.
    fn set(&mut self, new: Option<[u64; 2]>) -> [u64; 2] {
        let left = self.deadline.map_or(0, |it| it.saturating_sub(now()).max(MICROSECOND));
        let before = [self.interval, left];
        if let Some([interval, first]) = new {
            *self = Timer { deadline: (first > 0).then(|| after(first)), interval };
        }
        before
    }

    /// `alarm`.
    pub fn alarm(&mut self, seconds: u32) -> u64 {
        self.set(Some([0, u64::from(seconds) * SECOND]))[1].div_ceil(SECOND)
    }
}

impl Linux {
    /// `clock_gettime`.
    pub fn read_clock(&mut self, clock: u32, to: u64) -> Outcome {
        self.give(to, &split(read(clock)?, 1))
    }

    /// `clock_getres`.
    pub fn clock_resolution(&mut self, clock: u32, to: u64) -> Outcome {
        let counts_ticks = matches!(clock, CLOCK_PROCESS_CPUTIME_ID | CLOCK_THREAD_CPUTIME_ID);
        read(clock)?;
        self.give_if_asked(to, &split(if counts_ticks { TICK } else { 1 }, 1))
    }

    /// `gettimeofday`. The zone is UTC.
    pub fn time_of_day(&mut self, to: u64, zone: u64) -> Outcome {
        self.give_if_asked(zone, &0u64)?;
        self.give_if_asked(to, &split(calendar(now()), MICROSECOND))
    }

    /// `time`.
    pub fn seconds(&mut self, to: u64) -> Outcome {
        let seconds = calendar(now()) / SECOND;
        self.give_if_asked(to, &seconds).and(Ok(seconds))
    }

    /// `times`. Nobody counts the time of children.
    pub fn times(&mut self, to: u64) -> Outcome {
        self.give_if_asked(to, &[processor_time() / TICK, 0, 0, 0]).and(Ok(now() / TICK))
    }

    /// `getrusage`.
    pub fn usage(&mut self, whose: i32, to: u64) -> Outcome {
        let mut usage = [0; USAGE_WORDS];
        if whose != RUSAGE_CHILDREN {
            usage[..2].copy_from_slice(&split(processor_time(), MICROSECOND));
        }
        self.give(to, &usage)
    }

    /// The deadline for a time limit at an address that may be null.
    pub fn deadline_at(&self, address: u64, unit: u64) -> Outcome<u64> {
        self.optional(address)?.map_or(Ok(NEVER), |time| join(time, unit).map(after))
    }

    /// Waits for the deadline. A signal that has a handler makes it fail.
    pub fn sleep_until(&mut self, deadline: u64) -> Outcome {
        while now() < deadline {
            self.doze(deadline).map_err(|_| Errno(EINTR))?;
        }
        Ok(0)
    }

    /// `clock_nanosleep`.
    pub fn sleep(&mut self, clock: u32, flags: u32, time: u64, left: u64) -> Outcome {
        let time = join(self.memory.read(time)?, 1)?;
        if flags & TIMER_ABSTIME != 0 {
            return self.sleep_until(when(clock, time)?);
        }
        let deadline = read(clock).and(Ok(after(time)))?;
        self.sleep_until(deadline).or_else(|error| {
            self.give_if_asked(left, &split(deadline.saturating_sub(now()), 1)).and(Err(error))
        })
    }

    /// `setitimer`, or with no new value `getitimer`.
    pub fn interval_timer(&mut self, which: u32, new: u64, old: u64) -> Outcome {
        if which != ITIMER_REAL {
            return self.refuse("setitimer (of run time)", EINVAL);
        }
        let new = match self.optional::<[[u64; 2]; 2]>(new)? {
            Some([interval, first]) => {
                Some([join(interval, MICROSECOND)?, join(first, MICROSECOND)?])
            }
            None => None,
        };
        let before = self.process.timer.set(new);
        self.give_if_asked(old, &before.map(|time| split(time, MICROSECOND)))
    }
}
