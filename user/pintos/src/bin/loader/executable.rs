//! The program's ELF file, which may be anything that a user has.

use crate::limits::{MAX_SEGMENTS, STACK_LIMIT};
use crate::memory::Memory;
use alloc::vec::Vec;
use core::ops::Range;
use elf::abi::{EI_NIDENT, EM_386, ET_DYN, ET_EXEC, PF_X, PT_DYNAMIC, PT_INTERP, PT_LOAD};
use elf::abi::{SHT_SYMTAB, STB_LOCAL};
use elf::endian::LittleEndian;
use elf::file::{Class, FileHeader, parse_ident};
use elf::parse::ParseAt;
use elf::section::{SectionHeader, SectionHeaderTable};
use elf::segment::{ProgramHeader, SegmentTable};
use elf::symbol::SymbolTable;
use runtime::abi::memory::{Access, PAGE, USER_START};
use runtime::fs::File;
use runtime::protocol::ProgramFault as Fault;
use runtime::{Error, Result};

const FILE_HEADER: usize = 52;
const SEGMENT_HEADER: usize = 32;
const SECTION_HEADER: usize = 40;
const SYMBOL: usize = 16;
/// Code and tables pass through a buffer of this size on the stack, whatever the file's size.
const PIECE: usize = 4 * PAGE as usize;
const DAMAGED: Error = Error::BadProgram(Fault::Damaged);

/// A static i386 executable.
pub struct Executable {
    file: File,
    size: u64,
    header: FileHeader<LittleEndian>,
}

impl Executable {
    pub fn open(file: File) -> Result<Executable> {
        let (size, mut bytes) = (file.metadata()?.size, [0; FILE_HEADER]);
        read(&file, 0, &mut bytes)?;
        let header = parse_header(&bytes, size).map_err(Error::BadProgram)?;
        Ok(Executable { file, size, header })
    }

    /// Maps the program, and returns its entry address.
    pub fn load(&self, memory: &mut Memory) -> Result<u32> {
        let mut table = [0; MAX_SEGMENTS * SEGMENT_HEADER];
        let table = &mut table[..usize::from(self.header.e_phnum) * SEGMENT_HEADER];
        read(&self.file, self.header.e_phoff, table)?;
        let segments = SegmentTable::new(LittleEndian, Class::ELF32, table);
        if segments.iter().any(|segment| matches!(segment.p_type, PT_INTERP | PT_DYNAMIC)) {
            return Err(Error::BadProgram(Fault::Dynamic));
        }
        let mut loadable = Vec::<Segment>::new();
        for header in segments.iter().filter(|it| it.p_type == PT_LOAD && it.p_memsz > 0) {
            let new = Segment::new(&header, self.size).map_err(Error::BadProgram)?;
            if loadable.iter().any(|old| old.start < new.end && new.start < old.end) {
                return Err(DAMAGED);
            }
            loadable.push(new);
        }
        let entry = self.header.e_entry as u32;
        if !loadable.iter().any(|it| it.flags & PF_X != 0 && (it.start..it.end).contains(&entry)) {
            return Err(DAMAGED);
        }

        // Segments may share a page, so map the stretches of pages between their borders.
        let borders = || loadable.iter().flat_map(|it| [it.pages().start, it.pages().end]);
        let (mut start, mut buffer) = (0, [0; PIECE]);
        while let Some(end) = borders().filter(|&border| border > start).min() {
            let present = loadable.iter().filter(|it| it.pages().contains(&start));
            self.map(memory, start..end, present, &mut buffer)?;
            start = end;
        }
        Ok(entry)
    }

    /// Maps whole pages with the content and the permissions of all the segments in them, if any.
    fn map<'a>(
        &self,
        memory: &mut Memory,
        mut pages: Range<u32>,
        segments: impl Iterator<Item = &'a Segment> + Clone,
        buffer: &mut [u8; PIECE],
    ) -> Result<()> {
        let Some(flags) = segments.clone().map(|it| it.flags).reduce(|a, b| a | b) else {
            return Ok(());
        };
        let access = Access::of_segment(flags).ok_or(Error::BadProgram(Fault::WritableCode))?;
        let zeros_from = segments.clone().map(|it| it.stored_end).max().unwrap_or(0);
        while !pages.is_empty() {
            let Range { start, end } = pages;
            let content_end = zeros_from.clamp(start, end.min(start + PIECE as u32));
            let content = &mut buffer[..(content_end - start) as usize];
            content.fill(0);
            for segment in segments.clone() {
                let (from, to) = (segment.start.max(start), segment.stored_end.min(content_end));
                if from < to {
                    let offset = segment.offset + u64::from(from - segment.start);
                    let place = (from - start) as usize..(to - start) as usize;
                    read(&self.file, offset, &mut content[place])?;
                }
            }
            // The last piece of the file brings the zeros after it along.
            pages.start = if content_end >= zeros_from { end } else { content_end };
            memory.map(start, pages.start - start, access, content)?;
        }
        Ok(())
    }

    /// Whether the file defines a global symbol of this name. A stripped file defines none.
    pub fn defines(&self, name: &str) -> Result<bool> {
        let Some((symbols, names)) = self.symbol_sections()? else { return Ok(false) };
        let (mut buffer, wanted) = ([0; PIECE], [name.as_bytes(), &[0]].concat());
        // Pieces overlap, so that a name on the border lies whole in one of them.
        for offset in (0..names.sh_size).step_by(PIECE - name.len()) {
            let piece = self.piece(&names, offset, &mut buffer)?;
            for (at, text) in (offset..).zip(piece.windows(wanted.len())) {
                if text[0] == wanted[0] && text == wanted && self.has_symbol(&symbols, at)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// The symbol table, and the table of its names.
    fn symbol_sections(&self) -> Result<Option<(SectionHeader, SectionHeader)>> {
        let mut buffer = [0; PIECE];
        let count = usize::from(self.header.e_shnum).min(PIECE / SECTION_HEADER);
        let table = &mut buffer[..count * SECTION_HEADER];
        read(&self.file, self.header.e_shoff, table)?;
        let sections = SectionHeaderTable::new(LittleEndian, Class::ELF32, table);
        let symbols = sections.iter().find(|section| section.sh_type == SHT_SYMTAB);
        let with_names = |symbols: SectionHeader| {
            let mut bytes = [0; SECTION_HEADER];
            let offset = self.header.e_shoff + u64::from(symbols.sh_link) * SECTION_HEADER as u64;
            read(&self.file, offset, &mut bytes)?;
            let names = SectionHeader::parse_at(LittleEndian, Class::ELF32, &mut 0, &bytes);
            Ok((symbols, names.map_err(|_| DAMAGED)?))
        };
        symbols.map(with_names).transpose()
    }

    /// Whether a defined global symbol has its name at this offset.
    fn has_symbol(&self, symbols: &SectionHeader, name: u64) -> Result<bool> {
        let mut buffer = [0; 256 * SYMBOL];
        for offset in (0..symbols.sh_size).step_by(buffer.len()) {
            let piece = self.piece(symbols, offset, &mut buffer)?;
            let mut table = SymbolTable::new(LittleEndian, Class::ELF32, piece).into_iter();
            if table.any(|symbol| {
                u64::from(symbol.st_name) == name
                    && symbol.st_bind() != STB_LOCAL
                    && !symbol.is_undefined()
            }) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// As much of a section from `offset` on as fits in `buffer`.
    fn piece<'a>(&self, of: &SectionHeader, offset: u64, buffer: &'a mut [u8]) -> Result<&'a [u8]> {
        let length = buffer.len().min((of.sh_size - offset) as usize);
        read(&self.file, of.sh_offset + offset, &mut buffer[..length])?;
        Ok(&buffer[..length])
    }
}

fn read(file: &File, offset: u64, to: &mut [u8]) -> Result<()> {
    if to.is_empty() || file.read_at(to, offset)? == to.len() { Ok(()) } else { Err(DAMAGED) }
}

fn parse_header(bytes: &[u8], size: u64) -> core::result::Result<FileHeader<LittleEndian>, Fault> {
    let (ident, tail) = bytes.split_at(EI_NIDENT);
    let ident = parse_ident(ident).map_err(|_| Fault::OtherMachine)?;
    let header = FileHeader::parse_tail(ident, tail).map_err(|_| Fault::Damaged)?;
    // The sections come last, and tell the numbering. A file cut short must not pass as stripped.
    let whole = header.e_shoff + u64::from(header.e_shnum) * SECTION_HEADER as u64 <= size;
    let table_fits = usize::from(header.e_phentsize) == SEGMENT_HEADER
        && usize::from(header.e_phnum) <= MAX_SEGMENTS;
    match (header.class, header.e_machine, header.e_type) {
        (Class::ELF32, EM_386, ET_EXEC) if whole && table_fits => Ok(header),
        (Class::ELF32, EM_386, ET_EXEC) => Err(Fault::Damaged),
        (Class::ELF32, EM_386, ET_DYN) => Err(Fault::Dynamic),
        (Class::ELF32, EM_386, _) => Err(Fault::NotElf),
        _ => Err(Fault::OtherMachine),
    }
}

/// A loadable segment that lies within the file and within user memory.
struct Segment {
    start: u32,
    /// The bytes up to here come from `offset` in the file, and the rest are zeros.
    stored_end: u32,
    end: u32,
    offset: u64,
    flags: u32,
}

impl Segment {
    fn new(header: &ProgramHeader, file_size: u64) -> core::result::Result<Segment, Fault> {
        // These have 32 bits in the file, so their sums cannot overflow.
        let &ProgramHeader { p_vaddr, p_memsz, p_offset: offset, p_filesz, .. } = header;
        if p_filesz > p_memsz || (p_filesz > 0 && offset + p_filesz > file_size) {
            return Err(Fault::Damaged);
        }
        if p_vaddr < USER_START || p_vaddr + p_memsz > STACK_LIMIT.into() {
            return Err(Fault::BadAddress);
        }
        let [start, stored_end, end] = [0, p_filesz, p_memsz].map(|it| (p_vaddr + it) as u32);
        Ok(Segment { start, stored_end, end, offset, flags: header.p_flags })
    }

    fn pages(&self) -> Range<u32> {
        self.start & !(PAGE as u32 - 1)..self.end.next_multiple_of(PAGE as u32)
    }
}
