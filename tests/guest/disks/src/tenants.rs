//! What the supervisor and the drivers allow a mounted server.

use block::{Content, Reply, Request as Disk, Sector, Transfer};
use runtime::process::{Command, Ending, Privileges};
use runtime::protocol::supervisor::{self, Part, Request, Tenancy};
use runtime::{Error, Result, env, expect_reply, println, system};

const READER: Tenancy = Tenancy { disk: 0, part: Part::Reader };
const JOIN: Request = Request::JoinDisk { tenancy: READER, failed: None, last_try: false };

/// In the place of `proc`: a reader that tries for more, and prints what came of it.
pub fn overreach() -> Result<()> {
    let (reply, driver) = system::supervisor().send_for_handle(&JOIN)?;
    let (disk, own) =
        expect_reply!(reply, supervisor::Reply::Joined { disk, offset } => (disk, offset))?;
    let driver = driver.ok_or(Error::BadMessage)?;
    let ask = |request: Disk| driver.call().send::<Reply>(&request);
    let at = |offset| Transfer { at: Sector(2), count: 2, offset, content: Content::Other };
    assert_eq!(ask(Disk::Read(at(own))), Ok(Reply::Done));
    for change in [Disk::Write(at(own)), Disk::Flush] {
        assert_eq!(ask(change), Err(Error::ReadOnly));
    }
    for offset in [0, own - 512, own + disk.window.length as u32 - 512] {
        assert_eq!(ask(Disk::Read(at(offset))), Err(Error::InvalidArgument));
    }
    println!("kept to reading");
    Ok(())
}

/// As a user's own server, which has a program's rights and fewer.
pub fn be_nosy() -> Result<()> {
    let me = env::pid();
    for request in [
        JOIN,
        Request::ClaimFolder { folder: 0 },
        Request::ReadConfiguration { register: 0 },
        Request::ConnectDisk { failed: None, last_try: false },
        Request::ConnectServer { server: me, client: me },
        Request::EndServer { server: me },
        Request::BootMount { index: 0 },
        Request::KillDriverOf { disk: 0 },
        Request::Log { error: true, text: "forged" },
    ] {
        assert_eq!(system::ask(request).err(), Some(Error::NotPermitted), "{request:?}");
    }
    assert_eq!(system::start_server(b"tmp", &[]), Err(Error::NotPermitted));
    println!("refused at {:?} priority", system::process(me)?.priority);
    Ok(())
}

/// Starts a server, and ends without mounting it.
pub fn abandon() -> Result<()> {
    let server = system::start_server(b"tmp", &[])?;
    assert_eq!(system::process(server)?.name, "tmp");
    Ok(())
}

pub fn check_abandoned() -> Result<()> {
    let mut starter = Command::new("disks");
    assert_eq!(starter.arg("abandon").privileges(Privileges::CONTROL).status()?, Ending::Exited(0));
    assert!(system::processes()?.iter().all(|process| process.name != "tmp"));
    for name in ["share", "fs", "sh"] {
        assert_eq!(system::start_server(name.as_bytes(), &[]), Err(Error::NotFound));
    }
    Ok(())
}
