//! The virtio-9p device, which takes one message at a time. The `virtio-drivers` crate speaks to it.
//!
//! The disks have all of the machine's PCI interrupt wires, so this polls. The host usually answers
//! sooner than a sleep and an interrupt would take.

#![allow(unsafe_code)]

use runtime::hardware::Shared;
use runtime::protocol::supervisor::{self, Bar, Reply, Request};
use runtime::time::{self, Duration, Instant};
use runtime::{Error, Result, expect_reply, system};
use virtio::{Granted, PciTransport, Transport};
use virtio_drivers::queue::VirtQueue;

/// How long to spin for an answer, before looking only at each tick of the clock.
const SPIN: Duration = Duration::from_millis(5);
const QUEUE: u16 = 0;

pub struct Device {
    transport: PciTransport,
    queue: VirtQueue<Granted, 2>,
    /// The two halves of the window.
    pub request: &'static mut [u8],
    pub reply: &'static mut [u8],
}

impl Device {
    /// Resets the device of the folder with this number, and makes it ready.
    pub fn claim(folder: u8) -> Result<Device> {
        let reply = system::ask(Request::ClaimFolder { folder })?;
        let granted = expect_reply!(reply, Reply::Device(device) => device)?;
        let supervisor::Device { bars, descriptors, window } = granted;
        let registers = |bar: usize| match bars[bar] {
            Some(Bar::Memory(grant)) => Some(Shared::new(grant)),
            _ => None,
        };
        let (mut transport, _) = virtio::open(registers, 0).map_err(refuse)?;
        Granted::supply(Shared::new(descriptors));
        let mut queue = VirtQueue::new(&mut transport, QUEUE, false, false).map_err(refuse)?;
        queue.set_dev_notify(false);
        transport.finish_init();

        // SAFETY: the supervisor has mapped the window for good, and grants it once. The device
        // touches it only inside `exchange`, which borrows both halves.
        let window =
            unsafe { core::slice::from_raw_parts_mut(window.address as _, window.length as usize) };
        let (request, reply) = window.split_at_mut(window.len() / 2);
        Ok(Device { transport, queue, request, reply })
    }

    /// Sends the first `length` bytes of `request`, and waits until `reply` holds the answer.
    pub fn exchange(&mut self, length: usize) -> Result<()> {
        let request = &self.request[..length];
        // SAFETY: nothing touches the buffers until the same token is popped below.
        let token = unsafe { self.queue.add(&[request], &mut [self.reply]) }.or(Err(Error::Io))?;
        self.transport.notify(QUEUE);
        let sent = Instant::now();
        while !self.queue.can_pop() {
            if sent.elapsed() > SPIN {
                time::sleep(Duration::from_millis(1));
            }
        }
        // SAFETY: these are the buffers that were added.
        let popped = unsafe { self.queue.pop_used(token, &[request], &mut [self.reply]) };
        popped.map(drop).or(Err(Error::Io))
    }
}

fn refuse(cause: impl core::fmt::Display) -> Error {
    system::log_error(format_args!("share: the 9P device cannot be used: {cause}"));
    Error::NoDevice
}
