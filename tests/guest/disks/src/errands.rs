//! Errands, on which a file server that never blocks depends. This runs as the first program,
//! which has the right to them, against children that serve.

use alloc::vec::Vec;
use runtime::abi::Error::{Busy, Denied, PeerDead, TimedOut};
use runtime::ipc::{self, Answer, Badge, Errand, Event, Handle, Inbox, Lend};
use runtime::process::{Child, Command};
use runtime::time::{self, Duration, Instant};
use runtime::{Error, Result, env, system};

type String = heapless::String<240>;

/// Echoes each request, after doing what its first word says.
pub fn serve() -> Result<()> {
    let parent = env::take_parent().unwrap();
    parent.call().attach(&Handle::mint(Badge(1))?).send::<()>(&())?;
    assert_eq!(Errand::new(parent).start(&(), Lend::None, None), Err(Denied.into()));
    let (mut inbox, mut parked): (Inbox<512>, _) = (Inbox::default(), None);
    loop {
        let Event::Call(call) = inbox.next(None) else { continue };
        let (caller, text) = (call.caller, call.decode::<String>()?);
        assert_eq!(caller.pid(), system::process(env::pid())?.parent);
        let mut reply = Ok(text.as_str());
        match text.split(' ').next().unwrap() {
            "reverse" => {
                let mut bytes = alloc::vec![0; call.lent.length];
                call.lent.read(0, &mut bytes)?;
                bytes.reverse();
                reply = call.lent.write(0, &bytes).and(reply);
            }
            "park" => {
                parked = Some(caller);
                continue;
            }
            "waiting?" => {
                reply = Ok(if parked.is_some_and(ipc::is_waiting) { "yes" } else { "no" })
            }
            "release" => {
                let handle = Handle::mint(Badge(2))?;
                reply =
                    ipc::reply_with_handle(parked.unwrap(), &Ok("late"), Some(handle)).and(reply);
            }
            "nap" => time::sleep(Duration::from_millis(50)),
            "die" => return Ok(()),
            _ => {}
        }
        inbox.answer(caller, &reply);
    }
}

struct Client(Inbox<512>);

impl Client {
    fn hire(&mut self) -> Result<(Child, Errand)> {
        let child = Command::new("disks").arg("errand-server").link().spawn()?;
        loop {
            if let Event::Call(call) = self.0.next(None) {
                ipc::reply(call.caller, &Ok(()))?;
                return Ok((child, Errand::new(call.handle.unwrap())));
            }
        }
    }

    fn answer(&mut self, deadline: Option<Instant>) -> Option<Answer> {
        loop {
            match self.0.next(deadline) {
                Event::Answer(answer) => return Some(answer),
                Event::Deadline => return None,
                _ => {}
            }
        }
    }

    fn finish(&mut self, errand: &mut Errand) -> Result<String> {
        errand.finish(self.answer(None).unwrap())
    }

    /// Another errand to the server of `errand`, whose handle comes with a late reply.
    fn second(&mut self, errand: &mut Errand) -> Result<Errand> {
        errand.start(&"park", Lend::None, None)?;
        ask(errand, "release")?;
        let (reply, handle) = errand.finish_for_handle::<String>(self.answer(None).unwrap())?;
        assert_eq!(reply, "late");
        Ok(Errand::new(handle.unwrap()))
    }
}

/// An ordinary call through the same handle.
fn ask(errand: &Errand, text: &str) -> Result<String> {
    errand.handle().call().send(&text)
}

pub fn check() -> Result<()> {
    let mut client = Client(Inbox::default());
    let (child, mut errand) = client.hire()?;
    let soon = || Some(Instant::now() + Duration::from_millis(20));

    // A long message both ways, and a loan of several pages that only a writable one changes.
    let long = ["reverse", &"x".repeat(200)].join(" ");
    let bytes: Vec<u8> = (0..10_000u32).map(|n| (n % 251) as u8).collect();
    errand.memory(bytes.len())?.copy_from_slice(&bytes);
    errand.start(&long.as_str(), Lend::Read(bytes.len()), None)?;
    assert_eq!(errand.memory(1).err(), Some(Busy.into()));
    assert_eq!(client.finish(&mut errand), Err(Denied.into()));
    errand.start(&long.as_str(), Lend::Write(bytes.len()), None)?;
    assert_eq!(client.finish(&mut errand)?.as_str(), long);
    assert!(errand.memory(bytes.len())?.iter().eq(bytes.iter().rev()));

    // A deadline ends a call that was taken, and one that still queues.
    errand.start(&"park", Lend::None, soon())?;
    assert_eq!(client.finish(&mut errand), Err(TimedOut.into()));
    assert_eq!(ask(&errand, "release"), Err(PeerDead.into()));
    let mut other = client.second(&mut errand)?;
    errand.start(&"nap", Lend::None, None)?;
    other.start(&"die", Lend::None, Some(Instant::now()))?;
    assert_eq!(client.finish(&mut other), Err(TimedOut.into()));
    assert_eq!(client.finish(&mut errand)?, "nap");

    // Dropping cancels, whether the call is parked, queues or has its reply, and leaks no handle.
    drop(other);
    ask(&errand, "settle")?;
    let handles = system::resources()?.handles;
    for request in ["waiting?", "nap", "release"] {
        let mut other = client.second(&mut errand)?;
        if request == "nap" {
            errand.start(&request, Lend::None, None)?;
            other.start(&"die", Lend::None, None)?;
            drop(other);
            assert_eq!(client.finish(&mut errand)?, "nap");
        } else {
            other.start(&"park", Lend::None, None)?;
            assert_eq!(ask(&errand, request)?, if request == "release" { request } else { "yes" });
            drop(other);
        }
        assert_eq!(ask(&errand, "waiting?")?, "no");
        assert!(client.answer(soon()).is_none());
        assert_eq!(system::resources()?.handles, handles, "{request}");
    }

    errand.start(&"die", Lend::None, None)?;
    assert_eq!(client.finish(&mut errand), Err(PeerDead.into()));
    assert_eq!(errand.start(&"", Lend::None, None), Err(Error::Kernel(PeerDead)));
    child.wait()?;

    // The end of this process cancels the last.
    let (_child, mut errand) = client.hire()?;
    errand.start(&"park", Lend::Write(100), None)?;
    core::mem::forget(errand);
    Ok(())
}
