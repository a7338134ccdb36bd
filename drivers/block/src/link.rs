//! A connection to one driver process. It hides nothing: for that there is [`crate::Client`].

use crate::{Reply, Request};
use runtime::abi::Pid;
use runtime::hardware::Shared;
use runtime::ipc::Handle;
use runtime::protocol::supervisor;
use runtime::time::{Duration, Instant};
use runtime::{Error, Result, expect_reply, system};

/// The file server's handle to the driver of the moment.
pub struct Link {
    handle: Handle,
    /// The driver's process.
    pub driver: Pid,
    /// The memory shared with every driver. It stays the same across restarts and swaps.
    pub window: Shared,
    /// Whether the driver before this one was killed on request.
    pub was_killed: bool,
}

impl Link {
    /// Connects to the running driver.
    pub fn connect() -> Result<Link> {
        Link::ask(supervisor::Request::ConnectDisk { failed: None, last_try: false })
    }

    /// Connects to this driver's successor, restarting it if it still runs. For a `last_try`, a
    /// user's own driver gives way to the built-in one for its controller.
    pub fn restart(&self, last_try: bool) -> Result<Link> {
        Link::ask(supervisor::Request::ConnectDisk { failed: Some(self.driver), last_try })
    }

    pub(crate) fn ask(request: supervisor::Request) -> Result<Link> {
        let (reply, handle) = system::supervisor().send_for_handle(&request)?;
        let disk = expect_reply!(reply, supervisor::Reply::Disk(disk) => disk)?;
        Ok(Link {
            handle: handle.ok_or(Error::BadMessage)?,
            driver: disk.driver,
            window: Shared::new(disk.window),
            was_killed: disk.was_killed,
        })
    }

    /// Sends one request, and waits no longer than `patience`.
    pub fn send(&self, request: Request, patience: Duration) -> Result<Reply> {
        self.handle.call().deadline(Instant::now() + patience).send(&request)
    }
}
