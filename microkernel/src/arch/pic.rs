//! The two 8259 interrupt controllers. Line 0 is the timer; drivers may have the others.
//!
//! Their signal passes through the local APIC, which also takes the interrupts that come as messages.
//! It holds back all of those but the highest sixteen, so that none can pose as an exception.

use super::{lack, read_port, register, write_port};

/// The vector of line 0. Lower vectors are the processor's exceptions.
pub const FIRST_VECTOR: u8 = 32;
/// How many lines there are.
pub const LINES: u8 = 16;
/// The timer's line.
pub const TIMER: u8 = 0;
/// The line on which the second controller reports to the first.
pub const CASCADE: u8 = 2;

const APIC_THRESHOLD: u64 = 0xfee0_0080;
const APIC_END: u64 = 0xfee0_00b0;
const APIC_SPURIOUS: u64 = 0xfee0_00f0;
const APIC_LINT0: u64 = 0xfee0_0350;
const FIRST: u16 = 0x20;
const SECOND: u16 = 0xa0;

/// Lets the local APIC deliver its next message. After a spurious interrupt this does nothing.
pub(super) fn end_message() {
    register(APIC_END).write(0);
}

/// Remembers which lines are open.
pub struct Pic {
    open: u16,
}

impl Pic {
    pub const fn new() -> Self {
        Pic { open: 0 }
    }

    /// Programs both controllers to end interrupts by themselves, and lets the timer through.
    pub fn start(&mut self) {
        register(APIC_THRESHOLD).write(u32::from(abi::MESSAGE_VECTOR) - 1);
        register(APIC_SPURIOUS).write(0x1ff); // the local APIC on,
        register(APIC_LINT0).write(0x700); // and passing the PICs' signal through
        for (chip, vector, wiring) in
            [(FIRST, FIRST_VECTOR, 1 << CASCADE), (SECOND, FIRST_VECTOR + 8, CASCADE)]
        {
            write_port(chip, 0x11);
            [vector, wiring, 0x03, 0xff].into_iter().for_each(|byte| write_port(chip + 1, byte));
        }
        self.set_open(TIMER, true);
        self.set_open(CASCADE, true);
        if read_port(FIRST + 1) != !self.open as u8 {
            lack("an interrupt controller (8259)");
        }
    }

    /// Unmasks or masks a line.
    pub fn set_open(&mut self, line: u8, open: bool) {
        self.open = self.open & !(1 << line) | u16::from(open) << line;
        let [first, second] = (!self.open).to_le_bytes();
        if line < 8 {
            return write_port(FIRST + 1, first);
        }
        if !open {
            // The first controller hears the second only when its signal rises. With another line
            // pending there it would stay up for ever, so let it fall.
            write_port(SECOND + 1, 0xff);
        }
        write_port(SECOND + 1, second);
    }
}
