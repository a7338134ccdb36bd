//! The contiguous memory that the kernel leaves to the supervisor, divided once at boot.
//!
//! None of it is ever freed or given a second purpose. So a device that is still at work after its
//! driver's death cannot write into another process, and a server's restart cannot fail for want of it.

use crate::limits::{
    CONTROLLERS, DESCRIPTOR_MEMORY, FOLDER_WINDOW, KEPT_MEMORY, LAYER_SHARE, MAX_READERS,
    MAX_WINDOW, MAX_WRITERS, MORE_CONTROLLERS, READER_WINDOW, TABLE_MEMORY, TRIAL_WINDOW,
    WRITER_WINDOW,
};
use alloc::vec::Vec;
use runtime::abi::memory::{Access, GRANTS, PAGE, Region};
use runtime::abi::{self, Pid};
use runtime::hardware::Shared;
use runtime::protocol::boot::Extras;
use runtime::protocol::drivers::{LAYER_HOLDS, MAX_LAYERS};
use runtime::protocol::supervisor::{Grant, Part};
use runtime::{Result, sys};

pub struct Pool {
    /// The file server's version words.
    pub bulletin: Region,
    /// The console's unread input.
    pub kept: Region,
    /// For every storage controller's descriptors.
    pub descriptors: Region,
    /// For the IOMMU's tables, if it is to be used.
    pub tables: Option<Region>,
    /// One for each disk.
    pub windows: Vec<Window>,
    /// For each folder of the host, its device's descriptors and window.
    pub folders: Vec<[Region; 2]>,
    /// The file server's heap.
    pub cache: Region,
    /// The file server's copies of files, which anyone may map. Its first page starts as zeros.
    pub shelf: Option<Region>,
}

/// The memory through which one disk's data moves. Its driver and its layers have all, and each
/// client a part. The parts lie in the order of these fields.
#[derive(Clone, Copy)]
pub struct Window {
    pub whole: Region,
    /// The file server's, which only the root disk has. That has no other writers.
    pub files: Region,
    readers: Region,
    writers: Region,
    pub trial: Region,
    layers: Region,
    /// What the layers keep. It lies outside the window, where no device reaches it.
    kept: Region,
}

/// What a layer has.
pub struct LayerMemory {
    /// Its part of the window, as a client of what is below it.
    pub part: Region,
    /// It outlives the layer's processes.
    pub kept: Region,
}

impl LayerMemory {
    /// Makes it ready for a new layer.
    pub fn forget(&self) {
        clear(self.kept);
    }

    /// Whether the layer has flushed writes that the disk below lacks.
    pub fn holds_writes(&self) -> bool {
        Shared::new(grant_of(self.kept)).read::<u8>(LAYER_HOLDS) != 0
    }
}

impl Window {
    fn take(from: &mut Region, files: u64, writers: u64) -> Option<Window> {
        let layer = (files + writers) / LAYER_SHARE / PAGE * PAGE;
        let start = from.start;
        let files = take(from, files)?;
        let (readers, writers) = (take(from, READER_WINDOW * MAX_READERS)?, take(from, writers)?);
        let (trial, layers) = (take(from, TRIAL_WINDOW)?, take(from, layer * MAX_LAYERS as u64)?);
        let whole = Region { start, length: from.start - start };
        let kept = take(from, KEPT_MEMORY * MAX_LAYERS as u64)?;
        Some(Window { whole, files, readers, writers, trial, layers, kept })
    }

    /// For the layer at this level, counted from 1.
    pub fn layer(&self, level: usize) -> LayerMemory {
        let [part, kept] = [self.layers, self.kept].map(|all| {
            let length = all.length / MAX_LAYERS as u64;
            Region { start: all.start + (level as u64 - 1) * length, length }
        });
        LayerMemory { part, kept }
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
    pub fn divide(memory: Region, public: Region, extras: &Extras) -> Result<Pool> {
        let mut pool = Pool::lay_out(memory, extras).ok_or(abi::Error::NoMemory)?;
        pool.shelf = (public.length > 0).then_some(public);
        for region in
            pool.shelf.map(|it| Region { length: PAGE, ..it }).into_iter().chain([pool.kept])
        {
            share(Pid::SELF, region)?;
            clear(region);
        }
        pool.windows.iter().try_for_each(|window| share(Pid::SELF, window.kept).map(drop))?;
        Ok(pool)
    }

    fn lay_out(mut rest: Region, extras: &Extras) -> Option<Pool> {
        let (mut folders, mut windows, more_disks) = (Vec::new(), Vec::new(), extras.drivers.len());
        for _ in 0..extras.folders {
            folders.push([take(&mut rest, DESCRIPTOR_MEMORY)?, take(&mut rest, FOLDER_WINDOW)?]);
        }
        for _ in 0..more_disks {
            windows.push(Window::take(&mut rest, 0, WRITER_WINDOW * MAX_WRITERS)?);
        }
        let root = (rest.length / 3 / PAGE * PAGE).min(MAX_WINDOW);
        windows.insert(0, Window::take(&mut rest, root, 0)?);
        let controllers = CONTROLLERS + MORE_CONTROLLERS * more_disks as u64;
        let devices = controllers + u64::from(extras.folders);
        let tables = take(&mut rest, if extras.iommu { TABLE_MEMORY * devices } else { 0 })?;
        Some(Pool {
            tables: extras.iommu.then_some(tables),
            bulletin: take(&mut rest, PAGE)?,
            kept: take(&mut rest, KEPT_MEMORY)?,
            descriptors: take(&mut rest, DESCRIPTOR_MEMORY * controllers)?,
            windows,
            folders,
            cache: rest,
            shelf: None,
        })
    }
}

/// Cuts `length` bytes from the start of a region, if it has that many.
pub fn take(from: &mut Region, length: u64) -> Option<Region> {
    let start = from.start;
    *from = Region { start: start + length, length: from.length.checked_sub(length)? };
    Some(Region { start, length })
}

/// Fills memory that the supervisor has mapped with zeros.
pub fn clear(memory: Region) {
    let pages = Shared::new(grant_of(memory)).chunks(PAGE as usize);
    pages.for_each(|page| page.copy_from(0, &[0; PAGE as usize]));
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
