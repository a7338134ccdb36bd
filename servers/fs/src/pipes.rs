//! Pipes, and the FIFOs that give one a name. Their bytes never reach a file system.
//!
//! A read or a write either moves some bytes and is answered, or moves none and waits. So a caller
//! can be killed, or give up, at any moment.

use crate::calls::{Call, Wait};
use crate::limits::PIPE_SIZE;
use crate::server::Server;
use crate::sessions::{OpenFile, SessionId};
use alloc::collections::VecDeque;
use runtime::protocol::fs::{ATOMIC_PIPE_WRITE, At, Fd, OpenFlags, OpenMode, Ready, Reply, Watch};
use runtime::{Error, Result, abi};
use vfs::{InodeNo, Kind, Metadata, Node};
use zerocopy::{FromBytes, IntoBytes};

/// An index into the table of pipes.
#[derive(Clone, Copy, PartialEq)]
pub struct PipeId(usize);

impl PipeId {
    /// A pipe with no name. Its number is negative as a C `int`, which no file's is.
    pub fn describe(self) -> Metadata {
        Metadata { mode: 0o600, ..Metadata::new(InodeNo(!(self.0 as u32)), Kind::Fifo, 0) }
    }
}

pub struct Pipe {
    bytes: VecDeque<u8>,
    /// How many bytes it may hold, all of them taken from the allowance.
    size: usize,
    readers: End,
    writers: End,
    fifo: Option<Node>,
}

#[derive(Clone, Copy, Default)]
struct End {
    /// How many open files are this end.
    open: usize,
    /// How many have been closed. An open file's position is the other end's count at its opening.
    closed: u64,
}

impl Pipe {
    /// The ends that an open file is.
    fn ends(&mut self, file: &OpenFile) -> impl Iterator<Item = &mut End> {
        let reader = (!file.flags.contains(OpenFlags::NO_READ)).then_some(&mut self.readers);
        reader.into_iter().chain(file.mode.contains(OpenMode::WRITE).then_some(&mut self.writers))
    }

    fn other_end(&self, file: &OpenFile) -> End {
        if file.mode.contains(OpenMode::WRITE) { self.readers } else { self.writers }
    }

    fn readiness(&self, file: &OpenFile) -> Ready {
        let other = self.other_end(file);
        let joined = other.open > 0 || other.closed != file.position;
        let has_room = self.size - self.bytes.len() >= ATOMIC_PIPE_WRITE;
        let mut ready = Ready::empty();
        ready.set(Ready::READ, !self.bytes.is_empty() && !file.flags.contains(OpenFlags::NO_READ));
        ready.set(Ready::WRITE, has_room && file.mode.contains(OpenMode::WRITE));
        ready.set(Ready::JOINED, joined);
        ready.set(Ready::ALONE, joined && other.open == 0);
        ready
    }
}

impl Server {
    pub fn make_pipe(&mut self, session: SessionId) -> Result<Reply> {
        let read = self.sessions.free_descriptor(session, Fd::FIRST)?;
        let write = self.sessions.free_descriptor(session, Fd(read.0 + 1))?;
        let pipe = self.new_pipe(None)?;
        let reader = (read, OpenMode::empty(), OpenFlags::empty());
        for (fd, mode, flags) in [reader, (write, OpenMode::WRITE, OpenFlags::NO_READ)] {
            let kind = Kind::Fifo;
            let mut file = OpenFile { node: None, kind, mode, flags, pipe: None, position: 0 };
            self.join_pipe(pipe, &mut file);
            self.sessions.open(session, fd, file);
        }
        Ok(Reply::Pipe { read, write })
    }

    /// Makes `file` an end of a FIFO's pipe, which exists for as long as an end is open.
    pub fn open_fifo(&mut self, fifo: Node, file: &mut OpenFile) -> Result<()> {
        let found = self.pipes.iter().find(|(_, pipe)| pipe.fifo == Some(fifo));
        if file.flags.contains(OpenFlags::NO_READ) && !file.mode.contains(OpenMode::WRITE) {
            return Err(Error::InvalidArgument);
        }
        if file.flags.contains(OpenFlags::NO_READ | OpenFlags::NO_WAIT)
            && found.is_none_or(|(_, pipe)| pipe.readers.open == 0)
        {
            return Err(Error::BrokenPipe);
        }
        let id = match found {
            Some((index, _)) => PipeId(index),
            None => self.new_pipe(Some(fifo))?,
        };
        self.join_pipe(id, file);
        Ok(())
    }

    fn new_pipe(&mut self, fifo: Option<Node>) -> Result<PipeId> {
        let size = match self.allowance.take_spare(PIPE_SIZE) {
            true => PIPE_SIZE,
            false if self.allowance.take(ATOMIC_PIPE_WRITE) => ATOMIC_PIPE_WRITE,
            false => return Err(Error::TooManyOpen),
        };
        let (readers, writers) = Default::default();
        Ok(PipeId(self.pipes.insert(Pipe { bytes: VecDeque::new(), size, readers, writers, fifo })))
    }

    fn join_pipe(&mut self, id: PipeId, file: &mut OpenFile) {
        let pipe = &mut self.pipes[id.0];
        pipe.ends(file).for_each(|end| end.open += 1);
        (file.pipe, file.position) = (Some(id), pipe.other_end(file).closed);
        self.stir(id);
    }

    /// The last descriptor of an open file has been closed.
    pub fn close_pipe_end(&mut self, file: OpenFile) {
        let Some(id) = file.pipe else { return };
        let pipe = &mut self.pipes[id.0];
        pipe.ends(&file).for_each(|end| *end = End { open: end.open - 1, closed: end.closed + 1 });
        if pipe.readers.open + pipe.writers.open == 0 {
            self.allowance.give_back(self.pipes.remove(id.0).size);
        }
        self.stir(id);
    }

    fn stir(&mut self, id: PipeId) {
        self.wake(|wait| wait == Wait::Pipe(id) || wait == Wait::AnyPipe);
    }

    pub fn read_pipe(
        &mut self,
        call: &mut Call,
        id: PipeId,
        at: At,
        flags: OpenFlags,
    ) -> Result<Reply> {
        check_position(at)?;
        let Pipe { bytes, writers, .. } = &mut self.pipes[id.0];
        if bytes.is_empty() && writers.open > 0 && call.lent.length > 0 {
            return wait_for(call, id, flags);
        }
        let count = bytes.len().min(call.lent.length);
        let (front, back) = bytes.as_slices();
        let first = count.min(front.len());
        call.lent.write(0, &front[..first])?;
        if first < count {
            call.lent.write(first, &back[..count - first])?;
        }
        bytes.drain(..count);
        self.stir(id);
        Ok(Reply::Moved(count as u32))
    }

    pub fn write_pipe(
        &mut self,
        call: &mut Call,
        id: PipeId,
        at: At,
        flags: OpenFlags,
    ) -> Result<Reply> {
        check_position(at)?;
        let Pipe { bytes, size, readers, .. } = &mut self.pipes[id.0];
        if readers.open == 0 {
            return Err(Error::BrokenPipe);
        }
        let count = call.lent.length.min(*size - bytes.len());
        if count < call.lent.length.min(ATOMIC_PIPE_WRITE) {
            return wait_for(call, id, flags);
        }
        bytes.try_reserve_exact(*size - bytes.len()).map_err(|_| abi::Error::NoMemory)?;
        call.lent.read(0, &mut self.buffer[..count])?;
        bytes.extend(&self.buffer[..count]);
        self.stir(id);
        Ok(Reply::Moved(count as u32))
    }

    pub fn poll(&mut self, call: &mut Call, wait: bool) -> Result<Reply> {
        let room = self.buffer.get_mut(..call.lent.length).ok_or(Error::InvalidArgument)?;
        call.lent.read(0, room)?;
        let mut count = 0;
        for record in room.chunks_exact_mut(size_of::<Watch>()) {
            let mut watch = Watch::read_from_bytes(record).map_err(|_| Error::InvalidArgument)?;
            let ready = match self.sessions.file(call.session, Fd(watch.fd)) {
                Ok(file @ &mut OpenFile { pipe: Some(id), .. }) => self.pipes[id.0].readiness(file),
                Ok(_) => Ready::READ | Ready::WRITE | Ready::JOINED,
                Err(_) => Ready::INVALID,
            };
            watch.ready = ready & (watch.wanted | Ready::ALONE | Ready::INVALID);
            count += u32::from(!watch.ready.is_empty());
            record.copy_from_slice(watch.as_bytes());
        }
        if count == 0 && wait {
            call.wait = Wait::AnyPipe;
            return Err(Error::WouldWait);
        }
        call.lent.write(0, room).map(|()| Reply::Moved(count))
    }
}

fn check_position(at: At) -> Result<()> {
    if at == At::Position { Ok(()) } else { Err(Error::NotSeekable) }
}

fn wait_for(call: &mut Call, id: PipeId, flags: OpenFlags) -> Result<Reply> {
    call.wait = if flags.contains(OpenFlags::NO_WAIT) { Wait::Never } else { Wait::Pipe(id) };
    Err(Error::WouldWait)
}
