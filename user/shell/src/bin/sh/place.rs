//! The shell's memory of its working directory's path, for the prompt, for `cd -`, and for finding
//! its way back when the file server has been restarted.
//!
//! Asking for the whole path costs time in proportion to the depth. So the shell works the path out
//! from what `cd` was given, checks only its end with the server, and asks for all if that differs.

use alloc::vec::Vec;
use runtime::protocol::fs::MAX_PATH;
use runtime::{Result, fs};
use sapwood_utils::path;

/// How many bytes are checked, besides those that may have changed.
const CHECKED: usize = 64;

/// Absolute paths without symbolic links.
pub struct Place {
    current: Vec<u8>,
    previous: Option<Vec<u8>>,
}

impl Place {
    pub fn new() -> Place {
        Place { current: fs::current_dir().unwrap_or_else(|_| b"/".to_vec()), previous: None }
    }

    pub fn path(&self) -> &[u8] {
        &self.current
    }

    pub fn previous(&self) -> Option<&[u8]> {
        self.previous.as_deref()
    }

    /// Changes directory. The path may be longer than the file server takes in one request.
    pub fn change(&mut self, to: &[u8]) -> Result<()> {
        if to.len() <= MAX_PATH {
            fs::set_current_dir(to)?;
        } else if let (_, Err(error)) = descend(to) {
            let _ = descend(&self.current);
            return Err(error);
        }
        self.previous = Some(self.current.clone());
        if to.starts_with(b"/") {
            self.current.truncate(1);
        }
        for name in path::components(to) {
            match name {
                b"." => {}
                b".." => self.current.truncate(path::parent(&self.current).len()),
                _ => path::push(&mut self.current, name),
            }
        }
        // The move is done, and must not be repeated if the server dies now.
        let _ = self.check(to.len());
        Ok(())
    }

    /// Catches up with a rename. Fails with `NotFound` if the directory has been removed.
    pub fn refresh(&mut self) -> Result<()> {
        self.check(0)
    }

    fn check(&mut self, changed: usize) -> Result<()> {
        match fs::current_dir_tail(changed + path::last(&self.current).len() + CHECKED)? {
            (path, true) => self.current = path,
            (tail, _) if !tail.is_empty() && self.current.ends_with(&tail) => {}
            _ => self.current = fs::current_dir()?,
        }
        Ok(())
    }

    /// In a new session, goes as far towards the directory as exists. Returns whether that was all
    /// the way.
    pub fn come_back(&mut self) -> Result<bool> {
        match descend(&self.current) {
            (_, Err(error @ runtime::Error::ServerRestarted)) => Err(error),
            (levels, result) => {
                let reached = path::components(&self.current).take(levels);
                let length: usize = reached.map(|name| name.len() + 1).sum();
                self.current.truncate(length.max(1));
                Ok(result.is_ok())
            }
        }
    }
}

/// Follows a path one name at a time, and says how many of them it got through.
fn descend(to: &[u8]) -> (usize, Result<()>) {
    let mut levels = 0;
    let start = if to.starts_with(b"/") { fs::set_current_dir("/") } else { Ok(()) };
    let step = |name| fs::set_current_dir(name).map(|()| levels += 1);
    let result = start.and_then(|()| path::components(to).try_for_each(step));
    (levels, result)
}
