//! Putting a Linux program into memory: its segments, its dynamic loader, and its first stack.

use super::execute::Invocation;
use crate::limits::{MAPPINGS, PROGRAM_BASE, STACK, STACK_STEP};
use crate::mappings::Layout;
use crate::{Linux, about};
use alloc::vec;
use alloc::vec::Vec;
use elf::abi::{ET_DYN, PT_INTERP, PT_LOAD};
use foreign::{Executable, MEMORY_END, Processor, Width};
use linux_raw_sys::auxvec::*;
use runtime::abi::TICKS_PER_SECOND;
use runtime::abi::memory::{Access, PAGE, USER_START};
use runtime::fs::{self, File, OpenMode};
use runtime::protocol::fs::MAX_PATH;
use runtime::protocol::{ProgramFault as Fault, Words};
use runtime::{Bytes, Error, Result, abi, process};
use zerocopy::IntoBytes;

const PLATFORM: &[u8] = b"x86_64\0";
const RANDOM_BYTES: usize = 16;

/// A program whose headers are sound, and the dynamic loader that it names.
pub struct Image {
    program: Executable,
    loader: Option<Executable>,
}

fn open_64(file: File) -> Result<Executable> {
    let executable = Executable::open(file)?;
    if executable.width() != Width::Bits64 {
        return Err(Error::BadProgram(Fault::OtherMachine));
    }
    executable.place(bias(&executable, PROGRAM_BASE), MAPPINGS.end).and(Ok(executable))
}

/// What to add to its addresses for it to start at `base`, if it can lie anywhere.
fn bias(executable: &Executable, base: u64) -> u64 {
    let first_page = executable.extent().start / PAGE * PAGE;
    if executable.header.e_type == ET_DYN { base.wrapping_sub(first_page) } else { 0 }
}

impl Image {
    /// `locate` finds the loader's file.
    pub fn open(file: File, locate: impl FnOnce(Vec<u8>) -> Result<Vec<u8>>) -> Result<Image> {
        let program = open_64(file)?;
        let Some(named) = program.segments.iter().find(|it| it.p_type == PT_INTERP) else {
            return Ok(Image { program, loader: None });
        };
        let mut path = vec![0; (named.p_filesz as usize).min(MAX_PATH)];
        program.read(named.p_offset, &mut path)?;
        if path.pop() != Some(0) || path.is_empty() || path.contains(&0) {
            return Err(Error::BadProgram(Fault::Damaged));
        }
        let loader = open_64(File::open_as(locate(path)?, OpenMode::EXECUTE)?)?;
        Ok(Image { program, loader: Some(loader) })
    }
}

/// Where the program headers are in memory, before the bias.
fn headers_address(program: &Executable) -> u64 {
    let mut loaded = program.segments.iter().filter(|segment| segment.p_type == PT_LOAD);
    let within = loaded.find_map(|segment| {
        let offset = program.header.e_phoff.checked_sub(segment.p_offset)?;
        (offset < segment.p_filesz).then(|| segment.p_vaddr.wrapping_add(offset))
    });
    within.unwrap_or(0)
}

impl Linux {
    /// Replaces the program. After a failure there is none.
    pub(super) fn load(
        &mut self,
        Image { mut program, loader }: Image,
        invocation: &Invocation,
    ) -> Result<()> {
        self.memory.unmap(USER_START..MEMORY_END)?;
        program.copy = self.shelve(program.file.fd());
        let program_bias = bias(&program, PROGRAM_BASE);
        let loaded = program.load(&mut self.memory, program_bias, MAPPINGS.end)?;
        let (mut entry, mut loader_bias) = (loaded.entry, 0);
        if let Some(mut loader) = loader {
            loader.copy = self.shelve(loader.file.fd());
            let pages = loader.place(bias(&loader, PROGRAM_BASE), MAPPINGS.end)?;
            let base = self.memory.find_free(MAPPINGS, pages.end - pages.start);
            loader_bias = bias(&loader, base.ok_or(abi::Error::NoMemory)?);
            entry = loader.load(&mut self.memory, loader_bias, MAPPINGS.end)?.entry;
        }
        self.unpin_unused();
        let facts = [
            (AT_PHDR, headers_address(&program).wrapping_add(program_bias)),
            (AT_PHENT, program.header.e_phentsize.into()),
            (AT_PHNUM, program.header.e_phnum.into()),
            (AT_ENTRY, loaded.entry),
            (AT_BASE, loader_bias),
            (AT_PAGESZ, PAGE),
            (AT_CLKTCK, TICKS_PER_SECOND),
        ];
        let stack = self.build_stack(invocation, &facts)?;

        let process = &mut self.process;
        process.processor = Processor::new(Width::Bits64, entry, stack);
        process.layout = Layout::with_heap_at(loaded.pages.end);
        process.signals.forget_handlers();
        process.descriptors.close_for_execve();
        process.executable = match (invocation.path.starts_with(b"/"), &invocation.path[..]) {
            (true, path) => path.into(),
            (false, path) => [&fs::current_dir().unwrap_or_default()[..], b"/", path].concat(),
        };
        process::signals::rename(&invocation.path)
    }

    /// Lays out the stack, and returns its pointer. From there up lie the number of arguments, the
    /// two lists of pointers, the auxiliary `facts`, and the strings.
    fn build_stack(&mut self, invocation: &Invocation, facts: &[(u32, u64)]) -> Result<u64> {
        let Invocation { path, arguments, environment } = invocation;
        let mut random = [0; RANDOM_BYTES];
        about::fill_randomly(&mut random);
        let parts = [&random[..], PLATFORM, arguments, environment, path, &[0; 9]];
        let mut next = STACK.end - parts.iter().map(|part| part.len() as u64).sum::<u64>();
        let places @ [random, platform, arguments_at, environment_at, name, _] =
            parts.map(|part| {
                next += part.len() as u64;
                next - part.len() as u64
            });

        let mut table = vec![Words(Bytes(arguments)).iter().count() as u64];
        for (words, mut at) in [(arguments, arguments_at), (environment, environment_at)] {
            for word in Words(Bytes(words)).iter() {
                table.push(at);
                at += word.len() as u64 + 1;
            }
            table.push(0);
        }
        let zeros =
            [AT_UID, AT_EUID, AT_GID, AT_EGID, AT_SECURE, AT_FLAGS, AT_NULL].map(|it| (it, 0));
        let strings = [(AT_RANDOM, random), (AT_PLATFORM, platform), (AT_EXECFN, name)];
        table.extend(facts.iter().chain(&strings).chain(&zeros).flat_map(|it| [it.0.into(), it.1]));

        let pointer = (random - table.as_bytes().len() as u64) & !15;
        self.memory.map(pointer - STACK_STEP..STACK.end, Access::ReadWrite)?;
        self.memory.write(pointer, &table[..])?;
        places.into_iter().zip(parts).try_for_each(|(at, part)| self.memory.write(at, part))?;
        Ok(pointer)
    }
}
