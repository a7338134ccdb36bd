//! Typed messages: [`Call`] for clients, [`Inbox`] for servers, and [`Errand`] for a server that
//! calls another.
//!
//! A request is any serde type, and its answer is a `Result` of another. One buffer serves both
//! directions, because a message is done with by the time the next one arrives.

#![allow(unsafe_code)]

mod errand;

use crate::time::Instant;
use crate::{Error, Result, sys};
use abi::ipc::{self as raw, EventKind, FOREVER, HEAD, Header, MAX_MESSAGE, word};
use abi::process::Ending;
use abi::{Pid, Syscall, Words};
use protocol::MAX_REPLY;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use zerocopy::IntoBytes;

pub use abi::ipc::{Badge, Caller, Deposit, Tray};
pub use errand::{Answer, Errand, Lend};

/// The right to call one server. Dropping it tells the server.
#[derive(Debug)]
pub struct Handle(raw::Handle);

impl Handle {
    /// Makes a handle to this process. Its calls arrive with `badge`.
    pub fn mint(badge: Badge) -> Result<Handle> {
        Ok(Handle(sys::mint(Pid::SELF, badge)?))
    }

    /// Takes charge of a handle by its name, unless that is `NONE`.
    pub fn from_raw(name: raw::Handle) -> Option<Handle> {
        (name != raw::Handle::NONE).then(|| Handle(name))
    }

    /// The handle's name.
    pub fn raw(&self) -> raw::Handle {
        self.0
    }

    /// The handle's name, which the caller must now close.
    pub fn into_raw(self) -> raw::Handle {
        core::mem::ManuallyDrop::new(self).0
    }

    /// Prepares a call through this handle.
    pub fn call<'a>(&self) -> Call<'a> {
        Call::to(self.0)
    }

    /// Leaves a word for the server, without waiting.
    pub fn post(&self, word: u64) -> Result<()> {
        Ok(sys::post(self.0, word)?)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // If the handle has moved to another process, its name is stale and the kernel refuses.
        let _ = sys::close(self.0);
    }
}

/// Memory that a client lends for the length of a call.
#[derive(Default)]
pub enum Loan<'a> {
    /// Nothing.
    #[default]
    None,
    /// The server may read it.
    Read(&'a [u8]),
    /// The server may read and write it.
    Write(&'a mut [u8]),
}

/// Makes a system call that sends the first `length` bytes of `buffer` and receives into it.
/// The buffer holds at least [`HEAD`] bytes.
fn exchange(
    mut words: Words,
    buffer: &mut [u8],
    length: usize,
    handle: raw::Handle,
) -> Result<Words> {
    let capacity = buffer.len().min(MAX_MESSAGE) as u16;
    words[word::HEADER] |= Header::new(length as u16, capacity).with_handle(handle).0;
    words[word::HEAD..].as_mut_bytes().copy_from_slice(&buffer[..HEAD]);
    words[word::BUFFER] = buffer.as_mut_ptr() as u64;
    // SAFETY: the kernel writes to `buffer`, and to a loan that the caller holds mutably.
    let words = unsafe { sys::raw(words) }?;
    buffer[..HEAD].copy_from_slice(words[word::HEAD..].as_bytes());
    Ok(words)
}

/// A call that is being put together.
pub struct Call<'a> {
    to: raw::Handle,
    loan: Loan<'a>,
    attached: raw::Handle,
    deadline: u64,
}

impl<'a> Call<'a> {
    /// A call through the handle of this name.
    pub fn to(handle: raw::Handle) -> Self {
        Call { to: handle, loan: Loan::None, attached: raw::Handle::NONE, deadline: FOREVER }
    }

    /// Lends memory to the server until it answers.
    pub fn lend(self, loan: Loan<'a>) -> Self {
        Call { loan, ..self }
    }

    /// Moves a handle to the server. Once the call is delivered, `handle` is no longer valid here.
    pub fn attach(self, handle: &'a Handle) -> Self {
        Call { attached: handle.0, ..self }
    }

    /// Gives up with `TimedOut` if there is no answer by then.
    pub fn deadline(self, deadline: Instant) -> Self {
        Call { deadline: deadline.nanoseconds(), ..self }
    }

    /// Sends the request and waits for the answer.
    pub fn send<R: DeserializeOwned>(self, request: &impl Serialize) -> Result<R> {
        self.send_for_handle(request).map(|(reply, _)| reply)
    }

    /// The same, for a request whose answer may bring a handle.
    pub fn send_for_handle<R: DeserializeOwned>(
        self,
        request: &impl Serialize,
    ) -> Result<(R, Option<Handle>)> {
        let mut room = [0; MAX_REPLY];
        let (answer, handle) = self.send_undecoded(request, &mut room)?;
        Ok((decode_reply(answer)?, handle))
    }

    /// The same, with the answer left in `room` for [`decode_reply`].
    pub(crate) fn send_undecoded<'r>(
        self,
        request: &impl Serialize,
        room: &'r mut [u8; MAX_REPLY],
    ) -> Result<(&'r [u8], Option<Handle>)> {
        let (length, handle) = match postcard::to_slice(request, room).map(|bytes| bytes.len()) {
            Ok(length) => self.send_bytes(room, length)?,
            Err(_) => self.send_long(request, room)?,
        };
        Ok((room.get(..length).ok_or(Error::BadMessage)?, handle))
    }

    /// Sends a request that does not fit in `room`, from the heap.
    fn send_long(
        self,
        request: &impl Serialize,
        room: &mut [u8; MAX_REPLY],
    ) -> Result<(usize, Option<Handle>)> {
        let encoded = postcard::to_extend(request, alloc::vec::Vec::new()).ok();
        let mut long = encoded.filter(|it| it.len() <= MAX_MESSAGE).ok_or(abi::Error::TooLong)?;
        let length = long.len();
        let outcome = self.send_bytes(&mut long, length);
        room.copy_from_slice(&long[..MAX_REPLY]);
        outcome
    }

    /// Sends the first `length` bytes of `buffer`, which holds at least 32, and receives the
    /// answer into it. Returns the answer's length and handle.
    pub fn send_bytes(self, buffer: &mut [u8], length: usize) -> Result<(usize, Option<Handle>)> {
        let (lent, lent_length, flags) = match self.loan {
            Loan::None => (0, 0, 0),
            Loan::Read(bytes) => (bytes.as_ptr() as u64, bytes.len() as u64, 0),
            Loan::Write(bytes) => (bytes.as_mut_ptr() as u64, bytes.len() as u64, Header::WRITABLE),
        };
        let (number, to) = (Syscall::Call as u64, self.to.0.into());
        let words = [number, to, 0, flags, lent, lent_length, self.deadline, 0, 0, 0, 0];
        let header = Header(exchange(words, buffer, length, self.attached)?[word::HEADER]);
        Ok((header.length(), Handle::from_raw(header.handle())))
    }
}

/// An answer. With `()` for `R`, only success or the error is read.
pub(crate) fn decode_reply<R: DeserializeOwned>(answer: &[u8]) -> Result<R> {
    postcard::from_bytes(answer).unwrap_or(Err(Error::BadMessage))
}

/// What a server wakes up to.
#[non_exhaustive]
pub enum Event<'a> {
    /// A client waits for an answer.
    Call(Incoming<'a>),
    /// A client left a word.
    Post(Badge, u64),
    /// The handle with this badge no longer exists.
    Gone(Badge),
    /// The driver's device raised its interrupt.
    Interrupt,
    /// For the supervisor: a process ended.
    Exit(Pid, Ending),
    /// The deadline passed.
    Deadline,
    /// An [`Errand`] has its reply, or has failed.
    Answer(Answer),
}

/// A call, as its server sees it.
pub struct Incoming<'a> {
    /// Whom to answer.
    pub caller: Caller,
    /// The badge of the handle that was called.
    pub badge: Badge,
    /// The memory that came with the call.
    pub lent: Lent,
    /// The handle that came with the call.
    pub handle: Option<Handle>,
    /// Whether the trace is running.
    pub traced: bool,
    /// The encoded request.
    pub message: &'a [u8],
}

impl<'a> Incoming<'a> {
    /// The request.
    pub fn decode<Q: Deserialize<'a>>(&self) -> Result<Q> {
        postcard::from_bytes(self.message).map_err(|_| Error::BadMessage)
    }
}

/// A client's memory. The kernel copies, and refuses once the call is over.
#[derive(Clone, Copy)]
pub struct Lent {
    caller: Caller,
    /// How many bytes the client says there are.
    pub length: usize,
}

impl Lent {
    /// Fills `to` from `offset` on.
    pub fn read(&self, offset: usize, to: &mut [u8]) -> Result<()> {
        Ok(sys::read_lent(self.caller, offset as u64, to)?)
    }

    /// Stores `from` at `offset`.
    pub fn write(&self, offset: usize, from: &[u8]) -> Result<()> {
        Ok(sys::write_lent(self.caller, offset as u64, from)?)
    }
}

/// A server's end of its calls: room for a request of `N` bytes, and the answer that it owes.
#[repr(C)]
pub struct Inbox<const N: usize = MAX_MESSAGE> {
    owed: Option<(Caller, usize)>,
    attached: Option<Handle>,
    buffer: [u8; N],
}

impl<const N: usize> Default for Inbox<N> {
    fn default() -> Self {
        const { assert!(N >= MAX_REPLY) };
        Inbox { owed: None, attached: None, buffer: [0; N] }
    }
}

impl<const N: usize> Inbox<N> {
    /// Sends the answer that is owed, if any, and waits for the next event: one system call.
    pub fn next(&mut self, deadline: Option<Instant>) -> Event<'_> {
        self.next_with_tray(deadline, &mut [])
    }

    /// The same, and lends memory that starts with a [`Tray`] until the event comes.
    pub fn next_with_tray(&mut self, deadline: Option<Instant>, tray: &mut [u8]) -> Event<'_> {
        let (number, caller, length) = match self.owed.take() {
            Some((caller, length)) => (Syscall::ReplyReceive, caller.0, length),
            None => (Syscall::Receive, 0, 0),
        };
        let deadline = deadline.map_or(FOREVER, Instant::nanoseconds);
        // If the client cannot take the handle it stays here, and is closed on the way out.
        let kept = self.attached.take();
        let attached = kept.as_ref().map_or(raw::Handle::NONE, Handle::raw);
        let (lent, size) = (tray.as_mut_ptr() as u64, tray.len() as u64);
        let words = [number as u64, caller, 0, 0, lent, size, deadline, 0, 0, 0, 0];
        let Ok(words) = exchange(words, &mut self.buffer, length, attached) else {
            return Event::Deadline;
        };
        let (header, badge) = (Header(words[word::HEADER]), Badge(words[word::BADGE]));
        let [.., a, b, c, d] = words;
        match header.kind() {
            _ if header.has(Header::ANSWER) => Event::Answer(Answer::new(words)),
            Some(EventKind::Call) => {
                let caller = Caller(words[word::PEER]);
                Event::Call(Incoming {
                    caller,
                    badge,
                    lent: Lent { caller, length: words[word::LENT_LENGTH] as usize },
                    handle: Handle::from_raw(header.handle()),
                    traced: header.has(Header::TRACED),
                    message: &self.buffer[..header.length().min(N)],
                })
            }
            Some(EventKind::Post) => Event::Post(badge, a),
            Some(EventKind::Gone) => Event::Gone(badge),
            Some(EventKind::Exit) => {
                Event::Exit(Pid(words[word::PEER] as u32), Ending::from_words([a, b, c, d]))
            }
            Some(EventKind::Interrupt) | None => Event::Interrupt,
        }
    }

    /// Prepares the answer that [`Self::next`] will send.
    pub fn answer(&mut self, caller: Caller, reply: &Result<impl Serialize>) {
        self.owed = Some((caller, encode_reply(reply, &mut self.buffer[..MAX_REPLY])));
    }

    /// Prepares `Ok(Done)`, the file server's commonest answer.
    pub fn answer_done(&mut self, caller: Caller) {
        self.answer(caller, &Ok(protocol::fs::Reply::Done));
    }

    /// Prepares the request's own bytes as its answer. For measuring a bare round trip.
    pub fn echo(&mut self, caller: Caller, length: usize) {
        self.owed = Some((caller, length));
    }

    /// Sends a handle with the answer.
    pub fn attach(&mut self, handle: Option<Handle>) {
        self.attached = handle;
    }
}

/// An answer too long for its buffer goes out empty, which its client reads as `BadMessage`.
fn encode_reply(reply: &Result<impl Serialize>, buffer: &mut [u8]) -> usize {
    postcard::to_slice(reply, buffer).map_or(0, |encoded| encoded.len())
}

/// Answers a call that was put off. Fails if the caller no longer waits.
pub fn reply(caller: Caller, reply: &Result<impl Serialize>) -> Result<()> {
    reply_with_handle(caller, reply, None)
}

/// The same, with a handle. If the caller cannot take the handle, it is closed.
pub fn reply_with_handle(
    caller: Caller,
    reply: &Result<impl Serialize>,
    handle: Option<Handle>,
) -> Result<()> {
    let mut buffer = [0; MAX_REPLY];
    let length = encode_reply(reply, &mut buffer);
    let words = [Syscall::Reply as u64, caller.0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
    let attached = handle.as_ref().map_or(raw::Handle::NONE, Handle::raw);
    exchange(words, &mut buffer, length, attached).map(drop)
}

/// Whether a call that was put off still waits: its client has neither given up nor ended.
pub fn is_waiting(caller: Caller) -> bool {
    sys::read_lent(caller, 0, &mut []).is_ok()
}

/// Adds a note to the trace, if it is running and this process may.
pub fn note(note: &impl Serialize) {
    if let Ok(encoded) = postcard::to_slice(note, &mut [0; 512]) {
        let _ = sys::trace_note(encoded);
    }
}
