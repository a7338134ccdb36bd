//! Running out of something is an error for the caller, and all of it comes back.

use super::hogs;
use crate::support::{self, cases, command, exists, in_child, in_use, join, start, until};
use alloc::format;
use alloc::vec::Vec;
use runtime::abi::process::CODE64;
use runtime::fs::{self, File};
use runtime::ipc::{Badge, Event, Handle, Inbox, Loan};
use runtime::process::{self, Command, Ending};
use runtime::protocol::fs::{MAX_OPEN, Request};
use runtime::protocol::supervisor::Service;
use runtime::{Error, abi, env, println, system};

/// Runs `greedy` in a child, and checks that its end gives everything back.
#[track_caller]
fn comes_back(greedy: fn()) {
    let before = in_use();
    in_child(greedy);
    assert_eq!(in_use(), before);
}

/// What any program may need: a child that can call back, files and a directory.
fn ordinary_work() {
    let child = command(|| {
        fs::create_dir("work").and_then(|()| fs::set_current_dir("work")).unwrap();
        let files: Vec<_> = (0..8).map(|n| File::create(format!("{n}")).unwrap()).collect();
        assert_eq!(support::names(".").len(), files.len());
        env::take_parent().unwrap().post(0).unwrap();
    })
    .link()
    .spawn();
    assert!(matches!(Inbox::<256>::default().next(None), Event::Post(..)));
    join(child.unwrap());
}

/// Checks that others can work while `hog` holds all that it can get.
#[track_caller]
fn does_not_starve_others(hog: fn()) {
    let hog = start(hog);
    until(|| exists("full"));
    in_child(ordinary_work);
    hog.kill().unwrap();
    assert_eq!(hog.wait(), Ok(Ending::Killed));
}

fn announce_and_stay() {
    fs::create_dir("full").unwrap();
    support::forever();
}

cases! {
    fn memory_runs_out_with_an_error() {
        comes_back(|| {
            assert_eq!(hogs::take_memory(), abi::Error::NoMemory);
            assert!(Vec::<u8>::new().try_reserve(1 << 20).is_err());
            assert_eq!(command(|| ()).spawn().err(), Some(abi::Error::NoMemory.into()));
        });
    }

    fn more_than_256_processes_run_and_one_too_many_is_an_error() {
        comes_back(|| {
            let (children, error) = hogs::take_processes();
            assert_eq!(error, Error::Kernel(abi::Error::NoProcesses));
            assert!(children.len() > 256);
            children.into_iter().for_each(|child| _ = child.kill().and_then(|()| child.wait()));
        });
    }

    fn handles_run_out_with_an_error() {
        comes_back(|| {
            let handles: Vec<_> = (0..).map_while(|n| Handle::mint(Badge(n)).ok()).collect();
            assert_eq!(handles.len(), abi::process::MAX_HANDLES - 3);
            // Each of these answers brings a handle, which must not stay behind in its server.
            for _ in 0..100 {
                let full = Some(Error::Kernel(abi::Error::NoHandles));
                assert_eq!(system::connect(Service::Files).err(), full);
                assert_eq!(
                    fs::request(&Request::Fork { inherit: [None; 4] }, Loan::None).err(),
                    full
                );
            }
            drop(handles);
            in_child(|| ());
        });
    }

    fn more_than_1024_files_open_and_one_too_many_is_an_error() {
        comes_back(|| {
            let mut files: Vec<_> =
                (0..MAX_OPEN).map(|n| File::create(format!("{n}")).unwrap()).collect();
            assert_eq!(File::create("extra").err(), Some(Error::TooManyOpen));
            assert!(!exists("extra"));
            files.swap_remove(1000);
            File::create("extra").unwrap();
        });
    }

    fn hoarding_open_files_does_not_starve_others() {
        does_not_starve_others(|| {
            hogs::take_descriptors();
            announce_and_stay();
        });
    }

    fn unread_mail_does_not_starve_others() {
        does_not_starve_others(|| {
            while Handle::mint(Badge(1)).is_ok() {}
            announce_and_stay();
        });
    }

    fn flood_of_requests_does_not_starve_others() {
        does_not_starve_others(|| {
            let _accomplices = [(); 3].map(|()| start(|| while fs::drop_caches().is_ok() {}));
            fs::create_dir("full").unwrap();
            while fs::write("flood", [1; 20_000]).is_ok() {}
        });
    }
}

/// Starts `count` processes that end in every way, and checks that nothing is left of them.
pub fn spawn_many(count: u64) {
    fn leave_things_open() {
        core::mem::forget((
            File::open("."),
            Handle::mint(Badge(1)),
            system::connect(Service::Files),
        ));
        core::hint::black_box(alloc::vec![1u8; 100_000]);
    }
    let mut program = support::executable(5000);
    program.resize(5000, 0);
    fs::write("whole", &program).and_then(|()| fs::write("cut", &program[..4000])).unwrap();
    let start_one = |round: u64| match round % 6 {
        0 => join(start(leave_things_open)),
        1 => {
            let crash = super::faults::ending(|| {
                leave_things_open();
                support::jump(CODE64, 0)
            });
            assert!(matches!(crash, Ending::Faulted { .. }));
        }
        2 => {
            let victim = start(support::forever);
            assert_eq!(victim.kill().and_then(|()| victim.wait()), Ok(Ending::Killed));
        }
        3 => assert_eq!(Command::new("./whole").status(), Ok(Ending::Exited(42))),
        4 => assert!(Command::new("./cut").spawn().is_err()),
        _ => in_child(|| _ = start(|| process::exit(1))),
    };
    let settled = || {
        let own = env::pid();
        until(|| system::processes().unwrap().iter().all(|process| process.parent != own));
        in_use()
    };
    // The first rounds make this process's own heap grow.
    (0..6).for_each(start_one);
    let before = (settled(), settled()).1;
    (0..count).for_each(start_one);
    assert_eq!(settled(), before);
    println!("{count} processes left nothing behind");
}
