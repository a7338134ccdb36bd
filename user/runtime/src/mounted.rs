//! For file servers of one's own: implement [`FileSystem`], and hand it to [`serve`].
//!
//! The shell's `mount ./PROGRAM DIR` starts the program and puts its files in the tree.

use crate::ipc::{self, Caller, Event, Inbox, Lent};
use crate::{Error, Result};
use alloc::vec;
use protocol::fs::Entry as Record;
use protocol::mounted::{MAX_TRANSFER, Reply, Request};
use protocol::vfs::check_outside;
use protocol::{SUPERVISOR_BADGE, Signal};

pub use protocol::vfs::{About, Change, Details, Entry, FileSystem, InodeNo, Kind, Metadata, New};
pub use protocol::vfs::{ROOT, Space, Time, offer};

/// A mounted server's whole main function: answers the file server until it is unmounted.
pub fn serve(system: impl FileSystem) -> Result<()> {
    core::hint::black_box("sapwood kind: file server;"); // for `sapwood check`
    serve_from(system, None, &mut ())
}

/// The number of the last change, and its answer. A file server that has crashed cannot know whether
/// that change was made, and asks for it again under the same number.
pub type LastChange = Option<(u32, Result<Reply>)>;

/// For a server that outlives its own crashes: what it does around each request.
#[allow(unused_variables, reason = "the defaults do nothing")]
pub trait Keeper<S> {
    /// An error is the request's answer.
    fn before(&mut self, caller: Caller) -> Result<()> {
        Ok(())
    }

    /// The answer goes out when this has returned.
    fn after(&mut self, system: &S, last: &LastChange) {}
}

impl<S> Keeper<S> for () {}

/// [`serve`], for a server that goes on from where a predecessor was.
pub fn serve_from<S: FileSystem>(
    mut system: S,
    mut last: LastChange,
    keeper: &mut impl Keeper<S>,
) -> Result<()> {
    let mut inbox: Inbox = Inbox::default();
    let mut buffer = vec![0; MAX_TRANSFER];
    loop {
        match inbox.next(None) {
            Event::Call(call) => {
                let (caller, lent) = (call.caller, call.lent);
                let (request, number) = decode(call.message);
                let room = &mut buffer[..lent.length.min(MAX_TRANSFER)];
                let reply = match (last, request) {
                    (Some((known, reply)), _) if number == Some(known) => reply,
                    // If the file server has gone by now, its successor will ask again.
                    (_, Ok(Request::Write { .. })) if lent.read(0, room).is_err() => Err(Error::Io),
                    _ => {
                        let request = keeper.before(caller).and(request);
                        let reply = request.and_then(|it| answer(&mut system, it, lent, room));
                        last = number.map(|number| (number, reply)).or(last);
                        keeper.after(&system, &last);
                        reply
                    }
                };
                if let Ok(Request::Unmount) = request {
                    let _ = ipc::reply(caller, &reply); // the file server may have given up
                    return Ok(());
                }
                inbox.answer(caller, &reply);
            }
            Event::Post(SUPERVISOR_BADGE, word) if word == Signal::Shutdown as u64 => {
                return system.unmount();
            }
            _ => {}
        }
    }
}

/// A request, and the number that follows it if it is a change.
fn decode(message: &[u8]) -> (Result<Request<'_>>, Option<u32>) {
    match postcard::take_from_bytes(message) {
        Ok((request, rest)) => (Ok(request), postcard::from_bytes(rest).ok()),
        Err(_) => (Err(Error::BadMessage), None),
    }
}

/// `room` is as long as the lent memory, and for a `Write` holds a copy of it.
fn answer(
    system: &mut dyn FileSystem,
    request: Request,
    lent: Lent,
    room: &mut [u8],
) -> Result<Reply> {
    let give = |room: &[u8], count: usize| {
        lent.write(0, room.get(..count).ok_or(Error::InvalidArgument)?)?;
        Ok(Reply::Moved(count as u32))
    };
    let done = |()| Reply::Done;
    match request {
        Request::About => Ok(Reply::About(system.about())),
        Request::Lookup { dir, name } => {
            system.lookup(dir, name.0).map(|(inode, kind)| Reply::Found { inode, kind })
        }
        Request::Describe { inode } => system.details(inode).map(Reply::Details),
        Request::Read { inode, offset } => {
            // Leaving room tells the file server that the file ends there.
            let mut used = 0;
            while let Some(rest @ [_, ..]) = room.get_mut(used..) {
                match system.read(inode, offset + used as u64, rest)? {
                    0 => break,
                    count => used += count,
                }
            }
            give(room, used)
        }
        Request::List { dir, cursor } => {
            let mut used = 0;
            let listed = system.list(dir, cursor, &mut |entry| {
                Record::pack(entry, &mut room[used..]).map(|length| used += length).is_some()
            });
            // After some entries, an error comes again with the next request.
            if used > 0 { give(room, used) } else { listed.map(|()| Reply::Moved(0)) }
        }
        Request::Write { file, offset } => {
            system.write(file, offset, room).map(|count| Reply::Moved(count as u32))
        }
        Request::Resize { file, size } => system.resize(file, size).map(done),
        Request::Make { dir, name, new } => {
            system.make(dir, name.0, &new).map(|inode| Reply::Found { inode, kind: new.kind })
        }
        Request::Remove { dir, name } => system.remove(dir, name.0).map(done),
        Request::Rename { from_dir, from, to_dir, to } => {
            if from_dir != to_dir
                && let (moved, Kind::Directory) = system.lookup(from_dir, from.0)?
            {
                check_outside(system, moved, to_dir)?;
            }
            system.rename((from_dir, from.0), (to_dir, to.0)).map(done)
        }
        Request::Link { inode, dir, name } => system.link(inode, dir, name.0).map(done),
        Request::Change { inode, change } => system.change(inode, &change).map(done),
        Request::Forget { inode } => {
            system.forget(inode);
            Ok(Reply::Done)
        }
        Request::Sync => system.sync().map(done),
        Request::Unmount => system.unmount().map(done),
        Request::Space => system.space().map(Reply::Space),
        Request::NextData { file, offset } => system.next_data(file, offset).map(Reply::Position),
        Request::Damage => {
            let count = offer(system.damage()?.as_bytes(), 0, room);
            give(room, count)
        }
        _ => Err(Error::Unsupported),
    }
}
