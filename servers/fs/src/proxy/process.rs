//! The process behind a proxy, which the supervisor starts, restarts and ends.

use super::Proxy;
use runtime::abi::Pid;
use runtime::ipc::{Badge, Errand, Handle};
use runtime::protocol::supervisor::{BootMount, Name, Reply, Request, Server};
use runtime::protocol::{MountFault, lasting, mounted};
use runtime::{Error, Result, expect_reply, system};

fn ask(request: Request) -> Result<(Reply, Handle)> {
    let (reply, handle) = system::supervisor().send_for_handle(&request)?;
    Ok((reply, handle.ok_or(Error::BadMessage)?))
}

impl Proxy {
    /// For a server that `client` has had started.
    pub fn connect(server: Pid, client: Pid, source: Name) -> Result<Proxy> {
        let (reply, handle) = match ask(Request::ConnectServer { server, client }) {
            Err(Error::NoSuchProcess) => Err(Error::MountFailed(MountFault::Died)),
            connected => connected,
        }?;
        expect_reply!(reply, Reply::Server(server) => Proxy::new(handle, server, source))
    }

    /// For the `index`th mount that the launcher has asked for.
    pub fn for_launcher(index: u32) -> Result<(Proxy, BootMount)> {
        let (reply, handle) = ask(Request::BootMount { index })?;
        let mount = expect_reply!(reply, Reply::BootMount(mount) => mount)?;
        Ok((Proxy::new(handle, mount.server, mount.source.clone()), mount))
    }

    /// For a server that a predecessor had mounted. It may have died since.
    pub fn rejoin(name: Pid, restartable: bool, source: Name) -> Result<Proxy> {
        let server = Server { name, restartable };
        if let Ok((_, handle)) = ask(Request::Lasting(lasting::Request::Rejoin { server: name })) {
            return Ok(Proxy::new(handle, server, source));
        }
        // It is never called, and no session has this badge.
        let mut proxy = Proxy::new(Handle::mint(Badge(u64::MAX - 1))?, server, source);
        proxy.failure = Some(MountFault::Died);
        Ok(proxy)
    }

    /// Takes note of the answer to `About`.
    pub fn introduce(&mut self, reply: mounted::Reply) -> Result<()> {
        match reply {
            mounted::Reply::About(about) if about.root.0 != 0 => self.about = about,
            _ => return Err(self.nonsense()),
        }
        Ok(())
    }

    /// Replaces a process that has died. What that was asked is forgotten.
    pub fn restart(&mut self) -> Result<()> {
        let (_, handle) = ask(Request::RestartServer { server: self.server })?;
        (self.errand, self.failure, self.dirty) = (Errand::new(handle), None, false);
        self.release();
        Ok(())
    }

    /// Gives up on the server. Returns the error that calls get from now on.
    pub fn fail(&mut self, fault: MountFault) -> Error {
        if self.failure.is_none() {
            self.failure = Some(fault);
            self.chores.clear();
            if !(self.is_durable && fault == MountFault::Died) {
                system::log_error(format_args!("fs: the server {} {fault}", self.source));
                self.end();
            }
        }
        Error::MountFailed(self.failure.unwrap_or(fault))
    }

    fn end(&self) {
        let _ = system::ask(Request::EndServer { server: self.server });
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.end();
    }
}
