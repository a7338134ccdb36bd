//! Two halves of one check, with a reboot between them.

use crate::support::{inode, names};
use alloc::format;
use runtime::fs;

const FILES: usize = 400;

/// Makes files that each hold their own inode number.
pub fn fill_directory() {
    fs::create_dir("/many").unwrap();
    for path in (0..FILES).map(|n| format!("/many/{n}")) {
        fs::create_file(&path, 0).unwrap();
        fs::write(&path, inode(&path).to_le_bytes()).unwrap();
    }
    find_after_reboot();
}

pub fn find_after_reboot() {
    assert_eq!(names("/many").len(), FILES);
    for path in (0..FILES).map(|n| format!("/many/{n}")) {
        assert_eq!(fs::read(&path).unwrap(), inode(&path).to_le_bytes());
    }
}
