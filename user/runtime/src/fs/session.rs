//! This process's connection to the file server.
//!
//! If the server dies, every call fails with `ServerRestarted` until the program calls
//! [`reconnect`]. Nothing reconnects quietly, because relative paths would then mean other files.

use super::ahead;
use crate::ipc::{Call, Handle, Loan};
use crate::time::Instant;
use crate::{Error, Result, env, sys, system};
use abi::ipc::Handle as Name;
use core::sync::atomic::{AtomicU16, Ordering::Relaxed};
use protocol::fs::{Fd, Reply, Request};
use protocol::supervisor::Service;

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

    pub fn request(self, request: &Request, loan: Loan) -> Result<Reply> {
        match self.check() {
            Ok(()) => ahead::request(self, request, loan),
            Err(_) => self.send(request, loan),
        }
    }

    /// The same, but always by a round trip.
    pub fn send(self, request: &Request, loan: Loan) -> Result<Reply> {
        round_trip(Call::to(self.0).lend(loan), request).map(|(reply, _)| reply)
    }

    /// For a request whose reply tells nothing but success.
    pub fn command(self, request: &Request) -> Result<()> {
        self.request(request, Loan::None).map(drop)
    }

    /// Returns whether the server's tray has taken the bytes.
    pub fn deposit(self, key: u64, place: u64, bytes: &[u8]) -> bool {
        sys::deposit(self.0, key, place, bytes).is_ok()
    }

    /// Closes a descriptor. A post needs no round trip, and the server reads it before any later call.
    pub fn close(self, fd: Fd) {
        if self.check().is_ok() {
            ahead::close(fd);
        }
        if sys::post(self.0, fd.0.into()).is_err() {
            let _ = self.command(&Request::Close { fd });
        }
    }
}

/// Every file call passes through here.
fn round_trip(call: Call, request: &Request) -> Result<(Reply, Option<Handle>)> {
    call.send_for_handle(request).map_err(|error| match error {
        Error::Kernel(abi::Error::PeerDead | abi::Error::BadHandle) => Error::ServerRestarted,
        other => other,
    })
}

/// Sends the file server any request.
pub fn request(request: &Request, loan: Loan) -> Result<Reply> {
    Session::current().request(request, loan)
}

/// The same, but gives up with `TimedOut` at the deadline. For a `Poll` or a `Lock` that waits.
pub fn request_until(request: &Request, loan: Loan, deadline: Instant) -> Result<Reply> {
    let call = Call::to(Session::current().0).lend(loan).deadline(deadline);
    round_trip(call, request).map(|(reply, _)| reply)
}

/// Starts a new session in the root directory, after `ServerRestarted`. Files that were open keep
/// failing with that error.
pub fn reconnect() -> Result<()> {
    drop(use_session(system::connect(Service::Files)?));
    Ok(())
}

/// Makes `session` the one that this process's calls go through, and returns the old one.
pub fn use_session(session: Handle) -> Option<Handle> {
    let old = Session::current();
    ahead::leave(old);
    CURRENT.store(session.into_raw().0, Relaxed);
    Handle::from_raw(old.0)
}

/// A second session, in the same directory and with the same files under the same descriptors.
pub fn copy_session() -> Result<Handle> {
    new_session(&Request::CopySession)
}

/// A session for a child.
pub(crate) fn fork(inherit: [Option<Fd>; 4]) -> Result<Handle> {
    new_session(&Request::Fork { inherit })
}

fn new_session(request: &Request) -> Result<Handle> {
    ahead::prepare(Session::current(), request);
    round_trip(Call::to(Session::current().0), request)?.1.ok_or(Error::BadMessage)
}
