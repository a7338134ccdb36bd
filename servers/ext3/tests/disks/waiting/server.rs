//! The file server's loop in small: calls that would wait are parked, and made again after each
//! answer of the drive. Each call that ends is also done on the model, which must agree.

use ext3::{Ext, Kind, limits};
use fastrand::Rng;
use vfs::{Error, FileSystem, InodeNo, New, Path, Progress, Removal, Result, Tree};

use super::slow::Slow;
use crate::support::model::Model;
use crate::support::*;

#[derive(Clone, Debug)]
pub enum Call {
    Create(String),
    Mkdir(String),
    Remove(String),
    Rename(String, String),
    Resize(String, usize),
    /// An offset, and how many bytes of noise.
    Write(String, usize, usize),
    Read(String, usize, usize),
    Stat(String),
    Sync,
    DropCaches,
}

pub struct Server {
    pub tree: Tree<Ext<Slow>>,
    pub model: Model,
    /// Oldest first, each with the number of answers that it has sat through.
    pub parked: Vec<(Call, u32)>,
    /// The most answers that any call has sat through.
    pub longest_wait: u32,
    /// If the image is recording: the model's tree after each change.
    pub states: Vec<tree::Tree>,
    /// The same for each call that has ended: how many events and states there were by then, and
    /// whether it was a sync.
    pub ends: Vec<(usize, usize, bool)>,
}

impl Server {
    /// Mounts a disk that holds what the model does, with the least memory.
    pub fn new(image: Image, model: Model, seed: u64) -> Server {
        Server::of(Ext::mount(Slow::new(image, seed), READ_WRITE).unwrap(), model)
    }

    pub fn of(mut ext: Ext<Slow>, model: Model) -> Server {
        ext.set_waiting(false);
        ext.disk().waits = 0;
        Server {
            tree: Tree::new(ext),
            model,
            parked: vec![],
            longest_wait: 0,
            states: vec![],
            ends: vec![],
        }
    }

    pub fn drive(&mut self) -> &mut Slow {
        self.tree.root.disk()
    }

    /// Takes a new call. Returns its outcome, unless it is parked.
    pub fn call(&mut self, call: Call) -> Option<Result<()>> {
        self.attempt(call, 0)
    }

    /// Has the drive answer, and does what follows. Returns the calls that ended.
    pub fn answer(&mut self) -> Vec<(Call, Result<()>)> {
        self.drive().answer();
        let mut ended = vec![];
        self.parked.iter_mut().for_each(|(_, answers)| *answers += 1);
        while self.tree.root.advance() {
            for (call, answers) in std::mem::take(&mut self.parked) {
                ended.extend(self.attempt(call.clone(), answers).map(|outcome| (call, outcome)));
            }
        }
        ended
    }

    /// Makes a call, and answers until it has ended.
    #[track_caller]
    pub fn complete(&mut self, call: Call) {
        self.call(call).transpose().unwrap();
        while !self.parked.is_empty() {
            self.answer().into_iter().for_each(|(_, outcome)| outcome.unwrap());
        }
    }

    /// Answers until nothing is left to do.
    pub fn drain(&mut self) {
        while self.drive().is_busy() || !self.parked.is_empty() {
            self.answer();
        }
    }

    /// Unmounts, whatever the drive is doing.
    pub fn stop(mut self) -> Image {
        self.tree.root.unmount().unwrap();
        assert_eq!(self.tree.root.failure(), None);
        std::mem::take(&mut self.drive().image)
    }

    /// Drops the mount. Returns the disk with every write that has ended, and the model.
    pub fn crash(mut self) -> (Image, Model) {
        (std::mem::take(&mut self.drive().image), self.model)
    }

    fn attempt(&mut self, call: Call, answers: u32) -> Option<Result<()>> {
        self.longest_wait = self.longest_wait.max(answers);
        assert!(answers < 5000, "{call:?} starves");
        let outcome = self.run(&call);
        if outcome == Err(Error::WouldWait) {
            self.parked.push((call, answers));
            return None;
        }
        if let Some(events) = self.drive().image.events.as_ref().map(Vec::len) {
            let synced = matches!(call, Call::Sync | Call::DropCaches);
            if outcome.is_ok() && !synced && !matches!(call, Call::Read(..) | Call::Stat(_)) {
                self.states.push(self.model.tree());
            }
            self.ends.push((events, self.states.len(), synced));
        }
        Some(outcome)
    }

    /// Every attempt walks its paths from the start, which asks the most of the cache.
    fn run(&mut self, call: &Call) -> Result<()> {
        let (from, tree) = (self.tree.top(), &mut self.tree);
        let (first, second) = (&mut Progress::default(), &mut Progress::default());
        let path = |text, progress| Path { from, text: String::as_bytes(text), progress };
        let model = &mut self.model;
        match call {
            Call::Create(name) | Call::Mkdir(name) => {
                let (kind, same) = match call {
                    Call::Create(_) => (vfs::Kind::File, Kind::File),
                    _ => (vfs::Kind::Directory, Kind::Directory),
                };
                let made = tree.make(&mut path(name, first), &New::of(kind));
                agree(call, made, || model.make(name, same, vec![])).map(drop)
            }
            Call::Remove(name) => {
                let removed = tree.remove(&mut path(name, first), Removal::Any).map(drop);
                agree(call, removed, || model.remove(name))
            }
            Call::Rename(old, new) => {
                let moved = tree.rename(&mut path(old, first), &mut path(new, second), true);
                agree(call, moved, || model.rename(old, new))
            }
            Call::Resize(name, _)
            | Call::Write(name, ..)
            | Call::Read(name, ..)
            | Call::Stat(name) => {
                let found = tree.find(&mut path(name, first), true);
                let id = model.lookup(name, true);
                let (node, _) = agree(call, found, || id.map(drop))?;
                let Ok(bytes) = model.file(id.unwrap()) else { return Ok(()) };
                use_file(&mut tree.root, node.inode, bytes, call)
            }
            Call::Sync => tree.root.sync(),
            Call::DropCaches => Ok(tree.root.drop_caches()?),
        }
    }

    /// A call on what exists now. By the time that it runs, that may be gone.
    pub fn random_call(&self, rng: &mut Rng, reach: usize) -> Call {
        let paths = self.model.paths();
        let mut pick = |directory| {
            let fitting = paths.iter().filter(|(_, id)| self.model.is_dir(*id) == directory);
            rng.choice(fitting.collect::<Vec<_>>()).map_or(String::new(), |(path, _)| path.clone())
        };
        let (file, dir, other_dir) = (pick(false), pick(true), pick(true));
        let parent = if dir.len() > 1000 || rng.u8(..4) == 0 { "" } else { &dir };
        let new = format!("{parent}/{}{}", rng.u16(..300), "x".repeat(rng.usize(..100)));
        let offset = rng.usize(..reach).next_multiple_of([1, 4096][rng.usize(..2)]);
        let length = [rng.usize(1..3000), limits::ATOMIC_WRITE][rng.usize(..2)];
        match rng.u8(..100) {
            0..6 => Call::Mkdir(new),
            _ if file.is_empty() => Call::Create(new),
            6..20 => Call::Create(new),
            20..28 => Call::Remove(file),
            28..30 if !dir.is_empty() => Call::Remove(dir),
            30..32 if !other_dir.is_empty() => Call::Rename(other_dir, new),
            28..37 => Call::Rename(file, new),
            37..42 => Call::Resize(file, offset),
            42..67 => Call::Write(file, offset, length),
            67..87 => Call::Read(file, offset, length),
            87..93 => Call::Stat(file),
            93..98 => Call::Sync,
            _ => Call::DropCaches,
        }
    }

    /// Several clients make `calls` calls between them, each when its last has ended.
    pub fn run_workload(&mut self, seed: u64, calls: usize, reach: usize) {
        const CLIENTS: usize = 6;
        let mut rng = Rng::with_seed(seed);
        self.drive().prompt = [0.0, 0.0, 0.3][rng.usize(..3)];
        for _ in 0..calls {
            while self.parked.len() == CLIENTS || self.drive().is_busy() && rng.u8(..3) > 0 {
                self.answer();
            }
            self.call(self.random_call(&mut rng, reach));
            // A client is killed while it is parked.
            if !self.parked.is_empty() && rng.u8(..50) == 0 {
                self.parked.remove(rng.usize(..self.parked.len()));
            }
        }
    }
}

/// The model has no end of space and no drive, and so is not asked when the real one had.
#[track_caller]
fn agree<T>(call: &Call, real: Result<T>, model: impl FnOnce() -> ext3::Result<()>) -> Result<T> {
    let error = real.as_ref().err().copied();
    if !matches!(error, Some(Error::WouldWait | Error::NoSpace | Error::Io | Error::ReadOnly)) {
        assert_eq!(error.is_none(), model().is_ok(), "{call:?}: {error:?}");
    }
    real
}

fn use_file(ext: &mut Ext<Slow>, file: InodeNo, model: &mut Vec<u8>, call: &Call) -> Result<()> {
    match *call {
        Call::Resize(_, size) => ext.resize(file, size as u64).map(|()| model.resize(size, 0)),
        Call::Write(_, offset, length) => {
            let bytes = noise((offset + model.len()) as u64, length);
            let written = ext.write(file, offset as u64, &bytes)?;
            assert!(written == length || ext.space()?.free_blocks < 8, "{call:?} is cut short");
            model.resize(model.len().max(offset + written), 0);
            model[offset..][..written].copy_from_slice(&bytes[..written]);
            Ok(())
        }
        Call::Read(_, offset, length) => {
            let mut buffer = vec![0xAA; length];
            let count = ext.read(file, offset as u64, &mut buffer)?;
            let rest = model.get(offset..).unwrap_or_default();
            assert!(buffer[..count] == rest[..length.min(rest.len())], "{call:?}");
            Ok(())
        }
        _ => ext.describe(file).map(|found| assert_eq!(found.size, model.len() as u64)),
    }
}
