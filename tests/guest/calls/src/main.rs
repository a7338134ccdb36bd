//! Checks the file and process calls.

#![no_std]
#![no_main]

runtime::main!(main);

fn main() {}
