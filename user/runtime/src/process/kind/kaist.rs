//! KAIST's 64-bit Pintos programs lie where static Linux programs do, and trap in the same way.

use crate::env;
use crate::fs::File;
use alloc::vec::Vec;
use elf::abi::{EI_NIDENT, ET_EXEC, PT_DYNAMIC, PT_INTERP, PT_TLS, SHT_SYMTAB};
use elf::endian::LittleEndian;
use elf::file::{Class, FileHeader, parse_ident};
use elf::section::SectionHeaderTable;
use elf::segment::SegmentTable;

/// While this is set, a file that could be made for Pintos is taken to be. `sapwood pintos` sets it.
const VARIABLE: &str = "PINTOS_ABI";
/// Calls that Pintos has and Linux has not. Every Pintos program has a function for each.
const NAMES: [&[u8]; 4] = [b"halt", b"filesize", b"isdir", b"inumber"];
/// A Pintos program's tables are far smaller than this.
const LONGEST_TABLE: u64 = 256 << 10;

/// Whether a 64-bit file, which begins with `start`, is a Pintos program.
pub fn is_pintos(file: &File, start: &[u8]) -> bool {
    let Some(header) = static_header(file, start) else { return false };
    let is_named = |names: Vec<u8>| {
        let has = |wanted| names.split(|&byte| byte == 0).any(|name| name == wanted);
        NAMES.into_iter().filter(|&name| has(name)).count() >= 2
    };
    env::var(VARIABLE).is_some() || symbol_names(file, &header).is_some_and(is_named)
}

/// The header of a file that needs no dynamic linker, and has no thread-local data as Linux's C
/// libraries have.
fn static_header(file: &File, start: &[u8]) -> Option<FileHeader<LittleEndian>> {
    let (ident, tail) = start.split_at_checked(EI_NIDENT)?;
    let header = FileHeader::parse_tail(parse_ident(ident).ok()?, tail).ok()?;
    let length = u64::from(header.e_phnum) * u64::from(header.e_phentsize);
    let table = read(file, header.e_phoff, length).filter(|_| header.e_type == ET_EXEC)?;
    let mut segments = SegmentTable::new(LittleEndian, Class::ELF64, &table).into_iter();
    segments.all(|it| !matches!(it.p_type, PT_INTERP | PT_DYNAMIC | PT_TLS)).then_some(header)
}

fn symbol_names(file: &File, header: &FileHeader<LittleEndian>) -> Option<Vec<u8>> {
    let length = u64::from(header.e_shnum) * u64::from(header.e_shentsize);
    let table = read(file, header.e_shoff, length)?;
    let sections = SectionHeaderTable::new(LittleEndian, Class::ELF64, &table);
    let symbols = sections.iter().find(|section| section.sh_type == SHT_SYMTAB)?;
    let names = sections.get(symbols.sh_link as usize).ok()?;
    read(file, names.sh_offset, names.sh_size)
}

fn read(file: &File, offset: u64, length: u64) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(length.min(LONGEST_TABLE) as usize).ok()?;
    bytes.resize(length.min(LONGEST_TABLE) as usize, 0);
    let count = file.read_at(&mut bytes, offset).ok()?;
    bytes.truncate(count);
    Some(bytes)
}
