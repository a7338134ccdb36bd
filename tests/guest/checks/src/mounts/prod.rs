//! Mounts a server that answers at random, and makes every kind of call under its mount point.
//! Whatever those give, they must end, and nothing else may come to harm.

use crate::support::{join, servers};
use alloc::format;
use alloc::string::ToString;
use alloc::vec::Vec;
use fastrand::Rng;
use runtime::fs::{self, File, OpenMode, SeekFrom};
use runtime::io::{Read, Write};
use runtime::process::Command;
use runtime::{Error, Result, println};

const CALLS: usize = 150;

/// `server` is `lies` or `noise`.
pub fn run(server: &str, seeds: u64) {
    fs::create_dir_all("/around/it").and_then(|()| fs::write("/witness", "unharmed")).unwrap();
    let (mut before, mut answered, mut refused) = (None, 0, 0);
    for seed in 0..seeds {
        let mut mount = Command::new("mount");
        mount.args(["/bin/checks", "/around/it/m", "serve", server, &seed.to_string()]);
        join(mount.spawn().unwrap());
        let (mut random, mut open) = (Rng::with_seed(seed), Vec::new());
        for _ in 0..CALLS {
            match call(&mut random, &mut open) {
                Ok(()) => answered += 1,
                Err(Error::MountFailed(_)) => refused += 1,
                Err(error @ (Error::ServerRestarted | Error::WouldWait | Error::BadMessage)) => {
                    panic!("seed {seed}: {error}")
                }
                Err(_) => {}
            }
        }
        // Files and the working directory are still held in it.
        join(Command::new("umount").args(["-f", "/around/it/m"]).spawn().unwrap());
        drop(open);
        fs::set_current_dir("/").unwrap();
        assert_eq!(fs::read("/witness").unwrap(), b"unharmed");
        let status = fs::status().unwrap();
        let now = (servers(), status.sessions, status.open_files, status.failure);
        assert_eq!(before.get_or_insert(now.clone()), &now, "seed {seed}");
    }
    println!("{answered} calls succeeded, and {refused} found that the server had been given up");
}

fn call(random: &mut Rng, open: &mut Vec<File>) -> Result<()> {
    let mut path = || {
        let start = random.choice(["/around/it/m/", "/around/it/m/", "./"]).unwrap();
        format!(
            "{start}{}",
            random.choice(["a", "b", "a/b", "a/..", "a/../b", "b/c/", "."]).unwrap()
        )
    };
    let (path, other) = (path(), path());
    let mut buffer = [0; 600];
    let file = random.choice(0..open.len()).map(|index| &mut open[index]);
    match (random.u8(..22), file) {
        (0, _) => fs::create_dir(path),
        (1, _) => fs::create_file(path, 10),
        (2, _) => fs::remove(path),
        (3, _) => fs::rename(path, other),
        (4, _) => fs::hard_link(path, other),
        (5, _) => fs::symlink("a", path),
        (6, _) => fs::read_link(path).map(drop),
        (7, _) => fs::metadata(path).map(drop),
        (8, _) => fs::set_mode(path, 0o600),
        (9, _) => fs::set_current_dir(path),
        (10, _) => fs::current_dir_tail(500).map(drop),
        (11, _) => fs::space().and(fs::damage()).and(fs::mounts()).and(fs::sync()),
        (12, _) => File::create(path).map(|file| open.push(file)),
        (13, Some(file)) => file.read(&mut buffer).map(drop),
        (14, Some(file)) => file.write(&buffer).map(drop),
        (15, Some(file)) => file.set_len(5),
        (16, Some(file)) => file.seek(SeekFrom::End(1)).and(file.seek(SeekFrom::Data(1))).map(drop),
        (17, Some(file)) => (0..5).try_for_each(|_| file.next_entry().map(drop)),
        (18, Some(_)) => open.swap_remove(0).metadata().map(drop),
        (19, _) => File::append(path).map(|file| open.push(file)),
        _ => File::open_as(path, OpenMode::WRITE).map(|file| open.push(file)),
    }
}
