//! A program's ELF file, which may be anything that a user has.

use crate::{MEMORY_END, Memory, Width, pages};
use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;
use elf::abi::{EI_NIDENT, ELFMAGIC, EM_386, EM_X86_64, ET_DYN, ET_EXEC, PF_W, PF_X, PT_LOAD};
use elf::endian::LittleEndian;
use elf::file::{Class, FileHeader, parse_ident};
use elf::parse::ParseAt;
use elf::segment::{ProgramHeader, SegmentTable};
use runtime::abi::memory::{Access, PAGE, Region};
use runtime::fs::File;
use runtime::protocol::ProgramFault as Fault;
use runtime::{Error, Result};

const LONGEST_HEADER: usize = 64;
const MAX_SEGMENTS: u16 = 128;
const DAMAGED: Error = Error::BadProgram(Fault::Damaged);

/// An executable or a shared object for i386 or x86-64, whose segments lie within the file.
pub struct Executable {
    /// The open file.
    pub file: File,
    /// Its size.
    pub size: u64,
    /// Its ELF header.
    pub header: FileHeader<LittleEndian>,
    /// All of its program headers.
    pub segments: Vec<ProgramHeader>,
    /// A copy of the file in public memory, from which what is never written can be mapped.
    pub copy: Option<Region>,
}

/// Where a program has been put.
pub struct Loaded {
    /// The address of its first instruction.
    pub entry: u64,
    /// From its first page to the end of its last.
    pub pages: Range<u64>,
}

impl Executable {
    /// Reads and checks the headers.
    pub fn open(file: File) -> Result<Executable> {
        let (size, mut bytes) = (file.metadata()?.size, [0; LONGEST_HEADER]);
        let length = file.read_at(&mut bytes, 0)?;
        let header = parse_header(&bytes[..length]).map_err(Error::BadProgram)?;
        let mut executable = Executable { file, size, header, segments: Vec::new(), copy: None };
        let mut table = vec![0; usize::from(header.e_phnum * header.e_phentsize)];
        executable.read(header.e_phoff, &mut table)?;
        executable.segments.extend(SegmentTable::new(LittleEndian, header.class, &table));
        executable.check_segments().map_err(Error::BadProgram)?;
        Ok(executable)
    }

    /// The mode of its code.
    pub fn width(&self) -> Width {
        if self.header.class == Class::ELF32 { Width::Bits32 } else { Width::Bits64 }
    }

    /// Fills `to` from the file. One that ends too soon is damaged.
    pub fn read(&self, mut offset: u64, mut to: &mut [u8]) -> Result<()> {
        if offset.checked_add(to.len() as u64).is_none_or(|end| end > self.size) {
            return Err(DAMAGED);
        }
        while !to.is_empty() {
            match self.file.read_at(to, offset)? {
                0 => return Err(DAMAGED),
                count => (offset, to) = (offset + count as u64, &mut to[count..]),
            }
        }
        Ok(())
    }

    fn loadable(&self) -> impl Iterator<Item = &ProgramHeader> + Clone {
        self.segments.iter().filter(|segment| segment.p_type == PT_LOAD && segment.p_memsz > 0)
    }

    fn check_segments(&self) -> core::result::Result<(), Fault> {
        for (index, segment) in self.loadable().enumerate() {
            let &ProgramHeader { p_vaddr, p_memsz, p_offset, p_filesz, .. } = segment;
            let stored = p_filesz == 0 || p_offset.saturating_add(p_filesz) <= self.size;
            if p_filesz > p_memsz || !stored {
                return Err(Fault::Damaged);
            }
            let end = p_vaddr.checked_add(p_memsz).filter(|&end| end <= MEMORY_END);
            let end = end.ok_or(Fault::BadAddress)?;
            let overlaps = |old: &ProgramHeader| old.p_vaddr < end && p_vaddr < extent(old).end;
            if self.loadable().take(index).any(overlaps) {
                return Err(Fault::Damaged);
            }
            Access::of_segment(segment.p_flags).ok_or(Fault::WritableCode)?;
        }
        Ok(())
    }

    /// From the lowest address that the file names to the highest.
    pub fn extent(&self) -> Range<u64> {
        let all = self.loadable().map(extent);
        all.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or_default()
    }

    /// The pages that it needs if `bias` is added to its addresses. Fails if they end above `limit`,
    /// or its entry is not in its code.
    pub fn place(&self, bias: u64, limit: u64) -> Result<Range<u64>> {
        let Range { start, end } = self.extent();
        let all = pages(start.wrapping_add(bias), end - start).filter(|all| all.end <= limit);
        let all = all.ok_or(Error::BadProgram(Fault::BadAddress))?;
        let is_entry = |it: &ProgramHeader| extent(it).contains(&self.header.e_entry);
        let starts = self.loadable().any(|it| it.p_flags & PF_X != 0 && is_entry(it));
        if starts { Ok(all) } else { Err(DAMAGED) }
    }

    /// Where a segment lies in the public copy, if it can be used from there as it is.
    fn public_address(&self, segment: &ProgramHeader) -> Option<u64> {
        let &ProgramHeader { p_flags, p_vaddr, p_memsz, p_offset, p_filesz, .. } = segment;
        let suits = p_flags & PF_W == 0 && p_filesz == p_memsz && p_vaddr % PAGE == p_offset % PAGE;
        self.copy.filter(|copy| suits && copy.length == self.size).map(|copy| copy.start + p_offset)
    }

    /// Maps the program below `limit`, with `bias` added to its addresses.
    pub fn load(&self, memory: &mut Memory, bias: u64, limit: u64) -> Result<Loaded> {
        let all = self.place(bias, limit)?;
        let address = |segment: &ProgramHeader| segment.p_vaddr.wrapping_add(bias);
        let pages_of = |it: &ProgramHeader| pages(address(it), it.p_memsz).unwrap_or_default();

        let mut own = Vec::new();
        for segment in self.loadable() {
            let pages = pages_of(segment);
            let meets = |it: &Range<u64>| it.start < pages.end && pages.start < it.end;
            let is_alone = self.loadable().map(pages_of).filter(meets).count() == 1;
            match self.public_address(segment).filter(|_| is_alone) {
                Some(at) => {
                    memory.share(pages, at / PAGE * PAGE, Access::of_segment(segment.p_flags))?
                }
                None => own.push(segment),
            }
        }

        // Segments may share a page, so take the stretches of pages between their borders.
        let borders =
            || own.iter().copied().map(pages_of).flat_map(|pages| [pages.start, pages.end]);
        let (mut start, mut stretches) = (all.start, Vec::new());
        while let Some(end) = borders().filter(|&border| border > start).min() {
            let present = own.iter().filter(|it| pages_of(it).contains(&start));
            if let Some(flags) = present.map(|it| it.p_flags).reduce(|a, b| a | b) {
                let access = Access::of_segment(flags);
                stretches.push((start..end, access.ok_or(Error::BadProgram(Fault::WritableCode))?));
                memory.map(start..end, Access::ReadWrite)?;
            }
            start = end;
        }
        for segment in own.iter().filter(|segment| segment.p_filesz > 0) {
            self.read(segment.p_offset, memory.bytes_mut(address(segment), segment.p_filesz)?)?;
        }
        for (pages, access) in stretches {
            memory.protect(pages, Some(access))?;
        }
        Ok(Loaded { entry: self.header.e_entry.wrapping_add(bias), pages: all })
    }
}

fn extent(segment: &ProgramHeader) -> Range<u64> {
    segment.p_vaddr..segment.p_vaddr + segment.p_memsz
}

fn parse_header(bytes: &[u8]) -> core::result::Result<FileHeader<LittleEndian>, Fault> {
    if !bytes.starts_with(&ELFMAGIC) {
        return Err(Fault::NotElf);
    }
    let (ident, tail) = bytes.split_at_checked(EI_NIDENT).ok_or(Fault::Damaged)?;
    let ident = parse_ident(ident).map_err(|_| Fault::OtherMachine)?;
    let header = FileHeader::parse_tail(ident, tail).map_err(|_| Fault::Damaged)?;
    let table_fits = usize::from(header.e_phentsize) == ProgramHeader::size_for(header.class)
        && header.e_phnum <= MAX_SEGMENTS;
    match (header.class, header.e_machine) {
        (Class::ELF32, EM_386) | (Class::ELF64, EM_X86_64) => match header.e_type {
            ET_EXEC | ET_DYN if table_fits => Ok(header),
            ET_EXEC | ET_DYN => Err(Fault::Damaged),
            _ => Err(Fault::NotElf),
        },
        _ => Err(Fault::OtherMachine),
    }
}
