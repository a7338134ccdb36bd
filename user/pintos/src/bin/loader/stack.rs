//! The program's stack: what it holds at the start, and how it grows.

use crate::limits::{STACK_LIMIT, STACK_TOP};
use crate::memory::Memory;
use runtime::abi::memory::{Access, PAGE};
use runtime::{Error, Result};

const WORD: u32 = 4;
/// `pusha` touches this far below the stack pointer before it moves it.
const REACH: u32 = 32;

/// Maps the stack, lays out the call `_start(argc, argv)`, and returns the stack pointer.
///
/// From there up lie a null return address, `argc`, `argv`, the array that `argv` points at with
/// its null, padding, and the strings.
pub fn build<'a>(
    memory: &mut Memory,
    arguments: impl Iterator<Item = &'a [u8]> + Clone,
) -> Result<u32> {
    // The supervisor limits the arguments to far less than the stack.
    let count = arguments.clone().count() as u32;
    let strings = STACK_TOP - arguments.clone().map(|word| word.len() as u32 + 1).sum::<u32>();
    // As at any call, the first parameter is aligned to 16 bytes.
    let parameters = (strings - WORD * (2 + count + 1)) & !15;
    let (pointer, argv) = (parameters - WORD, parameters + 2 * WORD);
    memory.map(pointer, STACK_TOP - pointer, Access::ReadWrite, &[])?;

    let mut store = |address: u32, bytes: &[u8]| {
        let place = memory.bytes_mut(address, bytes.len() as u32);
        place.map(|place| place.copy_from_slice(bytes)).map_err(|_| Error::ArgumentsTooLong)
    };
    store(parameters, &count.to_le_bytes())?;
    store(parameters + WORD, &argv.to_le_bytes())?;
    let mut string = strings;
    for (index, word) in (0..).zip(arguments) {
        store(argv + WORD * index, &string.to_le_bytes())?;
        store(string, word)?;
        string += word.len() as u32 + 1;
    }
    Ok(pointer)
}

/// After a page fault on `address`: extends the stack down to there, if that is where the stack
/// pointer has gone. Returns whether the program can go on.
pub fn grow(memory: &mut Memory, address: u32, pointer: u32) -> bool {
    let bottom = memory.next_mapped(STACK_LIMIT).unwrap_or(STACK_TOP);
    let page = address & !(PAGE as u32 - 1);
    (STACK_LIMIT..bottom).contains(&address)
        && address >= pointer.saturating_sub(REACH)
        && memory.map(page, bottom - page, Access::ReadWrite, &[]).is_ok()
}
