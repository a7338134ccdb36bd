//! Waiting for a device. Every wait has a deadline, since a confused device may never answer.

use runtime::hardware::await_interrupt;
use runtime::time::{Duration, Instant};
use runtime::{Result, abi};

/// How long a device may take. The ATA standard allows a flush about this long.
const PATIENCE: Duration = Duration::from_secs(30);

/// Sleeps until `done`, which is asked at once and then after each interrupt. It should clear the
/// device's interrupt before it looks at the device's state, or a wake-up can be lost.
pub fn sleep_until(done: impl FnMut() -> bool) -> Result<()> {
    wait(done, |deadline| _ = await_interrupt(deadline))
}

/// Spins until `done`. For the short waits that end with no interrupt.
pub fn spin_until(done: impl FnMut() -> bool) -> Result<()> {
    wait(done, |_| ())
}

fn wait(mut done: impl FnMut() -> bool, pause: impl Fn(Instant)) -> Result<()> {
    let deadline = Instant::now() + PATIENCE;
    while !done() {
        if Instant::now() >= deadline {
            return Err(abi::Error::TimedOut.into());
        }
        pause(deadline);
    }
    Ok(())
}
