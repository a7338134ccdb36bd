//! Telling a driver that hangs from one whose device is slow, which no client's deadline can.
//!
//! A driver is well if it waits for a call, has taken one since the last look, or sleeps with a
//! deadline, as it does while its device works. A layer is also well while it keeps a disk busy.
//! A sleep that has begun since the last look counts too: short ones end on the tick that brings a look.
//! Looks are counted, not seconds, so a host that stops the whole machine for a while harms no driver.

use super::stage::Cause;
use super::{DiskNo, Place};
use crate::Supervisor;
use runtime::abi::ipc::FOREVER;
use runtime::abi::process::State;
use runtime::protocol::drivers::HANG;
use runtime::time::{Duration, Instant};
use runtime::{sys, system};

const PERIOD: Duration = Duration::from_millis(500);
/// How many looks in a row must find a driver unwell. The first may come just after its call did.
const LOOKS: u32 = (HANG.as_millis() / PERIOD.as_millis()) as u32 + 1;
/// That doubles for each driver in a row that has hung, since under a busy host a good one is slow.
const MAX_DOUBLINGS: u32 = 3;

/// What the looks at one driver or layer have found.
#[derive(Default)]
pub struct Pulse {
    calls: u64,
    unwell: u32,
    hangs: u32,
}

impl Pulse {
    /// For a new process, which is not to answer for the looks that found its predecessor busy.
    pub fn restart(&mut self) {
        (self.calls, self.unwell) = (0, 0);
    }
}

pub struct Watchdog {
    pub next_look: Instant,
}

impl Watchdog {
    pub fn new() -> Watchdog {
        Watchdog { next_look: Instant::now() + PERIOD }
    }
}

impl Supervisor {
    /// Looks at every driver and layer, if it is time.
    pub fn watch_drivers(&mut self) {
        if Instant::now() >= self.watchdog.next_look {
            self.watchdog = Watchdog::new();
            let at_work = self.disks.all().filter(|&disk| self.look_at_stack(disk)).count();
            self.watch_lasting();
            self.watch_shutdown(at_work > 0);
        }
    }

    /// Returns whether the disk has had anything to do.
    fn look_at_stack(&mut self, disk: DiskNo) -> bool {
        let mut busy = false;
        for place in self.disks.places(disk) {
            busy |= self.look_at(place, busy);
        }
        busy
    }

    /// Ends the process if it hangs. Returns whether it has had anything to do.
    fn look_at(&mut self, place: Place, busy_below: bool) -> bool {
        let stage = &mut self.disks[place];
        let Some(Ok(seen)) = stage.running.map(sys::activity) else { return false };
        let pulse = &mut stage.pulse;
        let progressed = core::mem::replace(&mut pulse.calls, seen.calls) != seen.calls;
        if seen.state == State::Receiving {
            (pulse.unwell, pulse.hangs) = (0, 0);
            return progressed;
        }
        let awaits_device = seen.state == State::Sleeping && seen.deadline != FOREVER;
        let awaits_disk = place.is_layer() && matches!(seen.state, State::Sending | State::Calling);
        pulse.unwell = match (awaits_device || awaits_disk, progressed || busy_below) {
            (true, _) => 0,
            (false, true) => 1,
            (false, false) => pulse.unwell + 1,
        };
        if pulse.unwell >= LOOKS << pulse.hangs.min(MAX_DOUBLINGS) {
            (pulse.unwell, pulse.hangs) = (0, pulse.hangs + 1);
            system::log(format_args!("supervisor: {} hangs", stage.program.name));
            self.stop_stage(place, Cause::Itself);
        }
        true
    }
}
