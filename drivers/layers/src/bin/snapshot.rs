//! The layer `snapshot`: changes stay in memory, and the disk below is only read.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use block::Sector;
use block::layer::{self, Disk, Holds, Layer, give_up, say};
use layers::Overlay;
use runtime::{Result, env};

runtime::main!(layer::serve::<Snapshot>);

struct Snapshot(Overlay);

impl Layer for Snapshot {
    fn start(_: &mut Disk) -> Result<Snapshot> {
        if env::args().count() > 1 {
            give_up(format_args!("it takes no arguments"));
        }
        Ok(Snapshot(Overlay::default()))
    }

    fn read(&mut self, below: &mut Disk, at: Sector, buffer: &mut [u8]) -> Result<()> {
        self.0.read(below, at, buffer)
    }

    fn write(&mut self, _: &mut Disk, at: Sector, bytes: &mut [u8]) -> Result<()> {
        let kept = self.0.write(at, bytes);
        kept.inspect_err(|_| say(format_args!("no memory is left for changes; --mem gives more")))
    }

    fn holds(&self) -> Holds {
        if self.0.is_empty() { Holds::Nothing } else { Holds::InMemory }
    }
}
