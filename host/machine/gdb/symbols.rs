//! Gives each function in a file of symbols its bare name, so that gdb's `break mkdir` finds it.
//!
//! The guest is built with line tables only. These name a generic function with its type arguments,
//! as `mkdir<Disk>`, and leave out a function into which nothing was inlined. That one has only the
//! linker's name, with its whole path and a hash. Both kinds are cut down where they stand.

use anyhow::{Context, Result};
use elf::ElfBytes;
use elf::abi::STT_FUNC;
use elf::endian::LittleEndian;

pub fn with_bare_names(original: &[u8]) -> Result<Vec<u8>> {
    let elf = ElfBytes::<LittleEndian>::minimal_parse(original)?;
    let section = |name| -> Result<_> {
        let header = elf.section_header_by_name(name)?.context(format!("no {name} section"))?;
        Ok(header.sh_offset as usize..(header.sh_offset + header.sh_size) as usize)
    };
    let mut file = original.to_vec();

    for name in file[section(".debug_str")?].split_mut(|&byte| byte == 0) {
        if let Some(end @ 1..) = name.iter().position(|&byte| byte == b'<') {
            name[end] = 0;
        }
    }

    let (symbols, names) = elf.symbol_table()?.context("no symbol table")?;
    let table = &mut file[section(".strtab")?];
    for symbol in symbols.iter().filter(|symbol| symbol.st_symtype() == STT_FUNC) {
        let start = symbol.st_name as usize;
        if let Some(bare) = bare_name(names.get(start)?) {
            table[start..][..bare.len()].copy_from_slice(bare.as_bytes());
            table[start + bare.len()] = 0;
        }
    }
    Ok(file)
}

/// The last word of a mangled path, unless that is a closure. It is shorter than the mangled name.
fn bare_name(mangled: &str) -> Option<String> {
    let path = format!("{:#}", rustc_demangle::try_demangle(mangled).ok()?);
    let (_, last) = path.rsplit_once("::")?;
    last.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_').then(|| last.into())
}
