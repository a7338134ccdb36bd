//! The figures of `--details`, which explain the main ones.

use super::empty;
use super::samples::{Samples, figure};
use super::systems::{MEMORY_MIB, Rival, Sapwood, own_disk};
use crate::{copy, guest};
use anyhow::Result;
use protocol::drivers::DRIVERS;
use serde_json::Value;
use std::io::Write;
use std::time::Instant;

const DIRECTORY_SIZES: [u32; 4] = [1000, 5000, 50_000, 100_000];

/// Named figures. Each name ends in its unit.
pub type Details = Vec<(String, f64)>;

pub fn measure(runs: u8, rival: Option<&Rival>) -> Result<Details> {
    let repeat = |what: &str, run: &dyn Fn() -> Result<String>| -> Result<Samples> {
        crate::say(format_args!("measuring {what}"));
        let mut samples = Samples::default();
        (0..runs).try_for_each(|_| samples.add(&run()?)).map(|()| samples)
    };
    let (usual, mut details) = (Sapwood::default(), Details::new());
    let mut add = |name: &str, value: f64| details.push((name.into(), value));

    // With `shift=0` the guest's clock counts one nanosecond for each instruction.
    let counting = Sapwood { qemu_arguments: &["-icount", "shift=0"], ..Sapwood::default() };
    let counted = repeat("instructions", &|| counting.run(&own_disk(None)?, "bench ipc"))?;
    add("ipc_instructions", counted.of("ipc")?.median() * 1000.0);
    let timed = repeat("the round trip", &|| usual.run(&own_disk(None)?, "bench ipc"))?;
    let (ipc, switches) = (timed.of("ipc")?.median(), timed.of("switches")?.median());
    add("ipc_us", ipc);
    add("two_switches_us", switches);
    add("ipc_to_two_switches_ratio", ipc / switches);

    let boots = time_boots(5 * u32::from(runs))?;
    let (boot, empty) = (boots.of("sapwood")?.median(), boots.of("empty")?.median());
    add("start_to_exit_us", boot);
    add("empty_kernel_us", empty);
    add("start_to_exit_to_empty_kernel_ratio", boot / empty);

    add("spawn_from_disk_us", repeat("spawn", &spawn_from_disk)?.of("spawn")?.median());
    if let Some(rival) = rival {
        let run = || rival.run("cp /bin/trivial .; bench spawn ./trivial");
        add("linux_spawn_from_disk_us", repeat("spawn on Linux", &run)?.of("spawn")?.median());
    }

    // The same calls on the root disk, and one hop further, on the same code as a process.
    for (place, more_disks, start) in [("root", 0, ""), ("mounted", 1, "mount disk1 m; cd m; ")] {
        let system = Sapwood { more_disks, ..Sapwood::default() };
        let line = format!("{start}bench chdir; bench open-close; bench names; bench stream");
        let samples = repeat(place, &|| system.run(&own_disk(None)?, &line))?;
        for work in ["chdir", "open-close", "mkdir", "write", "cold-read"] {
            add(&format!("{place}_{work}_us"), samples.of(work)?.median());
        }
    }

    for &(name, ..) in DRIVERS {
        let system = Sapwood { driver: Some(name), ..Sapwood::default() };
        let samples = repeat(name, &|| system.run(&own_disk(None)?, "bench stream"))?;
        for work in ["write", "cold-read"] {
            add(&format!("{name}_{work}_mib_per_s"), 1e6 / samples.of(work)?.median());
        }
    }

    for size in DIRECTORY_SIZES {
        let line = format!("bench directory {size}");
        let samples = repeat(&line, &|| usual.run(&own_disk(Some(4096))?, &line))?;
        for work in ["mkdir", "create", "lookup", "readdir", "remove"] {
            add(&format!("{work}_at_{size}_us"), samples.of(work)?.median());
        }
    }
    Ok(details)
}

fn time_boots(runs: u32) -> Result<Samples> {
    let (disk, mut samples) = (own_disk(None)?, Samples::default());
    let mut time = |name: &str, boot: &dyn Fn() -> Result<()>| -> Result<()> {
        let start = Instant::now();
        boot().map(|()| samples.push(name, start.elapsed().as_secs_f64() * 1e6))
    };
    for _ in 0..runs {
        time("sapwood", &|| Sapwood::default().run(&disk, "pwd").map(drop))?;
        time("empty", &|| empty::boot(MEMORY_MIB))?;
    }
    Ok(samples)
}

fn spawn_from_disk() -> Result<String> {
    let (mut disk, mut file) = (own_disk(None)?, tempfile::NamedTempFile::new()?);
    file.write_all(guest::binary("utils")?.elf)?;
    copy::put(&mut disk, file.path(), b"/true", &copy::Options::default())?;
    Sapwood::default().run(&disk, "bench spawn /true")
}

pub fn as_json(details: &Details) -> Value {
    details.iter().cloned().collect()
}

pub fn as_table(details: &Details) -> String {
    let rows = details.iter().map(|(name, value)| format!("{name:38}{:>10}\n", figure(*value)));
    std::iter::once("\n".into()).chain(rows).collect()
}
