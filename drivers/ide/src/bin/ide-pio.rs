//! The IDE driver that uses programmed I/O.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

runtime::main!(block::serve::<ide::Pio>);
