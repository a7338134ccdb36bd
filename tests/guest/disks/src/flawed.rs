//! IDE drivers that each have one flaw, which their name gives.
//!
//! All of them hold acknowledged writes in their own memory until a flush or a read, as a disk's
//! cache may. So when one dies, those writes really are lost.

use alloc::vec;
use alloc::vec::Vec;
use block::{Device, DeviceId, Driver, SECTOR, Sector};
use runtime::abi::memory::GRANTS;
use runtime::hardware::{Port, Shared};
use runtime::protocol::supervisor::Grant;
use runtime::time::{self, Duration};
use runtime::{Error, Result, env};

/// How much moves from the cache to the disk at a time.
const PIECE: usize = 32 << 10;
/// The physical address of the kernel's code.
const KERNEL: u64 = 1 << 20;

pub struct Flawed {
    flaw: &'static [u8],
    ide: ide::Dma,
    cache: Vec<(Sector, Vec<u8>)>,
    /// DMA memory for one piece.
    staging: Shared,
    /// Not zero once a flaw has struck. It outlives the process, so the successor behaves.
    struck: Shared,
}

/// Memory that the driver was not given, for its device to use.
fn foreign_memory(physical: u64, length: u64) -> Shared {
    Shared::new(Grant { address: GRANTS, physical, length })
}

fn hang() -> ! {
    loop {
        time::sleep(Duration::MAX);
    }
}

impl Flawed {
    fn drain(&mut self) -> Result<()> {
        for (at, bytes) in core::mem::take(&mut self.cache) {
            self.staging.copy_from(0, &bytes);
            self.ide.write(at, self.staging.part(0, bytes.len()).unwrap())?;
        }
        Ok(())
    }

    /// The flaws that strike once, at a flush.
    fn strike(&mut self) -> Result<()> {
        match self.flaw {
            b"faulting" => Port(0x80).write8(0),
            b"panicking" => panic!("as its name says"),
            b"hanging" => hang(),
            b"spinning" => loop {
                core::hint::spin_loop();
            },
            b"stray" => self.ide.read(Sector(0), foreign_memory(KERNEL, 64 << 10))?,
            b"nosy" => {
                let end = Sector(self.ide.sectors() - (PIECE / SECTOR) as u64);
                self.ide.write(end, foreign_memory(KERNEL, PIECE as u64))?;
            }
            b"erring" => return Err(Error::InvalidArgument),
            _ => {}
        }
        Ok(())
    }
}

impl Driver for Flawed {
    const DEVICE: DeviceId = ide::Dma::DEVICE;

    fn start(device: Device) -> Result<Flawed> {
        let flaw = match env::args().next().unwrap() {
            b"stillborn" => return Err(Error::NoDevice),
            b"mute" => hang(),
            b"slow" => {
                let start = time::Instant::now();
                while start.elapsed() < Duration::from_millis(800) {}
                b"slow"
            }
            // In a built-in driver's place, where there is none to fall back on.
            b"ide" => &b"stuck"[..],
            b"ide-pio" => b"unflushable",
            name => name,
        };
        let memory = device.descriptors();
        let [staging, struck] = [(PIECE, PIECE), (PIECE - 1, 1)]
            .map(|(offset, length)| memory.part(offset, length).unwrap());
        Ok(Flawed { flaw, ide: ide::Dma::start(device)?, cache: Vec::new(), staging, struck })
    }

    fn sectors(&self) -> u64 {
        self.ide.sectors() - u64::from(self.flaw == b"smaller")
    }

    fn read(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        self.drain()?;
        match self.flaw {
            b"blind" => Ok(()),
            b"shifted" => self.ide.read(Sector(at.0 ^ 1), buffer),
            _ => self.ide.read(at, buffer),
        }
    }

    fn write(&mut self, at: Sector, buffer: Shared) -> Result<()> {
        if self.flaw == b"stuck" {
            hang();
        }
        for (at, piece) in (at.0..).step_by(PIECE / SECTOR).zip(buffer.chunks(PIECE)) {
            let mut bytes = vec![0; piece.length()];
            piece.copy_to(0, &mut bytes);
            self.cache.push((Sector(at), bytes));
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        if self.flaw == b"unflushable" {
            return Err(Error::Io);
        }
        if self.flaw == b"wayward" {
            self.ide.read(Sector(0), foreign_memory(KERNEL, SECTOR as u64))?;
        }
        if self.struck.read::<u8>(0) == 0 {
            self.struck.write(0, 1u8);
            self.strike()?;
        }
        self.drain()?;
        self.ide.flush()
    }
}
