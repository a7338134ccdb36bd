//! Divides memory and starts the supervisor. From then on the kernel only reacts.

use crate::Kernel;
use crate::arch::boot::Machine;
use crate::arch::space::{Write, pages_of};
use crate::limits::{
    MAX_POOL_PAGES, MAX_PUBLIC_PAGES, MAX_TRACE_PAGES, PUBLIC_FROM_PAGES, SUPERVISOR_STACK,
};
use abi::memory::{Access, STACK_TOP, START_INFO};
use abi::process::{Priority, Rights};
use abi::{BootInfo, Error};
use elf::ElfBytes;
use elf::endian::LittleEndian;
use zerocopy::IntoBytes;

impl Kernel {
    pub fn launch_supervisor(&mut self, machine: &Machine) -> Result<(), Error> {
        let pages = self.frames.total;
        let pool = self.frames.set_aside((pages * 5 / 16).min(MAX_POOL_PAGES));
        self.trace.use_ring(self.frames.set_aside_bytes((pages / 64).min(MAX_TRACE_PAGES)));
        let public = (pages.saturating_sub(PUBLIC_FROM_PAGES) / 4).min(MAX_PUBLIC_PAGES);
        self.public = self.frames.set_aside(public);
        let (image, public) = (machine.image_region, self.public);
        let info = BootInfo { clock: self.clock, image, pool, public };

        let slot = self.create(Priority::Supervisor)?;
        let supervisor = &mut self.processes[slot];
        supervisor.rights = Rights::all();
        let mut load = |address: u64, length: u64, access: Access, content: &[u8]| {
            for page in pages_of(address, length)? {
                supervisor.space.map(&mut self.frames, page, access, None)?;
            }
            supervisor.space.write(address, content, Write::AsLoader)
        };

        let program = ElfBytes::<LittleEndian>::minimal_parse(machine.image);
        let program = program.map_err(|_| Error::BadArgument)?;
        let segments = program.segments().ok_or(Error::BadArgument)?;
        for segment in segments.iter().filter(|segment| segment.p_type == elf::abi::PT_LOAD) {
            let access = Access::of_segment(segment.p_flags).ok_or(Error::BadArgument)?;
            let content = program.segment_data(&segment).map_err(|_| Error::BadArgument)?;
            load(segment.p_vaddr, segment.p_memsz, access, content)?;
        }
        load(STACK_TOP - SUPERVISOR_STACK, SUPERVISOR_STACK, Access::ReadWrite, &[])?;
        load(START_INFO, size_of::<BootInfo>() as u64, Access::Read, info.as_bytes())?;
        self.start(slot, program.ehdr.e_entry, STACK_TOP)
    }
}
