//! A drive that answers when the test says so, and holds its caller to the rules of [`Drive`].

use std::hash::{DefaultHasher, Hash, Hasher};
use std::task::Poll;

use disk::{Content, DiskError, Drive, Request, Sector};
use fastrand::Rng;

use crate::support::Image;

pub struct Slow {
    pub image: Image,
    /// How often it has been told to wait.
    pub waits: u64,
    /// Where each read of a directory started.
    pub directory_reads: Vec<Sector>,
    /// The share of requests that end at once.
    pub prompt: f32,
    /// What tells the request in flight from any other, and whether its answer is ready.
    flight: Option<(u64, bool)>,
    last_was_read: bool,
    rng: Rng,
}

fn fingerprint(request: &Request) -> u64 {
    let mut hasher = DefaultHasher::new();
    match request {
        Request::Read { at, buffer, content } => (at, buffer.len(), content).hash(&mut hasher),
        Request::Write { at, bytes, content } => (at, bytes, content).hash(&mut hasher),
        Request::Flush => {}
    }
    hasher.finish()
}

impl Slow {
    pub fn new(image: Image, seed: u64) -> Slow {
        Slow {
            image,
            waits: 0,
            directory_reads: vec![],
            prompt: 0.0,
            flight: None,
            last_was_read: false,
            rng: Rng::with_seed(seed),
        }
    }

    pub fn is_busy(&self) -> bool {
        self.flight.is_some()
    }

    pub fn is_writing(&self) -> bool {
        self.is_busy() && !self.last_was_read
    }

    /// Lets the request in flight end.
    pub fn answer(&mut self) {
        self.flight.as_mut().expect("calls are parked, and the drive is idle").1 = true;
    }

    /// Starts a request unless it is under way. Returns whether its answer is ready.
    fn admit(&mut self, request: &Request) -> bool {
        self.last_was_read = matches!(request, Request::Read { .. });
        let this = fingerprint(request);
        let (started, ready) = *self.flight.get_or_insert((this, self.rng.f32() < self.prompt));
        assert_eq!(started, this, "a second request while one is in flight");
        ready
    }

    fn end(&mut self, request: Request) -> Result<(), DiskError> {
        self.flight = None;
        if let Request::Read { at, content: Content::Directory, .. } = request {
            self.directory_reads.push(at);
        }
        self.image.wait(request)
    }
}

impl Drive for Slow {
    fn sectors(&self) -> u64 {
        self.image.sectors()
    }

    fn poll(&mut self, request: Request) -> Poll<Result<(), DiskError>> {
        if self.admit(&request) { Poll::Ready(self.end(request)) } else { Poll::Pending }
    }

    fn wait(&mut self, request: Request) -> Result<(), DiskError> {
        self.waits += 1;
        self.admit(&request);
        self.end(request)
    }
}
