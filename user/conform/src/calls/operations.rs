//! Seeded random calls, each made on the file system and on the [`Model`], which must agree.

use super::model::{Id, Model, Node, OUTSIDE};
use super::recorded::{self as fs, File, gives};
use crate::support::{cases, pattern};
use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};
use core::fmt::Debug;
use fastrand::Rng;
use runtime::fs::{Kind, OpenMode, SeekFrom};
use runtime::io::{Read, Write};
use runtime::{Error, Result};

const NAMES: [&str; 4] = ["a", "b", "c", "a-name-that-is-long-enough-to-need-more-room"];
const MAX_OPEN: usize = 5;

cases! {
    fn random_calls_agree_with_a_model() {
        (1..3).for_each(|seed| run(seed, 700));
    }
}

pub mod long {
    crate::support::cases! {
        fn many_random_calls_agree_with_a_model() {
            (100..110).for_each(|seed| super::run(seed, 3000));
        }
    }
}

struct Run {
    random: Rng,
    model: Model,
    top: String,
    open: Vec<Open>,
    renames: bool,
    hard_links: bool,
    symbolic_links: bool,
}

struct Open {
    file: File,
    id: Id,
    position: usize,
}

fn run(seed: u64, calls: usize) {
    let name = format!("seed-{seed}");
    fs::create_file("f", 0).unwrap();
    // A call that the file system leaves out is left out here too.
    let works = |result: Result<()>| result != Err(Error::Unsupported);
    let (hard_links, symbolic_links) =
        (works(fs::hard_link("f", "h")), works(fs::symlink("f", "s")));
    let renames = works(fs::rename("f", "r"));
    ["f", "h", "s", "r"].into_iter().for_each(|name| _ = fs::remove(name));
    fs::create_dir(&name).and_then(|()| fs::set_current_dir(&name)).unwrap();
    let top = String::from_utf8(fs::current_dir().unwrap()).unwrap();
    let (random, model, open) = (Rng::with_seed(seed), Model::new(), Vec::new());
    let mut run = Run { random, model, top, open, renames, hard_links, symbolic_links };
    for _ in 0..calls {
        if run.open.is_empty() || run.random.u8(..3) > 0 {
            run.by_path()
        } else {
            run.by_descriptor()
        }
    }
    fs::set_current_dir(&run.top).and_then(|()| fs::drop_caches()).unwrap();
    run.model.go_to_top();
    run.compare_all(".");
    fs::set_current_dir("..").unwrap();
}

/// Makes the call, unless its path leaves the model.
#[track_caller]
fn agree<T: PartialEq + Debug>(expected: Result<T>, call: impl FnOnce() -> Result<T>) {
    if expected != Err(OUTSIDE) {
        gives!(call(), expected);
    }
}

/// The same for a call with two paths, which may be wrong in several ways and can tell of any.
#[track_caller]
fn agree_loosely(expected: Result<()>, call: impl FnOnce() -> Result<()>) {
    use Error::*;
    agree(expected, || match call() {
        Err(
            NotFound | Exists | NotADirectory | IsADirectory | NotEmpty | IntoItself | SymlinkLoop,
        ) if expected.is_err() => expected,
        came => came,
    });
}

impl Run {
    /// Mostly a path that leads somewhere, or nearly.
    fn path(&mut self) -> String {
        let mut path = String::from(["", "", "", "./", "../"][self.random.usize(..5)]);
        loop {
            path += NAMES[self.random.usize(..NAMES.len())];
            let goes_on = self.model.find(&path, true).is_ok_and(|id| self.model.is_dir(id));
            if self.random.u8(..30) >= if goes_on { 18 } else { 1 } {
                return path;
            }
            path += if self.random.u8(..8) == 0 { "/../" } else { "/" };
        }
    }

    fn length(&mut self) -> usize {
        let most = [20, 3000, 3000, 20_000, 80_000][self.random.usize(..5)];
        self.random.usize(1..most)
    }

    fn by_path(&mut self) {
        let (path, other, size) = (&self.path(), &self.path(), self.length());
        let model = &mut self.model;
        match self.random.u8(..24) {
            ..3 => {
                let empty = Node::Directory { entries: Default::default(), parent: None };
                agree(model.make(path, empty), || fs::create_dir(path))
            }
            3..5 => {
                let made = model.make(path, Node::File(vec![0; size]));
                agree(made, || fs::create_file(path, size as u64))
            }
            5 if self.symbolic_links => {
                agree(model.make(path, Node::Link(other.clone())), || fs::symlink(other, path))
            }
            6 | 7 if self.hard_links => {
                agree_loosely(model.link(path, other), || fs::hard_link(path, other))
            }
            8..12 if self.renames => {
                agree_loosely(model.rename(path, other), || fs::rename(path, other))
            }
            12..16 => agree(model.remove(path), || fs::remove(path)),
            16 => {
                let found = model.find(path, true).and_then(|id| model.entries(id).and(Ok(id)));
                agree(found.map(|id| model.cwd = id), || fs::set_current_dir(path))
            }
            17 => {
                let expected = model.current_dir().map(|below| format!("{}{below}", self.top));
                agree(expected.map(String::into_bytes), fs::current_dir);
                model.go_to_top();
                fs::set_current_dir(&self.top).unwrap();
            }
            18..21 => self.open(path),
            _ => self.compare(path),
        }
    }

    fn open(&mut self, path: &str) {
        let found = self.model.find(path, true);
        let mut file = None;
        agree(found.map(drop), || File::open_as(path, OpenMode::WRITE).map(|it| file = Some(it)));
        if let (Some(file), Ok(id)) = (file, found)
            && !self.model.is_dir(id)
        {
            self.open.truncate(MAX_OPEN - 1);
            self.open.insert(0, Open { file, id, position: 0 });
        }
    }

    fn by_descriptor(&mut self) {
        let (length, index) = (self.length(), self.random.usize(..self.open.len()));
        let Open { file, id, position } = &mut self.open[index];
        let Node::File(content) = &mut self.model.nodes[*id] else { unreachable!() };
        match self.random.u8(..10) {
            ..3 => {
                let bytes = pattern(self.random.u64(..), length);
                gives!(file.write_all(&bytes), Ok(()));
                content.resize(content.len().max(*position + length), 0);
                content[*position..][..length].copy_from_slice(&bytes);
                *position += length;
            }
            3..7 => {
                let mut bytes = vec![1; length];
                let rest = content.get(*position..).unwrap_or_default();
                let count = rest.len().min(length);
                gives!(file.read_fully(&mut bytes), Ok(count));
                gives!(
                    bytes[..count].iter().zip(rest).position(|(came, right)| came != right),
                    None
                );
                *position += count;
            }
            7 | 8 => {
                *position = self.random.usize(..content.len() + 100);
                gives!(file.seek(SeekFrom::Start(*position as u64)), Ok(*position as u64));
            }
            _ => {
                content.resize(length, 0);
                gives!(file.set_len(length as u64), Ok(()));
            }
        }
    }

    /// Checks all that there is to know of one name.
    fn compare(&self, path: &str) {
        let found = self.model.find(path, false);
        let kind = |id: Id| match self.model.nodes[id] {
            Node::File(_) => Kind::File,
            Node::Link(_) => Kind::Symlink,
            Node::Directory { .. } => Kind::Directory,
        };
        agree(found.map(kind), || fs::symlink_metadata(path).map(|file| file.kind));
        let Ok(id) = found else { return };
        match &self.model.nodes[id] {
            Node::File(content) => {
                let file = fs::metadata(path).unwrap();
                gives!(
                    (file.size as usize, file.links.into()),
                    (content.len(), self.model.links(id))
                );
                gives!(fs::read(path).as_ref(), Ok(content));
            }
            Node::Link(text) => gives!(fs::read_link(path), Ok(text.clone().into_bytes())),
            Node::Directory { entries, .. } => {
                gives!(fs::names(path), Vec::from_iter(entries.keys().map(String::as_bytes)))
            }
        }
    }

    fn compare_all(&self, path: &str) {
        self.compare(path);
        let entries = self.model.find(path, false).and_then(|id| self.model.entries(id));
        entries
            .iter()
            .flat_map(|entries| entries.keys())
            .for_each(|name| self.compare_all(&format!("{path}/{name}")));
    }
}
