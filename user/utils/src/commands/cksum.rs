//! `cksum`: prints the POSIX checksum of files.

use crate::input::{Input, STDIN};
use crate::job::{Command, Job, MANY};
use crc::{CRC_32_CKSUM, Crc};
use runtime::Result;

pub const COMMAND: Command = Command {
    usage: "cksum [FILE]...",
    about: "Print the POSIX CRC and the size of files, or of standard input.",
    options: Some(""),
    operands: 0..=MANY,
    run,
};

static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_CKSUM);

fn run(job: &mut Job) -> Result<()> {
    let named = !job.operands.is_empty();
    job.operands = job.operands_or(STDIN);
    job.each(|job, name| {
        let (mut digest, mut size) = (CRC.digest(), 0u64);
        Input::open(name)?.drain(|bytes| {
            digest.update(bytes);
            size += bytes.len() as u64;
        })?;
        // The size counts too, in as few bytes as hold it.
        digest.update(&size.to_le_bytes()[..8 - size.leading_zeros() as usize / 8]);
        write!(job, "{} {size}", digest.finalize());
        if named {
            job.print(" ");
            job.print_name(name);
        }
        job.print("\n");
        Ok(())
    })
}
