//! From an address in a guest program to its function, file and line.
//!
//! All programs are linked at one address, so each is known by the hash that the linker put at its
//! start. A program that fails prints that hash with its callers' addresses (`runtime::failure`).

use crate::compile::Kit;
use crate::guest::BINARIES;
use addr2line::gimli::{Dwarf, EndianSlice, LittleEndian, SectionId};
use anyhow::{Context, Result};
use elf::ElfBytes;
use protocol::wire::BACKTRACE;
use std::borrow::Cow;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

/// How many lines a backtrace has at most.
const MAX_LINES: usize = 8;
/// How many compiled programs are kept for their symbols.
const MAX_KEPT: usize = 32;
/// Where the hash lies in a file: after the header of the note that starts the first segment.
const HASH: std::ops::Range<usize> = 0x1010..0x1018;

/// The hash of an executable, given its start.
pub fn hash(elf: &[u8]) -> Option<u64> {
    let is_noted = elf.starts_with(b"\x7fELF") && elf.get(..HASH.start)?.ends_with(b"GNU\0");
    Some(u64::from_be_bytes(elf.get(HASH).filter(|_| is_noted)?.try_into().ok()?))
}

fn kept_folder() -> Result<PathBuf> {
    Ok(crate::cache_folder()?.join("symbols"))
}

/// Keeps a copy of a program that has just been compiled, and drops the oldest.
pub fn keep(program: &Path) -> Result<()> {
    let (folder, bytes) = (kept_folder()?, fs::read(program)?);
    fs::create_dir_all(&folder)?;
    let hash = hash(&bytes).context("the linker made no build hash")?;
    fs::write(folder.join(format!("{hash:016x}")), bytes)?;
    let mut kept: Vec<_> = fs::read_dir(folder)?.flatten().collect();
    kept.sort_by_cached_key(|entry| entry.metadata().and_then(|it| it.modified()).ok());
    kept.iter().rev().skip(MAX_KEPT).for_each(|old| drop(fs::remove_file(old.path())));
    Ok(())
}

/// Every file with this hash: among `given`, the system's own, the kept ones and this folder's.
fn find(wanted: u64, given: &[Vec<u8>]) -> impl Iterator<Item = Cow<'_, [u8]>> {
    let in_memory = given.iter().map(Vec::as_slice).chain(BINARIES.iter().map(|it| it.symbols));
    let folders = kept_folder().into_iter().chain([".".into()]);
    let paths = folders.flat_map(fs::read_dir).flatten().flatten().map(|entry| entry.path());
    let read = move |path: PathBuf| {
        let mut start = [0; HASH.end];
        File::open(&path).ok()?.read_exact(&mut start).ok()?;
        (hash(&start)? == wanted).then(|| fs::read(path).ok())?.map(Cow::Owned)
    };
    let in_memory = in_memory.filter(move |elf| hash(elf) == Some(wanted)).map(Cow::Borrowed);
    in_memory.chain(paths.filter(|path| path.is_file()).filter_map(read))
}

/// The lines that stand for a program's backtrace, if it is one and the symbols can be found.
pub fn explain(line: &str, given: &[Vec<u8>]) -> Option<String> {
    let (hash, addresses) = line.strip_prefix(BACKTRACE)?.split_once(':')?;
    let number = |word: &str| u64::from_str_radix(word.trim_start_matches("0x"), 16).ok();
    let addresses: Vec<u64> = addresses.split_whitespace().map(number).collect::<Option<_>>()?;
    let places = find(number(hash)?, given).find_map(|elf| places(&elf, &addresses))?;
    let runs = places.chunk_by(|one, other| one == other).take(MAX_LINES);
    let show = |(index, run): (usize, &[String])| {
        let times = if run.len() > 1 { " (repeated)" } else { "" };
        format!("    {} {}{times}\n", if index == 0 { "in" } else { "from" }, run[0])
    };
    Some(runs.enumerate().map(show).collect())
}

/// The function, file and line of each call, inlined ones too. Rust's own library is left out.
fn places(elf: &[u8], addresses: &[u64]) -> Option<Vec<String>> {
    let elf = ElfBytes::<elf::endian::LittleEndian>::minimal_parse(elf).ok()?;
    let section = |id: SectionId| {
        let header = elf.section_header_by_name(id.name()).ok().flatten();
        let bytes = header.and_then(|header| elf.section_data(&header).ok());
        Ok::<_, ()>(EndianSlice::new(bytes.map_or(&[], |(bytes, _)| bytes), LittleEndian))
    };
    let context = addr2line::Context::from_dwarf(Dwarf::load(section).ok()?).ok()?;
    let mut places = Vec::new();
    for &address in addresses {
        let mut frames = context.find_frames(address).skip_all_loads().ok()?;
        while let Some(frame) = frames.next().ok()? {
            let Some(addr2line::Location { file: Some(file), line, .. }) = frame.location else {
                continue;
            };
            let name = frame.function.and_then(|it| it.demangle().ok().map(Cow::into_owned));
            let name = bare(&name.or_else(|| linkers_name(&elf, address)).unwrap_or("?".into()));
            if !is_plumbing(file, &name) {
                let line = line.map(|line| format!(":{line}")).unwrap_or_default();
                places.push(format!("{name}, {}{line}", shortened(file.as_ref()).display()));
            }
        }
    }
    (!places.is_empty()).then_some(places)
}

fn is_plumbing(file: &str, function: &str) -> bool {
    let in_runtime = |name| Path::new(file).ends_with(format!("runtime/src/{name}.rs"));
    let is_rusts = file.starts_with("/rust") || file.contains("/rustlib/src/");
    is_rusts
        || function == "sapwood_main"
        || ["freestanding", "failure"].into_iter().any(in_runtime)
}

/// Line tables leave out a function into which nothing was inlined.
fn linkers_name(elf: &ElfBytes<elf::endian::LittleEndian>, address: u64) -> Option<String> {
    let (symbols, names) = elf.symbol_table().ok()??;
    let symbol = symbols.iter().find(|it| address.wrapping_sub(it.st_value) < it.st_size)?;
    Some(format!("{:#}", rustc_demangle::demangle(names.get(symbol.st_name as usize).ok()?)))
}

/// A function's name without its path and its type arguments.
fn bare(name: &str) -> String {
    let mut depth = 0;
    let outside = |&letter: &char| {
        depth += i32::from(letter == '<');
        let is_outside = depth <= 0;
        depth -= i32::from(letter == '>');
        is_outside
    };
    let path: String = name.replace("->", "").chars().filter(outside).collect();
    let last = path.rsplit("::").find(|word| !word.is_empty()).unwrap_or(name);
    if last.starts_with('{') { "a closure".into() } else { last.into() }
}

/// A source's path from the checkout, the kit or this folder.
fn shortened(file: &Path) -> &Path {
    let kit = Kit::sources().map(|sources| sources.join("sapwood")).ok();
    let bases = [kit, std::env::current_dir().ok(), Some(env!("CARGO_MANIFEST_DIR").into())];
    let below = bases.into_iter().flatten().filter(|base| base.parent().is_some());
    below.filter_map(|base| file.strip_prefix(base).ok()).next().unwrap_or(file)
}
