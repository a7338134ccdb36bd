//! `peek FILE OFFSET`: prints up to 100 bytes from there.

#![no_std]
#![no_main]

use runtime::fs::File;
use runtime::io::{self, Write};
use runtime::{Result, env};

runtime::main!(main);

fn main() -> Result<()> {
    let file = File::open(env::args().nth(1).expect("a file"))?;
    let offset = env::args().nth(2).and_then(|word| str::from_utf8(word).ok()?.parse().ok());
    let mut bytes = [0; 100];
    let count = file.read_at(&mut bytes, offset.expect("an offset"))?;
    io::stdout().write_all(&bytes[..count])
}
