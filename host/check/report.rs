//! What `check` prints: lines as the cases end, or one JSON object at the end.

use super::{Finding, Kind, Verdict};
use crate::lab::Lab;
use serde_json::{Value, json};
use std::io::Write;

pub struct Report {
    file: String,
    kind: Kind,
    lab: Option<&'static Lab>,
    is_json: bool,
    findings: Vec<Finding>,
}

/// The verdict is in the exit status, so it is no matter if nobody reads on.
fn print(line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stdout(), "{line}");
}

impl Report {
    pub fn new(file: String, kind: Kind, lab: Option<&'static Lab>, is_json: bool) -> Report {
        Report { file, kind, lab, is_json, findings: Vec::new() }
    }

    pub fn add(&mut self, mut finding: Finding) {
        if self.lab.is_some() && finding.result == Verdict::Unsupported {
            finding.result = Verdict::Failed;
            finding.details.push("this lab needs what was left out".into());
        }
        if !self.is_json {
            let step = |it: &Finding| self.lab.and_then(|lab| lab.step_of(&it.name));
            if let Some((number, title)) = step(&finding)
                && self.findings.last().and_then(step) != Some((number, title))
            {
                print(format_args!("step {number}: {title}"));
            }
            print(format_args!("{:<11} {}", word(finding.result), finding.name));
            finding.details.iter().for_each(|line| print(format_args!("    {line}")));
        }
        self.findings.push(finding);
    }

    /// Each step that was tried: its number, its title, and whether all its cases ran and passed.
    fn steps(&self) -> Vec<(usize, &str, bool)> {
        let result =
            |case: &&str| self.findings.iter().find(|it| it.name == *case).map(|it| it.result);
        let steps = (1..).zip(self.lab.map_or(&[][..], |lab| lab.steps));
        let tried = steps.filter(|(_, (_, cases))| cases.iter().any(|case| result(case).is_some()));
        let passes = |cases: &[&str]| cases.iter().all(|case| result(case) == Some(Verdict::Ok));
        tried.map(|(number, (title, cases))| (number, *title, passes(cases))).collect()
    }

    /// Returns whether the subject has passed.
    pub fn finish(self) -> bool {
        let count = |verdict| self.findings.iter().filter(|it| it.result == verdict).count();
        let [ok, failed, unsupported] =
            [Verdict::Ok, Verdict::Failed, Verdict::Unsupported].map(count);
        let (passed, steps) = (failed == 0 && ok > 0, self.steps());
        if self.is_json {
            let step = |&(number, title, passed)| json!({ "step": number, "title": title, "passed": passed });
            print(format_args!(
                "{:#}",
                json!({
                    "file": self.file,
                    "kind": self.kind,
                    "lab": self.lab.map(|lab| lab.name),
                    "passed": passed,
                    "steps": steps.iter().map(step).collect::<Value>(),
                    "cases": self.findings,
                })
            ));
            return passed;
        }
        print(format_args!("\n{}: {ok} ok, {failed} failed, {unsupported} unsupported", self.file));
        for (number, title, passed) in steps {
            print(format_args!("step {number} {}: {title}", if passed { "done" } else { "to do" }));
        }
        passed
    }
}

pub fn word(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Ok => "ok",
        Verdict::Failed => "failed",
        Verdict::Unsupported => "unsupported",
    }
}
