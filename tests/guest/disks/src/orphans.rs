//! Programs whose file server dies under them.

use crate::stress;
use alloc::format;
use block::SECTOR;
use conform::disks::plan::{NEW, pattern};
use runtime::fs::{self, File};
use runtime::io::{Read, Write};
use runtime::process::Command;
use runtime::{Error, Result, println};

fn is_refused<T>(result: Result<T>) -> bool {
    result.err() == Some(Error::ServerRestarted)
}

/// Kills the file server, and tries all that it had open.
pub fn outlive_the_server() -> Result<()> {
    fs::create_dir("/home")?;
    fs::set_current_dir("/home")?;
    fs::write("mine", "my text")?;
    fs::write("/other", "other text")?;
    let (mut written, mut read) = (File::append("mine")?, File::open("mine")?);
    let mut listing = fs::read_dir(".")?;
    read.read_exact(&mut [0; 2])?; // the runtime has now read ahead
    written.sync_all()?;
    stress::kill_file_server()?;

    assert!(is_refused(fs::write("stray", "")));
    assert!(is_refused(fs::current_dir()));
    assert!(is_refused(fs::sync()));
    assert!(is_refused(Command::new("true").status()));
    assert!(is_refused(written.write(b"late")));

    // In the new session, the old descriptors' numbers mean another file.
    fs::reconnect()?;
    assert_eq!(fs::current_dir()?, b"/");
    let mut others = [File::append("other")?, File::open("other")?, File::open("/")?];
    assert!(is_refused(written.write(b"late")));
    assert!(is_refused(written.set_len(0)));
    assert!(is_refused(written.sync_all()));
    assert!(is_refused(read.read(&mut [0; 2])));
    assert!(is_refused(listing.next().transpose()));
    drop((written, read, listing));
    others[0].write_all(b"!")?;

    assert_eq!(fs::read("/other")?, b"other text!");
    assert_eq!(fs::read("/home/mine")?, b"my text");
    Ok(())
}

/// Appends to a file until it is told to stop. After each death of the server, the file must hold
/// all that was synced and nothing that was not written.
pub fn append(seed: u64) -> Result<()> {
    let (mut synced, mut deaths) = (0, 0);
    loop {
        match append_for_a_session(seed, &mut synced) {
            Err(Error::ServerRestarted) => fs::reconnect()?,
            result => break result?,
        }
        deaths += 1;
    }
    println!("appender saw {deaths} deaths and synced {synced} sectors");
    Ok(())
}

fn append_for_a_session(seed: u64, synced: &mut u32) -> Result<()> {
    let (path, first) = (format!("/{seed}"), seed << 32);
    let mut file = File::append(&path)?;
    let found = fs::read(&path)?;
    let mut sectors = (found.len() / SECTOR) as u32;
    assert!(sectors >= *synced, "{path} has lost synced data");
    assert!(found == pattern(first, sectors, NEW), "{path} has wrong bytes");
    while !stress::is_over()? {
        let count = 1 + sectors % 7;
        file.write_all(&pattern(first + u64::from(sectors), count, NEW))?;
        sectors += count;
        file.sync_all()?;
        *synced = sectors;
    }
    Ok(())
}
