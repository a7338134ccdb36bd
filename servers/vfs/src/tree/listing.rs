//! Listing a directory, and finding a directory's own name and path by listing those above it.

use super::{Node, Tree};
use crate::{CycleGuard, Entry, Error, FileSystem, InodeNo, Kind, MAX_CURSOR, Result};
use alloc::vec::Vec;

/// How far a climb from a directory to the root has got. It starts as the default.
#[derive(Default)]
pub struct Climb {
    at: Option<Node>,
    /// Where the search for the name of `at` goes on.
    cursor: u64,
    guard: CycleGuard<Node>,
    /// The length of the path so far.
    length: usize,
}

impl Climb {
    /// The directory that the climb has reached. Hold it for as long as the climb waits.
    pub fn node(&self) -> Option<Node> {
        self.at
    }
}

impl<R: FileSystem, M: FileSystem> Tree<R, M> {
    /// Offers some entries to `take`, from `cursor` on, and none only at the end. Mount points come
    /// last. An entry's inode is its [`Node::number`]. A directory that has been removed is empty.
    pub fn list(
        &mut self,
        dir: Node,
        cursor: &mut u64,
        take: &mut dyn FnMut(Entry) -> bool,
    ) -> Result<()> {
        if self.is_unlinked(dir) {
            return Ok(());
        }
        let inside = self.mounts.iter().filter(|mount| mount.dir == dir);
        let mut points: Vec<_> = inside.map(|mount| (mount.top, mount.name.clone())).collect();
        points.sort_unstable();
        while *cursor <= MAX_CURSOR {
            let (from, mut offered) = (*cursor, false);
            let listed = self.system(dir.mount)?.list(dir.inode, from, &mut |entry| {
                let covered = points.iter().any(|(_, name)| name == entry.name);
                let inode = InodeNo(Node { inode: entry.inode, ..dir }.number());
                offered |= !covered;
                let taken = covered || take(Entry { inode, ..entry });
                *cursor = if taken { entry.next } else { *cursor };
                taken
            });
            if offered {
                return Ok(()); // an error comes again with the next call
            }
            listed?;
            if *cursor == from {
                break;
            }
        }
        for (top, name) in &points {
            let (inode, next) = (InodeNo(top.number()), MAX_CURSOR + u64::from(top.mount.0));
            if next > *cursor {
                if !take(Entry { name, inode, kind: Kind::Directory, next }) {
                    break;
                }
                *cursor = next;
            }
        }
        Ok(())
    }

    /// The parent of a directory other than `/`, and the directory's name there. The search starts
    /// at `cursor`, which is 0 at first.
    pub fn name_of(&mut self, dir: Node, cursor: &mut u64) -> Result<(Node, Vec<u8>)> {
        if let Some(mount) = self.mount_with_top(dir) {
            return Ok((mount.dir, mount.name.clone()));
        }
        self.check_not_removed(dir)?;
        let (parent, _) = self.step(dir, b"..")?;
        loop {
            let (from, mut name) = (*cursor, None);
            self.system(dir.mount)?.list(parent.inode, from, &mut |entry| {
                name = (entry.inode == dir.inode).then(|| entry.name.to_vec());
                *cursor = entry.next;
                name.is_none()
            })?;
            match name {
                Some(name) => return Ok((parent, name)),
                None if *cursor == from => return Err(Error::NotFound),
                None => {}
            }
        }
    }

    /// Climbs from `dir` to the root, and stores its path backwards from the end of `room` bytes.
    /// Returns the path's length, and whether all of it fitted.
    pub fn path_of(
        &mut self,
        dir: Node,
        climb: &mut Climb,
        room: usize,
        store: &mut dyn FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<(usize, bool)> {
        loop {
            let at = *climb.at.get_or_insert(dir);
            let (parent, mut part) = match (at == self.top, climb.length) {
                (true, 0) => (at, Vec::new()),
                (true, length) => return Ok((length, true)),
                (false, _) => self.name_of(at, &mut climb.cursor)?,
            };
            if climb.guard.revisits(at) {
                return Err(Error::Damaged);
            }
            part.insert(0, b'/');
            let Some(start) = room.checked_sub(climb.length + part.len()) else {
                return Ok((climb.length, false));
            };
            store(start, &part)?;
            (climb.at, climb.cursor, climb.length) = (Some(parent), 0, room - start);
        }
    }
}
