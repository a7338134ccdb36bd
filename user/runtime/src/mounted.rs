//! For file servers of one's own: implement [`FileSystem`], and hand it to [`serve`].
//!
//! The shell's `mount ./PROGRAM DIR` starts the program and puts its files in the tree.

use crate::ipc::{self, Event, Inbox, Lent};
use crate::{Error, Result};
use alloc::vec;
use protocol::fs::Entry as Record;
use protocol::mounted::{MAX_TRANSFER, Reply, Request};
use protocol::vfs::check_outside;

pub use protocol::vfs::{About, Change, Details, Entry, FileSystem, InodeNo, Kind, Metadata, New};
pub use protocol::vfs::{ROOT, Space, Time, offer};

/// A mounted server's whole main function: answers the file server until it is unmounted.
pub fn serve(mut system: impl FileSystem) -> Result<()> {
    let mut inbox: Inbox = Inbox::default();
    let mut buffer = vec![0; MAX_TRANSFER];
    loop {
        match inbox.next(None) {
            Event::Call(call) => {
                let (caller, request) = (call.caller, call.decode());
                let room = &mut buffer[..call.lent.length.min(MAX_TRANSFER)];
                let reply = request.and_then(|it| answer(&mut system, it, call.lent, room));
                if let Ok(Request::Unmount) = request {
                    let _ = ipc::reply(caller, &reply); // the file server may have given up
                    return Ok(());
                }
                inbox.answer(caller, &reply);
            }
            Event::Gone(_) => return system.unmount(),
            _ => {}
        }
    }
}

/// `room` is as long as the lent memory.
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
            lent.read(0, room)?;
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
