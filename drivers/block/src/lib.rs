//! The block protocol, which is all that the file server knows of a disk driver.
//!
//! A driver implements [`Driver`] and hands itself to [`serve`]. The file server uses a [`Client`],
//! the server of another disk a [`Tenant`], and one who only looks a [`Reader`]. Each shares a part
//! of one window of memory with the driver, and devices read and write that directly. A [`layer`]
//! stands between the two, and is both a driver and a client.
//!
//! # The failure model
//!
//! A driver may report an error, fault, hang or be killed at any moment. Its device is then reset,
//! which may lose writes that were acknowledged but not flushed. The client hides all that: see
//! [`Client`]. A driver is trusted not to acknowledge what it has not done, not to change the
//! window outside a read's buffer, and, on a machine without an IOMMU, not to aim DMA outside the
//! memory that it was given.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod client;
mod driver;
pub mod layer;
mod link;
mod messages;
mod wait;

pub use client::{Client, Reader, Tenant};
pub use disk::{Content, Sector};
pub use driver::{Device, Driver, give_up, serve};
pub use link::Link;
pub use messages::{MAX_SECTORS, Reply, Request, SECTOR, Transfer};
pub use runtime::protocol::supervisor::{DeviceId, Part};
pub use wait::{sleep_until, spin_until};
