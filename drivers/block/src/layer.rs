//! Layers: processes that serve the block protocol from the disk below them.
//!
//! A layer implements [`Layer`] and hands itself to [`serve`]. Downwards it is a [`Client`] like the
//! file server, so it does not see restarts and swaps. Upwards it is like a driver: if it dies, it
//! is started again and gets every write since the last flush once more.

mod kept;

pub use kept::{recall, remember};

use crate::driver::{claim, place_in_window};
use crate::{Client, Content, DeviceId, Part, Reply, Request, Sector, Tenant};
use alloc::vec::Vec;
use kept::Kept;
use runtime::hardware::Shared;
use runtime::ipc::{Event, Inbox};
use runtime::protocol::drivers::Lease;
use runtime::protocol::{MAX_REPLY, SUPERVISOR_BADGE};
use runtime::{Bytes, Error, Result, env, system};

/// A layer. What it leaves out passes straight through. [`serve`] has checked that each transfer
/// lies on the layer's disk, and is 1 to [`crate::MAX_SECTORS`] whole sectors long.
///
/// An error goes to the file system as it is: the layer is not restarted, nor asked again.
pub trait Layer: Sized {
    /// Makes the layer ready. Its arguments are the process's.
    fn start(below: &mut Disk) -> Result<Self>;

    /// The size of the disk that the layer shows.
    fn sectors(&self, below: &Disk) -> u64 {
        below.sectors()
    }

    /// Fills `buffer`.
    fn read(&mut self, below: &mut Disk, at: Sector, buffer: &mut [u8]) -> Result<()> {
        below.read(at, buffer)
    }

    /// Stores `bytes`. They are the layer's own copy, which it may change.
    fn write(&mut self, below: &mut Disk, at: Sector, bytes: &mut [u8]) -> Result<()> {
        below.write(at, bytes)
    }

    /// Returns when every earlier write would survive a power cut.
    fn flush(&mut self, below: &mut Disk) -> Result<()> {
        below.flush()
    }

    /// Asked after each flush.
    fn holds(&self) -> Holds {
        Holds::Nothing
    }
}

/// Where a layer has flushed writes that the disk below lacks. While it has any, it cannot be popped
/// from a disk that is in use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Holds {
    Nothing = 0,
    /// They die with the process. The disk then turns read-only, and what was written through the
    /// layer cannot be read.
    InMemory = 1,
    /// The layer finds them again after a restart.
    Elsewhere = 2,
}

/// A disk that a layer uses. Transfers are whole sectors, and of any length.
pub struct Disk {
    client: Client,
    /// What the request that is being served moves, for traces.
    content: Content,
}

impl Disk {
    /// Takes another disk for this layer alone: `disk1` for 1, and so on. It must have a higher
    /// number than the layer's own, so that no two layers can wait for each other.
    pub fn open(number: u8) -> Result<Disk> {
        Ok(Disk { client: Tenant::join(number, Part::Whole)?.client, content: Content::Other })
    }

    /// The size of the disk.
    pub fn sectors(&self) -> u64 {
        self.client.sectors()
    }

    /// Fills `buffer`.
    pub fn read(&mut self, at: Sector, buffer: &mut [u8]) -> Result<()> {
        self.client.read(at, buffer, self.content)
    }

    /// Writes `bytes` to the disk, or to its cache.
    pub fn write(&mut self, at: Sector, bytes: &[u8]) -> Result<()> {
        self.client.write(at, bytes, self.content)
    }

    /// Returns when every earlier write would survive a power cut.
    pub fn flush(&mut self) -> Result<()> {
        self.client.flush()
    }
}

/// Tells the user something, in the layer's name.
pub fn say(news: core::fmt::Arguments) {
    system::log_error(format_args!("{}: {news}", Bytes(env::args().next().unwrap_or_default())));
}

/// Ends a layer that cannot start, and tells the user why.
pub fn give_up(cause: core::fmt::Arguments) -> ! {
    crate::driver::give_up_as("layer", cause)
}

/// A layer's whole main function: starts it, and answers requests.
pub fn serve<L: Layer>() -> Result<()> {
    core::hint::black_box("sapwood kind: layer;"); // for `sapwood check`
    let granted = claim(DeviceId::DiskBelow);
    let mut server = Server::<L>::start(Shared::new(granted.descriptors))
        .unwrap_or_else(|error| give_up(format_args!("{error}")));
    let window = Shared::new(granted.window);
    // A handle cannot be taken back. So while the layer is not the top one, the supervisor has it
    // turn away the clients whose part of the window starts before this. They connect afresh.
    let mut first_served = 0;
    let mut inbox = Inbox::<MAX_REPLY>::default();
    loop {
        match inbox.next(None) {
            Event::Call(call) => {
                let (caller, lease) = (call.caller, Lease::of(call.badge));
                let reply = match Request::from_trace(call.message) {
                    _ if u64::from(lease.offset) < first_served => Err(Error::WouldWait),
                    Some(request) => server.handle(request, window, lease),
                    None => Err(Error::BadMessage),
                };
                server.kept.save_note();
                inbox.answer(caller, &reply);
            }
            Event::Post(SUPERVISOR_BADGE, offset) => first_served = offset,
            _ => {}
        }
    }
}

struct Server<L> {
    layer: L,
    below: Disk,
    kept: Kept,
    /// Whether an earlier process of this layer has taken flushed writes with it.
    bereft: bool,
    buffer: Vec<u8>,
}

impl<L: Layer> Server<L> {
    fn start(memory: Shared) -> Result<Server<L>> {
        let kept = Kept::open(memory);
        let bereft = kept.held_in_memory();
        if bereft {
            say(format_args!("its changes died with it, so the disk is read-only from now on"));
        }
        let mut below = Disk { client: Client::connect()?, content: Content::Other };
        Ok(Server { layer: L::start(&mut below)?, below, kept, bereft, buffer: Vec::new() })
    }

    fn handle(&mut self, request: Request, window: Shared, lease: Lease) -> Result<Reply> {
        let Server { layer, below, kept, bereft, buffer } = self;
        let sectors = layer.sectors(below);
        if let Request::Read(transfer) | Request::Write(transfer) = request {
            below.content = transfer.content;
        }
        match request {
            Request::Size => return Ok(Reply::Sectors(sectors)),
            Request::Write(_) | Request::Flush if *bereft || !lease.writable => {
                return Err(Error::ReadOnly);
            }
            Request::Read(read) => {
                let place = place_in_window(read, sectors, window, lease)?;
                if *bereft && kept.was_written(read, sectors) {
                    return Err(Error::Io);
                }
                let buffer = room(buffer, place.length());
                layer.read(below, read.at, buffer)?;
                place.copy_from(0, buffer);
            }
            Request::Write(write) => {
                let place = place_in_window(write, sectors, window, lease)?;
                let bytes = room(buffer, place.length());
                place.copy_to(0, bytes);
                kept.mark_written(write, sectors);
                layer.write(below, write.at, bytes)?;
            }
            Request::Flush => {
                layer.flush(below)?;
                kept.set_holds(layer.holds());
            }
        }
        Ok(Reply::Done)
    }
}

/// The start of `buffer`, which grows to the longest transfer so far.
fn room(buffer: &mut Vec<u8>, length: usize) -> &mut [u8] {
    buffer.resize(buffer.len().max(length), 0);
    &mut buffer[..length]
}
