//! Calls that do not hold their sender, for a server that must go on serving.

#![allow(unsafe_code)]

use crate::ipc::{Handle, decode_reply};
use crate::time::Instant;
use crate::{Result, sys};
use abi::ipc::{self as raw, FOREVER, HEAD, Header, MAX_MESSAGE, word};
use abi::{AddedSyscall, Words};
use alloc::vec::Vec;
use protocol::MAX_REPLY;
use serde::Serialize;
use serde::de::DeserializeOwned;
use zerocopy::IntoBytes;

/// How many bytes of its memory an [`Errand`] lends, from the start.
#[derive(Clone, Copy, Debug)]
pub enum Lend {
    /// Nothing.
    None,
    /// The server may read them.
    Read(usize),
    /// The server may read and write them.
    Write(usize),
}

/// A handle through which one call at a time runs while this process does other things. Each call
/// that starts ends in one [`crate::ipc::Event::Answer`], unless the errand is dropped first.
///
/// It owns all the memory that the kernel may touch in the meantime. Only servers may run errands.
pub struct Errand {
    /// Dropped first, which cancels the call before its memory is freed.
    handle: Handle,
    message: Vec<u8>,
    memory: Vec<u8>,
    running: bool,
}

/// How an errand ended. The [`Errand`] that [awaits](Errand::awaits) it can read it.
#[derive(Debug)]
pub struct Answer {
    through: raw::Handle,
    error: Option<abi::Error>,
    length: usize,
    head: [u64; 4],
    brought: Option<Handle>,
}

impl Answer {
    pub(crate) fn new(words: Words) -> Answer {
        let header = Header(words[word::HEADER]);
        let [.., a, b, c, d] = words;
        Answer {
            through: raw::Handle(words[word::PEER] as u16),
            error: abi::Error::from_word(words[word::ERROR]),
            length: header.length(),
            head: [a, b, c, d],
            brought: Handle::from_raw(header.handle()),
        }
    }
}

impl Errand {
    /// Takes charge of a handle.
    pub fn new(handle: Handle) -> Errand {
        Errand { handle, message: Vec::new(), memory: Vec::new(), running: false }
    }

    /// The handle, which still serves for posts and ordinary calls.
    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    /// Whether a call has been started and not yet finished.
    pub fn is_running(&self) -> bool {
        self.running
    }

    /// The first `length` bytes of the memory that it lends, which grows as needed and keeps its
    /// content. Fails with `Busy` while a call runs.
    pub fn memory(&mut self, length: usize) -> Result<&mut [u8]> {
        if self.running {
            return Err(abi::Error::Busy.into());
        }
        if let Some(more) = length.checked_sub(self.memory.len()) {
            self.memory.try_reserve_exact(more).map_err(|_| abi::Error::NoMemory)?;
            self.memory.resize(length, 0);
        }
        Ok(&mut self.memory[..length])
    }

    /// Sends a request, and returns at once. After an error no call runs, and no answer will come.
    pub fn start(
        &mut self,
        request: &impl Serialize,
        lend: Lend,
        deadline: Option<Instant>,
    ) -> Result<()> {
        let (lent_length, flags) = match lend {
            Lend::None => (0, 0),
            Lend::Read(length) => (length, 0),
            Lend::Write(length) => (length, Header::WRITABLE),
        };
        let lent = self.memory(lent_length)?.as_mut_ptr();
        self.message.clear();
        let encoded = postcard::to_extend(request, core::mem::take(&mut self.message)).ok();
        self.message = encoded.filter(|it| it.len() <= MAX_MESSAGE).ok_or(abi::Error::TooLong)?;
        let length = self.message.len();
        self.message.resize(length.max(MAX_REPLY), 0);

        let mut words = Words::default();
        words[0] = AddedSyscall::Errand as u64;
        words[word::PEER] = self.handle.raw().0.into();
        words[word::HEAD..].as_mut_bytes().copy_from_slice(&self.message[..HEAD]);
        words[word::BUFFER] = self.message.as_mut_ptr() as u64;
        words[word::HEADER] = Header::new(length as u16, MAX_REPLY as u16).0 | flags;
        words[word::LENT] = lent as u64;
        words[word::LENT_LENGTH] = lent_length as u64;
        words[word::DEADLINE] = deadline.map_or(FOREVER, Instant::nanoseconds);
        // SAFETY: both buffers are on the heap, and nothing touches or frees them until the answer
        // has come or the handle is closed.
        unsafe { sys::raw(words) }?;
        self.running = true;
        Ok(())
    }

    /// Whether `answer` ends this errand's call.
    pub fn awaits(&self, answer: &Answer) -> bool {
        self.running && answer.through == self.handle.raw()
    }

    /// Ends the call, and gives what [`crate::ipc::Call::send`] would have.
    pub fn finish<R: DeserializeOwned>(&mut self, answer: Answer) -> Result<R> {
        self.finish_for_handle(answer).map(|(reply, _)| reply)
    }

    /// The same, for a request whose answer may bring a handle.
    pub fn finish_for_handle<R: DeserializeOwned>(
        &mut self,
        answer: Answer,
    ) -> Result<(R, Option<Handle>)> {
        if !self.awaits(&answer) {
            return Err(abi::Error::BadHandle.into());
        }
        self.running = false;
        if let Some(error) = answer.error {
            return Err(error.into());
        }
        self.message[..HEAD].copy_from_slice(answer.head.as_bytes());
        let reply = self.message.get(..answer.length).ok_or(crate::Error::BadMessage)?;
        Ok((decode_reply(reply)?, answer.brought))
    }
}
