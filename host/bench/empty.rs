//! The least that a boot can cost: a kernel whose first instruction ends QEMU.

use crate::guest::memory_file;
use crate::machine::qemu::Qemu;
use anyhow::{Context, Result, ensure};
use std::io::Read;
use std::sync::mpsc;
use std::time::Duration;

const ADDRESS: u64 = 1 << 20;
const DEADLINE: Duration = Duration::from_secs(60);

/// An ELF file with a PVH note and one instruction.
fn kernel() -> Vec<u8> {
    const NOTE: u64 = 64 + 2 * 56;
    const CODE: u64 = NOTE + 24;
    let code = [0xe6, abi::POWER_PORT as u8]; // out PORT, al
    let words = |words: &[u64]| words.iter().flat_map(|word| word.to_le_bytes()).collect();
    let segment = |kind: u64, offset: u64, length: u64| -> Vec<u8> {
        words(&[kind, offset, ADDRESS + offset, ADDRESS + offset, length, length, 4])
    };
    [
        b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0\x02\0\x3e\0\x01\0\0\0".to_vec(),
        words(&[ADDRESS + CODE, 64, 0]),
        vec![0, 0, 0, 0, 64, 0, 56, 0, 2, 0, 0, 0, 0, 0, 0, 0], // two segments
        segment(1, 0, CODE + code.len() as u64),                // all of it is loaded
        segment(4, NOTE, CODE - NOTE),
        b"\x04\0\0\0\x08\0\0\0\x12\0\0\0Xen\0".to_vec(),
        words(&[ADDRESS + CODE]),
        code.to_vec(),
    ]
    .concat()
}

/// Boots it with the firmware that Sapwood has, and with no disk.
pub fn boot(memory_mib: u32) -> Result<()> {
    let mut qemu = Qemu::new(memory_mib);
    qemu.boot_directly(memory_file(&kernel())?, None);
    let mut qemu = qemu.start()?;
    let (mut errors, (sender, ended)) = (qemu.0.stderr.take().context("no pipe")?, mpsc::channel());
    std::thread::spawn(move || {
        let mut text = String::new();
        sender.send(errors.read_to_string(&mut text).map(|_| text))
    });
    let complaint = ended.recv_timeout(DEADLINE).context("the empty kernel did not end")??;
    ensure!(complaint.is_empty(), "the empty kernel did not boot: {}", complaint.trim());
    Ok(())
}
