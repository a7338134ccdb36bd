//! The trait that every file system implements.

use crate::{About, Change, CycleGuard, Details, Entry, InodeNo, Kind, Metadata, New, Space};
use crate::{Error, Result};
use alloc::string::String;

/// A file system, by inode and single name. Four functions make a read-only one, and what it
/// leaves out is refused.
///
/// Its caller has done the checks that all file systems share. Every inode is one that the file
/// system gave out and has not been told to [`forget`](Self::forget), and is of the kind that the
/// call needs. No directory has been removed, and every name passes [`crate::is_name`].
///
/// A call happens whole or not at all. One that fails with [`Error::WouldWait`] is made again later.
#[allow(unused_variables, reason = "the defaults refuse whatever they are given")]
pub trait FileSystem {
    /// What `name` stands for in `dir`. The name may also be `..`, except in the root.
    fn lookup(&mut self, dir: InodeNo, name: &[u8]) -> Result<(InodeNo, Kind)>;

    /// A file's size, mode and so on.
    fn describe(&mut self, inode: InodeNo) -> Result<Metadata>;

    /// Reads from a file, or from a symbolic link's target. Returns how many bytes came, which is
    /// 0 only at the end. A target comes whole.
    fn read(&mut self, inode: InodeNo, offset: u64, buffer: &mut [u8]) -> Result<usize>;

    /// Offers entries to `take`, from `cursor` on (0 at first), until it refuses one. Offering none
    /// means the end. An entry that is left alone between calls must come exactly once.
    fn list(
        &mut self,
        dir: InodeNo,
        cursor: u64,
        take: &mut dyn FnMut(Entry) -> bool,
    ) -> Result<()>;

    /// Writes to a file, which grows as needed. Returns how many bytes it took; if none, the reason.
    /// Writing no bytes changes nothing, and asks whether writing there is allowed.
    fn write(&mut self, file: InodeNo, offset: u64, bytes: &[u8]) -> Result<usize> {
        Err(Error::ReadOnly)
    }

    /// Cuts a file, or extends it with zeros.
    fn resize(&mut self, file: InodeNo, size: u64) -> Result<()> {
        Err(Error::ReadOnly)
    }

    /// Makes a file and its name. Fails with `Exists` if the name does.
    fn make(&mut self, dir: InodeNo, name: &[u8], new: &New) -> Result<InodeNo> {
        Err(Error::ReadOnly)
    }

    /// Takes away a name that exists. Fails with `NotEmpty` for a directory that has entries. The
    /// inode itself stays usable until [`forget`](Self::forget).
    fn remove(&mut self, dir: InodeNo, name: &[u8]) -> Result<()> {
        Err(Error::ReadOnly)
    }

    /// Moves a name that exists. Whatever has the new name is another inode, a directory only if
    /// the moved one is, and loses it as in [`remove`](Self::remove). For a directory that would
    /// end up inside itself, see [`check_outside`].
    fn rename(&mut self, from: (InodeNo, &[u8]), to: (InodeNo, &[u8])) -> Result<()> {
        Err(Error::Unsupported)
    }

    /// Gives another name to what is not a directory. Fails with `Exists` if the name does, and
    /// with `NotFound` if the inode has no name left.
    fn link(&mut self, inode: InodeNo, dir: InodeNo, name: &[u8]) -> Result<()> {
        Err(Error::Unsupported)
    }

    /// Sets a file's mode, owner or times.
    fn change(&mut self, inode: InodeNo, change: &Change) -> Result<()> {
        Err(Error::Unsupported)
    }

    /// An inode has lost a name, and nobody has it open any more. If that was its last name, it can
    /// be freed and its number used again. This can neither fail nor wait; the work can be put off.
    fn forget(&mut self, inode: InodeNo) {}

    /// Returns once every change so far would survive a power cut.
    fn sync(&mut self) -> Result<()> {
        Ok(())
    }

    /// The last call of all.
    fn unmount(&mut self) -> Result<()> {
        self.sync()
    }

    /// How large and how full it is.
    fn space(&mut self) -> Result<Space> {
        Ok(Space { block_size: 1024, ..Space::default() })
    }

    /// Its root, and how it must be treated.
    fn about(&self) -> About {
        About::default()
    }

    /// [`describe`](Self::describe), for a file system that keeps more.
    fn details(&mut self, inode: InodeNo) -> Result<Details> {
        self.describe(inode).map(Details::from)
    }

    /// The first offset from `offset` on that is not in a hole, or else the file's size.
    fn next_data(&mut self, file: InodeNo, offset: u64) -> Result<u64> {
        Ok(offset.min(self.describe(file)?.size))
    }

    /// Says what exactly was wrong when a call last failed with `Damaged`.
    fn damage(&mut self) -> Result<String> {
        Err(Error::NotFound)
    }
}

/// For [`FileSystem::read`]: copies what `content` has at `offset`, and returns how much that was.
pub fn offer(content: &[u8], offset: u64, buffer: &mut [u8]) -> usize {
    let rest = content.get(offset as usize..).unwrap_or_default();
    let count = rest.len().min(buffer.len());
    buffer[..count].copy_from_slice(&rest[..count]);
    count
}

/// Fails if `dir` is `moved` or lies below it, since moving that there would cut both off from the
/// root. The check and the move must be one step. The loop of a mounted server sees to both, so
/// only a file system inside the file server has to check for itself.
pub fn check_outside(system: &mut dyn FileSystem, moved: InodeNo, mut dir: InodeNo) -> Result<()> {
    let (root, mut guard) = (system.about().root, CycleGuard::default());
    while dir != root {
        if dir == moved {
            return Err(Error::IntoItself);
        }
        if guard.revisits(dir) {
            return Err(Error::Damaged);
        }
        (dir, _) = system.lookup(dir, b"..")?;
    }
    Ok(())
}
