//! `churn SEED`: changes files until the power is cut. After each sync it prints the steps so far.

#![no_std]
#![no_main]

extern crate alloc;

mod workload;

use runtime::fs::{self, File, OpenMode};
use runtime::io::Write;
use runtime::{Result, env, io};
use workload::{BATCH, Step};

runtime::main!(main);

fn main() -> Result<()> {
    let seed = env::args().nth(1).and_then(|word| str::from_utf8(word).ok()?.parse().ok());
    let seed = seed.expect("a seed");
    for number in 0.. {
        if number % BATCH == 0 {
            fs::sync()?;
            io::stdout().write_all(alloc::format!("{number}\n").as_bytes())?;
            io::stdout().flush()?;
        }
        let _ = take(workload::step(seed, number));
    }
    Ok(())
}

fn take(step: Step) -> Result<()> {
    let open = |path| File::open_as(path, OpenMode::WRITE);
    match step {
        Step::MakeDirectory(path) => fs::create_dir(path),
        Step::Create(path) => fs::create_file(path, 0),
        Step::Write(path, offset, bytes) => open(path)?.write_at(&bytes, offset).map(drop),
        Step::Truncate(path, size) => open(path)?.set_len(size),
        Step::Rename(from, to) => fs::rename(from, to),
        Step::Link(original, link) => fs::hard_link(original, link),
        Step::Remove(path) => fs::remove(path),
    }
}
