//! Pintos's descriptors: 0 is standard input, 1 standard output, and open files start at 2.

use crate::complain;
use alloc::vec::Vec;
use runtime::fs::{File, OpenMode};
use runtime::io::{self, Mode, Read, Write};
use runtime::protocol::fs::MAX_TRANSFER;
use runtime::{Bytes, Error, Result, abi};

const INPUT: u32 = 0;
const OUTPUT: u32 = 1;
const FIRST_FILE: u32 = 2;

#[derive(Default)]
pub struct Descriptors {
    files: Vec<Option<File>>,
    /// Whether the user has been told that `readdir` passes over long names.
    warned: bool,
}

impl Descriptors {
    /// Opens a file or a directory under the lowest free descriptor.
    pub fn open(&mut self, path: &[u8]) -> Result<u32> {
        let index = self.files.iter().position(Option::is_none).unwrap_or(self.files.len());
        if index == self.files.len() {
            self.files.try_reserve(1).map_err(|_| abi::Error::NoMemory)?;
            self.files.push(None);
        }
        self.files[index] = Some(File::open_as(path, OpenMode::WRITE)?);
        Ok(FIRST_FILE + index as u32)
    }

    fn slot(&mut self, fd: u32) -> Option<&mut Option<File>> {
        self.files.get_mut(fd.checked_sub(FIRST_FILE)? as usize)
    }

    pub fn file(&mut self, fd: u32) -> Result<&mut File> {
        self.slot(fd).and_then(Option::as_mut).ok_or(Error::BadDescriptor)
    }

    pub fn close(&mut self, fd: u32) -> Result<()> {
        self.slot(fd).and_then(Option::take).map(drop).ok_or(Error::BadDescriptor)
    }

    /// Fills `buffer`, unless the file or the input ends first.
    pub fn read(&mut self, fd: u32, buffer: &mut [u8]) -> Result<usize> {
        if fd == INPUT {
            return RawInput.read_fully(buffer);
        }
        let (file, mut done) = (self.data_file(fd)?, 0);
        for piece in buffer.chunks_mut(MAX_TRANSFER) {
            let count = file.read(piece)?;
            done += count;
            if count < piece.len() {
                break;
            }
        }
        Ok(done)
    }

    /// Writes what fits. In Pintos a full disk or a running program is no error, only a short count.
    pub fn write(&mut self, fd: u32, bytes: &[u8]) -> Result<usize> {
        let sink: &mut dyn Write = match fd {
            OUTPUT => &mut io::stdout(),
            _ => self.data_file(fd)?,
        };
        let mut done = 0;
        while done < bytes.len() {
            match sink.write(&bytes[done..]) {
                Ok(0) | Err(Error::NoSpace | Error::Running | Error::TooLarge) => break,
                Ok(count) => done += count,
                Err(_) if done > 0 => break,
                Err(error) => return Err(error),
            }
        }
        Ok(done)
    }

    fn data_file(&mut self, fd: u32) -> Result<&mut File> {
        self.file(fd)
            .and_then(|file| if file.is_dir() { Err(Error::IsADirectory) } else { Ok(file) })
    }

    /// Puts a directory's next name of at most `longest` bytes in `buffer`, with a NUL, and
    /// returns the length of both.
    pub fn next_name(&mut self, fd: u32, longest: u8, buffer: &mut [u8; 256]) -> Result<usize> {
        loop {
            let warned = self.warned;
            let name = self.file(fd)?.next_entry()?.ok_or(Error::EndOfFile)?.name;
            if name.len() <= longest.into() {
                buffer[..name.len()].copy_from_slice(name);
                buffer[name.len()] = 0;
                return Ok(name.len() + 1);
            }
            if !warned {
                complain(format_args!(
                    "readdir passes over names longer than {longest} bytes, such as {:?}; \
                     see --readdir-max-len",
                    Bytes(name)
                ));
            }
            self.warned = true;
        }
    }
}

/// Standard input, with no echo or line editing.
struct RawInput;

impl Read for RawInput {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        io::stdin().read_as(Mode::Raw, buffer)
    }
}
