//! The calls that teams add to test their buffer cache, served from the file server's counters.

use crate::program::{Program, Stop};
use pintos::binding::{Item, Shape, Step};
use runtime::{Result, fs};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Counters {
    hits: u64,
    misses: u64,
    reads: u64,
    writes: u64,
}

impl Counters {
    /// How far the file server's have moved on from these.
    fn since(self) -> Result<Counters> {
        let fs::Status { cache_hits, cache_misses, disk, .. } = fs::status()?;
        Ok(Counters {
            hits: cache_hits.saturating_sub(self.hits),
            misses: cache_misses.saturating_sub(self.misses),
            reads: disk.sectors_read.saturating_sub(self.reads),
            writes: disk.sectors_written.saturating_sub(self.writes),
        })
    }

    /// Takes an item's steps. `self` holds the counters as they were at the last reset.
    pub fn evaluate(&mut self, item: &[Step]) -> Result<i64> {
        let mut value = 0;
        for step in item {
            let Counters { hits, misses, reads, writes } = self.since()?;
            match *step {
                Step::Hits => value = hits as i64,
                Step::Misses => value = misses as i64,
                Step::Accesses => value = (hits + misses) as i64,
                Step::HitRate => {
                    value = (100 * hits).checked_div(hits + misses).unwrap_or(0) as i64
                }
                Step::Reads => value = reads as i64,
                Step::Writes => value = writes as i64,
                Step::Constant(constant) => value = constant.into(),
                Step::Empty => fs::drop_caches()?,
                Step::Reset => *self = Counters::default().since()?,
            }
        }
        Ok(value)
    }
}

impl Program {
    /// Serves a call that the user has bound to these items.
    pub fn bound_call(&mut self, shape: Shape, items: &[Item]) -> core::result::Result<i64, Stop> {
        let chosen = match shape {
            Shape::Plain => 0,
            Shape::Select => self.argument(0)? as u32 as usize,
            Shape::Fill(size) | Shape::Struct(size) => {
                for (index, item) in items.iter().enumerate() {
                    let (pointer, offset) = match shape {
                        Shape::Fill(_) => (self.argument(index)?, 0),
                        _ => (self.argument(0)?, index * size),
                    };
                    let value = self.evaluate(item)?.to_le_bytes();
                    // A null pointer is the usual way to say that a figure is not wanted.
                    if pointer != 0 {
                        let address = pointer.saturating_add(offset as u64);
                        self.prepare(address, size as u64, true)?;
                        self.space.memory.write(address, &value[..size])?;
                    }
                }
                return Ok(0);
            }
        };
        items.get(chosen).map_or(Ok(-1), |item| self.evaluate(item))
    }

    pub fn evaluate(&mut self, item: &[Step]) -> core::result::Result<i64, Stop> {
        self.counted_from.evaluate(item).map_err(|error| Stop::Failed("read the counters", error))
    }
}
