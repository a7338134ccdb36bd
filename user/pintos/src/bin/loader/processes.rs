//! The ways in which a program begins: by being started, by a `fork`, and by KAIST's `exec`.

use crate::calls::int;
use crate::counters::Counters;
use crate::descriptors::{Descriptors, Inheritance};
use crate::program::{Program, Stop};
use crate::settings::{NumberingText, Settings};
use crate::space::{self, Mapping, Space};
use crate::start;
use crate::stubs::Stubs;
use alloc::boxed::Box;
use alloc::vec::Vec;
use foreign::{Checked, MEMORY_END, Memory, Processor, Twin, Width};
use pintos::system::{self, grow_heap, words};
use runtime::abi::memory::USER_START;
use runtime::fs::{self, File, Kind, OpenMode};
use runtime::io::{self, Write};
use runtime::ipc::Loan;
use runtime::process::{self, Pid};
use runtime::protocol::fs::{Fd, Request};
use runtime::protocol::start::MAX_ARGUMENTS;
use runtime::{Bytes, Error, Result, env};
use serde::{Deserialize, Serialize};

const LOADER: &str = "pintos-loader";
/// Heap for the small things that loading or forking a program allocates.
const SPARE_HEAP: usize = 24 << 10;

/// What a forked child gets besides its memory and its session.
#[derive(Serialize, Deserialize)]
pub struct Child {
    name: Vec<u8>,
    is_kaist: bool,
    processor: Processor,
    mappings: Vec<Mapping>,
    descriptors: Inheritance,
    file: Fd,
    stubs: Stubs,
    numbering: NumberingText,
    counted_from: Counters,
    warned: u8,
}

impl Program {
    /// The program in whose place this process was started.
    pub fn load() -> Result<Program> {
        grow_heap(SPARE_HEAP)?;
        let settings = Box::leak(Box::new(Settings::from_environment()?));
        let (executable, mut memory) = (start::open(process::own_program())?, Memory::default());
        let processor = start::load(&executable, &mut memory, env::args())?;
        let (width, stubs) = (executable.width(), Stubs::find(&executable, &memory)?);
        Ok(Program {
            name: env::args().next().unwrap_or_default().into(),
            width,
            processor,
            space: Space { memory, stack: space::stack(width), mappings: Vec::new() },
            descriptors: Descriptors::new(),
            file: executable.file,
            stubs,
            settings,
            counted_from: Counters::default(),
            warned: 0.into(),
        })
    }

    /// The child of a `fork`.
    pub fn inherit(memory: Memory, child: Child) -> Result<Program> {
        grow_heap(SPARE_HEAP)?;
        let width = if child.is_kaist { Width::Bits64 } else { Width::Bits32 };
        Ok(Program {
            name: child.name,
            width,
            processor: child.processor,
            space: Space { memory, stack: space::stack(width), mappings: child.mappings },
            descriptors: Descriptors::inherit(child.descriptors)?,
            file: File::from_fd(child.file, Kind::File),
            stubs: child.stubs,
            settings: Box::leak(Box::new(Settings::inherited(child.numbering)?)),
            counted_from: child.counted_from,
            warned: child.warned.into(),
        })
    }

    /// Berkeley's child has its parent's name, and shares the positions in open files. KAIST's has
    /// the name at this address, and positions of its own.
    pub fn fork(&mut self, name: Option<u64>) -> Result<Pid> {
        let name = name.map_or(Ok(&self.name[..]), |address| self.space.memory.string(address))?;
        grow_heap(SPARE_HEAP + 8 * name.len() + self.descriptors.weight())?;
        let mut child = Child {
            name: name.into(),
            is_kaist: self.width == Width::Bits64,
            processor: self.processor.clone(),
            mappings: self.space.mappings.clone(),
            descriptors: self.descriptors.bequeath(self.width == Width::Bits32)?,
            file: self.file.fd(),
            stubs: self.stubs.clone(),
            numbering: self.settings.numbering_text(),
            counted_from: self.counted_from,
            warned: self.warned.get(),
        };
        child.processor.registers.rax = 0;
        let twin = Twin::start(LOADER, &child.name, Some(fs::copy_session()?))?;
        twin.fill(&mut self.space.memory, &child, None)
    }

    /// Starts a child from a command line.
    pub fn exec(&mut self) -> Checked<i64> {
        let address = self.prepare_string(0)?;
        let line = self.space.memory.string(address)?;
        let child = system::exec(line).inspect_err(|&error| self.cannot_exec(line, error));
        Ok(int(child.map(|child| child.id().0)))
    }

    fn cannot_exec(&self, line: &[u8], error: Error) {
        let path = words(line).next().unwrap_or_default();
        self.complain(format_args!("exec {:?}: {error}", Bytes(&path[..path.len().min(256)])));
    }

    /// KAIST's `exec`: the process becomes another program, and keeps its name and its descriptors.
    /// If that fails, it ends.
    pub fn replace(&mut self) -> core::result::Result<i64, Stop> {
        let line = self.string(0)?;
        let line = line[..line.len().min(MAX_ARGUMENTS + 1)].to_vec();
        let Err(error) = self.become_program(&line) else { return Ok(0) };
        self.cannot_exec(&line, error);
        if error == Error::NotFound {
            // The course's kernel prints this, and its graders expect it.
            let path = words(&line).next().unwrap_or_default();
            let _ = io::stdout().write_all(&[b"load: ", path, b": open failed\n"].concat());
        }
        Err(Stop::Exit(-1))
    }

    fn become_program(&mut self, line: &[u8]) -> Result<()> {
        if line.len() > MAX_ARGUMENTS {
            return Err(Error::ArgumentsTooLong);
        }
        grow_heap(SPARE_HEAP)?;
        let path = words(line).next().unwrap_or_default();
        let executable = start::open(File::open_as(path, OpenMode::EXECUTE)?)?;
        self.unmap_all();
        self.space.memory.unmap(USER_START..MEMORY_END)?;
        self.processor = start::load(&executable, &mut self.space.memory, words(line))?;
        self.stubs = Stubs::find(&executable, &self.space.memory)?;
        (self.width, self.space.stack) = (executable.width(), space::stack(executable.width()));
        // Dropping a file leaves it open if the parent passed it on.
        if core::mem::replace(&mut self.file, executable.file).fd() == Fd::PROGRAM {
            fs::request(&Request::Close { fd: Fd::PROGRAM }, Loan::None)?;
        }
        Ok(())
    }
}
