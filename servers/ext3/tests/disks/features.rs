//! Features that are not fully supported: the volume is read-only, or refused by name.

use ext3::{Error, FileSystem, ROOT, Unsupported, Warning};

use crate::support::*;

#[test]
fn a_feature_that_only_a_writer_must_know_makes_the_mount_read_only() {
    for (feature, name) in [("read-only", "read-only"), ("FEATURE_R30", "unknown")] {
        let mut fs = fresh();
        fs.put("f", b"text");
        let mut image = finish(fs);
        tools::debugfs(&mut image, &format!("feature {feature}"));
        let mut fs = mount(image.copy());
        assert!(fs.warnings().eq([Warning::ReadOnlyFeature(name)]));
        assert_eq!((fs.get("f"), fs.mkdir(ROOT, b"d")), (b"text".into(), Err(Error::ReadOnly)));
        assert_eq!(fs.unmount().unwrap().traffic.writes, 0);
        assert_eq!(FileSystem::mount(image, READ_ONLY).unwrap().warnings().count(), 0);
    }
}

#[test]
fn what_can_be_read_of_the_rest_of_ext4_is_read_only() {
    for feature in ["quota", "project", "bigalloc", "verity", "casefold", "ea_inode", "mmp"] {
        let source = tempfile::tempdir_in(tools::scratch()).unwrap();
        std::fs::write(source.path().join("f"), noise(0, 100_000)).unwrap();
        let options = format!("-t ext4 -O {feature} -d {}", source.path().display());
        let mut fs = mount(tools::mke2fs(16 * MIB, &options).copy());
        assert!(fs.warnings().eq([Warning::ReadOnlyFeature(feature)]), "{feature}");
        assert!(fs.get("f") == noise(0, 100_000) && fs.list("/") == ["f", "lost+found"]);
        assert_eq!(fs.remove(ROOT, b"f"), Err(Error::ReadOnly));
        assert_eq!(fs.unmount().unwrap().traffic.writes, 0);
    }
}

#[test]
fn block_numbers_past_32_bits_are_refused() {
    let mut image = formatted_ext4(8 * MIB, &options(1024));
    tools::debugfs(&mut image, "ssv blocks_count_hi 1");
    assert_eq!(FileSystem::mount(image, READ_WRITE).err(), Some(Unsupported::TooManyBlocks.into()));
}

#[test]
fn a_feature_that_a_reader_must_know_is_refused_by_name() {
    for (feature, name) in [("encrypt", "encrypt"), ("FEATURE_I30", "unknown")] {
        let mut image = formatted(8 * MIB, &options(1024));
        tools::debugfs(&mut image, &format!("feature {feature}"));
        let error = FileSystem::mount(&mut image, READ_WRITE).err();
        assert_eq!((error, image.traffic.writes), (Some(Unsupported::Feature(name).into()), 0));
    }
}

#[test]
fn a_volume_marked_with_errors_is_warned_of_and_stays_marked() {
    let mut image = formatted(8 * MIB, &options(1024));
    assert_eq!(mount(image.copy()).warnings().count(), 0);
    tools::debugfs(&mut image, "ssv state 3");
    for name in ["a", "b"] {
        let mut fs = mount(image);
        assert!(fs.warnings().eq([Warning::Errors]));
        fs.dir(name);
        image = fs.unmount().unwrap();
    }
}
