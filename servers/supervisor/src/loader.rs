//! From an ELF file to the memory of a new process. The file may be anything that a user has.

use alloc::vec::Vec;
use elf::abi::{EM_X86_64, ET_DYN, ET_EXEC, PT_DYNAMIC, PT_INTERP, PT_LOAD};
use elf::endian::LittleEndian;
use elf::file::{Class, FileHeader, parse_ident};
use elf::segment::{ProgramHeader, SegmentTable};
use runtime::abi::memory::{Access, HEAP, PAGE, PROGRAM, Region};
use runtime::abi::{self, Pid};
use runtime::ipc::Lent;
use runtime::protocol::ProgramFault as Fault;
use runtime::{Error, Result, sys};

const IDENT: usize = 16;
const FILE_HEADER: usize = 64;
const SEGMENT_HEADER: usize = 56;
const MAX_SEGMENTS: usize = 32;

/// Where an executable's bytes are.
#[derive(Clone, Copy)]
pub enum Executable<'a> {
    /// In the boot image, whose pages every process can share.
    Boot { bytes: &'a [u8], physical: u64 },
    /// In the supervisor's heap.
    Kept(&'a [u8]),
    /// In the parent.
    Lent(Lent),
}

impl Executable<'_> {
    fn length(&self) -> usize {
        match self {
            Executable::Boot { bytes, .. } | Executable::Kept(bytes) => bytes.len(),
            Executable::Lent(lent) => lent.length,
        }
    }

    fn read(&self, offset: u64, to: &mut [u8]) -> Result<()> {
        let offset = offset as usize;
        if offset.checked_add(to.len()).is_none_or(|end| end > self.length()) {
            return Err(Error::BadProgram(Fault::Damaged));
        }
        match self {
            Executable::Boot { bytes, .. } | Executable::Kept(bytes) => {
                to.copy_from_slice(&bytes[offset..][..to.len()]);
                Ok(())
            }
            Executable::Lent(lent) => lent.read(offset, to),
        }
    }

    /// Maps the program into `pid`, and returns its entry address. `scratch` is whole pages.
    pub fn load(&self, pid: Pid, scratch: &mut [u8]) -> Result<u64> {
        let header = self.header()?;
        let mut table = [0; MAX_SEGMENTS * SEGMENT_HEADER];
        let table = &mut table[..usize::from(header.e_phnum) * SEGMENT_HEADER];
        self.read(header.e_phoff, table)?;
        let segments = SegmentTable::new(LittleEndian, Class::ELF64, table);
        if segments.iter().any(|segment| matches!(segment.p_type, PT_INTERP | PT_DYNAMIC)) {
            return Err(Error::BadProgram(Fault::Dynamic));
        }
        let mut entry_is_code = false;
        for segment in segments.iter().filter(|it| it.p_type == PT_LOAD && it.p_memsz > 0) {
            let access = check(&segment, self.length()).map_err(Error::BadProgram)?;
            entry_is_code |= access == Access::ReadExecute
                && header.e_entry.wrapping_sub(segment.p_vaddr) < segment.p_memsz;
            self.map(pid, &segment, access, scratch).map_err(|error| match error {
                Error::Kernel(abi::Error::AlreadyMapped) => Error::BadProgram(Fault::Damaged),
                other => other,
            })?;
        }
        if entry_is_code { Ok(header.e_entry) } else { Err(Error::BadProgram(Fault::Damaged)) }
    }

    fn header(&self) -> Result<FileHeader<LittleEndian>> {
        let mut bytes = [0; FILE_HEADER];
        self.read(0, &mut bytes[..self.length().min(FILE_HEADER)])?;
        let parse = || {
            if !bytes.starts_with(&elf::abi::ELFMAGIC) {
                return Err(Fault::NotElf);
            }
            if self.length() < FILE_HEADER {
                return Err(Fault::Damaged);
            }
            let ident = parse_ident(&bytes[..IDENT]).map_err(|_| Fault::OtherMachine)?;
            let header =
                FileHeader::parse_tail(ident, &bytes[IDENT..]).map_err(|_| Fault::Damaged)?;
            let table_fits = usize::from(header.e_phentsize) == SEGMENT_HEADER
                && usize::from(header.e_phnum) <= MAX_SEGMENTS;
            match (header.class, header.e_machine, header.e_type) {
                (Class::ELF64, EM_X86_64, ET_EXEC) if table_fits => Ok(header),
                (Class::ELF64, EM_X86_64, ET_EXEC) => Err(Fault::Damaged),
                (Class::ELF64, EM_X86_64, ET_DYN) => Err(Fault::Dynamic),
                (Class::ELF64, EM_X86_64, _) => Err(Fault::NotElf),
                _ => Err(Fault::OtherMachine),
            }
        };
        parse().map_err(Error::BadProgram)
    }

    fn map(
        &self,
        pid: Pid,
        segment: &ProgramHeader,
        access: Access,
        scratch: &mut [u8],
    ) -> Result<()> {
        let &ProgramHeader { p_vaddr: start, p_memsz: length, p_offset, p_filesz, .. } = segment;
        // Sharing the image's pages also lets QEMU reuse the code that it has translated.
        if let Executable::Boot { physical, .. } = self
            && access != Access::ReadWrite
            && p_filesz == length
        {
            return Ok(sys::map_physical(
                pid,
                Region { start, length },
                access,
                physical + p_offset,
            )?);
        }
        let mut done = 0;
        while done < length {
            let room = scratch.len() as u64 - (start + done) % PAGE;
            let left = p_filesz.saturating_sub(done);
            let content = &mut scratch[..left.min(room) as usize];
            self.read(p_offset + done.min(p_filesz), content)?;
            // The last piece of the file brings the zeros after it along.
            let step = if left <= room { length - done } else { room };
            sys::map(pid, Region { start: start + done, length: step }, access, content)?;
            done += step;
        }
        Ok(())
    }
}

fn check(segment: &ProgramHeader, file_length: usize) -> core::result::Result<Access, Fault> {
    let file_end = segment.p_offset.checked_add(segment.p_filesz);
    if segment.p_filesz > segment.p_memsz || file_end.is_none_or(|end| end > file_length as u64) {
        return Err(Fault::Damaged);
    }
    if segment.p_vaddr < PROGRAM || segment.p_vaddr.saturating_add(segment.p_memsz) > HEAP {
        return Err(Fault::BadAddress);
    }
    Access::of_segment(segment.p_flags).ok_or(Fault::WritableCode)
}

/// A copy of a lent executable, for a process that may have to be started again.
pub fn copy_program(lent: Lent, limit: usize) -> Result<Vec<u8>> {
    if lent.length > limit {
        return Err(Error::TooLarge);
    }
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(lent.length).map_err(|_| abi::Error::NoMemory)?;
    bytes.resize(lent.length, 0);
    lent.read(0, &mut bytes)?;
    Ok(bytes)
}
