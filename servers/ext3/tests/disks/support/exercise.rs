//! Walks and changes a file system that may be damaged in any way, through every call there is.
//! The seeded damage test and the fuzz target both use it. It stops by itself, and ignores errors:
//! what it looks for is a panic, a hang, or a change after damage was found.

use ext3::{Disk, Error, FileSystem, InodeNo, Kind, ROOT, limits};

/// Entries visited. A damaged tree can name the same directory many times over.
const VISITS: usize = 300;

/// Makes one of everything.
pub fn populate<D: Disk>(fs: &mut FileSystem<D>) -> ext3::Result<()> {
    for path in ["a", "a/b", "a/b/c", "many"] {
        fs.mkdir(ROOT, path.as_bytes())?;
    }
    for path in (0..24).map(|n| format!("many/{n:0200}")).chain(["small".into()]) {
        let file = fs.create(ROOT, path.as_bytes(), 0)?;
        fs.write(file, 0, b"text")?;
    }
    let large = fs.create(ROOT, b"large", 0)?;
    for offset in [0, 260_000, 5 << 30] {
        fs.write(large, offset, &[7; 30_000])?;
    }
    // More pieces than an inode has room for extents.
    (1..8).try_for_each(|n| fs.write(large, n * 40_960, b"piece").map(drop))?;
    fs.symlink(b"a/b", ROOT, b"short")?;
    fs.symlink(&b"./".repeat(40), ROOT, b"long")?;
    fs.link(ROOT, b"large", b"a/twin")
}

/// Leaves, for a power cut, an orphan and a log of several commits with a revoke in one.
pub fn leave_unfinished<D: Disk>(fs: &mut FileSystem<D>) -> ext3::Result<()> {
    let open = fs.create(ROOT, b"open", 0)?;
    fs.write(open, 0, &[8; 20_000])?;
    fs.hold(open)?;
    fs.sync()?;
    fs.rename(ROOT, b"open", b"a/b/c/open")?;
    for path in ["a/b/c/open", "a/b/c"] {
        fs.sync()?;
        fs.remove(ROOT, path.as_bytes())?;
    }
    fs.sync()
}

pub fn walk_and_change<D: Disk>(fs: &mut FileSystem<D>) {
    let entries = walk(fs);
    for (n, (dir, name, inode)) in entries.iter().enumerate().rev() {
        change(fs, n, *dir, name, *inode);
        if fs.failure().is_some() {
            assert_eq!(fs.mkdir(ROOT, b"after damage"), Err(Error::ReadOnly));
            break;
        }
    }
    walk(fs);
}

/// Reads what it can reach. Returns each entry with its directory.
pub fn walk<D: Disk>(fs: &mut FileSystem<D>) -> Vec<(InodeNo, Vec<u8>, InodeNo)> {
    let (mut found, mut next) = (Vec::new(), 0);
    let mut buffer = vec![0; 40_000];
    list(fs, ROOT, &mut found);
    while let Some((dir, name, inode)) = found.get(next).cloned() {
        next += 1;
        _ = fs.lookup(dir, &name);
        let Ok(stat) = fs.stat(inode) else { continue };
        match stat.kind {
            Kind::Directory => {
                list(fs, inode, &mut found);
                let mut at = inode;
                while let Ok(Some((parent, _))) = fs.parent_and_name(at, &mut [0; limits::MAX_NAME])
                {
                    at = parent;
                }
            }
            Kind::Symlink => _ = fs.read_link(inode, &mut buffer),
            _ => {
                for offset in [0, stat.size / 2, stat.size.saturating_sub(100)] {
                    let data = fs.next_data(inode, offset).ok().flatten();
                    _ = fs.read(inode, data.unwrap_or(offset), &mut buffer);
                }
            }
        }
    }
    found
}

fn list<D: Disk>(
    fs: &mut FileSystem<D>,
    dir: InodeNo,
    found: &mut Vec<(InodeNo, Vec<u8>, InodeNo)>,
) {
    _ = fs.read_dir(dir, 0, |entry| {
        assert!(!matches!(entry.name, b"" | b"." | b"..") && !entry.name.contains(&b'/'));
        found.push((dir, entry.name.to_vec(), entry.inode));
        found.len() < VISITS
    });
    found.truncate(VISITS);
}

fn change<D: Disk>(fs: &mut FileSystem<D>, n: usize, dir: InodeNo, name: &[u8], inode: InodeNo) {
    let other = format!("{n:x<40}").into_bytes();
    let held = n.is_multiple_of(3) && fs.hold(inode).is_ok();
    _ = fs.write(inode, n as u64 * 700, &vec![n as u8; if n % 8 == 1 { 33_000 } else { 1500 }]);
    _ = fs.set_times(inode, None, Some(n as i64));
    match n % 7 {
        0 => _ = fs.mkdir(dir, &other),
        1 => _ = fs.truncate(inode, n as u64 * 900),
        2 => _ = fs.rename(dir, name, &[b"/", &other[..]].concat()),
        3 => _ = fs.link(dir, name, &other),
        4 => _ = fs.symlink(&other.repeat(2), dir, &other),
        5 => _ = fs.create(dir, &other, 1 << 33),
        _ => _ = fs.sync(),
    }
    _ = fs.remove(dir, name);
    if held {
        _ = fs.release(inode);
    }
}
