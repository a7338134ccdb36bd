//! Clocks and sleeping.

use crate::{env, sys};
pub use core::time::Duration;
pub use protocol::vfs::Time;

/// A moment, counted from boot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instant(u64);

impl Instant {
    /// The present. It takes no system call.
    #[allow(unsafe_code)]
    pub fn now() -> Instant {
        // SAFETY: reading the time-stamp counter has no effect.
        Instant(env::start().clock.nanoseconds(unsafe { in_guest!(core::arch::x86_64::_rdtsc()) }))
    }

    /// The moment so many nanoseconds after boot.
    pub fn at(nanoseconds: u64) -> Instant {
        Instant(nanoseconds)
    }

    /// Nanoseconds since boot.
    pub fn nanoseconds(self) -> u64 {
        self.0
    }

    /// The time since this moment.
    pub fn elapsed(self) -> Duration {
        Duration::from_nanos(Instant::now().0.saturating_sub(self.0))
    }

    /// This moment in seconds since 1970, UTC.
    pub fn unix_time(self) -> i64 {
        env::start().boot_time + (self.0 / 1_000_000_000) as i64
    }

    /// The same, to the nanosecond.
    pub fn date(self) -> Time {
        Time { seconds: self.unix_time(), nanoseconds: (self.0 % u64::from(Time::SECOND)) as u32 }
    }
}

impl core::ops::Add<Duration> for Instant {
    type Output = Instant;

    fn add(self, duration: Duration) -> Instant {
        Instant(self.0.saturating_add(duration.as_nanos().try_into().unwrap_or(u64::MAX)))
    }
}

/// Waits for at least `duration`. Timers tick every 10 ms.
pub fn sleep(duration: Duration) {
    let deadline = Instant::now() + duration;
    while Instant::now() < deadline {
        let _ = sys::sleep(deadline.0);
    }
}
