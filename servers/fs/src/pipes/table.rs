//! The pipes that exist. Their bytes lie in memory that outlives the server: half of it in large
//! rings, which are handed out first, and half in small ones.

use crate::limits::PIPE_SIZE;
use crate::sessions::OpenFile;
use alloc::vec::Vec;
use runtime::protocol::fs::{ATOMIC_PIPE_WRITE, OpenFlags, OpenMode, Ready};
use runtime::{Error, Result};
use serde::{Deserialize, Serialize};
use vfs::{InodeNo, Kind, Metadata, Node};

/// An index into the table of pipes.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct PipeId(usize);

impl PipeId {
    /// A pipe with no name. Its number is negative as a C `int`, which no file's is.
    pub fn describe(self) -> Metadata {
        Metadata { mode: 0o600, ..Metadata::new(InodeNo(!(self.0 as u32)), Kind::Fifo, 0) }
    }
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Pipe {
    /// Where in the ring its bytes start, and how many there are.
    pub start: usize,
    pub length: usize,
    readers: End,
    writers: End,
    fifo: Option<Node>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct End {
    /// How many open files are this end.
    open: usize,
    /// How many have been closed. An open file's position is the other end's count at its opening.
    closed: u64,
}

impl Pipe {
    pub fn has_reader(&self) -> bool {
        self.readers.open > 0
    }

    pub fn has_writer(&self) -> bool {
        self.writers.open > 0
    }

    /// The ends that an open file is.
    fn ends(&mut self, file: &OpenFile) -> impl Iterator<Item = &mut End> {
        let reader = (!file.flags.contains(OpenFlags::NO_READ)).then_some(&mut self.readers);
        reader.into_iter().chain(file.mode.contains(OpenMode::WRITE).then_some(&mut self.writers))
    }

    fn other_end(&self, file: &OpenFile) -> End {
        if file.mode.contains(OpenMode::WRITE) { self.readers } else { self.writers }
    }
}

/// Each ring, with its pipe if it is in use.
pub struct Pipes(Vec<(Option<Pipe>, &'static mut [u8])>);

impl Pipes {
    pub fn new(memory: &'static mut [u8]) -> Pipes {
        let (large, small) = memory.split_at_mut(memory.len() / 2 / PIPE_SIZE * PIPE_SIZE);
        let rings =
            large.chunks_exact_mut(PIPE_SIZE).chain(small.chunks_exact_mut(ATOMIC_PIPE_WRITE));
        Pipes(rings.map(|ring| (None, ring)).collect())
    }

    pub fn all(&self) -> impl Iterator<Item = PipeId> {
        (0..self.0.len()).map(PipeId).filter(|&id| self.get(id).is_some())
    }

    pub fn get(&self, id: PipeId) -> Option<Pipe> {
        self.0.get(id.0)?.0
    }

    /// A pipe and its ring.
    pub fn open(&mut self, id: PipeId) -> Result<(&mut Pipe, &mut [u8])> {
        match self.0.get_mut(id.0) {
            Some((Some(pipe), ring)) => Ok((pipe, ring)),
            _ => Err(Error::BadDescriptor),
        }
    }

    pub fn of_fifo(&self, fifo: Node) -> Option<(PipeId, Pipe)> {
        self.all().find_map(|id| Some((id, self.get(id).filter(|pipe| pipe.fifo == Some(fifo))?)))
    }

    /// Makes a pipe, which an open file must then [join](Self::join).
    pub fn vacancy(&mut self, fifo: Option<Node>) -> Result<PipeId> {
        let index = self.0.iter().position(|(pipe, _)| pipe.is_none()).ok_or(Error::TooManyOpen)?;
        self.0[index].0 = Some(Pipe { fifo, ..Pipe::default() });
        Ok(PipeId(index))
    }

    pub fn restore(&mut self, id: PipeId, pipe: Option<Pipe>) -> Result<()> {
        self.0.get_mut(id.0).map(|(place, _)| *place = pipe).ok_or(Error::TooManyOpen)
    }

    /// Makes `file` an end of a pipe.
    pub fn join(&mut self, id: PipeId, file: &mut OpenFile) {
        let Ok((pipe, _)) = self.open(id) else { return };
        pipe.ends(file).for_each(|end| end.open += 1);
        (file.pipe, file.position) = (Some(id), pipe.other_end(file).closed);
    }

    /// An end is closed. The last takes the pipe with it.
    pub fn leave(&mut self, id: PipeId, file: &OpenFile) {
        let Ok((pipe, _)) = self.open(id) else { return };
        pipe.ends(file).for_each(|end| *end = End { open: end.open - 1, closed: end.closed + 1 });
        if !pipe.has_reader() && !pipe.has_writer() {
            self.0[id.0].0 = None;
        }
    }

    pub fn readiness(&mut self, id: PipeId, file: &OpenFile) -> Result<Ready> {
        let (pipe, ring) = self.open(id)?;
        let other = pipe.other_end(file);
        let joined = other.open > 0 || other.closed != file.position;
        let has_room = ring.len() - pipe.length >= ATOMIC_PIPE_WRITE;
        let mut ready = Ready::empty();
        ready.set(Ready::READ, pipe.length > 0 && !file.flags.contains(OpenFlags::NO_READ));
        ready.set(Ready::WRITE, has_room && file.mode.contains(OpenMode::WRITE));
        ready.set(Ready::JOINED, joined);
        ready.set(Ready::ALONE, joined && other.open == 0);
        Ok(ready)
    }
}
