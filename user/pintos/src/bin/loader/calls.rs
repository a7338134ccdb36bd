//! The Pintos calls. Each checks all its pointers before it does anything, and a bad one ends the
//! program. Any other failure is the result -1, or `false`.

use crate::complain;
use crate::descriptors::Descriptors;
use crate::executable::Executable;
use crate::memory::{BadPointer, Memory};
use crate::settings::Settings;
use core::fmt;
use pintos::numbering::{COMMON, Call, NUMBERINGS, Numbering};
use pintos::{READDIR_MAX_LEN, system};
use runtime::fs::{self, SeekFrom};
use runtime::process::{self, Ending, Pid};
use runtime::{Bytes, Error};

/// Everything about the program but its registers.
pub struct Program {
    pub executable: Executable,
    pub settings: Settings,
    pub memory: Memory,
    pub descriptors: Descriptors,
}

/// Why the program ends.
pub enum Stop {
    Exit(i32),
    Fault(Ending),
    BadPointer(u64),
    UnknownCall(u32, &'static Numbering),
    AbsentCall(&'static str),
    Failed(&'static str, Error),
}

impl From<BadPointer> for Stop {
    fn from(BadPointer(address): BadPointer) -> Stop {
        Stop::BadPointer(address)
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Stop::Exit(status) => Ending::Exited(*status).fmt(f),
            Stop::Fault(ending) => ending.fmt(f),
            Stop::BadPointer(address) => write!(f, "bad address {address:#x} in a system call"),
            Stop::UnknownCall(number, Numbering { name, .. }) => {
                write!(f, "no system call {number} in the {name} numbering")
            }
            Stop::AbsentCall(name) => write!(f, "the system call {name} is not supported"),
            Stop::Failed(what, error) => write!(f, "cannot {what}: {error}"),
        }
    }
}

impl Program {
    /// Serves the call whose number and arguments lie at `stack`, and returns its result.
    pub fn call(&mut self, stack: u32) -> Result<i32, Stop> {
        let [number] = self.memory.words(stack)?;
        let call = self.look_up(number)?;
        let Program { memory, descriptors, settings, .. } = self;
        let arguments = stack + 4; // the number is in user memory, which ends below 4 GiB
        let first = || memory.words(arguments).map(|[first]| first);
        let text = || memory.string(first()?);

        Ok(match call {
            Call::Halt => return Err(halt()),
            Call::Exit => return Err(Stop::Exit(first()? as i32)),
            Call::Exec => exec(text()?),
            Call::Wait => match process::wait(Pid(first()?)) {
                Ok(Ending::Exited(status)) => status,
                _ => -1,
            },
            Call::Create => {
                let [path, size] = memory.words(arguments)?;
                let path = memory.string(path)?;
                (i32::try_from(size).is_ok() && fs::create_file(path, size.into()).is_ok()).into()
            }
            Call::Remove => fs::remove(text()?).is_ok().into(),
            Call::Chdir => fs::set_current_dir(text()?).is_ok().into(),
            Call::Mkdir => fs::create_dir(text()?).is_ok().into(),
            Call::Open => int(descriptors.open(text()?)),
            Call::Close => int(descriptors.close(first()?).map(|()| 0)),
            Call::Read => {
                let [fd, buffer, length] = memory.words(arguments)?;
                int(descriptors.read(fd, memory.bytes_mut(buffer, length)?))
            }
            Call::Write => {
                let [fd, buffer, length] = memory.words(arguments)?;
                int(descriptors.write(fd, memory.bytes(buffer, length)?))
            }
            Call::Seek => {
                let [fd, position] = memory.words(arguments)?;
                int(descriptors
                    .file(fd)
                    .and_then(|file| file.seek(SeekFrom::Start(position.into()))))
            }
            Call::Tell => {
                let position = descriptors.file(first()?).and_then(|file| file.stream_position());
                position.map_or(-1, |position| u32::try_from(position).unwrap_or(u32::MAX) as i32)
            }
            Call::Filesize => {
                int(descriptors.file(first()?).and_then(|file| Ok(file.metadata()?.size)))
            }
            Call::Isdir => descriptors.file(first()?).is_ok_and(|file| file.is_dir()).into(),
            Call::Inumber => int(descriptors.file(first()?).and_then(|file| file.inode())),
            Call::Readdir => {
                let [fd, buffer] = memory.words(arguments)?;
                let (longest, mut name) = (settings.longest_name, [0; 256]);
                // A bad buffer is a fault even when no name is left.
                memory.bytes_mut(buffer, u32::from(longest.min(READDIR_MAX_LEN)) + 1)?;
                let Ok(length) = descriptors.next_name(fd, longest, &mut name) else {
                    return Ok(0);
                };
                memory.bytes_mut(buffer, length as u32)?.copy_from_slice(&name[..length]);
                1
            }
            Call::Practice => first()?.wrapping_add(1) as i32,
            Call::ComputeE => series_for_e(first()? as i32).to_bits() as i32,
            Call::Absent(name) => return Err(Stop::AbsentCall(name)),
        })
    }

    fn look_up(&mut self, number: u32) -> Result<Call, Stop> {
        let Some(index) = (number as usize).checked_sub(COMMON.len()) else {
            return Ok(COMMON[number as usize]);
        };
        let numbering =
            self.numbering().map_err(|error| Stop::Failed("read its symbols", error))?;
        numbering.calls.get(index).copied().ok_or(Stop::UnknownCall(number, numbering))
    }

    /// Most programs make only the common calls, and so never have their symbols read.
    fn numbering(&mut self) -> runtime::Result<&'static Numbering> {
        if let Some(known) = self.settings.numbering {
            return Ok(known);
        }
        let mut found = &NUMBERINGS[0];
        for numbering in &NUMBERINGS {
            if let Some(symbol) = numbering.symbol
                && self.executable.defines(symbol)?
            {
                found = numbering;
            }
        }
        Ok(*self.settings.numbering.insert(found))
    }
}

/// A count, a size or a descriptor as C sees it.
fn int(result: runtime::Result<impl TryInto<i32>>) -> i32 {
    result.ok().and_then(|value| value.try_into().ok()).unwrap_or(-1)
}

/// Returns only if the program may not power off.
fn halt() -> Stop {
    let _ = system::announce_power_off();
    Stop::Failed("power off", runtime::system::shutdown(0))
}

fn exec(line: &[u8]) -> i32 {
    int(system::exec(line).map(|child| child.id().0).inspect_err(|error| {
        let path = system::words(line).next().unwrap_or_default();
        complain(format_args!("exec {:?}: {error}", Bytes(&path[..path.len().min(256)])));
    }))
}

/// The sum of 1/i! for i from 0 to `last`.
fn series_for_e(last: i32) -> f32 {
    // Terms beyond the twentieth are too small to change the sum.
    let (mut sum, mut term) = (0.0, 1.0);
    for i in 0..=last.min(20) {
        sum += term;
        term /= f64::from(i + 1);
    }
    sum as f32
}
