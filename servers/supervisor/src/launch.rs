//! Making a process: memory, grants, handles and start information. Servers and programs alike.

use crate::family::Member;
use crate::limits::{FIRST_HEAP, PROGRAM_STACK, SERVER_STACK};
use crate::loader::Executable;
use crate::table::{Grant, Task};
use crate::{Supervisor, pool};
use runtime::abi::Pid;
use runtime::abi::ipc::Handle as Name;
use runtime::abi::memory::{Access, BULLETIN, HEAP, Region, STACK_TOP, START_INFO};
use runtime::abi::process::{Rights, Setting};
use runtime::ipc::{self, Badge, Handle};
use runtime::protocol::Words;
use runtime::protocol::fs::Post;
use runtime::protocol::start::{Start, Stream};
use runtime::protocol::supervisor::{Note, Options, Privileges, Role, name_of};
use runtime::{Bytes, Error, Result, env, sys};

/// What is particular to one process.
pub struct Launch<'a> {
    pub executable: Executable<'a>,
    pub arguments: Words<'a>,
    pub environment: Words<'a>,
    pub streams: [Stream; 3],
    pub parent: Pid,
    pub privileges: Privileges,
    pub options: Options,
    pub session: Option<Handle>,
    /// Its part of a disk's window.
    pub window: Option<Region>,
}

impl<'a> Launch<'a> {
    /// For a server or a driver.
    pub fn service(name: &'a str, executable: Executable<'a>) -> Self {
        Launch {
            executable,
            arguments: Words(Bytes(name.as_bytes())),
            environment: Words::default(),
            streams: [Stream::Null; 3],
            parent: Pid::SUPERVISOR,
            privileges: Privileges::empty(),
            options: Options::BACKGROUND,
            session: None,
            window: None,
        }
    }
}

/// A handle to `server`, made on its behalf.
pub fn mint(server: Pid, badge: u64) -> Result<Handle> {
    Handle::from_raw(sys::mint(server, Badge(badge))?).ok_or(Error::BadMessage)
}

/// Moves a handle to a process, and returns its name there.
fn give(pid: Pid, handle: Option<Handle>) -> Result<Name> {
    let Some(handle) = handle else { return Ok(Name::NONE) };
    let name = sys::configure(pid, Setting::Handle, handle.raw().0.into(), 0)?;
    handle.into_raw();
    Ok(Name(name as u16))
}

impl Supervisor {
    /// Starts a process. On failure nothing is left of it.
    pub fn launch(&mut self, task: &Task, launch: Launch) -> Result<Pid> {
        let pid = sys::create(task.priority)?;
        let name = name_of(launch.arguments.iter().next().unwrap_or_default());
        let Launch { parent, privileges, options, .. } = launch;
        if let Err(error) = self.furnish(pid, task, launch) {
            let _ = sys::kill(pid);
            return Err(error);
        }
        ipc::note(&Note::Started { pid, parent, name: name.clone(), role: task.role });
        self.family.add(Member::new(pid, parent, name, task, privileges, options));
        Ok(pid)
    }

    /// Gives a new process all that it needs, and starts it.
    pub fn furnish(&mut self, pid: Pid, task: &Task, launch: Launch) -> Result<()> {
        let set_rights =
            |rights: Rights| sys::configure(pid, Setting::Rights, rights.bits().into(), 0);
        // The shell's children are loaded from the reserve if need be, but grow like any other.
        let favoured = launch.parent == self.services.first;
        set_rights(if favoured { Rights::RESERVE } else { task.rights })?;
        let entry = launch.executable.load(pid, &mut self.scratch)?;
        let stack = if task.role == Role::Program { PROGRAM_STACK } else { SERVER_STACK };
        sys::map(pid, Region { start: STACK_TOP - stack, length: stack }, Access::ReadWrite, &[])?;

        if let Some(session) = &launch.session {
            let _ = session.post(Post::Owner(pid).word()); // it only serves lists of sessions
        }
        let linked = launch.options.contains(Options::LINK);
        let badge = u64::from(pid.0);
        let mut start = Start {
            pid,
            arguments: launch.arguments,
            environment: launch.environment,
            streams: launch.streams,
            terminal: self.image.manifest.terminal,
            supervisor: give(pid, Some(mint(Pid::SELF, badge)?))?,
            console: Name::NONE,
            files: give(pid, launch.session)?,
            parent: give(pid, linked.then(|| mint(launch.parent, badge)).transpose()?)?,
            heap: self.map_heap(pid, task)?,
            kept: None,
            ..*env::start()
        };
        for grant in task.grants {
            self.grant(pid, grant, &mut start)?;
        }
        launch.window.map(|window| pool::share(pid, window)).transpose()?;
        self.map_start(pid, &start)?;

        let traces = launch.privileges.contains(Privileges::CONTROL);
        set_rights(if traces { task.rights | Rights::TRACE } else { task.rights })?;
        sys::configure(pid, Setting::Start, entry, STACK_TOP)?;
        Ok(())
    }

    /// Maps the heap and the bulletin, and returns the heap's size.
    fn map_heap(&self, pid: Pid, task: &Task) -> Result<u64> {
        let (bulletin, cache) = (self.pool.bulletin, self.pool.cache);
        let caches = task.grants.contains(&Grant::Cache);
        let access = if caches { Access::ReadWrite } else { Access::Read };
        sys::map_physical(pid, Region { start: BULLETIN, ..bulletin }, access, bulletin.start)?;
        if caches {
            sys::map_physical(pid, Region { start: HEAP, ..cache }, access, cache.start)?;
            return Ok(cache.length);
        }
        sys::map(pid, Region { start: HEAP, length: FIRST_HEAP }, Access::ReadWrite, &[])?;
        Ok(FIRST_HEAP)
    }

    fn grant(&self, pid: Pid, grant: &Grant, start: &mut Start) -> Result<()> {
        match *grant {
            Grant::Ports(first, count) => {
                sys::configure(pid, Setting::Ports, first.into(), count.into())?;
            }
            Grant::Interrupt(line) => {
                sys::configure(pid, Setting::Interrupt, line.into(), 0)?;
            }
            Grant::KeptMemory => start.kept = Some(pool::share(pid, self.pool.kept)?),
            Grant::Console => start.console = give(pid, Some(self.services.console_handle(pid)?))?,
            Grant::Cache => {
                start.kept = self.pool.shelf.map(|it| pool::share(pid, it)).transpose()?
            }
            Grant::Session | Grant::Disk | Grant::Folder => {}
        }
        Ok(())
    }

    fn map_start(&mut self, pid: Pid, start: &Start) -> Result<()> {
        let (prefix, rest) = self.scratch.split_at_mut(size_of::<u32>());
        let length = postcard::to_slice(start, rest).map_err(|_| Error::ArgumentsTooLong)?.len();
        prefix.copy_from_slice(&(length as u32).to_le_bytes());
        let content = &self.scratch[..size_of::<u32>() + length];
        let region = Region { start: START_INFO, length: content.len() as u64 };
        Ok(sys::map(pid, region, Access::Read, content)?)
    }
}
