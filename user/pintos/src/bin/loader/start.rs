//! Puts a program in memory, with its arguments on its stack.

use crate::space::stack;
use elf::abi::{ET_EXEC, PT_DYNAMIC, PT_INTERP};
use foreign::{Executable, Memory, Processor, Width};
use runtime::abi::memory::Access;
use runtime::fs::File;
use runtime::protocol::ProgramFault;
use runtime::{Error, Result};

/// Checks that the file is one that Pintos could load.
pub fn open(file: File) -> Result<Executable> {
    let executable = Executable::open(file)?;
    let is_dynamic = executable.header.e_type != ET_EXEC
        || executable.segments.iter().any(|it| matches!(it.p_type, PT_INTERP | PT_DYNAMIC));
    if is_dynamic { Err(Error::BadProgram(ProgramFault::Dynamic)) } else { Ok(executable) }
}

/// Loads the program into an empty `memory`, ready for the call `_start(argc, argv)`.
///
/// From the stack pointer up lie a null return address, in a 32-bit program `argc` and `argv`, the
/// array that `argv` points at with its null, padding, and the strings.
pub fn load<'a>(
    executable: &Executable,
    memory: &mut Memory,
    arguments: impl Iterator<Item = &'a [u8]> + Clone,
) -> Result<Processor> {
    let (width, stack) = (executable.width(), stack(executable.width()));
    let entry = executable.load(memory, 0, stack.start)?.entry;

    // The arguments are limited to far less than the stack.
    let (word, stacked) = if width == Width::Bits32 { (4, 2) } else { (8, 0) };
    let count = arguments.clone().count() as u64;
    let strings = stack.end - arguments.clone().map(|it| it.len() as u64 + 1).sum::<u64>();
    // As at any call, what lies above the return address is aligned to 16 bytes.
    let parameters = (strings - word * (stacked + count + 1)) & !15;
    let (pointer, argv) = (parameters - word, parameters + stacked * word);
    memory.map(pointer..stack.end, Access::ReadWrite)?;

    let store = |memory: &mut Memory, at, value: u64| {
        memory.write(at, &value.to_le_bytes()[..word as usize])
    };
    let mut string = strings;
    for (index, argument) in (0..).zip(arguments) {
        store(memory, argv + word * index, string)?;
        memory.write(string, argument)?;
        string += argument.len() as u64 + 1;
    }
    let mut processor = Processor::new(width, entry, pointer);
    match width {
        Width::Bits32 => memory.write(parameters, &[count as u32, argv as u32])?,
        Width::Bits64 => (processor.registers.rdi, processor.registers.rsi) = (count, argv),
    }
    Ok(processor)
}
