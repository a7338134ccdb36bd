//! Telling a client what it is about to ask: see `runtime::fs::ahead`.
//!
//! This is done for the root disk alone, from what is cached. Whatever would have to wait, or fails,
//! is left out, and the client's own request for it then waits or fails as usual.

use crate::calls::Call;
use crate::limits::PREVIEWED_LISTING;
use crate::server::Server;
use crate::versions::version_of;
use alloc::vec::Vec;
use runtime::protocol::fs::{Attributes, Entry, Place, Reply};
use runtime::{Error, Result};
use vfs::{FileSystem, InodeNo, Kind, MountId, Node};
use zerocopy::IntoBytes;

const RECORD: usize = size_of::<Attributes>();
/// The most that one request brings. The length of a file that fits is a `u16`.
const MOST: usize = 64 << 10;

impl Server {
    /// For an open that has lent memory: the file's attributes, and if it `is_readable` its content.
    pub fn preview(&mut self, call: &Call, node: Node, is_readable: bool) {
        let Some(room) = call.lent.length.min(MOST).checked_sub(RECORD) else { return };
        let details = (node.mount == MountId::ROOT).then(|| self.tree.root.details(node.inode));
        let Some(Ok(details)) = details else { return };
        let (length, more) = match (details.metadata.kind, details.metadata.size as usize) {
            (Kind::File, size @ 1..) if is_readable && size <= room => {
                let read = self.tree.root.read(node.inode, 0, &mut self.buffer[RECORD..][..size]);
                (read.unwrap_or(0), 0)
            }
            (Kind::Directory, _) if room >= RECORD => {
                let room = if is_readable { (room - RECORD).min(PREVIEWED_LISTING) } else { 0 };
                (self.preview_listing(node, room), RECORD)
            }
            _ => (0, 0),
        };
        let record = Attributes::new(&details, version_of(node), length as u16);
        self.buffer[..RECORD].copy_from_slice(record.as_bytes());
        let _ = call.lent.write(0, &self.buffer[..RECORD + length + more]);
    }

    /// Stores up to `room` bytes of entries after the buffer's first record, and returns how many.
    /// If that was all, the parent's attributes follow, and otherwise zeros.
    fn preview_listing(&mut self, dir: Node, room: usize) -> usize {
        let (batch, mut used, mut cursor) = (&mut self.buffer[RECORD..][..room], 0, 0);
        let is_whole = loop {
            let (before, mut refused) = (used, false);
            let listed = self.tree.list(dir, &mut cursor, &mut |entry| {
                refused = Entry::pack(entry, &mut batch[used..]).map(|it| used += it).is_none();
                !refused
            });
            if refused || listed.is_err() || used == before {
                break !refused && listed.is_ok() && !self.tree.is_unlinked(dir);
            }
        };
        let (root, place) = (&mut self.tree.root, &mut self.buffer[RECORD + used..][..RECORD]);
        place.fill(0);
        if is_whole
            && let Ok((inode, _)) = root.lookup(dir.inode, b"..")
            && let Ok(details) = root.details(inode)
        {
            let version = version_of(Node { inode, ..dir });
            place.copy_from_slice(Attributes::new(&details, version, 0).as_bytes());
        }
        used
    }

    /// The `Survey` request.
    pub fn survey(&mut self, call: &mut Call, at: Place, mut cursor: u64) -> Result<Reply> {
        let (dir @ Node { mount: MountId::ROOT, .. }, Kind::Directory) = self.find(call, at)?
        else {
            return Err(Error::Unsupported);
        };
        let points = self.tree.mounts().iter().filter(|mount| mount.dir == dir);
        let points: Vec<_> = points.map(|mount| mount.name.clone()).collect();

        // The names go in first, since the file system cannot describe a file while it is listing.
        let room = &mut self.buffer[..call.lent.length.min(MOST)];
        let (mut listed, mut end) = (Vec::<(InodeNo, usize)>::new(), 0);
        self.tree.list(dir, &mut cursor, &mut |entry| {
            let Some(place) = room.get_mut(end + RECORD..end + RECORD + entry.name.len()) else {
                return false;
            };
            if !points.iter().any(|name| name == entry.name) {
                place.copy_from_slice(entry.name);
                listed.push((entry.inode, entry.name.len()));
                end += RECORD + entry.name.len();
            }
            true
        })?;
        let (mut from, mut to) = (0, 0);
        for (inode, length) in listed {
            if let Ok(details) = self.tree.root.details(inode) {
                let version = version_of(Node { inode, ..dir });
                let record = Attributes::new(&details, version, length as u16);
                room[to..to + RECORD].copy_from_slice(record.as_bytes());
                if from != to {
                    room.copy_within(from + RECORD..from + RECORD + length, to + RECORD);
                }
                to += RECORD + length;
            }
            from += RECORD + length;
        }
        call.lent.write(0, &room[..to])?;
        Ok(Reply::Surveyed { length: to as u32, cursor })
    }
}
