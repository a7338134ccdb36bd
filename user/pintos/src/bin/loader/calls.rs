//! The Pintos calls. Each checks all its pointers before it does anything, and a bad one ends the
//! program. Any other failure is the result -1, or `false`.

use crate::descriptors::{FIRST_FILE, MAX_KAIST_FILES};
use crate::program::{Program, Stop, Warning};
use crate::space::Mapping;
use foreign::{Checked, Width};
use pintos::READDIR_MAX_LEN;
use pintos::call::Call;
use runtime::abi::memory::PAGE;
use runtime::fs::{self, SeekFrom};
use runtime::process::{self, Ending, Pid};
use runtime::{Bytes, Error};

impl Program {
    /// Does what the call asks, and returns its result.
    pub fn serve(&mut self, call: Call) -> Result<i64, Stop> {
        let is_kaist = self.width == Width::Bits64;
        Ok(match call {
            Call::Halt => return Err(Stop::Halt),
            Call::Exit => return Err(Stop::Exit(self.int(0)?)),
            Call::Exec if is_kaist => self.replace()?,
            Call::Exec => self.exec()?,
            Call::Fork => {
                let name = if is_kaist { Some(self.prepare_string(0)?) } else { None };
                int(self.fork(name).map(|child| child.0))
            }
            Call::Wait => match process::wait(Pid(self.int(0)? as u32)) {
                Ok(Ending::Exited(status)) => status.into(),
                _ => -1,
            },
            Call::Create => {
                let (size, path) = (self.int(1)?, self.string(0)?);
                (size >= 0 && fs::create_file(path, size as u64).is_ok()).into()
            }
            Call::Remove => fs::remove(self.string(0)?).is_ok().into(),
            Call::Chdir => fs::set_current_dir(self.string(0)?).is_ok().into(),
            Call::Mkdir => fs::create_dir(self.string(0)?).is_ok().into(),
            Call::Symlink => {
                let (target, link) = (self.prepare_string(0)?, self.prepare_string(1)?);
                let memory = &self.space.memory;
                int(fs::symlink(memory.string(target)?, memory.string(link)?).map(|()| 0))
            }
            Call::Open => {
                let path = self.prepare_string(0)?;
                let most = if is_kaist { MAX_KAIST_FILES } else { usize::MAX };
                int(self.descriptors.open(self.space.memory.string(path)?, most))
            }
            Call::Close => match self.int(0)? {
                ..FIRST_FILE if !is_kaist => -1,
                fd => int(self.descriptors.close(fd).map(|()| 0)),
            },
            Call::Dup2 => int(self.descriptors.duplicate(self.int(0)?, self.int(1)?)),
            Call::Read => {
                let (fd, buffer, length) = self.transfer(true)?;
                int(self.descriptors.read(fd, self.space.memory.bytes_mut(buffer, length)?))
            }
            Call::Write => {
                let (fd, buffer, length) = self.transfer(false)?;
                int(self.descriptors.write(fd, self.space.memory.bytes(buffer, length)?))
            }
            Call::Seek => {
                let to = SeekFrom::Start(u64::from(self.int(1)? as u32));
                int(self.file()?.and_then(|file| file.seek(to)))
            }
            Call::Tell => {
                let position = self.file()?.and_then(|file| file.stream_position());
                position.map_or(-1, |position| position.min(u32::MAX.into()) as i64)
            }
            Call::Filesize => int(self.file()?.and_then(|file| Ok(file.metadata()?.size))),
            Call::Isdir => self.file()?.is_ok_and(|file| file.is_dir()).into(),
            Call::Inumber => int(self.file()?.and_then(|file| file.inode())),
            Call::Readdir => self.readdir()?.into(),
            Call::Mmap => self.mmap()?,
            Call::Munmap => {
                let id = self.argument(0)?;
                let index = self.space.mappings.iter().position(|mapping| mapping.id == id);
                index.map_or(-1, |index| self.unmap(index))
            }
            Call::Practice => self.int(0)?.wrapping_add(1).into(),
            Call::ComputeE => series_for_e(self.int(0)?).to_bits().into(),
            Call::Threads => return Err(Stop::Unsupported("user threads")),
            Call::Mounts => return Err(Stop::Unsupported("mounts by a Pintos program")),
        })
    }

    fn int(&self, index: usize) -> Checked<i32> {
        self.argument(index).map(|value| value as i32)
    }

    /// The open file that the first argument names.
    fn file(&mut self) -> Checked<runtime::Result<&mut fs::File>> {
        self.int(0).map(|fd| self.descriptors.file(fd))
    }

    /// The descriptor, the buffer and the length of a `read` or a `write`.
    fn transfer(&mut self, fills: bool) -> Checked<(i32, u64, u64)> {
        let (fd, buffer, length) = (self.int(0)?, self.argument(1)?, self.int(2)? as u32);
        self.prepare(buffer, length.into(), fills).map(|()| (fd, buffer, length.into()))
    }

    /// Gives the directory's next name that fits the program's buffer.
    fn readdir(&mut self) -> Checked<bool> {
        let (buffer, longest) = (self.argument(1)?, self.settings.longest_name);
        // A bad buffer is a fault even when no name is left.
        self.prepare(buffer, u64::from(longest.min(READDIR_MAX_LEN)) + 1, true)?;
        while let Ok(Some(entry)) = self.file()?.and_then(|directory| directory.next_entry()) {
            let (mut name, length) = ([0; 256], entry.name.len());
            name[..length].copy_from_slice(entry.name);
            if length <= longest.into() {
                self.prepare(buffer, length as u64 + 1, true)?;
                return self.space.memory.write(buffer, &name[..=length]).map(|()| true);
            }
            self.warn_once(
                Warning::LongName,
                format_args!(
                    "readdir passes over names longer than {longest} bytes, such as {:?}; \
                     see --readdir-max-len",
                    Bytes(&name[..length])
                ),
            );
        }
        Ok(false)
    }

    /// `mmap(fd, address)` maps a whole file, and returns a number or -1. KAIST's
    /// `mmap(address, length, writable, fd, offset)` returns the address or null.
    fn mmap(&mut self) -> Checked<i64> {
        Ok(match self.width {
            Width::Bits32 => {
                let (fd, address) = (self.int(0)?, self.argument(1)?);
                let id = self.space.mappings.iter().map(|it| it.id + 1).max().unwrap_or(1);
                int(self.map(id, fd, address, (0, None), true))
            }
            Width::Bits64 => {
                let (address, part) =
                    (self.argument(0)?, (self.argument(4)?, self.argument(1).ok()));
                self.map(address, self.int(3)?, address, part, self.int(2)? != 0).unwrap_or(0)
                    as i64
            }
        })
    }

    /// Maps a file from `offset` on: `length` bytes, or all.
    fn map(
        &mut self,
        id: u64,
        fd: i32,
        address: u64,
        (offset, length): (u64, Option<u64>),
        writable: bool,
    ) -> runtime::Result<u64> {
        let size = self.descriptors.data_file(fd)?.metadata()?.size;
        let length = length.unwrap_or(size);
        if length == 0 || offset >= size || !offset.is_multiple_of(PAGE) {
            return Err(Error::InvalidArgument);
        }
        let (file, pages) = (self.descriptors.slot(fd)?, self.space.reserve(address, length)?);
        let part = offset..size.min(offset + length);
        self.descriptors.hold(file);
        self.space.mappings.push(Mapping { id, pages, file, part, writable });
        Ok(id)
    }

    fn unmap(&mut self, index: usize) -> i64 {
        let result = self.space.unmap(index, &mut self.descriptors);
        let report =
            |error: &Error| self.complain(format_args!("cannot save a mapped file: {error}"));
        int(result.inspect_err(report).map(|()| 0))
    }

    /// Before the program's memory goes: saves what it has changed in mapped files.
    pub fn unmap_all(&mut self) {
        (0..self.space.mappings.len()).rev().for_each(|index| _ = self.unmap(index));
    }
}

/// A count, a size or a descriptor as C sees it.
pub fn int(result: runtime::Result<impl TryInto<i32>>) -> i64 {
    result.ok().and_then(|value| value.try_into().ok()).unwrap_or(-1).into()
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
