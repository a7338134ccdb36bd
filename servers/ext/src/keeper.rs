//! What this server keeps for its successor, besides the redo log: its last change, and the answer.
//! Descriptors and all else are the file server's, which lives through this one's crash.

use block::Tenant;
use ext3::Ext;
use kept::{Kept, Sizes};
use runtime::ipc::Caller;
use runtime::mounted::{Keeper, LastChange};
use runtime::{Error, Result};

const SIZES: Sizes = Sizes { half: 4096, redo: 2 << 20, spare: 0 };

pub struct Records(pub Kept);

impl Records {
    /// Returns the predecessor's last record, if there was a predecessor.
    pub fn open() -> Result<(Records, Option<LastChange>)> {
        let (kept, records) = Kept::open(SIZES)?;
        let last = records.map(|it| it.decode().unwrap_or_else(kept::give_up).pop().flatten());
        Ok((Records(kept), last))
    }
}

impl Keeper<Ext<Tenant>> for Records {
    fn before(&mut self, caller: Caller) -> Result<()> {
        if self.0.blame.enter(caller) { Ok(()) } else { Err(Error::CrashedServer) }
    }

    fn after(&mut self, ext: &Ext<Tenant>, last: &LastChange) {
        let Kept { log, blame, .. } = &mut self.0;
        blame.leave();
        log.begin_afresh();
        log.add(last);
        log.publish(ext.logged());
    }
}
