//! Powering off, in order: the programs end, the file server unmounts and ends, the servers of
//! other disks do the same, and the tracer sends the rest of its records.

use crate::Supervisor;
use crate::launch::mint;
use crate::limits::IDLE_LOOKS;
use crate::platform::{self, SYSTEM_FAILED};
use runtime::abi::process::Ending;
use runtime::protocol::{SUPERVISOR_BADGE, Signal};
use runtime::system;

/// A shutdown that has begun.
pub struct Shutdown {
    /// The run's.
    status: u8,
    awaited: Awaited,
    /// How often in a row the watchdog has found every disk idle.
    idle_looks: u32,
}

#[derive(PartialEq)]
enum Awaited {
    FileServer,
    DiskServers,
    Tracer,
}

impl Supervisor {
    /// Begins the shutdown.
    pub fn stop(&mut self, status: u8) {
        if self.shutdown.is_none() {
            self.shutdown = Some(Shutdown { status, awaited: Awaited::FileServer, idle_looks: 0 });
            self.family.end_programs(Ending::Killed, |_| true);
            // If the server has just died, its successor gets the signal.
            let _ = self.services.signal_files(Signal::Shutdown);
        }
    }

    /// The file server has ended for good. If it `failed`, it has said why.
    pub fn files_finished(&mut self, failed: bool) {
        let status = self.shutdown.as_ref().map_or(0, |shutdown| shutdown.status);
        let status = if failed { SYSTEM_FAILED } else { status };
        self.shutdown = Some(Shutdown { status, awaited: Awaited::DiskServers, idle_looks: 0 });
        self.family.end_programs(Ending::Killed, |_| true);
        self.end_mounts();
        self.go_on_stopping();
    }

    /// A server that wrote to a disk has ended.
    pub fn writer_ended(&mut self, ending: Ending) {
        let shutdown = self.shutdown.as_mut().filter(|it| it.awaited == Awaited::DiskServers);
        if let Some(shutdown) = shutdown
            && ending != Ending::Exited(0)
        {
            system::log_error(format_args!("a disk's last changes may not be saved: {ending}"));
            shutdown.status = SYSTEM_FAILED;
        }
        self.go_on_stopping();
    }

    fn go_on_stopping(&mut self) {
        let Some(shutdown) = &mut self.shutdown else { return };
        if shutdown.awaited == Awaited::DiskServers && self.disks.writers().next().is_none() {
            shutdown.awaited = Awaited::Tracer;
            let tell = |tracer| mint(tracer, SUPERVISOR_BADGE.0)?.post(Signal::Shutdown as u64);
            if self.services.tracer.is_none_or(|tracer| tell(tracer).is_err()) {
                platform::power_off(shutdown.status);
            }
        }
    }

    pub fn tracer_ended(&mut self) {
        self.services.tracer = None;
        match self.shutdown {
            Some(Shutdown { status, awaited: Awaited::Tracer, .. }) => platform::power_off(status),
            _ => system::log_error(format_args!("the tracer has ended, and the trace with it")),
        }
    }

    /// After each of the watchdog's looks. While a disk is at work the launcher is asked to wait.
    /// A disk's server that neither uses its disk nor ends is given up on.
    pub fn watch_shutdown(&mut self, disk_at_work: bool) {
        let Some(shutdown) = &mut self.shutdown else { return };
        shutdown.idle_looks = if disk_at_work { 0 } else { shutdown.idle_looks + 1 };
        if disk_at_work {
            system::write_log("saving", "");
        } else if shutdown.awaited == Awaited::DiskServers && shutdown.idle_looks >= IDLE_LOOKS {
            self.disks.writers().for_each(|pid| _ = self.family.kill(pid));
        }
    }
}
