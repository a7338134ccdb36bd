//! Telling a client what it is about to ask: see `runtime::fs::ahead`.
//!
//! This is done for the root disk alone, from what is cached. Whatever would have to wait, or fails,
//! is left out, and the client's own request for it then waits or fails as usual.

use crate::calls::Call;
use crate::server::Server;
use crate::versions::version_of;
use alloc::vec::Vec;
use runtime::protocol::fs::{Attributes, Place, Reply};
use runtime::{Error, Result};
use vfs::{FileSystem, InodeNo, Kind, MountId, Node};
use zerocopy::IntoBytes;

const RECORD: usize = size_of::<Attributes>();
/// The most that one request brings. The length of a file that fits is a `u16`.
const MOST: usize = 64 << 10;

impl Server {
    /// For an open that has lent memory: the file's attributes, and its content if all of that fits.
    pub fn preview(&mut self, call: &Call, node: Node) {
        let room = &mut self.buffer[..call.lent.length.min(MOST)];
        let Some((record, content)) = room.split_at_mut_checked(RECORD) else { return };
        let root = &mut self.tree.root;
        let details = (node.mount == MountId::ROOT).then(|| root.details(node.inode));
        let Some(Ok(details)) = details else { return };
        let length = match content.get_mut(..details.metadata.size as usize) {
            Some(whole @ [_, ..]) if details.metadata.kind == Kind::File => {
                root.read(node.inode, 0, whole).unwrap_or(0)
            }
            _ => 0,
        };
        record
            .copy_from_slice(Attributes::new(&details, version_of(node), length as u16).as_bytes());
        let _ = call.lent.write(0, &room[..RECORD + length]);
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
