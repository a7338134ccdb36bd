//! This process's connection to the file server.
//!
//! If the server dies, every call fails with `ServerRestarted` until the program calls
//! [`reconnect`]. Nothing reconnects quietly, because relative paths would then mean other files.

use crate::ipc::{Call, Handle, Loan, decode_reply};
use crate::{Error, Result, env, sys, system};
use abi::ipc::Handle as Name;
use core::sync::atomic::{AtomicU16, Ordering::Relaxed};
use protocol::fs::{Fd, Reply, Request};
use protocol::supervisor::Service;
use protocol::{DONE, MAX_REPLY};

static CURRENT: AtomicU16 = AtomicU16::new(0);

/// A session, by its handle's name. A file remembers the one that opened it, so its descriptor is
/// never sent to a later session, where the same number means another file.
#[derive(Clone, Copy, Debug)]
pub(super) struct Session(Name);

impl Session {
    /// The one that the process started with.
    pub fn first() -> Session {
        Session(env::start().files)
    }

    #[inline]
    pub fn current() -> Session {
        if CURRENT.load(Relaxed) == Name::NONE.0 {
            CURRENT.store(Session::first().0.0, Relaxed);
        }
        Session(Name(CURRENT.load(Relaxed)))
    }

    /// Fails if this is no longer the process's session.
    pub fn check(self) -> Result<()> {
        if self.0 == Session::current().0 { Ok(()) } else { Err(Error::ServerRestarted) }
    }

    /// Every file call passes through here, so that a program holds one copy of the encoder.
    #[inline(never)]
    fn round_trip<'r>(
        self,
        request: &Request,
        loan: Loan,
        room: &'r mut [u8; MAX_REPLY],
    ) -> Result<(&'r [u8], Option<Handle>)> {
        Call::to(self.0).lend(loan).send_undecoded(request, room).map_err(explain)
    }

    #[inline(always)]
    pub fn request(self, request: &Request, loan: Loan) -> Result<Reply> {
        decode_reply(self.round_trip(request, loan, &mut [0; MAX_REPLY])?.0)
    }

    /// For a request whose reply tells nothing but success.
    #[inline(never)]
    pub fn command(self, request: &Request) -> Result<()> {
        let mut room = [0; MAX_REPLY];
        let (answer, _) = self.round_trip(request, Loan::None, &mut room)?;
        if answer == DONE { Ok(()) } else { decode_reply(answer) }
    }

    /// Closes a descriptor. A post needs no round trip, and the server reads it before any later call.
    #[inline]
    pub fn close(self, fd: Fd) {
        if sys::post(self.0, fd.0.into()).is_err() {
            let _ = self.command(&Request::Close { fd });
        }
    }
}

fn explain(error: Error) -> Error {
    match error {
        Error::Kernel(abi::Error::PeerDead | abi::Error::BadHandle) => Error::ServerRestarted,
        other => other,
    }
}

/// Sends the file server any request.
#[inline]
pub fn request(request: &Request, loan: Loan) -> Result<Reply> {
    Session::current().request(request, loan)
}

/// Starts a new session in the root directory, after `ServerRestarted`. Files that were open keep
/// failing with that error.
pub fn reconnect() -> Result<()> {
    let old = Session::current();
    CURRENT.store(system::connect(Service::Files)?.into_raw().0, Relaxed);
    drop(Handle::from_raw(old.0));
    Ok(())
}

/// A session for a child.
pub(crate) fn fork(inherit: [Option<Fd>; 4]) -> Result<Handle> {
    let (request, mut room) = (Request::Fork { inherit }, [0; MAX_REPLY]);
    let (answer, handle) = Session::current().round_trip(&request, Loan::None, &mut room)?;
    decode_reply::<()>(answer)?;
    handle.ok_or(Error::BadMessage)
}
