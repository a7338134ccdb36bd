//! Pipes, and the FIFOs that give one a name. Their bytes never reach a file system.
//!
//! A read or a write either moves some bytes and is answered, or moves none and waits. So a caller
//! can be killed, or give up, at any moment.

mod table;

pub use table::{Pipe, PipeId, Pipes};

use crate::calls::{Call, Wait};
use crate::recovery::Changed;
use crate::server::Server;
use crate::sessions::{OpenFile, SessionId};
use runtime::protocol::fs::{ATOMIC_PIPE_WRITE, At, Fd, OpenFlags, OpenMode, Ready, Reply, Watch};
use runtime::{Error, Result};
use vfs::{Kind, Node};
use zerocopy::{FromBytes, IntoBytes};

impl Server {
    pub fn make_pipe(&mut self, session: SessionId) -> Result<Reply> {
        let read = self.sessions.free_descriptor(session, Fd::FIRST)?;
        let write = self.sessions.free_descriptor(session, Fd(read.0 + 1))?;
        let pipe = self.pipes.vacancy(None)?;
        let reader = (read, OpenMode::empty(), OpenFlags::empty());
        for (fd, mode, flags) in [reader, (write, OpenMode::WRITE, OpenFlags::NO_READ)] {
            let kind = Kind::Fifo;
            let mut file = OpenFile::new(None, kind, mode, flags);
            self.join_pipe(pipe, &mut file);
            self.sessions.open(session, fd, file);
        }
        Ok(Reply::Pipe { read, write })
    }

    /// Makes `file` an end of a FIFO's pipe, which exists for as long as an end is open.
    pub fn open_fifo(&mut self, fifo: Node, file: &mut OpenFile) -> Result<()> {
        let found = self.pipes.of_fifo(fifo);
        if file.flags.contains(OpenFlags::NO_READ) && !file.mode.contains(OpenMode::WRITE) {
            return Err(Error::InvalidArgument);
        }
        if file.flags.contains(OpenFlags::NO_READ | OpenFlags::NO_WAIT)
            && found.is_none_or(|(_, pipe)| !pipe.has_reader())
        {
            return Err(Error::BrokenPipe);
        }
        let id = match found {
            Some((id, _)) => id,
            None => self.pipes.vacancy(Some(fifo))?,
        };
        self.join_pipe(id, file);
        Ok(())
    }

    fn join_pipe(&mut self, id: PipeId, file: &mut OpenFile) {
        self.pipes.join(id, file);
        self.stir(id);
    }

    /// The last descriptor of an open file has been closed.
    pub fn close_pipe_end(&mut self, file: OpenFile) {
        if let Some(id) = file.pipe {
            self.pipes.leave(id, &file);
            self.stir(id);
        }
    }

    /// A pipe has changed.
    fn stir(&mut self, id: PipeId) {
        self.recovery.changed.push(Changed::Pipe(id));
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
        let (pipe, ring) = self.pipes.open(id)?;
        if pipe.length == 0 && pipe.has_writer() && call.lent.length > 0 {
            return wait_for(call, id, flags);
        }
        let count = pipe.length.min(call.lent.length);
        for (done, part) in parts(ring, pipe.start, count) {
            call.lent.write(done, part)?;
        }
        (pipe.start, pipe.length) = ((pipe.start + count) % ring.len(), pipe.length - count);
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
        let (pipe, ring) = self.pipes.open(id)?;
        if !pipe.has_reader() {
            return Err(Error::BrokenPipe);
        }
        let count = call.lent.length.min(ring.len() - pipe.length);
        if count < call.lent.length.min(ATOMIC_PIPE_WRITE) {
            return wait_for(call, id, flags);
        }
        for (done, part) in parts(ring, pipe.start + pipe.length, count) {
            call.lent.read(done, part)?;
        }
        pipe.length += count;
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
                Ok(file @ OpenFile { pipe: Some(id), .. }) => self.pipes.readiness(id, &file)?,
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

/// The `count` bytes of a ring from `start` on, in one part or two, each after the count before it.
fn parts(ring: &mut [u8], start: usize, count: usize) -> impl Iterator<Item = (usize, &mut [u8])> {
    let (front, back) = ring.split_at_mut(start % ring.len());
    let first = count.min(back.len());
    let parts = [(0, &mut back[..first]), (first, &mut front[..count - first])];
    parts.into_iter().filter(|(_, part)| !part.is_empty())
}
