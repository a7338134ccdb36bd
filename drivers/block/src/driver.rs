//! The driver's side: the trait, and the loop that checks each request before the driver sees it.

use crate::{DeviceId, MAX_SECTORS, Reply, Request, SECTOR, Sector, Transfer};
use runtime::hardware::{Port, Shared};
use runtime::ipc::{Event, Inbox};
use runtime::protocol::MAX_REPLY;
use runtime::protocol::drivers::Lease;
use runtime::protocol::supervisor::{self, Bar};
use runtime::{Bytes, Error, Result, env, expect_reply, sys, system};

/// A disk driver. [`serve`] has checked that each transfer lies on the disk and is 1 to
/// [`MAX_SECTORS`] whole sectors long.
///
/// After any error the driver is restarted, so it need not recover by itself.
pub trait Driver: Sized {
    /// The device to ask the supervisor for.
    const DEVICE: DeviceId;

    /// Resets the device, which an earlier driver may have left in the middle of a transfer, and
    /// makes it ready.
    fn start(device: Device) -> Result<Self>;

    /// The size of the disk.
    fn sectors(&self) -> u64;

    /// Fills `buffer` from the disk.
    fn read(&mut self, at: Sector, buffer: Shared) -> Result<()>;

    /// Writes `buffer` to the disk, or to its cache.
    fn write(&mut self, at: Sector, buffer: Shared) -> Result<()>;

    /// Returns when every earlier write would survive a power cut.
    fn flush(&mut self) -> Result<()>;

    /// Clears an interrupt that came between requests. A PCI device repeats its interrupt until
    /// then. The IDE line fires only once, and needs nothing.
    fn acknowledge(&mut self) {}
}

/// What a driver has been granted. Its interrupt wakes [`crate::sleep_until`].
pub struct Device(supervisor::Device);

impl Device {
    /// The first I/O port of the PCI base address register `bar`.
    pub fn ports(&self, bar: usize) -> Result<Port> {
        match self.0.bars.get(bar) {
            Some(Some(Bar::Ports { first, .. })) => Ok(Port(*first)),
            _ => Err(Error::NoDevice),
        }
    }

    /// The memory-mapped registers of the PCI base address register `bar`.
    pub fn registers(&self, bar: usize) -> Result<Shared> {
        match self.0.bars.get(bar) {
            Some(Some(Bar::Memory(grant))) => Ok(Shared::new(*grant)),
            _ => Err(Error::NoDevice),
        }
    }

    /// 64 KiB of DMA memory for descriptors and rings, page-aligned. It holds whatever the device's
    /// last driver left there.
    pub fn descriptors(&self) -> Shared {
        Shared::new(self.0.descriptors)
    }
}

/// Ends a driver that cannot start, and tells the user why.
pub fn give_up(cause: core::fmt::Arguments) -> ! {
    give_up_as("driver", cause)
}

pub(crate) fn give_up_as(kind: &str, cause: core::fmt::Arguments) -> ! {
    let name = Bytes(env::args().next().unwrap_or_default());
    system::log_error(format_args!("{kind} {name} cannot start: {cause}"));
    sys::exit(1)
}

/// Asks the supervisor for a device, and gives up if it is refused.
pub(crate) fn claim(id: DeviceId) -> supervisor::Device {
    let reply = system::ask(supervisor::Request::Claim(id));
    match reply.and_then(|it| expect_reply!(it, supervisor::Reply::Device(device) => device)) {
        Ok(device) => device,
        Err(Error::NoDevice) => give_up(format_args!("the disk has no {id}")),
        Err(Error::NotPermitted) if id == DeviceId::DiskBelow => {
            give_up(format_args!("it is a layer"))
        }
        Err(Error::NotPermitted) => give_up_as("layer", format_args!("it is a driver")),
        Err(error) => give_up(format_args!("its {id} was refused: {error}")),
    }
}

/// A driver's whole main function: claims the device, starts the driver, and answers requests.
pub fn serve<D: Driver>() -> Result<()> {
    core::hint::black_box("sapwood kind: driver;"); // for `sapwood check`
    let device = claim(D::DEVICE);
    let window = Shared::new(device.window);
    let mut driver =
        D::start(Device(device)).unwrap_or_else(|error| give_up(format_args!("{error}")));
    let mut inbox = Inbox::<MAX_REPLY>::default();
    loop {
        match inbox.next(None) {
            Event::Call(call) => {
                let lease = Lease::of(call.badge);
                let reply = call.decode().and_then(|it| handle(&mut driver, window, lease, it));
                let caller = call.caller;
                inbox.answer(caller, &reply);
            }
            Event::Interrupt => driver.acknowledge(),
            _ => {}
        }
    }
}

fn handle(
    driver: &mut impl Driver,
    window: Shared,
    lease: Lease,
    request: Request,
) -> Result<Reply> {
    let sectors = driver.sectors();
    let buffer = |transfer| place_in_window(transfer, sectors, window, lease);
    match request {
        Request::Size => return Ok(Reply::Sectors(sectors)),
        Request::Read(transfer) => driver.read(transfer.at, buffer(transfer)?)?,
        Request::Write(_) | Request::Flush if !lease.writable => return Err(Error::ReadOnly),
        Request::Write(transfer) => driver.write(transfer.at, buffer(transfer)?)?,
        Request::Flush => driver.flush()?,
    }
    Ok(Reply::Done)
}

/// The part of the window that a valid transfer uses.
pub(crate) fn place_in_window(
    transfer: Transfer,
    sectors: u64,
    window: Shared,
    lease: Lease,
) -> Result<Shared> {
    let offset = transfer.offset as usize;
    if !(1..=MAX_SECTORS).contains(&transfer.count) || !offset.is_multiple_of(SECTOR) {
        return Err(Error::InvalidArgument);
    }
    if transfer.at.0.checked_add(transfer.count.into()).is_none_or(|end| end > sectors) {
        return Err(Error::OutOfRange);
    }
    let own = window.part(lease.offset as usize, lease.length as usize);
    let inside = offset.checked_sub(lease.offset as usize);
    own.zip(inside)
        .and_then(|(own, inside)| own.part(inside, transfer.length()))
        .ok_or(Error::InvalidArgument)
}
