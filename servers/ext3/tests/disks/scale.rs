//! Large and deep trees. Work is counted, in blocks looked at and disk requests, never timed.

use ext3::{Error, FileSystem, FormatOptions, InodeNo, MountOptions, ROOT, limits};

use crate::support::*;

fn roomy(block_size: u32) -> Image {
    formatted(512 * MIB, &FormatOptions { bytes_per_inode: Some(1024), ..options(block_size) })
        .copy()
}

fn name(n: u32) -> Vec<u8> {
    format!("file-{n}").into_bytes()
}

/// Blocks found in the cache, and reads of the disk, for 500 each of create, lookup, failing lookup and remove.
fn work_in_directory_of(files: u32) -> [u64; 4] {
    let options = MountOptions { memory: 8 << 20, ..READ_WRITE };
    let mut fs = FileSystem::mount(roomy(4096), options).unwrap();
    (0..files).for_each(|n| _ = fs.create(ROOT, &name(n), 0).unwrap());
    let spread = files / 500;
    type Operation<'a> = &'a dyn Fn(&mut Fs, u32) -> bool;
    let operations: [Operation; 4] = [
        &|fs, n| fs.create(ROOT, &name(files + n), 0).is_ok(),
        &|fs, n| fs.lookup(ROOT, &name(n * spread)).is_ok(),
        &|fs, n| fs.lookup(ROOT, &name(2 * files + n)).is_err(),
        &|fs, n| fs.remove(ROOT, &name(n * spread)).is_ok(),
    ];
    let looked_at = |fs: &mut Fs| fs.counters().hits + fs.disk().traffic.reads;
    let work = operations.map(|operation| {
        let before = looked_at(&mut fs);
        assert!((0..500).all(|n| operation(&mut fs, n)));
        looked_at(&mut fs) - before
    });
    finish(fs);
    work
}

#[test]
fn work_per_operation_does_not_grow_with_the_directory() {
    let (small, large) = (work_in_directory_of(1000), work_in_directory_of(100_000));
    assert!(small.iter().zip(large).all(|(small, large)| large < 2 * small), "{small:?} {large:?}");
}

#[test]
fn a_directory_in_steady_use_stops_growing() {
    // The leaves of an index are split by chance, and never joined.
    for (features, percent) in [("^dir_index", 100), ("dir_index", 160)] {
        let mut fs = mount(tools::mke2fs(16 * MIB, &format!("-t ext3 -O {features}")));
        (10_000..12_000).for_each(|n| _ = fs.create(ROOT, &name(n), 0).unwrap());
        let size = fs.stat(ROOT).unwrap().size;
        for n in 10_000..40_000 {
            fs.remove(ROOT, &name(n)).unwrap();
            fs.create(ROOT, &name(n + 2000), 0).unwrap();
        }
        assert!(fs.stat(ROOT).unwrap().size * 100 <= size * percent, "{features}");
    }
}

#[test]
fn the_least_memory_is_enough_and_is_not_exceeded() {
    // More names than an index in this much memory can hold.
    let mut fs =
        FileSystem::mount(roomy(1024), MountOptions { memory: 64 << 20, ..READ_WRITE }).unwrap();
    let huge = fs.dir("huge");
    (0..120_000).for_each(|n| _ = fs.create(huge, &name(n), 0).unwrap());
    let (mut image, mut buffer) = (fs.unmount().unwrap(), noise(0, 2 << 20));

    let peak = heap::peak(|| {
        let mut fs = FileSystem::mount(&mut image, READ_WRITE).unwrap();
        for n in [0, 60_000, 119_999] {
            fs.remove(huge, &name(n)).unwrap();
            assert_eq!(fs.lookup(huge, &name(n)), Err(Error::NotFound));
            assert_eq!(fs.create(huge, &name(n), 0), fs.lookup(huge, &name(n)));
        }
        let holds = (100..).map(|n| fs.hold(InodeNo(n))).find(Result::is_err);
        assert_eq!(holds, Some(Err(Error::TooManyOpen)));
        for (n, entries) in (0..100).map(|n| (n, if n % 50 == 49 { 25_000 } else { 600 })) {
            let dir = fs.mkdir(ROOT, &name(n)).unwrap();
            (0..entries).for_each(|n| _ = fs.create(dir, &name(n), 0).unwrap());
        }
        let file = fs.create(ROOT, b"large", 0).unwrap();
        for offset in (0..40).chain(0..4).map(|n| n * 2 * MIB) {
            assert_eq!(fs.write(file, offset, &buffer), Ok(buffer.len()));
            assert_eq!(fs.read(file, offset / 2, &mut buffer), Ok(buffer.len()));
        }
        fs.remove(ROOT, b"large").unwrap();
        fs.unmount().unwrap();
    });
    assert!(peak <= limits::MIN_MEMORY, "{peak} bytes");
    assert_eq!(tools::fsck(&image), Ok(()));
}

#[test]
fn a_mount_takes_memory_only_as_it_needs_it() {
    let mut image = formatted(512 * MIB, &options(4096));
    let options = MountOptions { memory: 64 << 20, ..READ_WRITE };
    let peak = heap::peak(|| _ = FileSystem::mount(&mut image, options).unwrap().list("/"));
    assert!(peak < 128 << 10, "{peak} bytes");
}

#[test]
fn a_large_file_moves_in_large_requests() {
    let options = MountOptions { memory: 16 << 20, ..READ_WRITE };
    let mut fs = FileSystem::mount(roomy(4096), options).unwrap();
    let (file, mut chunk) = (fs.put("f", b""), noise(0, 64 << 10));
    let offsets = (0..32 * MIB).step_by(chunk.len());
    offsets.clone().for_each(|offset| _ = fs.write(file, offset, &chunk).unwrap());
    fs.sync().unwrap();
    assert!(fs.disk().requests() < 80, "{:?}", fs.disk().traffic);
    fs.drop_caches().unwrap();
    let before = fs.disk().requests();
    offsets.for_each(|offset| _ = fs.read(file, offset, &mut chunk).unwrap());
    assert!(fs.disk().requests() - before < 60, "{}", fs.disk().requests() - before);
    assert!(chunk == noise(0, 64 << 10));
}

#[test]
fn many_directories_are_made_in_few_requests() {
    let options = MountOptions { memory: 64 << 20, ..READ_WRITE };
    let mut fs = FileSystem::mount(roomy(4096), options).unwrap();
    (0..5000).for_each(|n| _ = fs.mkdir(ROOT, &name(n)).unwrap());
    fs.sync().unwrap();
    assert!(fs.disk().requests() < 80, "{:?}", fs.disk().traffic);
}

#[test]
fn ten_thousand_levels_can_be_made_climbed_and_removed() {
    let mut fs = mount(formatted(64 * MIB, &options(1024)));
    let empty = fs.space();
    let bottom = (0..10_000).fold(ROOT, |dir, n| fs.mkdir(dir, &name(n)).unwrap());
    assert_eq!(fs.rename(bottom, b"/file-0", b"inside"), Err(Error::IntoItself));
    let mut fs = mount(finish(fs));
    let (mut dir, mut buffer) = (bottom, [0; limits::MAX_NAME]);
    for n in (0..10_000).rev() {
        let (parent, length) = fs.parent_and_name(dir, &mut buffer).unwrap().unwrap();
        assert_eq!(buffer[..length], name(n));
        fs.remove(parent, &buffer[..length]).unwrap();
        dir = parent;
    }
    assert_eq!((dir, fs.space()), (ROOT, empty));
    finish(fs);
}

#[test]
fn data_that_passes_through_the_cache_leaves_the_directories_there() {
    let mut fs =
        FileSystem::mount(roomy(4096), MountOptions { memory: 8 << 20, ..READ_WRITE }).unwrap();
    let dir = fs.mkdir(ROOT, b"d").unwrap();
    (0..1000).for_each(|n| _ = fs.create(dir, &name(n), 0).unwrap());
    let large = fs.create(ROOT, b"large", 0).unwrap();
    (0..4000).for_each(|n| _ = fs.write(large, n * 4096, &[1; 4096]).unwrap());
    let before = fs.disk().traffic.reads;
    (0..1000).for_each(|n| _ = fs.lookup(dir, &name(n)).unwrap());
    assert_eq!(fs.disk().traffic.reads, before);
}
