//! Checks a file server. One boot runs all the cases, each on a fresh mount of the server.

use super::report::word;
use super::transcript::{self, Tail};
use super::{Finding, Subject, Verdict};
use crate::disk::{self, Image};
use crate::machine::{Boot, Outcome};
use anyhow::{Result, bail};
use std::collections::VecDeque;

/// How many times its patience a whole run may take.
const PATIENCES: u32 = 60;

/// Runs the cases of these names, or with none all that apply.
pub fn run(
    subject: &Subject,
    cases: &[&str],
    each: &mut (dyn FnMut(Finding) + Send),
) -> Result<()> {
    let elf = subject.elf.as_deref().unwrap_or_default();
    let mut image = Image::temporary(64 << 20, &disk::format_options())?;
    image.mounted(|fs| {
        let file = fs.create(ext3::ROOT, subject.name.as_bytes(), 0)?;
        let mut pieces = (0..).step_by(1 << 16).zip(elf.chunks(1 << 16));
        Ok(pieces.try_for_each(|(offset, piece)| fs.write(file, offset, piece).map(drop))?)
    })?;

    // The suite starts its lines with this, so nothing that the server prints is taken for one.
    let mark = format!("{:016x} ", fastrand::u64(..));
    let (patience, cases) = (subject.patience.as_secs().to_string(), cases.join(","));
    let words = ["conform", "server", &mark, &patience, &cases, &subject.name];
    let words = words.into_iter().chain(subject.arguments.iter().map(String::as_str));
    let boot = Boot {
        first: words.map(Vec::from).collect(),
        programs: vec![super::suite()?, (subject.name.clone(), elf.to_vec())],
        timeout: Some(subject.patience * PATIENCES),
        ..Boot::default()
    };

    let mut listener = Listener::default();
    let outcome = transcript::boot(&image, boot, |line| {
        let (printed, said) = line.split_once(&mark).unwrap_or((line, ""));
        listener.printed.push(printed);
        listener.hear(said).map(&mut *each);
    })?;
    if let Some(name) = listener.unknown {
        bail!("a file server has no case {name}");
    }
    let why = match outcome {
        Outcome::TimedOut => "the check as a whole ran out of time",
        _ => "the check ended early",
    };
    if !listener.has_begun {
        listener.planned.push_back("server_starts".into());
    }
    for name in listener.planned {
        let details = listener.printed.take().into_iter().chain([why.into()]).collect();
        each(Finding { name, result: Verdict::Failed, details });
    }
    Ok(())
}

/// Follows what `conform server` says: `planned` for each case, and then for each its `detail`
/// lines and its verdict.
#[derive(Default)]
struct Listener {
    has_begun: bool,
    planned: VecDeque<String>,
    unknown: Option<String>,
    details: Vec<String>,
    /// By the server itself, during this case.
    printed: Tail,
}

impl Listener {
    fn hear(&mut self, line: &str) -> Option<Finding> {
        let (first, rest) = line.split_once(' ')?;
        self.has_begun = true;
        match first {
            "planned" => self.planned.push_back(rest.into()),
            "unknown" => self.unknown = Some(rest.into()),
            "detail" => self.details.push(rest.into()),
            _ => {}
        }
        let verdicts = [Verdict::Ok, Verdict::Failed, Verdict::Unsupported];
        let result = verdicts.into_iter().find(|&verdict| word(verdict) == first)?;
        let (mut details, printed) = (std::mem::take(&mut self.details), self.printed.take());
        if result == Verdict::Failed {
            details.extend(printed);
        }
        Some(Finding { name: self.planned.pop_front()?, result, details })
    }
}
