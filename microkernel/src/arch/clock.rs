//! Time: the time-stamp counter measured against the HPET, and the PIT's periodic tick.

use super::{lack, read_port, register, write_port};
use abi::Clock;

const HPET_PERIOD: u64 = 0xfed0_0004;
const HPET_ENABLE: u64 = 0xfed0_0010;
const HPET_COUNTER: u64 = 0xfed0_00f0;
/// The longest period that an HPET may have, in femtoseconds.
const LONGEST_PERIOD: u64 = 100_000_000;
const PIT_COUNTER: u16 = 0x40;
const PIT_COMMAND: u16 = 0x43;
/// Its first counter is to divide by a number, which follows in two bytes.
const RATE_GENERATOR: u8 = 0x34;
/// Asks for that counter's status, whose low six bits repeat its mode.
const READ_BACK: u8 = 0xe2;
const PIT_HERTZ: u64 = 1_193_182;
const FEMTOSECONDS_PER_NANOSECOND: u64 = 1_000_000;
/// How long to measure for. The error is about one part in ten thousand.
const CALIBRATION_NANOSECONDS: u64 = 2_000_000;

/// The time-stamp counter.
pub fn count() -> u64 {
    // SAFETY: reading the counter has no effect.
    unsafe { core::arch::x86_64::_rdtsc() }
}

/// Reads both counters at one moment. The host may pause QEMU at any time, so the tightest of
/// several tries counts.
fn sample() -> (u64, u32) {
    let tries = (0..16).map(|_| {
        let before = count();
        let reference = register(HPET_COUNTER).read();
        let spread = count() - before;
        (spread, before + spread / 2, reference)
    });
    tries.min().map(|(_, count, reference)| (count, reference)).expect("there are tries")
}

/// Measures the counter's rate and starts the tick.
pub fn start() -> Clock {
    let period = u64::from(register(HPET_PERIOD).read());
    if !(1..=LONGEST_PERIOD).contains(&period) {
        lack("a clock (HPET)");
    }
    register(HPET_ENABLE).write(1);
    let (origin, first) = sample();
    let scale = loop {
        let (count, reference) = sample();
        let elapsed = u64::from(reference.wrapping_sub(first)) * period;
        let nanoseconds = elapsed / FEMTOSECONDS_PER_NANOSECOND;
        if nanoseconds >= CALIBRATION_NANOSECONDS {
            break ((u128::from(nanoseconds) << 32) / u128::from(count - origin)) as u64;
        }
    };

    let [low, high, ..] = (PIT_HERTZ / abi::TICKS_PER_SECOND).to_le_bytes();
    write_port(PIT_COMMAND, RATE_GENERATOR);
    write_port(PIT_COUNTER, low);
    write_port(PIT_COUNTER, high);
    write_port(PIT_COMMAND, READ_BACK);
    if read_port(PIT_COUNTER) & 0x3f != RATE_GENERATOR {
        lack("a timer (PIT)");
    }
    Clock { origin, scale }
}
