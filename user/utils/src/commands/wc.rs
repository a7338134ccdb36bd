//! `wc`: counts lines, words and bytes.

use crate::input::{Input, STDIN};
use crate::job::{Command, Job, MANY};
use alloc::format;
use alloc::vec::Vec;
use runtime::Result;

pub const COMMAND: Command = Command {
    usage: "wc [-lwc] [FILE]...",
    about: "Count the lines (-l), words (-w) and bytes (-c) of files, or of standard input.",
    options: Some("lwc"),
    operands: 0..=MANY,
    run,
};

/// Lines, words and bytes.
type Counts = [u64; 3];

fn run(job: &mut Job) -> Result<()> {
    let shown: Vec<_> = (0..3).filter(|&i| job.has(&"lwc"[i..=i]) || !job.has("lwc")).collect();
    let named = job.operands.len();
    let (mut rows, mut total) = (Vec::new(), Counts::default());
    job.operands = job.operands_or(STDIN);
    job.each(|_, name| {
        let counts = count(Input::open(name)?)?;
        total = core::array::from_fn(|index| total[index] + counts[index]);
        rows.push((counts, name));
        Ok(())
    })?;
    rows.extend((named > 1).then_some((total, &b"total"[..])));
    let width =
        if shown.len() * rows.len() == 1 { 1 } else { total[2].max(1).ilog10() as usize + 1 };
    for (counts, name) in rows {
        let cells: Vec<_> =
            shown.iter().map(|&index| format!("{:width$}", counts[index])).collect();
        job.print(cells.join(" "));
        if named > 0 {
            job.print(" ");
            job.print_name(name);
        }
        job.print("\n");
    }
    Ok(())
}

fn count(mut input: Input) -> Result<Counts> {
    let (mut lines, mut words, mut size, mut in_word) = (0, 0, 0, false);
    input.drain(|bytes| {
        size += bytes.len() as u64;
        for &byte in bytes {
            let blank = matches!(byte, b' ' | b'\t'..=b'\r');
            lines += u64::from(byte == b'\n');
            words += u64::from(!blank && !in_word);
            in_word = !blank;
        }
    })?;
    Ok([lines, words, size])
}
