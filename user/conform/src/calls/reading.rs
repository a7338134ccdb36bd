//! What must hold of the files that a server comes with. These cases change nothing, and are all
//! that a read-only server is asked.

use super::recorded::{self as fs, File, gives};
use super::server::MOUNT_POINT;
use crate::support::cases;
use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};
use runtime::Error;
use runtime::fs::{DirEntry, Kind};

/// How much of a server is looked at: in each directory, in all, and of each file.
const MAX_ENTRIES: usize = 2000;
const MAX_FILES: usize = 150;
const MAX_BYTES: usize = 20_000;

/// A directory's entries: the name, the inode and the kind of each.
fn entries(path: &str) -> Vec<(String, u32, Kind)> {
    let brief = |it: DirEntry| Some((String::from_utf8(it.name).ok()?, it.inode, it.kind));
    fs::entries(path, MAX_ENTRIES).unwrap().into_iter().filter_map(brief).collect()
}

/// The same for the top of the tree, by path. The root comes first.
fn tree() -> Vec<(String, u32, Kind)> {
    fs::set_current_dir(MOUNT_POINT).unwrap();
    let (mut found, mut next) = (vec![(String::from("."), fs::inode("."), Kind::Directory)], 0);
    while let Some((path, _, kind)) = found.get(next).cloned() {
        let below = if kind == Kind::Directory { entries(&path) } else { Vec::new() };
        found.extend(
            below.into_iter().map(|(name, inode, kind)| (format!("{path}/{name}"), inode, kind)),
        );
        found.truncate(MAX_FILES);
        next += 1;
    }
    found
}

fn paths_of(wanted: Kind) -> impl Iterator<Item = String> {
    tree().into_iter().filter(move |&(_, _, kind)| kind == wanted).map(|(path, ..)| path)
}

/// A file's first bytes, read in pieces of this size.
fn start_of(file: &File, piece: usize) -> Vec<u8> {
    let mut bytes = vec![0; MAX_BYTES];
    let mut done = 0;
    loop {
        match file.read_at(&mut bytes[done..MAX_BYTES.min(done + piece)], done as u64).unwrap() {
            0 => return bytes[..done].into(),
            count => done += count,
        }
    }
}

cases! {
    fn listing_has_no_name_twice() {
        for path in paths_of(Kind::Directory) {
            let mut names = Vec::from_iter(entries(&path).into_iter().map(|(name, ..)| name));
            names.sort();
            let twice = names.windows(2).find(|pair| pair[0] == pair[1]);
            assert!(twice.is_none(), "expected each name once, but got {twice:?}: see the cursor");
        }
    }

    fn listed_name_is_found_with_the_listed_number_and_kind() {
        for (path, inode, kind) in tree() {
            gives!(fs::symlink_metadata(path).map(|it| (it.inode, it.kind)), Ok((inode, kind)));
        }
    }

    fn missing_name_is_not_found() {
        for path in paths_of(Kind::Directory) {
            gives!(fs::metadata(format!("{path}/no such name")), Err(Error::NotFound));
        }
    }

    fn two_files_have_two_numbers() {
        let mut seen = BTreeMap::new();
        for (path, inode, kind) in tree() {
            if let Some(first) = seen.insert(inode, path.clone()) {
                let is_linked = kind != Kind::Directory && fs::symlink_metadata(&path).unwrap().links > 1;
                assert!(is_linked, "expected two numbers, but {first} and {path} are both {inode}");
            }
        }
    }

    fn directory_knows_its_parent() {
        for path in paths_of(Kind::Directory).skip(1) {
            let (parent, _) = path.rsplit_once('/').unwrap();
            gives!(fs::inode(&format!("{path}/..")), fs::inode(parent));
        }
    }

    fn file_reads_the_same_in_pieces_and_is_as_long_as_it_says() {
        for path in paths_of(Kind::File).take(20) {
            let (size, file) = (fs::metadata(&path).unwrap().size, File::open(&path).unwrap());
            let whole = start_of(&file, MAX_BYTES);
            let pieces = start_of(&file, whole.len() / 3 + 1);
            // A file that is made up at each read may change, and may give its size as 0.
            if size > 0 && start_of(&file, MAX_BYTES) == whole {
                gives!(pieces, whole);
                gives!(whole.len() as u64, size.min(MAX_BYTES as u64));
            }
        }
    }
}
