//! The library on the host, judged by a model and by e2fsprogs.

mod calls;
mod crashes;
mod damage;
mod ext4;
mod features;
mod files;
mod finding;
mod indexes;
mod permissions;
mod promises;
mod random;
mod recovery;
mod refusals;
mod replay;
mod scale;
mod stock;
mod support;
mod waiting;
