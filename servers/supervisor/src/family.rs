//! Who started whom, who waits for whom, and who may kill whom.
//!
//! A process stays listed after its end until its parent has waited for it or has ended too.

mod signals;

pub use signals::Refusals;

use crate::limits::MAX_PROCESSES;
use crate::table::Task;
use alloc::vec::Vec;
use runtime::abi::Pid;
use runtime::abi::process::{Ending, Priority, Rights, State};
use runtime::ipc::{self, Caller};
use runtime::protocol::ProgramFault;
use runtime::protocol::signals::CHILD;
use runtime::protocol::supervisor::{Name, Options, Privileges, Process, Reply, Role};
use runtime::{Error, Result, sys};

pub struct Member {
    pub pid: Pid,
    /// Its nearest living ancestor.
    pub parent: Pid,
    pub name: Name,
    pub role: Role,
    priority: Priority,
    pub trusted: bool,
    pub privileges: Privileges,
    pub rights: Rights,
    /// Whether Ctrl-C spares it and its descendants.
    pub background: bool,
    /// Whether Ctrl-C spares it alone.
    pub ignores_interrupt: bool,
    /// Whether nobody can wait for it.
    orphan: bool,
    /// Set when it ends, or sooner if the supervisor ends it.
    ending: Option<Ending>,
    alive: bool,
    /// Its unanswered `Wait`.
    waiting: Option<(Caller, Option<Pid>)>,
    /// Its parent's unanswered `Spawn`.
    pub loading: Option<Caller>,
    /// Set if signals are kept for it, and do not end it.
    catcher: Option<signals::Catcher>,
}

impl Member {
    pub fn new(
        pid: Pid,
        parent: Pid,
        name: Name,
        task: &Task,
        privileges: Privileges,
        options: Options,
    ) -> Member {
        Member {
            pid,
            parent,
            name,
            role: task.role,
            priority: task.priority,
            trusted: task.trusted,
            privileges,
            rights: task.rights,
            background: options.contains(Options::BACKGROUND),
            ignores_interrupt: false,
            orphan: parent == Pid::SUPERVISOR,
            ending: None,
            alive: true,
            waiting: None,
            loading: None,
            catcher: None,
        }
    }

    /// Ends the process. The kernel's report follows.
    fn end(&mut self, ending: Ending) {
        if self.alive && sys::kill(self.pid).is_ok() {
            self.ending = Some(ending);
        }
    }

    fn is_child_of(&self, parent: Pid) -> bool {
        self.parent == parent && !self.orphan
    }
}

/// In order of birth, so every parent comes before its children.
pub struct Family(Vec<Member>);

impl Family {
    pub fn new() -> Family {
        // All at once, so that free memory does not depend on how many processes there have been.
        Family(Vec::with_capacity(MAX_PROCESSES + 16))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn add(&mut self, member: Member) {
        self.0.push(member);
    }

    fn index(&self, pid: Pid) -> Result<usize> {
        self.0
            .iter()
            .position(|member| member.pid == pid && member.alive)
            .ok_or(Error::NoSuchProcess)
    }

    /// A living process.
    pub fn get(&mut self, pid: Pid) -> Result<&mut Member> {
        self.index(pid).map(|index| &mut self.0[index])
    }

    /// The `Wait` request. `None` means that no child has ended yet.
    pub fn wait(
        &mut self,
        parent: Pid,
        child: Option<Pid>,
        block: Option<Caller>,
    ) -> Result<Option<Reply>> {
        let wanted =
            |member: &Member| member.is_child_of(parent) && child.is_none_or(|it| it == member.pid);
        if let Some(index) = self.0.iter().position(|member| wanted(member) && !member.alive) {
            let Member { pid, ending, .. } = self.0.remove(index);
            return Ok(Some(Reply::Ended(pid, ending.unwrap_or(Ending::Killed))));
        }
        if !self.0.iter().any(wanted) {
            return Err(Error::NoSuchChild);
        }
        self.get(parent)?.waiting = block.map(|caller| (caller, child));
        Ok(None)
    }

    /// The `Loaded` request: answers the parent's `Spawn`.
    pub fn loaded(&mut self, pid: Pid, result: Result<()>) -> Result<()> {
        let member = self.get(pid)?;
        let spawner = member.loading.take().ok_or(Error::InvalidArgument)?;
        if result.is_err() {
            member.orphan = true;
            member.end(Ending::Killed);
        }
        let _ = ipc::reply(spawner, &result.map(|()| Reply::Started(pid)));
        Ok(())
    }

    /// Records a process's end and tells its parent. Returns what it was and how it ended.
    pub fn bury(&mut self, pid: Pid, reported: Ending) -> Option<(Role, Name, Ending)> {
        let _ = self.loaded(pid, Err(Error::BadProgram(ProgramFault::EndedEarly)));
        let index = self.index(pid).ok()?;
        let member = &mut self.0[index];
        member.alive = false;
        let ending = *member.ending.get_or_insert(reported);
        let (parent, role, name) = (member.parent, member.role, member.name.clone());

        let awaited = |child: Option<Pid>| child.is_none_or(|child| child == pid);
        let told = !member.orphan
            && self.get(parent).is_ok_and(|parent| {
                parent.signal(CHILD);
                let waiting = parent.waiting.take_if(|(_, child)| awaited(*child));
                waiting.is_some_and(|(caller, _)| {
                    ipc::reply(caller, &Ok(Reply::Ended(pid, ending))).is_ok()
                })
            });
        self.0[index].orphan |= told;
        for child in self.0.iter_mut().filter(|child| child.parent == pid) {
            (child.parent, child.orphan) = (parent, true);
        }
        self.0.retain(|member| member.alive || !member.orphan);
        Some((role, name, ending))
    }

    /// A process has been started again in its own place. Returns its role.
    pub fn revive(&mut self, pid: Pid, name: Name) -> Result<Role> {
        let member = self.get(pid)?;
        (member.name, member.ending) = (name, None);
        Ok(member.role)
    }

    /// Ends a process, which will be reported to have ended in this way.
    pub fn end_as(&mut self, pid: Pid, ending: Ending) {
        self.get(pid).into_iter().for_each(|member| member.end(ending));
    }

    /// Whether `pid` is `ancestor` or descends from it.
    pub fn descends(&self, mut pid: Pid, ancestor: Pid) -> bool {
        for member in self.0.iter().rev() {
            if member.pid == pid && pid != ancestor {
                pid = member.parent;
            }
        }
        pid == ancestor
    }

    /// Ends a process and its descendants.
    pub fn kill(&mut self, pid: Pid) -> Result<()> {
        for index in self.index(pid)?..self.0.len() {
            if self.descends(self.0[index].pid, pid) {
                self.0[index].end(Ending::Killed);
            }
        }
        Ok(())
    }

    /// Ends every program for which `chosen` holds.
    pub fn end_programs(&mut self, ending: Ending, chosen: impl Fn(&Member) -> bool) {
        let programs = self.0.iter_mut().filter(|member| member.role == Role::Program);
        programs.filter(|member| chosen(member)).for_each(|member| member.end(ending));
    }

    /// The `Process` request.
    pub fn describe(&self, from: Pid) -> Result<Process> {
        let living = self.0.iter().filter(|member| member.alive && member.ending.is_none());
        let member = living.filter(|member| member.pid >= from).min_by_key(|member| member.pid);
        let member = member.ok_or(Error::NoSuchProcess)?;
        let report = sys::inspect(member.pid)?;
        Ok(Process {
            pid: member.pid,
            parent: member.parent,
            name: member.name.clone(),
            // Programs of the first release cannot decode a later role.
            role: if member.role == Role::Mounted { Role::Program } else { member.role },
            priority: member.priority,
            state: State::from_word(report.state).unwrap_or(State::Dead),
            peer: (report.peer != 0).then_some(Pid(report.peer as u32)),
            awaited: member.waiting.and_then(|(_, child)| child),
            memory: report.pages * runtime::abi::memory::PAGE,
            ticks: report.ticks,
        })
    }
}
