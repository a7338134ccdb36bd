//! Kills and swaps at seeded moments, under several writers.
//!
//! This runs as the first program. That has the driver's priority, so a timer tick can hand it the
//! processor between any two of the driver's instructions.

use alloc::format;
use alloc::vec::Vec;
use fastrand::Rng;
use runtime::abi::process::State;
use runtime::process::{self, Child, Command, Ending, Stdio};
use runtime::protocol::lasting;
use runtime::protocol::supervisor::{Process, Role};
use runtime::time::{self, Duration, Instant};
use runtime::{Error, Result, fs, println, system};

const WRITERS: u64 = 3;
/// The writers stop when this exists.
const STOP: &str = "/stop";
/// The last one loses its unflushed writes when it is killed.
const DRIVERS: [&str; 6] = ["ide", "ide-pio", "virtio", "ahci", "nvme", "/forgetful"];
/// A round of the drivers in which each follows each once.
const ROUND: &[u8; 36] = b"010203040511213141522324253343544550";

pub fn is_over() -> Result<bool> {
    match fs::metadata(STOP) {
        Err(Error::NotFound) => Ok(false),
        found => found.map(|_| true),
    }
}

/// Ends the file server, so that it is started afresh.
pub fn kill_file_server() -> Result<()> {
    system::lasting(lasting::Request::Reset).map(drop)
}

fn start_writers(kind: &str, seed: u64) -> Result<Vec<Child>> {
    let start = |seed| Command::new("disks").arg(kind).arg(format!("{seed}")).spawn();
    (seed * WRITERS..).take(WRITERS as usize).map(start).collect()
}

fn stop_writers(writers: Vec<Child>) -> Result<()> {
    fs::write(STOP, "")?;
    for writer in writers {
        assert_eq!(writer.wait()?, Ending::Exited(0));
    }
    Ok(())
}

/// A swap that goes on while this process does something else, and that may therefore fail.
fn start_swap(name: &str) -> Result<Child> {
    Command::new("driver").args(["swap", name]).stderr(Stdio::Null).spawn()
}

/// Sleeps for a few ticks, and then lets the device run on for a moment.
fn dawdle(random: &mut Rng) {
    time::sleep(Duration::from_millis(random.u64(..30)));
    let until = Instant::now() + Duration::from_micros(random.u64(..500));
    while Instant::now() < until {}
}

/// Returns when the driver has a request, or has had none for a long time.
fn await_transfer() -> Result<bool> {
    for _ in 0..100 {
        let is_at_work = |it: &Process| it.role == Role::Disk && it.state != State::Receiving;
        if system::processes()?.iter().any(is_at_work) {
            return Ok(true);
        }
        time::sleep(Duration::from_millis(1));
    }
    Ok(false)
}

/// How many processes and handles there are, once the file server has a driver.
fn holdings() -> Result<(u32, u32)> {
    system::swap_driver(DRIVERS[0])?;
    fs::sync()?;
    system::resources().map(|resources| (resources.processes, resources.handles))
}

fn report(what: &str, mut pauses: Vec<u64>) {
    pauses.sort();
    let [median, worst] = [pauses.get(pauses.len() / 2), pauses.last()]
        .map(|pause| pause.map_or(0.0, |&microseconds| microseconds as f64 / 1000.0));
    println!("{what} {} (pause: median {median:.1} ms, worst {worst:.1} ms)", pauses.len());
}

/// Kills or swaps the driver `events` times.
pub fn drivers(seed: u64, events: u64) -> Result<()> {
    let mut random = Rng::with_seed(seed);
    let held = holdings()?;
    let writers = start_writers("write", seed)?;
    let mut round = ROUND.iter().cycle().map(|digit| DRIVERS[usize::from(digit - b'0')]);
    let mut active = DRIVERS[0];
    let (mut swaps, mut restarts, mut kills) = (Vec::new(), Vec::new(), 0);
    for event in 0..events {
        dawdle(&mut random);
        if event % 2 == 0 {
            active = round.next().unwrap();
            system::swap_driver(active)?;
            swaps.push(fs::status()?.disk.last_pause);
            continue;
        }
        kills += 1;
        match random.u8(..6) {
            0 => system::kill_driver()?,
            // Again, while the successor resets the device or takes the unflushed writes.
            1 => {
                system::kill_driver()?;
                time::sleep(Duration::from_millis(1));
                system::kill_driver()?;
            }
            2 => {
                let swap = start_swap(active)?;
                dawdle(&mut random);
                system::kill_driver()?;
                swap.wait()?;
            }
            _ => {
                let before = fs::status()?.disk.failures;
                let in_transfer = await_transfer()?;
                system::kill_driver()?;
                fs::sync()?; // by then the request that met the kill has ended
                let after = fs::status()?.disk;
                restarts
                    .extend((in_transfer && after.failures > before).then_some(after.last_pause));
            }
        }
    }
    stop_writers(writers)?;
    assert_eq!(holdings()?, held, "processes or handles have leaked");
    let disk = fs::status()?.disk;
    println!("kills {kills}\nrewrites {}", disk.rewrites);
    println!(
        "traffic {} MiB written, {} read",
        disk.sectors_written >> 11,
        disk.sectors_read >> 11
    );
    report("swaps", swaps);
    report("kills-in-transfer", restarts);
    Ok(())
}

/// Pushes, pops and kills layers, and kills and swaps the driver below them, `events` times. Of the
/// layers, `faulty` loses its unflushed writes when it is killed. A mirror is always among them at
/// the end.
pub fn layers(seed: u64, events: u64) -> Result<()> {
    let mut random = Rng::with_seed(seed);
    let held = holdings()?;
    let writers = start_writers("write", seed)?;
    let push_mirror = || system::push_layer(0, b"mirror", &[b"disk1", b"overwrite"]);
    let mut done = [0; 5];
    while done.iter().sum::<u64>() < events {
        dawdle(&mut random);
        let (layers, kind) = (system::layers_of(0)?, random.usize(..done.len()));
        match kind {
            0 if layers.is_empty() && done[0] % 4 == 1 => push_mirror()?,
            0 if layers.len() < 3 => system::push_layer(0, b"faulty", &[])?,
            1 if !layers.is_empty() => system::pop_layer(0)?,
            2 if !layers.is_empty() => {
                let victim = layers[random.usize(..layers.len())].active.and_then(|it| it.pid);
                await_transfer()?;
                process::kill(victim.unwrap())?;
            }
            3 => system::kill_driver()?,
            4 => system::swap_driver(DRIVERS[random.usize(..DRIVERS.len())])?,
            _ => continue,
        }
        done[kind] += 1;
    }
    while system::pop_layer(0) != Err(Error::NotFound) {}
    push_mirror()?;
    process::kill(system::layers_of(0)?[0].active.and_then(|it| it.pid).unwrap())?;
    stop_writers(writers)?;
    assert_eq!(holdings()?.0, held.0 + 1, "processes have leaked");
    for (what, count) in ["pushes", "pops", "layer-kills", "kills", "swaps"].iter().zip(done) {
        println!("{what} {count}");
    }
    Ok(())
}

/// Takes all the memory that a program can get, and then has every server restarted.
pub fn without_memory() -> Result<()> {
    let servers = system::processes()?.into_iter();
    let servers = servers.filter(|process| matches!(process.role, Role::Files | Role::Console));
    let servers: Vec<_> = servers.map(|process| process.pid).collect();
    let mut hoard = Vec::with_capacity(4096);
    hoard.extend(core::iter::from_fn(|| {
        let mut more = Vec::<u8>::new();
        more.try_reserve_exact(8192).ok().map(|()| more)
    }));
    servers.into_iter().try_for_each(process::kill)?;
    fs::reconnect()?;
    for driver in &DRIVERS[..5] {
        system::swap_driver(driver)?;
        system::kill_driver()?;
        fs::write(driver, driver)?;
        fs::sync()?;
    }
    drop(hoard);
    println!("alive");
    Ok(())
}

/// Kills the file server `kills` times: at work, in its replay of the journal, and in a swap.
pub fn file_server_deaths(seed: u64, kills: u64) -> Result<()> {
    let mut random = Rng::with_seed(seed);
    let writers = start_writers("append", seed)?;
    for _ in 0..kills {
        if random.u8(..4) > 0 {
            fs::sync()?; // waits for the mount
            dawdle(&mut random);
        }
        let swap = (random.u8(..4) == 0).then(|| start_swap(DRIVERS[random.usize(..5)]));
        let swap = swap.transpose()?;
        dawdle(&mut random);
        kill_file_server()?;
        fs::reconnect()?;
        swap.map(Child::wait).transpose()?;
    }
    stop_writers(writers)
}
