//! `survivor COUNT SEED DIR...` crashes the lasting servers COUNT times, at whatever instruction the
//! timer finds them, while one client for each DIR checks every result against a model.
//!
//! Other programs can run beside it until the file `/stop` appears.

#![no_std]
#![no_main]

extern crate alloc;

mod client;

use alloc::format;
use alloc::vec::Vec;
use fastrand::Rng;
use runtime::process::{self, Command};
use runtime::protocol::lasting::Request;
use runtime::time::{Duration, sleep};
use runtime::{Error, Result, abi, env, fs, println, system};

runtime::main!(main);

fn number(word: &[u8]) -> u64 {
    str::from_utf8(word).ok().and_then(|text| text.parse().ok()).expect("a number")
}

fn main() -> Result<i32> {
    match env::args().skip(1).collect::<Vec<_>>()[..] {
        [b"client", seed, dir] => client::run(number(seed), dir).map(|()| 0),
        [count, seed, ref dirs @ ..] => {
            let start = |(dir, index): (&&[u8], u64)| {
                let seed = format!("{}", number(seed) * 100 + index);
                Command::new("survivor").arg("client").arg(seed).arg(dir).spawn()
            };
            let clients = dirs.iter().zip(0..).map(start).collect::<Result<Vec<_>>>()?;
            strike(number(count), &mut Rng::with_seed(number(seed)))?;
            fs::write("/stop", "")?;
            let endings = clients.into_iter().map(|client| client.wait().map(process::status));
            endings.map(|status| status.map(i32::from)).sum()
        }
        _ => Err(Error::InvalidArgument),
    }
}

fn strike(count: u64, random: &mut Rng) -> Result<()> {
    let files = system::lasting(Request::Life)?.pid;
    let others = system::processes()?.into_iter().filter(|process| process.name == "ext");
    let others: Vec<_> = others.map(|process| process.pid).collect();
    let (mut crashes, mut in_recovery, mut elsewhere, mut with_driver) = (0, 0, 0, 0);
    let mut pauses = Vec::new();
    while crashes < count && fs::metadata("/failed").is_err() {
        // That call has waited for the file server to be up.
        let life = system::lasting(Request::Life)?;
        pauses.extend((life.restarts > 0).then_some(life.last_pause));
        sleep(Duration::from_millis(random.u64(..20)));
        let other = random.choice(others.iter().copied()).filter(|_| random.u8(..4) == 0);
        loop {
            let life = match system::lasting(Request::Crash { server: other.unwrap_or(files) }) {
                Err(Error::Kernel(abi::Error::TimedOut)) => break,
                life => life?,
            };
            crashes += 1;
            in_recovery += u64::from(!life.up);
            elsewhere += u64::from(other.is_some());
            if random.u8(..16) == 0 && system::kill_driver().is_ok() {
                with_driver += 1;
            }
            if random.u8(..4) > 0 {
                break;
            }
        }
    }
    pauses.sort_unstable();
    println!("crashes {crashes}\nin-recovery {in_recovery}\nof-other-disks {elsewhere}");
    println!("with-driver {with_driver}\nrestarts {}", system::lasting(Request::Life)?.restarts);
    println!("median-pause-us {}", pauses.get(pauses.len() / 2).unwrap_or(&0));
    Ok(())
}
