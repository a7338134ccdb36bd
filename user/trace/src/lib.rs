//! Traces, for the guest and the launcher alike. `docs/tracing.md` is the manual.
//!
//! The [`Recorder`] turns the kernel's ring into a trace [`mod@file`]. A [`Story`] is such a file read
//! back, with each reply matched to its call and each message to its cause. [`decode`] says what
//! a message means, and [`text`] prints it.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

pub mod decode;
pub mod file;
mod phrase;
mod recorder;
mod story;
pub mod text;
mod value;
mod view;

pub use phrase::Phrase;
pub use recorder::Recorder;
pub use story::{Event, Kind, Losses, Process, Story};
pub use view::View;
