//! The contiguous memory that the kernel leaves to the supervisor, divided once at boot.
//!
//! None of it is ever freed or given a second purpose. So a device that is still at work after its
//! driver's death cannot write into another process, and a server's restart cannot fail for want of it.

use crate::limits::{DESCRIPTOR_MEMORY, KEPT_MEMORY, MAX_DEVICES, MAX_WINDOW};
use runtime::abi::Pid;
use runtime::abi::memory::{Access, GRANTS, PAGE, Region};
use runtime::hardware::Shared;
use runtime::protocol::supervisor::Grant;
use runtime::{Result, sys};

pub struct Pool {
    /// The file server's version words.
    pub bulletin: Region,
    /// The console's unread input.
    pub kept: Region,
    /// For every storage controller's descriptors.
    pub descriptors: Region,
    /// Shared by the file server and the disk driver.
    pub window: Region,
    /// The file server's heap.
    pub cache: Region,
}

impl Pool {
    pub fn divide(mut rest: Region) -> Result<Pool> {
        let window = (rest.length / 3 / PAGE * PAGE).min(MAX_WINDOW);
        let mut take = |length: u64| {
            let start = rest.start;
            rest = Region { start: start + length, length: rest.length - length };
            Region { start, length }
        };
        let pool = Pool {
            bulletin: take(PAGE),
            kept: take(KEPT_MEMORY),
            descriptors: take(DESCRIPTOR_MEMORY * MAX_DEVICES as u64),
            window: take(window),
            cache: rest,
        };
        let kept = Shared::new(share(Pid::SELF, pool.kept)?);
        (0..kept.length())
            .step_by(PAGE as usize)
            .for_each(|at| kept.copy_from(at, &[0; PAGE as usize]));
        Ok(pool)
    }
}

/// Where physical memory appears in any process that is granted it.
pub fn grant_of(physical: Region) -> Grant {
    Grant { address: GRANTS + physical.start, physical: physical.start, length: physical.length }
}

/// Maps physical memory into a process, for reading and writing.
pub fn share(pid: Pid, physical: Region) -> Result<Grant> {
    let grant = grant_of(physical);
    let region = Region { start: grant.address, ..physical };
    sys::map_physical(pid, region, Access::ReadWrite, physical.start)?;
    Ok(grant)
}
