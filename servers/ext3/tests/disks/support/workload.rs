//! Seeded random operations, each done on a file system and on the model, which must agree.

use ext3::{Error, InodeNo, Kind, ROOT, Result, limits};
use fastrand::Rng;

use super::model::{Id, Model};
use super::{Fs, noise, tree};

pub struct Workload {
    pub model: Model,
    /// Files are written up to about this offset.
    reach: usize,
    rng: Rng,
    cwd: InodeNo,
    open: Vec<(Id, InodeNo)>,
}

/// Compares the outcomes. The model has no end of space, and so is not asked when the disk had.
#[track_caller]
fn agree<T>(real: Result<T>, model: impl FnOnce() -> Result<()>, what: &[&str]) {
    if real.as_ref().err() != Some(&Error::NoSpace) {
        assert_eq!(real.map(drop), model(), "{what:?}");
    }
}

impl Workload {
    pub fn new(fs: &mut Fs, seed: u64, reach: usize) -> Workload {
        fs.hold(ROOT).unwrap();
        Workload { model: Model::new(), reach, rng: Rng::with_seed(seed), cwd: ROOT, open: vec![] }
    }

    /// Does one operation. Returns whether it was a sync.
    pub fn step(&mut self, fs: &mut Fs) -> bool {
        let (old, new, cwd) = (self.old_path(), self.new_path(), self.cwd);
        let (old_bytes, new_bytes) = (old.as_bytes(), new.as_bytes());
        let size = if self.rng.u8(..4) == 0 { self.offset() } else { 0 };
        let model = &mut self.model;
        match self.rng.u8(..100) {
            0..16 => {
                let expected = || model.make(&new, Kind::File, vec![0; size]);
                agree(fs.create(cwd, new_bytes, size as u64), expected, &["create", &new]);
            }
            16..24 => {
                let expected = || model.make(&new, Kind::Directory, vec![]);
                agree(fs.mkdir(cwd, new_bytes), expected, &["mkdir", &new]);
            }
            24..27 if old.len() < 1024 => {
                let expected = || model.make(&new, Kind::Symlink, old_bytes.into());
                agree(fs.symlink(old_bytes, cwd, new_bytes), expected, &["symlink", &new]);
            }
            24..30 => {
                let expected = || model.link(&old, &new);
                agree(fs.link(cwd, old_bytes, new_bytes), expected, &["link", &old, &new]);
            }
            30..40 => {
                let to = if self.rng.bool() { new } else { self.old_path() };
                let expected = || self.model.rename(&old, &to);
                agree(fs.rename(cwd, old_bytes, to.as_bytes()), expected, &["rename", &old, &to]);
            }
            40..57 => agree(fs.remove(cwd, old_bytes), || model.remove(&old), &["remove", &old]),
            57..94 => self.use_path(fs, &old),
            94..99 => return fs.sync().map(|()| true).unwrap(),
            _ => return fs.drop_caches().map(|()| true).unwrap(),
        }
        false
    }

    /// Opens, enters, reads or changes what a path leads to, or something that is already open.
    fn use_path(&mut self, fs: &mut Fs, path: &str) {
        let (real, model) = (fs.lookup(self.cwd, path.as_bytes()), self.model.lookup(path, true));
        assert_eq!(real.map(drop), model.map(drop), "lookup {path}");
        let open = self.rng.choice(&self.open).copied();
        let found = model.ok().zip(real.ok()).filter(|_| self.rng.u8(..4) > 0);
        let Some((id, inode)) = found.or(open) else { return };
        match self.rng.u8(..20) {
            0..4 => {
                fs.hold(inode).unwrap();
                self.open.push((id, inode));
                if self.open.len() > 6 {
                    fs.release(self.open.swap_remove(self.rng.usize(..7)).1).unwrap();
                }
            }
            4..6 if self.model.is_dir(id) => {
                fs.hold(inode).unwrap();
                fs.release(std::mem::replace(&mut self.cwd, inode)).unwrap();
                self.model.cwd = id;
            }
            4..8 => {
                let size = self.offset();
                let expected = || self.model.file(id).map(|bytes| bytes.resize(size, 0));
                agree(fs.truncate(inode, size as u64), expected, &["truncate", path]);
            }
            8..17 => self.write(fs, id, inode),
            _ => self.compare(fs, id, inode),
        }
    }

    fn write(&mut self, fs: &mut Fs, id: Id, inode: InodeNo) {
        let offset = if self.rng.bool() { self.model.nodes[id].bytes.len() } else { self.offset() };
        let most = [100, 5000, limits::ATOMIC_WRITE][self.rng.usize(..3)];
        let mut bytes = noise(self.rng.u64(..), self.rng.usize(1..=most));
        if self.rng.u8(..4) == 0 {
            // The journal must escape a block that starts with its magic number.
            let magic = |at: usize| [0xC0, 0x3B, 0x39, 0x98][at % 4];
            (offset..)
                .zip(&mut bytes)
                .filter(|(at, _)| at % 1024 < 4)
                .for_each(|(at, b)| *b = magic(at));
        }
        let written = fs.write(inode, offset as u64, &bytes);
        let length = written.unwrap_or(0);
        assert!(written.is_err() || length == bytes.len() || fs.space().free_blocks < 4);
        let expected = || {
            let file = self.model.file(id)?;
            file.resize(file.len().max(offset + length), 0);
            file[offset..][..length].copy_from_slice(&bytes[..length]);
            Ok(())
        };
        agree(written, expected, &["write"]);
    }

    fn compare(&mut self, fs: &mut Fs, id: Id, inode: InodeNo) {
        let node = &self.model.nodes[id];
        if node.kind == Kind::Directory {
            let mut names = tree::names(fs, inode).unwrap();
            names.retain(|name| name != b"lost+found");
            names.sort();
            assert!(names.iter().eq(node.entries.keys().map(String::as_bytes)));
        } else {
            let (offset, mut buf) =
                (self.rng.usize(..=node.bytes.len()), vec![1; self.rng.usize(..70_000)]);
            let length = fs.read(inode, offset as u64, &mut buf).unwrap();
            assert!(buf[..length] == node.bytes[offset..node.bytes.len().min(offset + buf.len())]);
        }
    }

    fn offset(&mut self) -> usize {
        let most = [2000, 20_000, self.reach][self.rng.usize(..3)];
        let offset = self.rng.usize(..most);
        if self.rng.u8(..3) == 0 { offset / 4096 * 4096 } else { offset }
    }

    /// Mostly the path of something that exists, now and then by a detour.
    fn old_path(&mut self) -> String {
        let path = self.descend(false);
        let suffix = ["/", "/.", "/..", "/missing", "//./"].get(self.rng.usize(..50));
        path + suffix.unwrap_or(&"")
    }

    /// Mostly a name that does not exist, in a directory that does.
    fn new_path(&mut self) -> String {
        let dir = if self.rng.u8(..20) == 0 { self.old_path() } else { self.descend(true) };
        let padding = if self.rng.u8(..4) == 0 { self.rng.usize(..250) } else { 0 };
        let slash = if self.rng.u8(..40) == 0 { "/" } else { "" };
        format!("{dir}/{}{}{slash}", self.rng.u16(..300), "x".repeat(padding))
    }

    /// A random way down from the root or the working directory.
    fn descend(&mut self, directories_only: bool) -> String {
        let (mut at, start) = if self.rng.u8(..4) == 0 { (self.model.cwd, ".") } else { (0, "/.") };
        let mut path = String::from(start);
        while path.len() < 2000
            && let Some((name, &id)) = self.rng.choice(&self.model.nodes[at].entries)
            && (!directories_only || self.model.is_dir(id))
        {
            (at, path) = (id, format!("{path}/{name}"));
            if self.rng.u8(..4) == 0 {
                break;
            }
        }
        path
    }
}
