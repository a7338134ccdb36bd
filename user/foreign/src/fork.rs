//! `fork`, for which the kernel and the supervisor need to know nothing.
//!
//! The parent starts a fresh copy of its own library, the *twin*, with a handle back to itself. The
//! twin asks for the library's state and the list of areas. Then it lends each area in turn, and the
//! parent fills it. Both do this at their own priority, so a large copy holds up no server.

use crate::memory::{Area, Memory, Use};
use alloc::vec::Vec;
use runtime::abi::memory::Access;
use runtime::abi::{self, Pid};
use runtime::ipc::{self, Event, Handle, Inbox, Incoming, Loan};
use runtime::protocol::supervisor::{self, Options, Privileges, Spawn};
use runtime::protocol::{MAX_REPLY, Words};
use runtime::{Bytes, Error, Result, env, expect_reply, process, system};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// A twin's only argument after its name.
const MARK: &[u8] = b"(twin)";

/// What a twin asks of its parent.
#[derive(Serialize, Deserialize)]
enum Request {
    /// How long the encoded areas and state are.
    Length,
    /// Fills the loan with them.
    State,
    /// Fills the loan with the program's memory from this address on.
    Memory(u64),
    /// The copy is whole, or has failed.
    Finished(Result<()>),
}

/// A child that waits to be told what it is.
pub struct Twin {
    pid: Pid,
}

impl Twin {
    /// Starts the boot program `library` as an ordinary child, with this process's name, streams,
    /// environment and privileges, and with a session of the file server's.
    pub fn start(library: &str, name: &[u8], session: Option<Handle>) -> Result<Twin> {
        let arguments = [name, b"\0", MARK, b"\0"].concat();
        let request = supervisor::Request::Spawn(Spawn {
            program: Some(Bytes(library.as_bytes())),
            arguments: Words(Bytes(&arguments)),
            environment: env::start().environment,
            streams: env::start().streams,
            privileges: Privileges::all(),
            options: Options::LINK,
        });
        let reply = match &session {
            Some(session) => system::supervisor().attach(session).send(&request),
            None => system::supervisor().send(&request),
        };
        expect_reply!(reply?, supervisor::Reply::Started(pid) => Twin { pid })
    }

    /// Its number.
    pub fn id(&self) -> Pid {
        self.pid
    }

    /// Gives it a copy of `memory` and `state`, and moves `handle` to it. They are what [`forked`]
    /// returns there. On failure nothing is left of the child.
    pub fn fill(
        self,
        memory: &mut Memory,
        state: &impl Serialize,
        handle: Option<Handle>,
    ) -> Result<Pid> {
        let encoded = postcard::to_extend(&(&memory.areas, state), Vec::new());
        let served = self.serve(memory, &encoded.map_err(|_| Error::BadMessage)?, handle);
        if served.is_err() {
            let _ = process::kill(self.pid);
            let _ = process::wait(self.pid);
        }
        served.map(|()| self.pid)
    }

    fn serve(&self, memory: &mut Memory, state: &[u8], mut handle: Option<Handle>) -> Result<()> {
        let mut inbox = Inbox::<MAX_REPLY>::default();
        loop {
            let call @ Incoming { caller, lent, .. } = &match inbox.next(None) {
                Event::Call(call) if call.caller.pid() == self.pid => call,
                Event::Gone(badge) if badge.0 == self.pid.0.into() => {
                    return Err(abi::Error::PeerDead.into());
                }
                _ => continue,
            };
            let caller = *caller;
            match call.decode()? {
                Request::Length => {}
                Request::State => lent.write(0, state)?,
                Request::Memory(start) => {
                    let (pages, access) = (start..start + lent.length as u64, memory.access(start));
                    memory.protect(pages.clone(), access.or(Some(Access::Read)))?;
                    lent.write(0, memory.bytes(start, lent.length as u64)?)?;
                    memory.protect(pages, access)?;
                }
                Request::Finished(result) => return result.and(ipc::reply(caller, &Ok(0usize))),
            }
            inbox.answer(caller, &Ok(state.len()));
            inbox.attach(handle.take());
        }
    }
}

/// In a twin: becomes the copy that the parent [fills](Twin::fill). In any other process: `None`.
pub fn forked<S: DeserializeOwned>() -> Result<Option<(Memory, S, Option<Handle>)>> {
    forked_as(Ok)
}

/// The same, with a last step whose failure is that of the parent's `fill`.
pub fn forked_as<S: DeserializeOwned, T>(
    finish: impl FnOnce((Memory, S, Option<Handle>)) -> Result<T>,
) -> Result<Option<T>> {
    if env::args().nth(1) != Some(MARK) {
        return Ok(None);
    }
    let Some(parent) = env::take_parent() else { return Ok(None) };
    let copy = fetch(&parent).and_then(finish);
    let result = copy.as_ref().map(drop).map_err(|error| *error);
    parent.call().send::<usize>(&Request::Finished(result))?;
    copy.map(Some)
}

fn fetch<S: DeserializeOwned>(parent: &Handle) -> Result<(Memory, S, Option<Handle>)> {
    let (length, handle) = parent.call().send_for_handle(&Request::Length)?;
    let mut encoded = Vec::new();
    encoded.try_reserve_exact(length).map_err(|_| abi::Error::NoMemory)?;
    encoded.resize(length, 0);
    parent.call().lend(Loan::Write(&mut encoded)).send::<usize>(&Request::State)?;
    let (areas, state): (Vec<Area>, S) =
        postcard::from_bytes(&encoded).map_err(|_| Error::BadMessage)?;

    let mut memory = Memory::default();
    for Area { pages, used, shift } in areas {
        if let Some(shift) = shift {
            memory.share(pages.clone(), pages.start.wrapping_add(shift), used.access())?;
            continue;
        }
        if used == Use::Reserved {
            memory.reserve(pages)?;
            continue;
        }
        memory.map(pages.clone(), Access::ReadWrite)?;
        let loan = Loan::Write(memory.bytes_mut(pages.start, pages.end - pages.start)?);
        parent.call().lend(loan).send::<usize>(&Request::Memory(pages.start))?;
        memory.protect(pages, used.access())?;
    }
    Ok((memory, state, handle))
}
