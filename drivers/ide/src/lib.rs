//! The first disk of an IDE channel, driven in either of two ways.
//!
//! [`Pio`] moves every word through an I/O port. [`Dma`] has the controller move the data by itself.
//! Both give their commands through `channel`.

#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

pub mod ata;
mod channel;
mod dma;
mod pio;
mod regions;

pub use dma::Dma;
pub use pio::Pio;
