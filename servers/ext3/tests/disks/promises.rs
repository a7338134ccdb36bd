//! A promise that a file can be appended to is kept, or is not made.

use ext3::{Ext, MountOptions, ROOT, limits::ATOMIC_WRITE};
use vfs::{FileSystem, Kind, New, Time};

use crate::support::*;

#[test]
fn promised_appends_succeed_until_the_disk_is_nearly_full() {
    for arguments in ["-t ext2 -b 1024", "-t ext3 -b 1024", "-t ext4 -b 4096"] {
        let mut ext = Ext::mount(tools::mke2fs(24 * MIB, arguments), READ_WRITE).unwrap();
        let file = ext.make(ROOT, b"f", &New::of(Kind::File)).unwrap();
        // A refusal may mean no more than that a commit is due.
        while let Some(size) =
            ext.promise(file).or_else(|| ext.sync().ok().and_then(|()| ext.promise(file)))
        {
            let (commits, time) =
                (ext.counters().journal.map(|it| it.commits), Time::from(size as i64));
            ext.fulfil(time, |ext| Ok(ext.write_promised(file, size, &[7; ATOMIC_WRITE - 1])?));
            assert_eq!(
                (ext.failure(), ext.counters().journal.map(|it| it.commits)),
                (None, commits)
            );
            assert_eq!(ext.describe(file).unwrap().modified, time.seconds);
        }
        let space = ext.space().unwrap();
        assert!(space.free_blocks * u64::from(space.block_size) < MIB, "{arguments}: {space:?}");
    }
}

#[test]
fn none_is_made_for_a_directory_or_on_a_read_only_volume() {
    let mut ext = Ext::mount(tools::mke2fs(8 * MIB, "-t ext4"), READ_WRITE).unwrap();
    let file = ext.make(ROOT, b"f", &New::of(Kind::File)).unwrap();
    assert_eq!((ext.promise(file), ext.promise(ROOT)), (Some(0), None));
    ext.unmount().unwrap();
    let options = MountOptions { read_only: true, ..READ_WRITE };
    assert_eq!(Ext::mount(ext.disk().copy(), options).unwrap().promise(file), None);
}

#[test]
fn one_that_is_broken_ends_all_change_and_fails_every_sync() {
    let mut ext = Ext::mount(tools::mke2fs(8 * MIB, "-t ext4"), READ_WRITE).unwrap();
    ext.make(ROOT, b"before", &New::of(Kind::File)).unwrap();
    ext.fulfil(Time::from(0), |_| Err(vfs::Error::Io));
    assert!(ext.is_read_only() && ext.sync().is_err() && ext.sync().is_err());
    assert!(Ext::mount(ext.disk().copy(), READ_WRITE).unwrap().lookup(ROOT, b"before").is_ok());
}
