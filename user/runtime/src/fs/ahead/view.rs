//! Reading a file from its copy on the server's shelf, for a program that reads it at many places.

use super::{Session, content_version, is_tracing};
use crate::ipc::Loan;
use crate::memory::PublicView;
use protocol::fs::{Fd, MAX_TRANSFER, Reply, Request};

/// Copying this many bytes to the shelf takes about as long as a round trip. So a file is copied
/// once its reads have taken as long as that will, and it has not changed in between.
const BYTES_PER_READ: u64 = 32 << 10;
/// After so many reads, the server is asked how large the file is.
const READS_PER_LOOK: u64 = 64;

pub struct View {
    /// The file that was last read at an offset.
    file: Option<Fd>,
    /// Its inode and its version word at the last look, and how many reads the word has stood for.
    version: (u32, u64),
    reads: u64,
    copy: Option<PublicView>,
}

impl View {
    pub const fn new() -> View {
        View { file: None, version: (0, 0), reads: 0, copy: None }
    }

    /// Returns how many bytes there were, unless the server has to be asked.
    pub fn read(&mut self, session: Session, fd: Fd, at: u64, room: &mut [u8]) -> Option<usize> {
        if self.file != Some(fd) {
            *self = View { file: Some(fd), ..View::new() };
        }
        if is_tracing() {
            return None;
        }
        if let Some(copy) = &self.copy {
            let (is_current, length) = (
                || content_version(self.version.0) == self.version.1,
                room.len().min(MAX_TRANSFER),
            );
            if is_current() {
                let count = copy.read(at, &mut room[..length])?;
                // The server moves the word before it puts anything else there.
                if is_current() {
                    return Some(count);
                }
                room[..count].fill(0);
            }
            (self.copy, self.reads) = (None, 0);
        }
        self.reads += 1;
        if self.reads.is_multiple_of(READS_PER_LOOK) && self.look(session, fd).is_none() {
            self.reads = 0;
        }
        None
    }

    /// Returns `None` if the reads so far do not count.
    fn look(&mut self, session: Session, fd: Fd) -> Option<()> {
        let Reply::Metadata(file) = session.send(&Request::Describe { fd }, Loan::None).ok()?
        else {
            return None;
        };
        let version = (file.inode, content_version(file.inode));
        if core::mem::replace(&mut self.version, version) != version {
            return None;
        }
        if self.reads * BYTES_PER_READ >= file.size {
            let (copy, _) = crate::fs::shelve(fd, false).ok()?;
            self.copy = Some(PublicView::new(copy).ok()?);
        }
        Some(())
    }

    pub fn close(&mut self, fd: Fd) {
        if self.file == Some(fd) {
            *self = View::new();
        }
    }
}
