//! A system call with much to do lets others run meanwhile, and gives the same results.

use crate::support::{self, CODE, cases, command, in_child, in_use, pattern, start};
use alloc::vec;
use runtime::abi::memory::{Access, PAGE, Region};
use runtime::abi::{self, Pid};
use runtime::ipc::{Event, Inbox, Loan};
use runtime::memory::Scratch;
use runtime::time::{Duration, Instant};
use runtime::{env, sys};

const LARGE: Region = Region { start: CODE, length: 48 << 20 };

fn free_pages() -> u64 {
    sys::inspect(Pid::SELF).unwrap().free_pages
}

fn map(region: Region, content: &[u8]) -> Result<(), abi::Error> {
    sys::map(Pid::SELF, region, Access::ReadWrite, content)
}

fn unmap(region: Region) {
    // SAFETY: these tests keep no reference to what they map.
    unsafe { sys::unmap(region) }.unwrap();
}

cases! {
    fn others_run_during_a_long_map() {
        let (before, pages) = (free_pages(), LARGE.length / PAGE);
        loop {
            let worker = start(|| map(LARGE, &[]).map(|()| support::spin()).unwrap());
            let taken = || before.saturating_sub(free_pages());
            let seen = core::iter::repeat_with(taken).find(|&taken| taken > pages / 8).unwrap();
            worker.kill().and_then(|()| worker.wait()).unwrap();
            assert_eq!(free_pages(), before);
            if seen < pages {
                break;
            }
        }
    }

    fn others_run_during_a_long_unmap() {
        /// Starts to unmap anywhere between two ticks. At a tick the parent gets its turn.
        fn work() {
            map(LARGE, &[]).unwrap();
            env::take_parent().unwrap().post(0).unwrap();
            let delay = fastrand::Rng::with_seed(env::pid().0.into()).u64(..10_000);
            let start = Instant::now() + Duration::from_micros(delay);
            while Instant::now() < start {}
            unmap(LARGE);
            support::spin();
        }
        let (before, pages, mut inbox) = (free_pages(), LARGE.length / PAGE, Inbox::<256>::default());
        loop {
            let worker = command(work).link().spawn().unwrap();
            while !matches!(inbox.next(None), Event::Post(..)) {}
            let taken = || before.saturating_sub(free_pages());
            let seen = core::iter::repeat_with(taken).find(|&taken| taken < pages).unwrap();
            worker.kill().and_then(|()| worker.wait()).unwrap();
            if seen > pages / 8 {
                break;
            }
        }
    }

    fn call_can_time_out_during_a_long_copy() {
        fn lend() {
            let (parent, mut memory) = (env::take_parent().unwrap(), Scratch::new(24 << 20).unwrap());
            while !(memory[0] == 1 && memory[memory.len() - 1] == 0) {
                (memory[0], memory[(24 << 20) - 1]) = (0, 0);
                let soon = Instant::now() + Duration::from_millis(1);
                let _ = parent.call().lend(Loan::Write(&mut memory)).deadline(soon).send::<()>(&());
            }
        }
        let mut ones = Scratch::new(24 << 20).unwrap();
        ones.fill(1);
        let (_lender, mut inbox) = (command(lend).link().spawn().unwrap(), Inbox::<256>::default());
        while let Event::Call(call) = inbox.next(None) {
            let copied = call.lent.write(0, &ones);
            assert!(copied.is_ok() || copied == Err(abi::Error::PeerDead.into()));
        }
    }

    fn long_map_and_long_copy_bring_every_byte() {
        const LENGTH: usize = 1_000_003;
        let (content, odd) = (pattern(1, LENGTH), Region { start: CODE + 77, length: 2 << 20 });
        map(odd, &content).unwrap();
        // SAFETY: just mapped.
        let mapped = unsafe { core::slice::from_raw_parts(odd.start as *const u8, 2 << 20) };
        assert!(mapped[..LENGTH] == content && mapped[LENGTH..].iter().all(|&byte| byte == 0));

        let lend = || {
            let content = pattern(1, LENGTH);
            _ = env::take_parent().unwrap().call().lend(Loan::Read(&content)).send::<()>(&());
        };
        let (_lender, mut inbox) = (command(lend).link().spawn().unwrap(), Inbox::<256>::default());
        let (Event::Call(call), mut copy) = (inbox.next(None), vec![0; LENGTH - 5]) else { panic!() };
        call.lent.read(5, &mut copy).unwrap();
        assert!(copy == content[5..]);
    }

    fn long_map_that_fails_late_adds_no_page() {
        let last = Region { start: LARGE.start + LARGE.length - PAGE, length: PAGE };
        let front = Region { length: LARGE.length - PAGE, ..LARGE };
        map(last, &[]).unwrap();
        let before = free_pages();
        assert_eq!(map(LARGE, &[]), Err(abi::Error::AlreadyMapped));
        // A table that the range covers only in part stays.
        assert!(before - free_pages() <= 1);
        assert_eq!(map(front, &[]), Ok(()));
    }

    fn memory_of_an_ended_process_is_free_at_once_and_whole() {
        fn take_all() {
            let mut memory = Scratch::new(((free_pages() - 600) * PAGE) as usize).unwrap();
            for (number, page) in (1u32..).zip(memory.chunks_mut(PAGE as usize)) {
                assert!(page[..16] == [0; 16]);
                page[..4].copy_from_slice(&number.to_le_bytes());
            }
            let mut pages = (1u32..).zip(memory.chunks(PAGE as usize));
            assert!(pages.all(|(number, page)| page[..4] == number.to_le_bytes()));
            core::mem::forget(memory);
        }
        let before = in_use();
        (0..3).for_each(|_| in_child(take_all));
        assert_eq!(in_use(), before);
    }
}
