//! A layer that holds its writes back, and fails at its first flush in the way that its argument says.

#![no_std]
#![no_main]

extern crate alloc;

use alloc::vec::Vec;
use block::Sector;
use block::layer::{Disk, Layer, recall, remember};
use runtime::{Result, env};

runtime::main!(block::layer::serve::<Shaky>);

struct Shaky {
    unflushed: Vec<(Sector, Vec<u8>)>,
    is_first: bool,
}

impl Shaky {
    fn drain(&mut self, below: &mut Disk) -> Result<()> {
        self.unflushed.drain(..).try_for_each(|(at, bytes)| below.write(at, &bytes))
    }
}

impl Layer for Shaky {
    fn start(_: &mut Disk) -> Result<Shaky> {
        remember(recall() + 1);
        Ok(Shaky { unflushed: Vec::new(), is_first: recall() == 1 })
    }

    fn read(&mut self, below: &mut Disk, at: Sector, buffer: &mut [u8]) -> Result<()> {
        self.drain(below)?;
        below.read(at, buffer)
    }

    fn write(&mut self, _: &mut Disk, at: Sector, bytes: &mut [u8]) -> Result<()> {
        self.unflushed.push((at, bytes.into()));
        Ok(())
    }

    fn flush(&mut self, below: &mut Disk) -> Result<()> {
        if self.is_first {
            assert!(env::args().any(|flaw| flaw == b"spin"), "as its argument says");
            loop {
                core::hint::spin_loop();
            }
        }
        self.drain(below)?;
        below.flush()
    }
}
