//! The progress bar of a long copy, on standard error if that is a terminal.

use super::cursor::Cursor;
use super::tree::{Kind, Stat, Tree};
use anyhow::Result;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::collections::HashSet;
use std::io::{IsTerminal, stderr};
use std::time::Duration;

/// A copy that is over by then shows no bar.
const DELAY: Duration = Duration::from_millis(500);
/// Making a name takes about as long as copying this many bytes.
const NAME_COST: u64 = 16 << 10;

pub struct Progress {
    bar: ProgressBar,
    wanted: bool,
    /// The cost of all that is finished.
    done: u64,
}

/// How much work something is, without what it holds if it is a directory.
pub fn cost(stat: &Stat) -> u64 {
    NAME_COST.saturating_add(if stat.kind == Kind::File { stat.size } else { 0 })
}

impl Progress {
    pub fn new(wanted: bool) -> Result<Progress> {
        let style = ProgressStyle::with_template("copying {wide_bar} {percent}%, {eta} left")?;
        let bar = ProgressBar::hidden().with_style(style);
        Ok(Progress { bar, wanted: wanted && stderr().is_terminal(), done: 0 })
    }

    pub fn expect(&self, cost: u64) {
        self.bar.set_length(cost);
    }

    /// Adds up the tree below the cursor. What cannot be read is left for the copy to report.
    pub fn measure<T: Tree>(&self, from: &mut Cursor<T>, stop: impl Fn() -> bool) -> Result<()> {
        if !self.wanted {
            return Ok(());
        }
        let (mut total, mut seen) = (0u64, HashSet::new());
        let mut levels = vec![from.tree.names(&from.dir).unwrap_or_default()];
        while let Some(names) = levels.last_mut() {
            let Some(name) = names.pop().filter(|_| !stop()) else {
                levels.pop();
                if !levels.is_empty() {
                    from.leave()?;
                }
                continue;
            };
            let Ok(Some(stat)) = from.tree.look_up(&from.dir, &name) else { continue };
            total = total.saturating_add(cost(&stat));
            if stat.kind == Kind::Directory
                && seen.insert(stat.identity)
                && from.enter(&name).is_ok()
            {
                levels.push(from.tree.names(&from.dir).unwrap_or_default());
            }
        }
        self.expect(total);
        Ok(())
    }

    /// The file being copied has got this far.
    pub fn reach(&self, offset: u64) {
        if self.wanted && self.bar.is_hidden() && self.bar.elapsed() > DELAY {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar.set_position(self.done.saturating_add(offset));
    }

    pub fn finished(&mut self, stat: &Stat) {
        self.done = self.done.saturating_add(cost(stat));
        self.reach(0);
    }

    /// Prints a line above the bar.
    pub fn say(&self, message: impl std::fmt::Display) {
        self.bar.suspend(|| crate::say(message));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
