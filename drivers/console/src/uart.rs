//! The 16550 serial port.

use runtime::hardware::{Port, await_interrupt};
use runtime::time::{Duration, Instant};

const DATA: Port = Port(0x3f8);
const INTERRUPT_ENABLE: Port = DATA.offset(1);
const FIFO_CONTROL: Port = DATA.offset(2);
const LINE_CONTROL: Port = DATA.offset(3);
const MODEM_CONTROL: Port = DATA.offset(4);
const LINE_STATUS: Port = DATA.offset(5);

/// While the line control has `SET_SPEED`, the first two ports take a divisor of the speed instead.
const DIVISOR: [Port; 2] = [DATA, DATA.offset(1)];

// In the line control.
const EIGHT_BITS_NO_PARITY: u8 = 0x03;
const SET_SPEED: u8 = 0x80;
// In the FIFO control. Fewer than 14 bytes interrupt after a pause.
const QUEUES_ON_AND_EMPTY: u8 = 0x07;
const INTERRUPT_AT_14_BYTES: u8 = 0xc0;
// In the modem control.
const READY: u8 = 0x03;
const CONNECT_INTERRUPT: u8 = 0x08;
// When to interrupt.
const ON_RECEIVED: u8 = 0x01;
const ON_SENT: u8 = 0x02;
// In the line status.
const RECEIVED: u8 = 0x01;
const ALL_SENT: u8 = 0x40;
/// How many bytes the transmitter takes at once.
pub const FIFO: usize = 16;

/// Programs the port. This empties its queues, so it is done once and not after a restart.
pub fn start() {
    LINE_CONTROL.write8(SET_SPEED);
    DIVISOR[0].write8(1); // the highest speed: QEMU derives its receive timeout from it
    DIVISOR[1].write8(0);
    LINE_CONTROL.write8(EIGHT_BITS_NO_PARITY);
    FIFO_CONTROL.write8(QUEUES_ON_AND_EMPTY | INTERRUPT_AT_14_BYTES);
    MODEM_CONTROL.write8(READY | CONNECT_INTERRUPT);
}

/// Asks for an interrupt when input arrives.
pub fn listen() {
    INTERRUPT_ENABLE.write8(ON_RECEIVED);
}

/// The next byte of input, if one has come.
pub fn receive() -> Option<u8> {
    (LINE_STATUS.read8() & RECEIVED != 0).then(|| DATA.read8())
}

/// Whether the transmitter has room for [`FIFO`] bytes, and the launcher has all earlier ones.
pub fn is_idle() -> bool {
    LINE_STATUS.read8() & ALL_SENT != 0
}

pub fn send(byte: u8) {
    DATA.write8(byte);
}

/// Sleeps until the transmitter has drained or input has come.
pub fn await_change() {
    INTERRUPT_ENABLE.write8(ON_RECEIVED | ON_SENT);
    if !is_idle() {
        let _ = await_interrupt(Instant::now() + Duration::from_millis(10));
    }
    listen();
}
