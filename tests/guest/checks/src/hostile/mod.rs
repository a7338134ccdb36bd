//! What becomes of a program that is broken, greedy or nosy, and of those beside it.

pub mod authority;
pub mod exhaustion;
pub mod faults;
pub mod foreign_code;
pub mod hogs;
pub mod long_calls;
