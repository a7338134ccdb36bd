//! What a program asks about the machine and about itself: names, limits, its user, random bytes.

use crate::errno::{Errno, Outcome, fail, require};
use crate::limits::{MAX_DESCRIPTORS, STACK, USUAL_DESCRIPTORS, USUAL_STACK};
use crate::{Linux, clocks};
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::{env, system};
use serde::{Deserialize, Serialize};
use zerocopy::{FromZeros, Immutable, IntoBytes};

/// The version of Linux whose calls these are. The C library refuses one that is too old.
const RELEASE: &str = "6.1.0-sapwood";
const NAME_ROOM: usize = 65;
const UNLIMITED: u64 = u64::MAX;
/// How `getpriority` tells a niceness of 0, which every process has.
pub const USUAL_PRIORITY: u64 = 20;

/// The limits that a program can change, each with its ceiling.
#[derive(Clone, Serialize, Deserialize)]
pub struct Limits {
    pub stack: [u64; 2],
    pub descriptors: [u64; 2],
}

impl Default for Limits {
    fn default() -> Limits {
        let stack = [USUAL_STACK, STACK.end - STACK.start];
        Limits { stack, descriptors: [USUAL_DESCRIPTORS, MAX_DESCRIPTORS] }
    }
}

/// `struct sysinfo`.
#[derive(FromZeros, IntoBytes, Immutable)]
#[repr(C)]
struct Figures {
    uptime: u64,
    loads: [u64; 3],
    total_memory: u64,
    free_memory: u64,
    shared_buffers_and_swap: [u64; 4],
    processes: u64,
    high_memory: [u64; 2],
    unit: u64,
}

/// There is one user, root. -1 leaves a number as it is.
pub fn stay_root(numbers: &[u64]) -> Outcome {
    require(numbers.iter().all(|&it| matches!(it as i32, 0 | -1)), EPERM).and(Ok(0))
}

/// Bytes that differ from run to run. The clock is their only source, so they make no secret.
pub fn fill_randomly(bytes: &mut [u8]) {
    static SEED: AtomicU64 = AtomicU64::new(0);
    let fresh = clocks::calendar(clocks::now()) ^ u64::from(env::pid().0) << 40;
    let mut random = fastrand::Rng::with_seed(SEED.load(Relaxed) ^ fresh);
    SEED.store(random.u64(..), Relaxed);
    random.fill(bytes);
}

impl Linux {
    /// `uname`.
    pub fn system_names(&mut self, to: u64) -> Outcome {
        let version = concat!("Sapwood ", env!("CARGO_PKG_VERSION"));
        let names = ["Linux", "sapwood", RELEASE, version, "x86_64", "(none)"].map(|name| {
            let mut field = [0; NAME_ROOM];
            field[..name.len()].copy_from_slice(name.as_bytes());
            field
        });
        self.give(to, &names)
    }

    /// `sysinfo`.
    pub fn system_figures(&mut self, to: u64) -> Outcome {
        let resources = system::resources()?;
        let figures = Figures {
            uptime: clocks::now() / clocks::SECOND,
            total_memory: resources.total_memory,
            free_memory: resources.free_memory,
            processes: resources.processes.into(),
            unit: 1,
            ..Figures::new_zeroed()
        };
        self.give(to, &figures)
    }

    /// `sched_getaffinity`: there is one.
    pub fn processors(&mut self, room: u64, to: u64) -> Outcome {
        require(room >= 8, EINVAL)?;
        self.give(to, &1u64).and(Ok(8))
    }

    /// `getrandom`.
    pub fn random(&mut self, to: u64, length: u64) -> Outcome {
        fill_randomly(self.memory.bytes_mut(to, length)?);
        Ok(length)
    }

    /// `getresuid` and `getresgid`.
    pub fn tell_root(&mut self, places: [u64; 3]) -> Outcome {
        places.into_iter().try_fold(0, |_, place| self.give(place, &0u32))
    }

    /// `prlimit64`. A limit that nothing here would enforce cannot be changed.
    pub fn limit(&mut self, pid: u32, resource: u32, new: u64, old: u64) -> Outcome {
        require(pid == 0 || pid == self.process.pid, EPERM)?;
        let new = self.optional::<[u64; 2]>(new)?;
        let (limits, most) = (&mut self.process.limits, Limits::default());
        let (limit, ceiling) = match resource {
            RLIMIT_STACK => (&mut limits.stack, Some(most.stack[1])),
            RLIMIT_NOFILE => (&mut limits.descriptors, Some(most.descriptors[1])),
            RLIMIT_CORE => (&mut [0; 2], None),
            ..RLIM_NLIMITS => (&mut [UNLIMITED; 2], None),
            _ => return fail(EINVAL),
        };
        let before = *limit;
        if let Some(new @ [soft, hard]) = new {
            require(soft <= hard, EINVAL)?;
            require(ceiling.map_or(new == before, |ceiling| hard <= ceiling), EPERM)?;
            *limit = new;
        }
        self.give_if_asked(old, &before)
    }

    /// The value at an address that may be null.
    pub fn optional<T: zerocopy::FromBytes>(&self, address: u64) -> Outcome<Option<T>> {
        (address != 0).then(|| self.memory.read(address)).transpose().map_err(Errno::from)
    }

    /// Stores a call's result, and succeeds.
    pub fn give<T: IntoBytes + Immutable + ?Sized>(&mut self, address: u64, value: &T) -> Outcome {
        Ok(self.memory.write(address, value).map(|()| 0)?)
    }

    /// The same, unless the address is null.
    pub fn give_if_asked<T: IntoBytes + Immutable>(&mut self, address: u64, value: &T) -> Outcome {
        if address == 0 { Ok(0) } else { self.give(address, value) }
    }
}
