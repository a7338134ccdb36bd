//! From a Pintos kernel's command line to the steps of a run. Mistakes are found before any step.

use super::options::{Args, Copy};
use anyhow::{Context, Result, bail, ensure};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// Kernel flags about schedulers, seeds and devices, which mean nothing here.
const IGNORED_FLAGS: [&str; 8] =
    ["-rs", "-mlfqs", "-sched", "-ul", "-filesys", "-scratch", "-swap", "-threads-tests"];

pub enum Step {
    Put {
        host: PathBuf,
        guest: Vec<u8>,
    },
    /// Boots `pintos-actions` with these arguments.
    Boot(Vec<Vec<u8>>),
    /// Copies the first of these out that the disk has, or else fails on the last.
    Get(Vec<Fetch>),
}

pub struct Fetch {
    pub guest: Vec<u8>,
    pub host: PathBuf,
}

#[derive(Default)]
pub struct Plan {
    /// Whether to format the disk first.
    pub format: bool,
    pub steps: Vec<Step>,
}

impl Plan {
    pub fn new(args: &Args) -> Result<Plan> {
        let (mut plan, mut power_off) = (Plan::default(), false);
        let mut words = args.actions.iter().peekable();
        while let Some(flag) = words.next_if(|word| word.as_bytes().starts_with(b"-")) {
            match flag.to_string_lossy().split('=').next().unwrap_or_default() {
                "-f" => plan.format = true,
                "-q" | "-r" => power_off = true,
                name if IGNORED_FLAGS.contains(&name) => {}
                _ => bail!("unknown kernel flag {flag:?}; `pintos --help` lists them"),
            }
        }

        let mut puts = args.copies.puts.iter().map(put).collect::<Result<Vec<Step>>>()?;
        let mut gets = args.copies.gets.clone();
        while let Some(action) = words.next() {
            let mut operand =
                || words.next().with_context(|| format!("{action:?} needs an argument"));
            match action.as_bytes() {
                b"ls" => plan.in_guest(&[action]),
                b"run" | b"cat" | b"rm" | b"rukt" | b"rtkt" => plan.in_guest(&[action, operand()?]),
                b"extract" => plan.steps.append(&mut puts),
                b"append" => {
                    let from = operand()?.clone();
                    let named = gets.iter().position(|copy| copy.from == from);
                    let copy = named.map_or(Copy { from, to: None }, |index| gets.remove(index));
                    plan.steps.push(get(&copy)?);
                }
                _ => bail!("unknown action {action:?}; `pintos --help` lists them"),
            }
        }
        plan.steps.splice(..0, puts);
        plan.frame(power_off);
        gets.iter().try_for_each(|copy| get(copy).map(|step| plan.steps.push(step)))?;
        Ok(plan)
    }

    fn in_guest(&mut self, words: &[&OsStr]) {
        let words = words.iter().map(|word| word.as_bytes().to_vec());
        match self.steps.last_mut() {
            Some(Step::Boot(actions)) => actions.extend(words),
            _ => self.steps.push(Step::Boot(words.collect())),
        }
    }

    /// Makes the first boot greet and the last one power off, so that they read as one.
    fn frame(&mut self, power_off: bool) {
        if !power_off {
            self.in_guest(&["shell".as_ref()]);
        } else if self.boots().next().is_none() {
            self.in_guest(&[]);
        }
        self.boots().take(1).for_each(|first| first.insert(0, b"greet".to_vec()));
        self.boots().rev().take(1).for_each(|last| last.push(b"off".to_vec()));
    }

    fn boots(&mut self) -> impl DoubleEndedIterator<Item = &mut Vec<Vec<u8>>> {
        self.steps.iter_mut().filter_map(|step| match step {
            Step::Boot(actions) => Some(actions),
            _ => None,
        })
    }
}

/// KAIST's `FROM:TO`. It counts only if there is no file whose name has that colon.
fn split(copy: &Copy) -> Option<Copy> {
    let bytes = copy.from.as_bytes();
    let colon = bytes.iter().position(|&byte| byte == b':').filter(|_| copy.to.is_none())?;
    let [from, to] =
        [&bytes[..colon], &bytes[colon + 1..]].map(|it| OsStr::from_bytes(it).to_owned());
    (!from.is_empty() && !to.is_empty()).then_some(Copy { from, to: Some(to) })
}

fn put(copy: &Copy) -> Result<Step> {
    let split = split(copy).filter(|_| !Path::new(&copy.from).exists());
    let Copy { from, to } = split.as_ref().unwrap_or(copy);
    let host = PathBuf::from(from);
    host.metadata().with_context(|| host.display().to_string())?;
    Ok(Step::Put { host, guest: to.as_ref().unwrap_or(from).as_bytes().to_vec() })
}

fn get(copy: &Copy) -> Result<Step> {
    let readings = [Some(copy.clone()), split(copy)];
    readings.iter().flatten().map(fetch).collect::<Result<_>>().map(Step::Get)
}

/// With no `-a` the copy has the same relative path if the host has that folder. Otherwise it goes
/// into the current folder: `/dir/file` never means the host's `/dir`.
fn fetch(Copy { from, to }: &Copy) -> Result<Fetch> {
    ensure!(!from.is_empty(), "the name of a file to copy out is empty");
    let path = Path::new(from);
    let host = match to {
        Some(name) => name,
        None if path.is_relative() && path.parent().is_some_and(Path::is_dir) => from,
        None => {
            path.file_name().with_context(|| format!("{from:?} needs a name; give one with -a"))?
        }
    };
    let host = PathBuf::from(host);
    if let Some(folder) = host.parent().filter(|folder| !folder.as_os_str().is_empty()) {
        ensure!(folder.is_dir(), "{}: no such folder", folder.display());
    }
    Ok(Fetch { guest: from.as_bytes().to_vec(), host })
}
