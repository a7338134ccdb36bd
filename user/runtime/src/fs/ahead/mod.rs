//! Requests that need no round trip, because an earlier one has brought their answer along, or the
//! promise that they will succeed (`deposit`).
//!
//! | Module | Notices | And then answers |
//! |---|---|---|
//! | `preview` | that files are read or described when they have been opened | those requests, for the files opened last |
//! | `survey` | that many files of one directory are described | the same for its other files |
//! | `view` | that one file is read at many places | its reads, from the server's shelf |
//!
//! An answer counts only while the server's [version words](protocol::fs::Bulletin) stand still, so
//! it is always the one that the server would give. While a trace runs, every request is sent.

mod deposit;
mod preview;
mod survey;
mod view;

use super::session::Session;
use crate::ipc::Loan;
use crate::{Bytes, Result, memory};
use core::sync::atomic::Ordering::Relaxed;
use protocol::fs::{At, Attributes, Fd, Kind, MountId, Place, Reply, Request};

/// What is held for the current session.
struct Ahead {
    preview: preview::Previews,
    survey: survey::Surveys,
    view: view::View,
}

static AHEAD: spin::Mutex<Ahead> = spin::Mutex::new(Ahead {
    preview: preview::Previews::new(),
    survey: survey::Surveys::new(),
    view: view::View::new(),
});

fn names_version() -> u64 {
    memory::bulletin().names.load(Relaxed)
}

fn paths_version() -> u64 {
    memory::paths_version().load(Relaxed)
}

fn content_version(inode: u32) -> u64 {
    memory::bulletin().version(inode, Kind::File).load(Relaxed)
}

fn is_tracing() -> bool {
    memory::tracing().load(Relaxed)
}

/// Answers a request of the current session, or has the server answer it.
pub fn request(session: Session, request: &Request, loan: Loan) -> Result<Reply> {
    match (*request, loan) {
        (Request::Open { mode, .. } | Request::OpenAt { mode, .. }, Loan::None) => {
            AHEAD.lock().preview.open(session, request, mode)
        }
        (Request::Write { fd, at }, Loan::Read(bytes))
            if deposit::write(session, fd, at, bytes) =>
        {
            AHEAD.lock().preview.forget(fd);
            Ok(Reply::Moved(bytes.len() as u32))
        }
        (Request::Change { at: Place { from: Some(fd), path: Bytes(b""), .. }, change }, _)
            if deposit::change(session, fd, &change) =>
        {
            AHEAD.lock().preview.forget(fd);
            Ok(Reply::Done)
        }
        (Request::Read { fd, at }, Loan::Write(room)) => {
            let Ahead { preview, view, .. } = &mut *AHEAD.lock();
            let count = match (preview.consult(fd).and_then(|it| it.read(session, at, room)), at) {
                (None, At::Only(offset)) => view.read(session, fd, offset, room),
                (count, _) => count.transpose()?,
            };
            match count {
                Some(count) => Ok(Reply::Moved(count as u32)),
                None => session.send(request, Loan::Write(room)),
            }
        }
        (Request::ReadDir { fd, at }, Loan::Write(room)) => {
            let count = AHEAD.lock().preview.consult(fd).and_then(|it| it.list(session, at, room));
            match count {
                Some(count) => Ok(Reply::Moved(count as u32)),
                None => session.send(request, Loan::Write(room)),
            }
        }
        (Request::Describe { fd }, loan) => describe(session, Place::open(fd), request, loan),
        (Request::Stat { path, follow }, loan) => {
            describe(session, Place { from: None, path, follow }, request, loan)
        }
        (Request::Details { at }, loan) => describe(session, at, request, loan),
        (_, loan) => {
            prepare(session, request);
            session.send(request, loan)
        }
    }
}

fn describe(session: Session, at: Place, request: &Request, loan: Loan) -> Result<Reply> {
    let known = match (at.from, at.path.0) {
        (Some(fd), b"") => AHEAD.lock().preview.consult(fd).and_then(|it| it.attributes()),
        (Some(fd), b"..") => AHEAD.lock().preview.consult(fd).and_then(|it| it.parent()),
        _ => AHEAD.lock().survey.attributes(session, at),
    };
    let counts = |it: &Attributes| it.version == content_version(it.inode) && !is_tracing();
    match (known.filter(counts).map(|known| known.details()), request) {
        (None, _) => session.send(request, loan),
        (Some(details), Request::Details { .. }) => {
            Ok(Reply::Details { mount: Some(MountId::ROOT), details })
        }
        (Some(details), _) => Ok(Reply::Metadata(details.metadata)),
    }
}

/// Whether reads of this file are likely to be answered here.
pub fn has_content(fd: Fd) -> bool {
    AHEAD.lock().preview.get(fd).is_some_and(|it| it.is_whole())
}

/// Comes before a request that needs a position, or that changes what a path or a descriptor means.
pub fn prepare(session: Session, request: &Request) {
    match *request {
        Request::Close { fd } => close(fd),
        Request::Chdir { .. } | Request::Fchdir { .. } => AHEAD.lock().survey.forget(),
        Request::Seek { fd, .. } | Request::TryRead { fd } => {
            AHEAD.lock().preview.get(fd).into_iter().for_each(|it| it.give_up(session));
        }
        Request::Fork { .. } | Request::CopySession => AHEAD.lock().preview.give_up(session),
        _ => {}
    }
}

/// Comes before a descriptor is closed.
pub fn close(fd: Fd) {
    let Ahead { preview, survey, view } = &mut *AHEAD.lock();
    preview.forget(fd);
    survey.close(fd);
    view.close(fd);
}

/// Comes before another session takes this one's place.
pub fn leave(session: Session) {
    let Ahead { preview, survey, view } = &mut *AHEAD.lock();
    preview.give_up(session);
    survey.forget();
    *view = view::View::new();
}
