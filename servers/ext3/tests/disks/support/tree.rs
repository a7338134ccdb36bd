//! A whole tree as a value, to compare.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hasher};

use ext3::{Disk, FileSystem, InodeNo, Kind, ROOT, Result, limits};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Item {
    pub kind: Kind,
    pub links: u16,
    pub size: usize,
    pub digest: u64,
}

impl Item {
    /// `bytes` are a file's contents or a link's target.
    pub fn new(kind: Kind, links: u16, bytes: &[u8]) -> Item {
        let mut hasher = DefaultHasher::new();
        hasher.write(bytes);
        Item { kind, links, size: bytes.len(), digest: hasher.finish() }
    }
}

/// Everything below the root, by path. `lost+found` is left out.
pub type Tree = BTreeMap<String, Item>;

pub fn names<D: Disk>(fs: &mut FileSystem<D>, dir: InodeNo) -> Result<Vec<Vec<u8>>> {
    let mut names = Vec::new();
    fs.read_dir(dir, 0, |entry| {
        names.push(entry.name.to_vec());
        true
    })?;
    Ok(names)
}

pub fn contents<D: Disk>(fs: &mut FileSystem<D>, inode: InodeNo) -> Result<Vec<u8>> {
    let stat = fs.stat(inode)?;
    let mut bytes = vec![0xAA; (stat.size as usize + 1).clamp(limits::MAX_PATH, 1 << 27)];
    let length = match stat.kind {
        Kind::File => fs.read(inode, 0, &mut bytes)?,
        Kind::Symlink => fs.read_link(inode, &mut bytes)?,
        _ => 0,
    };
    bytes.truncate(length);
    Ok(bytes)
}

pub fn read<D: Disk>(fs: &mut FileSystem<D>) -> Result<Tree> {
    let (mut tree, mut pending) = (Tree::new(), vec![(String::new(), ROOT)]);
    while let Some((path, dir)) = pending.pop() {
        for name in names(fs, dir)?.iter().filter(|name| *name != b"lost+found") {
            let inode = fs.lookup_link(dir, name)?;
            let (stat, path) = (fs.stat(inode)?, format!("{path}/{}", name.escape_ascii()));
            tree.insert(path.clone(), Item::new(stat.kind, stat.links, &contents(fs, inode)?));
            if stat.kind == Kind::Directory {
                pending.push((path, inode));
            }
        }
    }
    Ok(tree)
}
