//! The program says its own numbers. Its library has a small function for each call, the *stub*,
//! which bears the call's name and traps.
//!
//! A 32-bit stub pushes its number just before the trap, so the number is read from its code. A
//! 64-bit stub has no such fixed form, and is known by the address of its trap instead.

use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;
use elf::abi::{SHT_SYMTAB, STB_LOCAL, STT_FUNC, STT_NOTYPE};
use elf::endian::LittleEndian;
use elf::parse::ParseAt;
use elf::section::{SectionHeader, SectionHeaderTable};
use elf::string_table::StringTable;
use elf::symbol::{Symbol, SymbolTable};
use foreign::{Executable, Memory, Width};
use pintos::call::Call;
use runtime::protocol::ProgramFault;
use runtime::{Error, Result, abi};
use serde::{Deserialize, Serialize};

/// `int $0x30`.
pub const TRAP_32: [u8; 2] = [0xcd, 0x30];
/// `syscall`.
const TRAP_64: [u8; 2] = [0x0f, 0x05];
/// The opcodes of `push`, with a constant of one byte and of four.
const PUSH_BYTE: u8 = 0x6a;
const PUSH_WORD: u8 = 0x68;
/// A longer function does more than make a call.
const LONGEST_STUB: u64 = 256;
/// Functions that may trap, and whose names say nothing about the call.
const NO_STUBS: [&str; 4] = ["main", "test_main", "_start", "syscall"];
const DAMAGED: Error = Error::BadProgram(ProgramFault::Damaged);

#[derive(Clone, Serialize, Deserialize)]
pub struct Stub {
    pub name: String,
    /// Known for a 32-bit stub.
    pub number: Option<u32>,
    code: Range<u64>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Stubs {
    pub list: Vec<Stub>,
    /// Whether there is a function `practice`, which only Berkeley's programs have.
    pub has_practice: bool,
}

impl Stubs {
    /// Those of a program that has been loaded into `memory`. A stripped one has none.
    pub fn find(executable: &Executable, memory: &Memory) -> Result<Stubs> {
        let mut stubs = Stubs::default();
        let Some((symbols, names)) = symbol_sections(executable)? else { return Ok(stubs) };
        let names = StringTable::new(&names);
        let mut several = Vec::new();
        for symbol in SymbolTable::new(LittleEndian, executable.header.class, &symbols) {
            let name = || names.get(symbol.st_name as usize).unwrap_or_default();
            let Some(code) = code_of(&symbol, memory) else { continue };
            stubs.has_practice |= symbol.st_bind() != STB_LOCAL && name() == "practice";
            let traps = traps(code, executable.width());
            if traps.is_empty() || NO_STUBS.contains(&name().trim_end_matches(char::is_numeric)) {
                continue;
            }
            let code = symbol.st_value..symbol.st_value + symbol.st_size;
            let stub = |&number| Stub { name: name().into(), number, code: code.clone() };
            match &traps[..] {
                [only] => stubs.list.push(stub(only)),
                _ => several.extend(traps.iter().filter(|trap| trap.is_some()).map(stub)),
            }
        }
        // An optimiser copies one stub into another function. So a number is first that of a
        // course's name, and then that of a function which makes no other call.
        stubs.list.extend(several);
        stubs.list.sort_by_key(|stub| Call::named(&stub.name).is_none());
        let mut taken = Vec::new();
        stubs.list.retain(|Stub { number, .. }| {
            let is_new = number.is_none() || !taken.contains(number);
            taken.push(*number);
            is_new
        });
        Ok(stubs)
    }

    /// The name of the call with this number, which the instruction at `trap` has made.
    pub fn name(&self, number: u32, trap: u64) -> Option<&str> {
        let is_it = |stub: &&Stub| stub.number.map_or(stub.code.contains(&trap), |it| it == number);
        self.list.iter().find(is_it).map(|stub| &*stub.name)
    }
}

/// A short function's code. One that was written in assembly may have no size, and counts as empty.
fn code_of<'a>(symbol: &Symbol, memory: &'a Memory) -> Option<&'a [u8]> {
    let is_code = matches!(symbol.st_symtype(), STT_FUNC | STT_NOTYPE) && !symbol.is_undefined();
    let short = is_code && symbol.st_size <= LONGEST_STUB;
    short.then(|| memory.bytes(symbol.st_value, symbol.st_size).ok())?
}

/// The traps in some code, each with its number if that stands there.
fn traps(code: &[u8], width: Width) -> Vec<Option<u32>> {
    let trap = |end: usize| match (width, code[..end].split_last_chunk()?) {
        (Width::Bits32, (&[.., PUSH_BYTE, number @ ..0x80], &TRAP_32)) => Some(Some(number.into())),
        (Width::Bits32, (&[.., PUSH_WORD, a, b, c, d], &TRAP_32)) => {
            Some(Some(u32::from_le_bytes([a, b, c, d])))
        }
        (Width::Bits64, (_, &TRAP_64)) => Some(None),
        _ => None,
    };
    (0..=code.len()).filter_map(trap).collect()
}

/// The bytes of the symbol table, and of the table of its names.
fn symbol_sections(executable: &Executable) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
    let header = &executable.header;
    // The sections come last in the file, so one that is cut short does not pass as stripped.
    let length = u64::from(header.e_shnum) * SectionHeader::size_for(header.class) as u64;
    let table = read(executable, header.e_shoff, length)?;
    let sections = SectionHeaderTable::new(LittleEndian, header.class, &table);
    let Some(symbols) = sections.iter().find(|section| section.sh_type == SHT_SYMTAB) else {
        return Ok(None);
    };
    let names = sections.get(symbols.sh_link as usize).map_err(|_| DAMAGED)?;
    let content = |section: SectionHeader| read(executable, section.sh_offset, section.sh_size);
    Ok(Some((content(symbols)?, content(names)?)))
}

fn read(executable: &Executable, offset: u64, length: u64) -> Result<Vec<u8>> {
    if length > executable.size {
        return Err(DAMAGED);
    }
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(length as usize).map_err(|_| abi::Error::NoMemory)?;
    bytes.resize(length as usize, 0);
    if length > 0 {
        executable.read(offset, &mut bytes)?;
    }
    Ok(bytes)
}
