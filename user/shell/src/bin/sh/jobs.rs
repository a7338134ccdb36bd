//! Background jobs. One that has ended is collected at once, which frees its place in the system,
//! and its status is kept here for `wait`.

use alloc::collections::VecDeque;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use runtime::process::{self, Command, Ending, Pid};
use runtime::{Bytes, eprintln};
use shell::limits::ENDED_JOBS;

/// How many bytes of a job's text are kept to name it.
const LABEL: usize = 60;

pub struct Job {
    pub pid: Pid,
    pub label: String,
}

struct Ended {
    job: Job,
    ending: Ending,
    announced: bool,
}

#[derive(Default)]
pub struct Jobs {
    running: Vec<Job>,
    ended: VecDeque<Ended>,
}

/// Ctrl-C cut the wait short.
pub struct Interrupted;

impl Jobs {
    pub fn add(&mut self, pid: Pid, text: &[u8]) {
        let text = text.trim_ascii();
        let label = Bytes(&text[..text.len().min(LABEL)]).to_string();
        self.running.push(Job { pid, label });
    }

    pub fn running(&self) -> &[Job] {
        &self.running
    }

    /// Collects the jobs that have ended.
    pub fn reap(&mut self) {
        while !self.running.is_empty()
            && let Ok(Some((pid, ending))) = process::try_wait_any()
        {
            self.record(pid, ending);
        }
    }

    /// Tells a person which jobs have ended since last time.
    pub fn announce(&mut self) {
        for Ended { job, ending, announced } in
            self.ended.iter_mut().filter(|ended| !ended.announced)
        {
            let how = if *ending == Ending::Exited(0) { "done".into() } else { ending.to_string() };
            eprintln!("[{}] {how}: {}", job.pid.0, job.label);
            *announced = true;
        }
    }

    fn record(&mut self, pid: Pid, ending: Ending) {
        let Some(index) = self.running.iter().position(|job| job.pid == pid) else { return };
        let job = self.running.remove(index);
        let announced = matches!(ending, Ending::Faulted { .. });
        if announced {
            eprintln!("sh: {}: {ending}", job.label);
        }
        if self.ended.len() == ENDED_JOBS {
            self.ended.pop_front();
        }
        self.ended.push_back(Ended { job, ending, announced });
    }

    /// Waits for one job, and forgets it. `None` if there is no such job.
    pub fn wait_for(&mut self, pid: Pid, interactive: bool) -> Result<Option<Ending>, Interrupted> {
        self.wait_while(|job| job.pid == pid, interactive)?;
        let index = self.ended.iter().position(|ended| ended.job.pid == pid);
        Ok(index.and_then(|index| self.ended.remove(index)).map(|ended| ended.ending))
    }

    /// Waits for every job, and forgets them.
    pub fn wait_for_all(&mut self, interactive: bool) -> Result<(), Interrupted> {
        self.wait_while(|_| true, interactive).map(|()| self.ended.clear())
    }

    /// Ctrl-C spares both an interactive shell and its jobs. So that it can still end a wait, the
    /// shell keeps one child in the foreground meanwhile, whose only purpose is to be interrupted.
    fn wait_while(
        &mut self,
        awaited: impl Fn(&Job) -> bool,
        interactive: bool,
    ) -> Result<(), Interrupted> {
        let needed = interactive && self.running.iter().any(&awaited);
        let sentinel = needed.then(|| Command::new("sleep").arg("infinity").spawn().ok()).flatten();
        while self.running.iter().any(&awaited)
            && let Ok((pid, ending)) = process::wait_any()
        {
            if sentinel.as_ref().is_some_and(|sentinel| sentinel.id() == pid) {
                return match ending {
                    Ending::Interrupted => Err(Interrupted),
                    _ => self.wait_while(awaited, false),
                };
            }
            self.record(pid, ending);
        }
        if let Some(sentinel) = sentinel {
            let _ = sentinel.kill();
            let _ = sentinel.wait();
        }
        Ok(())
    }
}
