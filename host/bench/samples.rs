//! The times that runs have printed, and their medians.

use anyhow::{Context, Result};
use std::collections::BTreeMap;
use std::fmt;

/// For each workload, its microseconds in each run.
#[derive(Default)]
pub struct Samples(BTreeMap<String, Vec<f64>>);

/// One workload's times. There is at least one.
#[derive(Clone, Copy)]
pub struct Times<'a>(pub &'a [f64]);

impl Samples {
    /// Takes in the lines of one run.
    pub fn add(&mut self, output: &str) -> Result<()> {
        for line in output.lines() {
            let fields = line.strip_suffix(" us").and_then(|line| line.split_once(' '));
            let sample = fields.and_then(|(name, time)| Some((name, time.parse().ok()?)));
            let (name, time) = sample.with_context(|| format!("the guest printed {line:?}"))?;
            self.push(name, time);
        }
        Ok(())
    }

    pub fn push(&mut self, name: &str, microseconds: f64) {
        self.0.entry(name.into()).or_default().push(microseconds);
    }

    pub fn of(&self, name: &str) -> Result<Times<'_>> {
        self.0.get(name).map(|times| Times(times)).with_context(|| format!("{name} was not run"))
    }
}

impl Times<'_> {
    fn sorted(self) -> Vec<f64> {
        let mut times = self.0.to_vec();
        times.sort_by(f64::total_cmp);
        times
    }

    pub fn median(self) -> f64 {
        let times = self.sorted();
        (times[(times.len() - 1) / 2] + times[times.len() / 2]) / 2.0
    }
}

impl fmt::Display for Times<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let times = self.sorted();
        let spread = 50.0 * (times[times.len() - 1] - times[0]) / self.median();
        write!(f, "{} ±{spread:2.0}%", figure(self.median()))
    }
}

/// A number with about three significant digits.
pub fn figure(value: f64) -> String {
    let decimals = usize::from(value < 100.0) + usize::from(value < 10.0);
    format!("{value:.decimals$}")
}

#[test]
fn median_and_spread_come_from_all_runs() {
    let mut samples = Samples::default();
    samples.add("a 30.000 us\nb 1.5 us\na 10.000 us\na 20.000 us\nb 2.5 us\n").unwrap();
    assert_eq!(samples.of("a").unwrap().to_string(), "20.0 ±50%");
    assert_eq!(samples.of("b").unwrap().median(), 2.0);
    assert!(samples.of("c").is_err() && samples.add("a fast").is_err());
}
