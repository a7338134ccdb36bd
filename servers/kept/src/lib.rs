//! What a file server keeps for its successor.
//!
//! When such a server dies, the kernel keeps its number, its mail, its callers and one range of its
//! memory, and the supervisor starts another in its place. That memory holds:
//!
//! ```text
//! | header | state log, two halves | ext's redo log | spare, for the server's own use |
//! ```
//!
//! The redo log has the changes to the disk that are not committed, and the state log all else that
//! the server must not forget. One word of the header says how much of each counts. A request adds
//! to both, stores that word, and only then is answered. So whatever instruction the server dies
//! at, its successor finds all of a request or none of it.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod blame;
mod header;
mod log;

pub use blame::Blame;
pub use log::{Log, Records};

use disk::Drive;
use ext3::{Ext, MountOptions, Redo};
use header::Header;
use runtime::protocol::lasting::{self, Life};
use runtime::{Result, memory, system};

/// The status with which a successor ends if it cannot take over. It is then started afresh.
const CANNOT_TAKE_OVER: i32 = 2;

/// A server's kept memory, divided.
pub struct Kept {
    pub log: Log,
    pub blame: Blame,
    pub spare: &'static mut [u8],
    pub life: Life,
    /// Until [`Kept::mount`] hands it to the file system.
    redo: &'static mut [u8],
}

/// How many bytes to keep for each purpose.
pub struct Sizes {
    pub half: usize,
    pub redo: usize,
    pub spare: usize,
}

impl Kept {
    /// Maps the memory, or finds it there. Returns the predecessor's records, if there was one.
    pub fn open(sizes: Sizes) -> Result<(Kept, Option<Records>)> {
        let life = system::lasting(lasting::Request::Life)?;
        let Sizes { half, redo, spare } = sizes;
        let (bytes, inherited) = memory::take_kept(2 * half + redo + spare)?;
        let (halves, rest) = bytes.split_at_mut(2 * half);
        let (redo, spare) = rest.split_at_mut(redo);
        let (log, records) = match inherited {
            true => Log::reopen(halves).map(|(log, it)| (log, Some(it))).unwrap_or_else(give_up),
            false => (Log::new(halves), None),
        };
        Ok((Kept { log, blame: Blame::new(life.crashed), spare, life, redo }, records))
    }

    /// Mounts a disk, or with `inherited` goes on from where the predecessor was.
    pub fn mount<D: Drive>(
        &mut self,
        disk: D,
        partition: Option<u32>,
        options: MountOptions,
        inherited: bool,
    ) -> ext3::Result<Ext<D>> {
        let redo = Redo { area: core::mem::take(&mut self.redo), on_commit: Header::empty_redo };
        if inherited {
            let recovered =
                Ext::recover(disk, partition, options, redo, Header::get().redo_length());
            return Ok(recovered.unwrap_or_else(give_up));
        }
        let mut ext = match partition {
            Some(number) => Ext::mount_partition(disk, number, options)?,
            None => Ext::mount(disk, options)?,
        };
        ext.keep_redo(redo).map(|()| ext)
    }

    /// Tells the supervisor that the server is serving, and has published all that a successor needs.
    pub fn report_up(&self) -> Result<()> {
        system::lasting(lasting::Request::Up { blamed: self.blame.has_suspect() }).map(drop)
    }
}

/// For a successor that cannot use what was kept. Nothing doubtful has reached the disk.
pub fn give_up<T>(reason: impl core::fmt::Display) -> T {
    system::log_error(format_args!("cannot take over from the last file server: {reason}"));
    runtime::process::exit(CANNOT_TAKE_OVER)
}
