//! A connection to one driver process. It hides nothing: for that there is [`crate::Client`].

use crate::{Reply, Request};
use core::task::Poll;
use runtime::abi::Pid;
use runtime::hardware::Shared;
use runtime::ipc::{Answer, Errand, Lend};
use runtime::protocol::supervisor::{self, Tenancy};
use runtime::time::{Duration, Instant};
use runtime::{Error, Result, system};

/// How long a request may take in all. The supervisor ends a driver that hangs much sooner, and a
/// driver gives up on its device after [`crate::wait::PATIENCE`].
const LONGEST_REQUEST: Duration = Duration::from_secs(120);

/// Whether a call may hold its process.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Manner {
    Wait,
    /// The request goes as an errand. Whoever gets `Pending` asks again, for the same thing.
    Poll,
}

/// A handle to the driver of the moment.
pub struct Link {
    errand: Errand,
    /// The errand's outcome, until it is polled.
    outcome: Option<Result<Reply>>,
    /// `None` for the file server, the process that judges a swap, and a layer's own disk.
    tenancy: Option<Tenancy>,
    /// Where `window` lies in the driver's, from whose start a transfer counts its offset.
    offset: u32,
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
        Link::open(None, None, false)
    }

    /// Connects to this driver's successor, restarting it if it still runs. For a `last_try`, a
    /// user's own driver gives way to the built-in one for its controller.
    pub fn restart(&self, last_try: bool) -> Result<Link> {
        Link::open(self.tenancy, Some(self.driver), last_try)
    }

    pub(crate) fn open(
        tenancy: Option<Tenancy>,
        failed: Option<Pid>,
        last_try: bool,
    ) -> Result<Link> {
        let link = Link::ask(match tenancy {
            None => supervisor::Request::ConnectDisk { failed, last_try },
            Some(tenancy) => supervisor::Request::JoinDisk { tenancy, failed, last_try },
        });
        Ok(Link { tenancy, ..link? })
    }

    pub(crate) fn ask(request: supervisor::Request) -> Result<Link> {
        let (disk, offset, handle) = match system::supervisor().send_for_handle(&request)? {
            (supervisor::Reply::Disk(disk), Some(handle)) => (disk, 0, handle),
            (supervisor::Reply::Joined { disk, offset }, Some(handle)) => (disk, offset, handle),
            _ => return Err(Error::BadMessage),
        };
        Ok(Link {
            errand: Errand::new(handle),
            outcome: None,
            tenancy: None,
            offset,
            driver: disk.driver,
            window: Shared::new(disk.window),
            was_killed: disk.was_killed,
        })
    }

    /// Sends one request, and waits no longer than `patience`.
    pub fn send(&self, request: Request, patience: Duration) -> Result<Reply> {
        let call = self.errand.handle().call().deadline(Instant::now() + patience);
        call.send(&request.on_the_wire(self.offset))
    }

    /// Starts the request unless it is under way, and says whether it has ended.
    pub(crate) fn run(&mut self, request: Request, manner: Manner) -> Poll<Result<Reply>> {
        if let Some(outcome) = self.outcome.take() {
            return Poll::Ready(outcome);
        }
        if manner == Manner::Wait {
            self.abandon()?;
            return Poll::Ready(self.send(request, LONGEST_REQUEST));
        }
        if !self.errand.is_running() {
            let deadline = Some(Instant::now() + LONGEST_REQUEST);
            self.errand.start(&request.on_the_wire(self.offset), Lend::None, deadline)?;
        }
        Poll::Pending
    }

    /// Cancels the errand, for one who must wait and so cannot hear its answer. The driver may still
    /// carry it out, but does so before any later request. Returns whether there was one.
    pub(crate) fn abandon(&mut self) -> Result<bool> {
        let running = self.errand.is_running();
        if running {
            *self = Link::open(self.tenancy, None, false)?;
        }
        Ok(running)
    }

    pub(crate) fn awaits(&self, answer: &Answer) -> bool {
        self.errand.awaits(answer)
    }

    pub(crate) fn hear(&mut self, answer: Answer) {
        self.outcome = Some(self.errand.finish(answer));
    }
}
