//! The launcher as users meet it: its options, `mkfs`, `put` and `get`, and how runs end.

#[path = "../support/mod.rs"]
mod support;

mod boot;
mod copy;
mod endings;
mod gdb;
mod help;
mod mkfs;
