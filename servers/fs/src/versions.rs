//! The words under which clients read ahead: see [`runtime::protocol::fs::Bulletin`].
//!
//! A request moves its word each time that it runs, and so also in the run that answers it.

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use runtime::memory::{bulletin, paths_version, tracing};
use vfs::{Kind, Node};

fn outdate(version: &AtomicU64) {
    version.store(version.load(Relaxed) + 1, Relaxed);
}

/// Tells the clients that the listings and the attributes that they have read ahead no longer count.
pub fn outdate_names() {
    outdate_listings();
    outdate(paths_version());
}

/// The same for the listings alone.
pub fn outdate_listings() {
    outdate(&bulletin().names);
}

/// The same for the bytes and the attributes of one file.
pub fn outdate_content(file: Node) {
    outdate(bulletin().version(file.number(), Kind::File));
}

/// The word that [`outdate_content`] moves.
pub fn version_of(file: Node) -> u64 {
    bulletin().version(file.number(), Kind::File).load(Relaxed)
}

/// Tells the clients whether a trace is running, which is to show all that they ask.
pub fn announce_tracing(is_running: bool) {
    tracing().store(is_running, Relaxed);
}

/// Outdates all that any client has read ahead.
pub fn outdate_all() {
    outdate_names();
    bulletin().contents.iter().for_each(outdate);
}
