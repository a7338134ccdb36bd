//! What the tests share: disks, the e2fsprogs tools, a model, and seeded workloads.

pub mod exercise;
pub mod heap;
pub mod image;
pub mod model;
pub mod tools;
pub mod tree;
pub mod workload;

use ext3::{FileSystem, FormatOptions, InodeNo, MountOptions, ROOT, limits};
pub use image::Image;

pub type Fs = FileSystem<Image>;

pub const KIB: u64 = 1 << 10;
pub const MIB: u64 = 1 << 20;
pub const GIB: u64 = 1 << 30;
/// In the past, or `e2fsck` would remark on it.
pub const NOW: i64 = 1_700_000_000;

pub const READ_WRITE: MountOptions =
    MountOptions { memory: limits::MIN_MEMORY, read_only: false, now: NOW };
pub const READ_ONLY: MountOptions = MountOptions { read_only: true, ..READ_WRITE };

pub fn options(block_size: u32) -> FormatOptions {
    FormatOptions { block_size: Some(block_size), now: NOW, ..FormatOptions::default() }
}

pub fn formatted(size: u64, options: &FormatOptions) -> Image {
    let mut image = Image::blank(size);
    ext3::format(&mut image, options).unwrap();
    image
}

pub fn formatted_ext4(size: u64, options: &FormatOptions) -> Image {
    let mut image = Image::blank(size);
    ext3::format_ext4(&mut image, options).unwrap();
    image
}

pub fn mount(image: Image) -> Fs {
    let fs = FileSystem::mount(image, READ_WRITE).unwrap();
    assert_eq!(fs.failure(), None);
    fs
}

/// An empty file system of 8 MiB, with 1 KiB blocks.
pub fn fresh() -> Fs {
    mount(formatted(8 * MIB, &options(1024)))
}

/// Unmounts, and has `e2fsck` judge the result.
#[track_caller]
pub fn finish(fs: Fs) -> Image {
    assert_eq!(fs.failure(), None);
    let image = fs.unmount().unwrap();
    tools::fsck(&image).unwrap_or_else(|complaint| panic!("{complaint}"));
    image
}

pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Shorthands for paths from the root, in calls that are expected to work.
pub trait Shorthands {
    fn at(&mut self, path: &str) -> InodeNo;
    fn dir(&mut self, path: &str) -> InodeNo;
    fn put(&mut self, path: &str, bytes: &[u8]) -> InodeNo;
    fn get(&mut self, path: &str) -> Vec<u8>;
    fn list(&mut self, path: &str) -> Vec<String>;
}

impl<D: ext3::Disk> Shorthands for FileSystem<D> {
    #[track_caller]
    fn at(&mut self, path: &str) -> InodeNo {
        self.lookup(ROOT, path.as_bytes()).unwrap()
    }

    #[track_caller]
    fn dir(&mut self, path: &str) -> InodeNo {
        self.mkdir(ROOT, path.as_bytes()).unwrap()
    }

    #[track_caller]
    fn put(&mut self, path: &str, bytes: &[u8]) -> InodeNo {
        let file = self.create(ROOT, path.as_bytes(), 0).unwrap();
        assert_eq!(self.write(file, 0, bytes), Ok(bytes.len()));
        file
    }

    #[track_caller]
    fn get(&mut self, path: &str) -> Vec<u8> {
        let file = self.at(path);
        tree::contents(self, file).unwrap()
    }

    #[track_caller]
    fn list(&mut self, path: &str) -> Vec<String> {
        let dir = self.at(path);
        let names = tree::names(self, dir).unwrap();
        let mut names: Vec<_> = names.iter().map(|n| String::from_utf8_lossy(n).into()).collect();
        names.sort();
        names
    }
}
