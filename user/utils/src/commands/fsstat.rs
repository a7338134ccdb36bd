//! `fsstat`: shows the file server's own view: its counters, and what it holds for each client.

use super::ps;
use crate::describe;
use crate::job::{Command, Job};
use runtime::fs::{self, Status};
use runtime::ipc::Loan;
use runtime::protocol::fs::{Fd, Reply, Request};
use runtime::{Bytes, Error, Result};

pub const COMMAND: Command = Command {
    usage: "fsstat",
    about: "Show the file server's cache, journal and mounts, and each client's directory and open files.",
    options: Some(""),
    operands: 0..=0,
    run,
};

/// How many bytes of a working directory's path are shown.
const PATH: usize = 512;

fn run(job: &mut Job) -> Result<()> {
    print_status(job, &fs::status()?);
    for (mount, path) in fs::mounts()? {
        write!(job, "mount {}: {}", mount.id.0, super::mount::line(&mount, &path));
        match mount.server {
            Some(pid) => {
                writeln!(job, ", served by {}, {} requests", ps::label(pid), mount.requests)
            }
            None => writeln!(job),
        }
    }
    writeln!(job);
    let (mut from, mut path) = (0, [0; PATH]);
    while let Some(Reply::Session { number, client, cwd, path_length, whole, .. }) =
        ask(Request::Session { from }, Loan::Write(&mut path))?
    {
        let path = &path[PATH.saturating_sub(path_length as usize)..];
        let cut = if path.is_empty() {
            "?"
        } else if whole {
            ""
        } else {
            "..."
        };
        // The server learns who holds a session from its first request.
        let client = if client.0 == 0 { "no request yet".into() } else { ps::label(client) };
        writeln!(job, "session {number}: {client}, cwd {cut}{} (inode {cwd})", Bytes(path));
        print_descriptors(job, number)?;
        from = number + 1;
    }
    Ok(())
}

fn print_status(job: &mut Job, status: &Status) {
    let Status {
        sessions,
        open_files,
        requests,
        cache_hits,
        cache_misses,
        cached_blocks,
        dirty_blocks,
        ..
    } = status;
    match status.failure {
        Some(why) => writeln!(job, "state:    read-only ({why})"),
        None => writeln!(job, "state:    read-write"),
    }
    writeln!(job, "requests: {requests}\nsessions: {sessions}, with {open_files} open files");
    writeln!(
        job,
        "cache:    {cached_blocks} blocks, {dirty_blocks} dirty, {cache_hits} hits, {cache_misses} misses"
    );
    match status.journal {
        Some(journal) => writeln!(
            job,
            "journal:  transaction {}, {} commits, {} of {} blocks used",
            journal.sequence, journal.commits, journal.used_blocks, journal.blocks
        ),
        None => writeln!(job, "journal:  none (ext2)"),
    }
    let disk = status.disk;
    writeln!(
        job,
        "disk:     {} reads, {} writes, {} flushes\n",
        disk.reads, disk.writes, disk.flushes
    );
}

fn print_descriptors(job: &mut Job, session: u32) -> Result<()> {
    let mut from = Fd(0);
    while let Some(Reply::Descriptor { fd, inode, kind, mode, position }) =
        ask(Request::Descriptor { session, from }, Loan::None)?
    {
        let kind = describe::kind(kind).1;
        writeln!(job, "  fd {}: {kind}, inode {inode}, position {position}, {mode:?}", fd.0);
        from = Fd(fd.0 + 1);
    }
    Ok(())
}

/// `None` when the list has ended.
fn ask(request: Request, loan: Loan) -> Result<Option<Reply>> {
    match fs::request(&request, loan) {
        Err(Error::NotFound) => Ok(None),
        reply => reply.map(Some),
    }
}
