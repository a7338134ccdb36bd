//! The file server answers others while one caller waits. Nothing here is timed: the caller is seen
//! to be in its one call before and after. These cases need a slow disk, on which
//! `/cold/d/d/...` is as deep as [`cold_path`], and `checks serve` mounted on `/faulty`.

use super::{await_parking, is_parked};
use crate::calls::recorded::gives;
use crate::support::{cases, exists, join, pattern, start};
use alloc::format;
use alloc::string::String;
use runtime::process::{Child, Command, Ending};
use runtime::{Error, env, fs};

fn cold_path() -> String {
    format!("/cold{}", "/d".repeat(40))
}

/// Starts a child whose one call needs many blocks, one after the other.
fn start_cold_call() -> Child {
    fs::write("cached", "text").and_then(|()| fs::drop_caches()).unwrap();
    use_the_cache();
    let child = start(|| assert!(fs::metadata(cold_path()).unwrap().is_dir()));
    await_parking(&child);
    child
}

fn use_the_cache() {
    for _ in 0..10 {
        gives!(fs::metadata("cached").map(|file| file.size), Ok(4));
        gives!(fs::read("cached").unwrap(), b"text");
    }
}

fn kill(child: Child) {
    gives!(child.kill().and_then(|()| child.wait()), Ok(Ending::Killed));
}

cases! {
    fn cache_is_served_beside_a_cold_read() {
        let child = start_cold_call();
        use_the_cache();
        assert!(is_parked(&child));
        join(child);
    }

    fn cache_is_served_beside_a_commit() {
        fs::write("cached", "text").and_then(|()| fs::sync()).unwrap();
        // A commit is over in a few requests, so a busy host can make one try miss it.
        let overlaps = |_| {
            fs::write("large", pattern(1, 600_000)).unwrap();
            let child = start(|| fs::sync().unwrap());
            await_parking(&child);
            use_the_cache();
            let parked = is_parked(&child);
            join(child);
            parked
        };
        assert!((0..5).any(overlaps));
    }

    fn cache_is_served_while_the_driver_restarts() {
        let child = start_cold_call();
        for _ in 0..2 {
            join(Command::new("driver").arg("kill").spawn().unwrap());
            use_the_cache();
        }
        assert!(is_parked(&child));
        join(child);
    }

    fn caller_that_waits_for_the_disk_can_be_killed() {
        kill(start_cold_call());
        assert!(exists(&cold_path()));
    }

    fn no_caller_starves_beside_those_that_never_stop() {
        let greedy: [fn(); 3] = [
            || while fs::write("synced", "x").and_then(|()| fs::sync()).is_ok() {},
            || while fs::drop_caches().is_ok() {},
            || while exists(".") {},
        ];
        let greedy = greedy.map(start);
        let modest = || {
            let (name, bytes) = (format!("{}", env::pid().0), pattern(2, 5000));
            fs::write(&name, &bytes).and_then(|()| fs::sync()).unwrap();
            assert!(exists("/cold/d/d/d") && fs::read(&name) == Ok(bytes));
        };
        [modest; 3].map(|function| start(function)).into_iter().for_each(join);
        greedy.into_iter().for_each(kill);
    }

    fn hung_mount_holds_only_its_own_callers_and_they_can_be_killed() {
        let children = [0; 3].map(|_| {
            let child = start(|| assert!(matches!(fs::read("/faulty/hang"), Err(Error::MountFailed(_)))));
            await_parking(&child);
            child
        });
        fs::write("cached", "text").unwrap();
        use_the_cache();
        assert!(children.iter().all(is_parked));
        let [served, queued, last] = children;
        kill(queued);
        kill(served);
        assert!(is_parked(&last));
        join(Command::new("umount").args(["-f", "/faulty"]).spawn().unwrap());
        assert!(!is_parked(&last));
        let _ = last.wait();
    }
}
