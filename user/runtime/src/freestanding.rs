//! What `std` would provide: the entry point, the allocator and `memcpy`.
//! It exists only in guest builds, so that the rest of the crate can be linked on the host.

#![allow(unsafe_code)]

use crate::{env, failure, sys};
use abi::Pid;
use abi::memory::{Access, HEAP, PAGE, Region};
use core::alloc::Layout;
use talc::{OomHandler, Span, Talc, Talck};

core::arch::global_asm!(include_str!("../../../microkernel/abi/routines.s"));
core::arch::global_asm!(".global _start", "_start:", "call {}", sym start);

/// The least that the heap grows by.
const HEAP_STEP: u64 = 4 * PAGE;

unsafe extern "C" {
    safe fn sapwood_main() -> i32;
}

extern "C" fn start() -> ! {
    failure::expect_faults();
    sys::exit(sapwood_main())
}

#[global_allocator]
static ALLOCATOR: Talck<spin::Mutex<()>, Grower> = Talc::new(Grower(Span::empty())).lock();

/// Grows the heap, whose extent it holds, when an allocation does not fit.
struct Grower(Span);

impl OomHandler for Grower {
    fn handle_oom(talc: &mut Talc<Self>, layout: Layout) -> Result<(), ()> {
        let old = talc.oom_handler.0;
        let end = old.get_base_acme().map_or(HEAP, |(_, end)| end as u64);
        let granted = if old.is_empty() { env::start().heap } else { 0 };
        let mut length = granted;
        if granted == 0 {
            let wanted = (layout.size() + layout.align()) as u64 + PAGE;
            length = wanted.checked_next_multiple_of(HEAP_STEP).ok_or(())?;
            let region = Region { start: end, length };
            sys::map(Pid::SELF, region, Access::ReadWrite, &[]).map_err(drop)?;
        }
        let new = Span::new(HEAP as *mut u8, (end + length) as *mut u8);
        // SAFETY: all of `new` is mapped, and only the allocator uses it.
        talc.oom_handler.0 =
            unsafe { if old.is_empty() { talc.claim(new)? } else { talc.extend(old, new) } };
        Ok(())
    }
}
