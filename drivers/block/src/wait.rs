//! Waiting for a device. Every wait has a deadline, since a confused device may never answer.
//!
//! Both waits sleep, and so tell the supervisor that the device is slow and the driver is well.

use runtime::hardware::await_interrupt;
use runtime::time::{Duration, Instant};
use runtime::{Result, abi};

/// How long a device may take. Linux allows a flush as long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);
/// How long [`spin_until`] spins, and then how long it sleeps at a time.
const MOMENT: Duration = Duration::from_millis(10);

/// Sleeps until `done`, which is asked at once and then after each interrupt. It should clear the
/// device's interrupt before it looks at the device's state, or a wake-up can be lost.
pub fn sleep_until(done: impl FnMut() -> bool) -> Result<()> {
    wait(done, |start| _ = await_interrupt(start + PATIENCE))
}

/// Spins until `done`. For the waits that end with no interrupt, and are short as a rule.
pub fn spin_until(done: impl FnMut() -> bool) -> Result<()> {
    wait(done, |start| {
        if start.elapsed() > MOMENT {
            let _ = await_interrupt(Instant::now() + MOMENT);
        }
    })
}

fn wait(mut done: impl FnMut() -> bool, pause: impl Fn(Instant)) -> Result<()> {
    let start = Instant::now();
    while !done() {
        if start.elapsed() >= PATIENCE {
            return Err(abi::Error::TimedOut.into());
        }
        pause(start);
    }
    Ok(())
}
