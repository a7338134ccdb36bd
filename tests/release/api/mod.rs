//! Source written against the first release. It is never run: it only has to go on compiling.
//!
//! Each call states its result's type. A struct that users can build is built from all of its
//! fields, and an enum that users can match in full is matched in full.

#![allow(dead_code, clippy::too_many_arguments)]

mod block;
mod ext3;
mod runtime;

/// Stands for a value of the type that is named, or that the context asks for.
fn any<T>() -> T {
    unreachable!("this module is only compiled")
}

/// The traits that released types derive.
fn plain<T: Copy + Eq + std::fmt::Debug>() {}

/// Each expression must have the type that stands before it.
macro_rules! types {
    ($($type:ty = $value:expr;)*) => { $(let _: $type = $value;)* };
}
use types;
