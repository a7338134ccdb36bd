//! The server's state, from mounting the root disk to unmounting it.

use crate::calls::{Parked, Wait};
use crate::limits::{ALLOWANCE_SHARE, Allowance, TABLE_MEMORY, kept_sizes};
use crate::locks::Held;
use crate::mounts::Transit;
use crate::pipes::Pipes;
use crate::proxy::Proxy;
use crate::recovery::Recovery;
use crate::sessions::Sessions;
use crate::shelf::Shelf;
use crate::tray::Tray;
use alloc::vec;
use alloc::vec::Vec;
use core::fmt;
use ext3::{Ext, MountOptions};
use kept::Kept;
use runtime::ipc::{Answer, Handle};
use runtime::protocol::Signal;
use runtime::protocol::fs::{MAX_TRANSFER, Request};
use runtime::time::Instant;
use runtime::{Error, env, system};
use vfs::{FileSystem, MountId, Space, Tree};

pub struct Server {
    pub tree: Tree<Ext<block::Client>, Proxy>,
    pub sessions: Sessions,
    /// The calls that wait, oldest first.
    pub parked: Vec<Parked>,
    pub pipes: Pipes,
    pub locks: Vec<Held>,
    pub shelf: Shelf,
    pub tray: Tray,
    pub transit: Vec<Transit>,
    pub recovery: Recovery,
    pub allowance: Allowance,
    /// Data passes through here between a file system and a client's lent memory.
    pub buffer: Vec<u8>,
    /// The handle that goes out with the answer to a `Fork`.
    pub new_handle: Option<Handle>,
    /// When the oldest uncommitted change must be committed.
    pub commit_due: Option<Instant>,
    /// Whether that commit is waiting for the disk.
    pub committing: bool,
    pub watch: Option<fn(&Request)>,
    pub requests: u64,
    /// Whether a trace was running at the last request.
    pub traced: Option<bool>,
    /// The file system that was last found damaged.
    pub damaged: MountId,
    /// Why a mounted disk could not be saved at power-off.
    pub unsaved: Option<Error>,
    /// The sector that tells the root disk from any other.
    landmark: block::Sector,
    failure_reported: bool,
    stopping: bool,
}

/// Why the server cannot go on. The supervisor then stops the system.
pub enum Fatal {
    Memory(Error),
    Driver(Error),
    Mount(ext3::Error),
    Unmount(Error),
}

impl fmt::Display for Fatal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Fatal::Memory(error) => write!(f, "cannot set up the memory to keep: {error}"),
            Fatal::Driver(error) => write!(f, "the disk driver does not work: {error}"),
            Fatal::Mount(error) => write!(f, "cannot mount the disk: {error}"),
            Fatal::Unmount(error) => write!(f, "the last changes could not be saved: {error}"),
        }
    }
}

impl Server {
    /// Mounts the disk, replaying its journal if the last run was cut short. Until this returns the
    /// server waits for the disk like any program, since it has nothing to serve yet.
    pub fn start(watch: Option<fn(&Request)>) -> Result<Server, Fatal> {
        crate::versions::outdate_all();
        let sizes = system::resources().map(|it| kept_sizes(it.total_memory as usize));
        let (mut kept, records) = sizes.and_then(Kept::open).map_err(Fatal::Memory)?;
        let disk = block::Client::connect().map_err(Fatal::Driver)?;
        let heap = env::start().heap as usize;
        let memory = heap.saturating_sub(TABLE_MEMORY + heap / ALLOWANCE_SHARE);
        let options = MountOptions { memory, read_only: false, now: Instant::now().unix_time() };
        let mut root = kept.mount(disk, None, options, records.is_some()).map_err(Fatal::Mount)?;
        root.set_clock(|| Instant::now().date());
        let mut server = Server {
            landmark: root.landmark(),
            tree: Tree::new(root),
            sessions: Sessions::new(heap, kept.life.restarts),
            parked: Vec::new(),
            tray: Tray::new(&mut kept.spare),
            pipes: Pipes::new(core::mem::take(&mut kept.spare)),
            recovery: Recovery::new(kept),
            locks: Vec::new(),
            shelf: Shelf::new(records.is_some()),
            transit: Vec::new(),
            allowance: Allowance::new(heap / ALLOWANCE_SHARE),
            buffer: vec![0; MAX_TRANSFER],
            new_handle: None,
            commit_due: None,
            committing: false,
            watch,
            requests: 0,
            traced: None,
            damaged: MountId::ROOT,
            unsaved: None,
            failure_reported: false,
            stopping: false,
        };
        match records {
            Some(records) => server.restore(records).unwrap_or_else(kept::give_up),
            None => server.begin(),
        }
        server.tree.root.set_waiting(false);
        server.keep_all();
        server.take_deposits();
        server.recovery.kept.report_up().map_err(Fatal::Memory)?;
        server.start_transits();
        server.report_failure();
        Ok(server)
    }

    /// For a server that has no predecessor.
    fn begin(&mut self) {
        let root = &mut self.tree.root;
        root.warnings().for_each(|warning| system::log_error(format_args!("fs: {warning}")));
        if let Ok(Space { blocks, free_blocks, block_size, .. }) = root.space() {
            system::log(format_args!(
                "fs: mounted {blocks} blocks of {block_size} bytes, {free_blocks} free"
            ));
        }
        self.mount_for_launcher();
    }

    /// After each event.
    pub fn settle(&mut self) {
        self.keep(None);
        while self.resume_calls() {
            self.keep(None);
        }
        self.commit_if_due();
        self.report_failure();
    }

    /// The disk's driver or a mounted server has answered, or has failed to.
    pub fn answered(&mut self, answer: Answer) {
        if !self.tree.root.disk().awaits(&answer) {
            return self.mount_answered(answer);
        }
        self.tree.root.disk().hear(answer);
        while self.tree.root.advance() {
            self.go_on_committing();
            self.wake(|wait| wait == Wait::Disk);
            self.resume_calls();
        }
    }

    /// The supervisor has posted a word.
    pub fn signalled(&mut self, word: u64) {
        match Signal::from_word(word) {
            Some(Signal::Shutdown) => {
                self.stopping = true;
                self.unmount_all();
            }
            Some(Signal::SwapDriver) => self.tree.root.disk().start_swap(self.landmark),
            _ => {}
        }
    }

    /// Says once why the root file system has turned read-only.
    fn report_failure(&mut self) {
        if let (false, Some(failure)) = (self.failure_reported, self.tree.root.failure()) {
            self.failure_reported = true;
            system::log_error(format_args!("fs: {failure}; the file system is now read-only"));
        }
    }

    /// Whether the power is to go off, and the mounted servers have saved what they had.
    pub fn has_stopped(&self) -> bool {
        self.stopping && self.transit.is_empty()
    }

    pub fn finish(mut self) -> Result<(), Fatal> {
        self.tree.root.set_waiting(true);
        match self.tree.root.unmount() {
            // Damage has been reported, and all that could be saved is saved.
            Ok(()) | Err(Error::Damaged | Error::ReadOnly) => self.unsaved.map_or(Ok(()), Err),
            failed => failed,
        }
        .map_err(Fatal::Unmount)
    }
}
