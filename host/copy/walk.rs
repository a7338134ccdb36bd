//! The copy itself: two cursors go through their trees in step, with no recursion.
//!
//! A file is made under a spare name and renamed once it is complete. So no real name ever leads to
//! part of a file, and what was there before survives a failure.

use super::Options;
use super::cursor::{Cursor, Visited};
use super::progress::{self, Progress};
use super::tree::{Identity, Kind, Stat, Tree};
use anyhow::{Context, Result, bail, ensure};
use std::collections::{HashMap, HashSet};
use std::sync::atomic::Ordering::Relaxed;

const CHUNK: usize = 1 << 20;

/// A directory that is being copied.
struct Level {
    /// The names still to do, last first.
    names: Vec<Vec<u8>>,
    /// What to stamp it with, if the copy made it.
    made: Option<Stat>,
}

pub struct Walk<'a, S: Tree, T: Tree> {
    from: Cursor<S>,
    to: Cursor<T>,
    options: &'a Options,
    progress: Progress,
    /// Where the first copy of each file with several names went.
    copies: HashMap<Identity, (Visited, Vec<u8>)>,
    /// A damaged image can give a directory many names, and so make a small tree endless.
    directories: HashSet<Identity>,
    failures: u64,
    /// A name that nothing has, for a file that is not complete yet.
    spare: Vec<u8>,
    buffer: Vec<u8>,
}

impl<'a, S: Tree, T: Tree> Walk<'a, S, T> {
    pub fn new(from: Cursor<S>, to: Cursor<T>, options: &'a Options) -> Result<Self> {
        Ok(Walk {
            from,
            to,
            options,
            progress: Progress::new(options.progress)?,
            copies: HashMap::new(),
            directories: HashSet::new(),
            failures: 0,
            spare: format!(".sapwood-{:016x}", fastrand::u64(..)).into_bytes(),
            buffer: vec![0; CHUNK],
        })
    }

    /// Copies what the source cursor has open to `name`. A directory with no name is merged into
    /// the target's own.
    pub fn run(mut self, stat: &Stat, name: Option<&[u8]>) -> Result<()> {
        if let (Kind::File, Some(name)) = (stat.kind, name) {
            self.progress.expect(progress::cost(stat));
            let file = self.from.dir.clone();
            return self.place(name, |walk| walk.fill(&file, stat));
        }
        self.progress.measure(&mut self.from, || self.options.stop.load(Relaxed))?;
        let names = self.list().with_context(|| self.from.path(b""))?;
        let made = name.map_or(Ok(None), |name| self.enter_target(name, stat))?;
        let mut levels = vec![Level { names, made }];
        while let Some(level) = levels.last_mut() {
            self.check_stop()?;
            let Some(entry) = level.names.pop() else {
                let made = level.made;
                levels.pop();
                if !levels.is_empty() {
                    self.from.leave()?;
                }
                if !levels.is_empty() || name.is_some() {
                    self.leave_target(made)?;
                }
                continue;
            };
            match self.copy_entry(&entry) {
                Ok(below) => levels.extend(below),
                Err(error) if T::is_final(&error) || self.check_stop().is_err() => {
                    return Err(error);
                }
                Err(error) => {
                    self.failures += 1;
                    self.progress.say(format_args!("{error:#}"));
                }
            }
        }
        ensure!(self.failures == 0, "the copy is incomplete: {} left out", self.failures);
        Ok(())
    }

    fn check_stop(&self) -> Result<()> {
        ensure!(!self.options.stop.load(Relaxed), "interrupted");
        Ok(())
    }

    fn list(&mut self) -> Result<Vec<Vec<u8>>> {
        let mut names = self.from.tree.names(&self.from.dir)?;
        names.sort_by(|a, b| b.cmp(a));
        Ok(names)
    }

    /// If it is a directory, both cursors go into it.
    fn copy_entry(&mut self, name: &[u8]) -> Result<Option<Level>> {
        let stat = self.from.tree.look_up(&self.from.dir, name);
        let stat = stat.and_then(|stat| stat.context("no such file or directory"));
        let stat = stat.with_context(|| self.from.path(name))?;
        let result = match stat.kind {
            Kind::Directory => self.enter(name, &stat).map(Some),
            Kind::File | Kind::Symlink => self.copy_leaf(name, &stat).map(|()| None),
            Kind::Special(what) => {
                self.progress.say(format_args!("{}: is {what}; skipped", self.from.path(name)));
                Ok(None)
            }
        };
        self.progress.finished(&stat);
        result
    }

    fn enter(&mut self, name: &[u8], stat: &Stat) -> Result<Level> {
        let new = self.directories.insert(stat.identity);
        ensure!(new, "{}: this directory has been copied under another name", self.from.path(name));
        self.from.enter(name).with_context(|| self.from.path(name))?;
        let names = self.list().with_context(|| self.from.path(b""));
        let level =
            names.and_then(|names| Ok(Level { names, made: self.enter_target(name, stat)? }));
        if level.is_err() {
            self.from.leave()?;
        }
        level
    }

    /// Returns `stat` if the directory is new.
    fn enter_target(&mut self, name: &[u8], stat: &Stat) -> Result<Option<Stat>> {
        let mut enter = || {
            let old = self.to.tree.look_up(&self.to.dir, name)?.map(|old| old.kind);
            if old != Some(Kind::Directory) {
                ensure!(old.is_none(), "exists, and is not a directory");
                self.to.tree.make_directory(&self.to.dir, name)?;
            }
            self.to.enter(name).map(|()| old.is_none().then_some(*stat))
        };
        enter().with_context(|| self.to.path(name))
    }

    fn leave_target(&mut self, made: Option<Stat>) -> Result<()> {
        let name = self.to.leave()?;
        let stamped = made.map_or(Ok(()), |stat| self.to.tree.stamp(&self.to.dir, &name, &stat));
        stamped.with_context(|| self.to.path(&name))
    }

    fn copy_leaf(&mut self, name: &[u8], stat: &Stat) -> Result<()> {
        if self.link_to_copy(name, stat).is_some() {
            return Ok(());
        }
        if stat.kind == Kind::Symlink {
            let target = self.from.tree.read_link(&self.from.dir, name);
            let target = target.with_context(|| self.from.path(name))?;
            self.place(name, |Walk { to, spare, .. }| {
                to.tree.make_symlink(&to.dir, spare, &target)?;
                to.tree.stamp(&to.dir, spare, stat)
            })?;
        } else {
            let file = self.from.tree.open(&self.from.dir, name);
            let file = file.with_context(|| self.from.path(name))?;
            self.place(name, |walk| walk.fill(&file, stat))?;
        }
        if stat.linked {
            self.copies.insert(stat.identity, (self.to.here(), name.to_vec()));
        }
        Ok(())
    }

    /// Makes a hard link if the file has been copied before, and the target can have one more.
    fn link_to_copy(&mut self, name: &[u8], stat: &Stat) -> Option<()> {
        let (place, first) = self.copies.get(&stat.identity)?.clone();
        let dir = self.to.reopen(place).ok()?;
        let link =
            |Walk { to, spare, .. }: &mut Self| to.tree.make_link(&to.dir, spare, (&dir, &first));
        // Renaming a file onto itself would leave the spare name.
        let twice = first == name && place == self.to.here();
        if twice { Some(()) } else { self.place(name, link).ok() }
    }

    /// Has `make` make something under the spare name, and then gives it `name`.
    fn place(&mut self, name: &[u8], make: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let place = || {
            match self.to.tree.look_up(&self.to.dir, name)?.map(|old| old.kind) {
                Some(Kind::Directory) => bail!("is a directory"),
                Some(Kind::Special(what)) => bail!("is {what}, and is not replaced"),
                Some(_) if !self.options.force => {
                    return Err(self.options.refusal("already exists", "--force replaces it"));
                }
                _ => {}
            }
            ensure!(
                !self.to.tree.is_append_only(&self.to.dir),
                "the directory is append-only, so a copy that failed could not be taken back; \
                 `chattr -a` lifts that"
            );
            let made = make(self);
            let Walk { to, spare, .. } = self;
            let placed = made.and_then(|()| to.tree.rename(&to.dir, spare, name));
            placed.inspect_err(|_| _ = to.tree.remove(&to.dir, spare))
        };
        place().with_context(|| self.to.path(name))
    }

    /// Copies a file to the spare name, holes as holes.
    fn fill(&mut self, file: &S::Open, stat: &Stat) -> Result<()> {
        let copy = self.to.tree.make_file(&self.to.dir, &self.spare, stat.size)?;
        let mut offset = 0;
        loop {
            self.check_stop()?;
            let data = self.from.tree.read_data(file, offset, &mut self.buffer);
            let (start, bytes) = data.context("cannot read the original")?;
            if bytes.is_empty() {
                if start != stat.size {
                    self.to.tree.set_size(&copy, start)?;
                }
                return self.to.tree.stamp(&self.to.dir, &self.spare, stat);
            }
            self.to.tree.write(&copy, start, bytes)?;
            offset = start + bytes.len() as u64;
            self.progress.reach(offset);
        }
    }
}
