//! The hardware that the supervisor keeps for itself: the log, the power switch and the calendar.

use crate::{pci, router};
use alloc::format;
use runtime::abi::process::Setting;
use runtime::abi::{LOG_PORT, POWER_PORT, Pid};
use runtime::hardware::Port;
use runtime::{sys, system};

/// The launcher's status when the system fails.
pub const SYSTEM_FAILED: u8 = 125;

/// This port chooses a register of the real-time clock, and the next one reads it.
const CMOS: Port = Port(0x70);
/// Those of the second, minute, hour, day, month, year and century.
const DATE_REGISTERS: [u8; 7] = [0x00, 0x02, 0x04, 0x07, 0x08, 0x09, 0x32];

/// Opens the ports that this module, `pci` and `router` use.
pub fn open_ports() {
    let own = [(LOG_PORT, 1), (POWER_PORT, 1), (CMOS.0, 2)];
    for (first, count) in own.into_iter().chain([pci::PORTS, router::PORTS]) {
        sys::configure(Pid::SELF, Setting::Ports, first.into(), count).expect("ports exist");
    }
}

/// Ends the run.
pub fn power_off(status: u8) -> ! {
    system::write_log("exit", &format!("{status}"));
    loop {
        Port(POWER_PORT).write8(0);
    }
}

/// Ends the run because the system cannot go on.
pub fn fail(reason: core::fmt::Arguments) -> ! {
    system::log_error(reason);
    power_off(SYSTEM_FAILED)
}

/// The real-time clock, in seconds since 1970. It keeps UTC, in binary-coded decimal.
pub fn date() -> i64 {
    let read = || {
        DATE_REGISTERS.map(|register| {
            CMOS.write8(register);
            let digits = CMOS.offset(1).read8();
            i64::from(digits / 16 * 10 + digits % 16)
        })
    };
    // A second may pass between two registers, so read until two readings agree.
    let mut fields = read();
    while core::mem::replace(&mut fields, read()) != fields {}
    let [second, minute, hour, day, month, year, century] = fields;

    // Count years from March, which puts the leap day last.
    let year = century * 100 + year - i64::from(month <= 2);
    let month = (month + 9) % 12;
    let days = year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day;
    const DAYS_TO_1970: i64 = 719_469;
    (((days - DAYS_TO_1970) * 24 + hour) * 60 + minute) * 60 + second
}
