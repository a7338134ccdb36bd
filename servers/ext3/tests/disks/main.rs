//! The library on the host, judged by a model and by e2fsprogs.

mod calls;
mod crashes;
mod damage;
mod features;
mod files;
mod finding;
mod permissions;
mod random;
mod refusals;
mod replay;
mod scale;
mod stock;
mod support;
