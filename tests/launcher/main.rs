//! The launcher as users meet it: its options, `mkfs`, `put` and `get`, and how runs end.

#[path = "../support/mod.rs"]
mod support;

mod boot;
mod check;
mod compile;
mod copy;
mod endings;
mod failures;
mod gdb;
mod help;
mod labs;
mod mkfs;
