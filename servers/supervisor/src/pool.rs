//! The contiguous memory that the kernel leaves to the supervisor, divided once at boot.
//!
//! None of it is ever freed or given a second purpose. So a device that is still at work after its
//! driver's death cannot write into another process, and a server's restart cannot fail for want of it.

use crate::limits::{
    CONTROLLERS, DESCRIPTOR_MEMORY, FOLDER_WINDOW, KEPT_MEMORY, MAX_READERS, MAX_WINDOW,
    MAX_WRITERS, MORE_CONTROLLERS, READER_WINDOW, TRIAL_WINDOW, WRITER_WINDOW,
};
use alloc::vec::Vec;
use runtime::abi::memory::{Access, GRANTS, PAGE, Region};
use runtime::abi::{self, Pid};
use runtime::hardware::Shared;
use runtime::protocol::boot::Extras;
use runtime::protocol::supervisor::{Grant, Part};
use runtime::{Result, sys};

pub struct Pool {
    /// The file server's version words.
    pub bulletin: Region,
    /// The console's unread input.
    pub kept: Region,
    /// For every storage controller's descriptors.
    pub descriptors: Region,
    /// One for each disk.
    pub windows: Vec<Window>,
    /// For each folder of the host, its device's descriptors and window.
    pub folders: Vec<[Region; 2]>,
    /// The file server's heap.
    pub cache: Region,
}

/// The memory through which one disk's data moves. Its driver has all, and each client a part.
#[derive(Clone, Copy)]
pub struct Window {
    pub whole: Region,
    /// It comes first, where the offsets of the window and of this part agree.
    pub keeper: Region,
    readers: Region,
    /// Empty for the root disk, which the file server has to itself.
    writers: Region,
}

impl Window {
    fn take(from: &mut Region, keeper: u64, writers: u64) -> Option<Window> {
        let readers = READER_WINDOW * MAX_READERS;
        let whole = take(from, keeper + readers + writers)?;
        let mut rest = whole;
        let (keeper, readers) = (take(&mut rest, keeper)?, take(&mut rest, readers)?);
        Some(Window { whole, keeper, readers, writers: rest })
    }

    /// The parts that would suit a tenant.
    pub fn choices(&self, part: Part) -> impl Iterator<Item = Region> + use<> {
        let (mut area, length) = match part {
            Part::Reader => (self.readers, READER_WINDOW),
            Part::Partition => (self.writers, WRITER_WINDOW),
            _ => (self.writers, WRITER_WINDOW * MAX_WRITERS),
        };
        core::iter::from_fn(move || take(&mut area, length))
    }
}

impl Pool {
    pub fn divide(memory: Region, extras: &Extras) -> Result<Pool> {
        let pool = Pool::lay_out(memory, extras).ok_or(abi::Error::NoMemory)?;
        let kept = Shared::new(share(Pid::SELF, pool.kept)?);
        (0..kept.length())
            .step_by(PAGE as usize)
            .for_each(|at| kept.copy_from(at, &[0; PAGE as usize]));
        Ok(pool)
    }

    fn lay_out(mut rest: Region, extras: &Extras) -> Option<Pool> {
        let (mut folders, mut windows, more_disks) = (Vec::new(), Vec::new(), extras.drivers.len());
        for _ in 0..extras.folders {
            folders.push([take(&mut rest, DESCRIPTOR_MEMORY)?, take(&mut rest, FOLDER_WINDOW)?]);
        }
        for _ in 0..more_disks {
            windows.push(Window::take(&mut rest, TRIAL_WINDOW, WRITER_WINDOW * MAX_WRITERS)?);
        }
        let root = (rest.length / 3 / PAGE * PAGE).min(MAX_WINDOW);
        windows.insert(0, Window::take(&mut rest, root, 0)?);
        let controllers = CONTROLLERS + MORE_CONTROLLERS * more_disks as u64;
        Some(Pool {
            bulletin: take(&mut rest, PAGE)?,
            kept: take(&mut rest, KEPT_MEMORY)?,
            descriptors: take(&mut rest, DESCRIPTOR_MEMORY * controllers)?,
            windows,
            folders,
            cache: rest,
        })
    }
}

/// Cuts `length` bytes from the start of a region, if it has that many.
pub fn take(from: &mut Region, length: u64) -> Option<Region> {
    let start = from.start;
    *from = Region { start: start + length, length: from.length.checked_sub(length)? };
    Some(Region { start, length })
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
