//! Reading and writing. Each piece of a file starts with its own number.

use crate::{check, time};
use alloc::vec::Vec;
use runtime::Result;
use runtime::fs::{self, File, SeekFrom};
use runtime::io::{Read, Write};

const MEBIBYTES: usize = 64;
const CHUNK: usize = 64 << 10;
const CHUNKS: usize = (MEBIBYTES << 20) / CHUNK;
const SMALL: usize = 512;
const SMALL_PIECES: usize = 8192;
const SMALL_PASSES: usize = 5;

fn piece(length: usize) -> Vec<u8> {
    (0..length).map(|n| (n % 251) as u8).collect()
}

fn write_pieces(file: &mut File, piece: &mut [u8], count: usize) -> Result<()> {
    for number in 0..count {
        piece[..8].copy_from_slice(&number.to_le_bytes());
        file.write_all(piece)?;
    }
    file.sync_all()
}

/// Compares each piece's number, and as much of the rest as `rest` holds.
fn read_pieces(file: &mut File, piece: &mut [u8], count: usize, rest: &[u8]) -> Result<()> {
    file.seek(SeekFrom::Start(0))?;
    for number in 0..count {
        file.read_exact(piece)?;
        check(piece[..8] == number.to_le_bytes() && piece[8..].starts_with(rest), "the data")?;
    }
    Ok(())
}

pub fn stream() -> Result<()> {
    let (mut file, mut chunk) = (File::create("large")?, piece(CHUNK));
    fs::sync()?;
    time("write", MEBIBYTES, || write_pieces(&mut file, &mut chunk, CHUNKS))?;
    fs::drop_caches()?;
    time("cold-read", MEBIBYTES, || read_pieces(&mut file, &mut chunk, CHUNKS, &[]))?;
    read_pieces(&mut file, &mut chunk, CHUNKS, &piece(CHUNK)[8..])
}

pub fn small_reads() -> Result<()> {
    let (mut file, mut small) = (File::create("small")?, piece(SMALL));
    write_pieces(&mut file, &mut small, SMALL_PIECES)?;
    read_pieces(&mut file, &mut small, SMALL_PIECES, &piece(SMALL)[8..])?;
    time("small-read", SMALL_PASSES * SMALL_PIECES, || {
        (0..SMALL_PASSES).try_for_each(|_| read_pieces(&mut file, &mut small, SMALL_PIECES, &[]))
    })
}
