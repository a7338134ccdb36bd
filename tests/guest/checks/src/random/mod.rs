//! Seeded random system calls and messages from several processes, beside one that behaves.
//!
//! Each attacker makes [`BATCH`] calls, reports to its parent, and then comes to a bad end. Some
//! are killed part way, and their calls are not counted.

mod attacker;
mod messages;
mod witness;

use crate::support;
use alloc::string::ToString;
use alloc::vec::Vec;
pub use attacker::attack;
use fastrand::Rng;
use runtime::ipc::{Event, Inbox};
use runtime::process::{self, Command, Ending, Pid, Privileges, Stdio};
use runtime::time::{Duration, Instant};
use runtime::{env, fs, println, system};

const BATCH: u64 = 1000;
const AT_ONCE: usize = 4;
/// How long an attacker that has reported may go on spinning.
const LAST_MOMENTS: Duration = Duration::from_millis(10);

pub fn run(seed: u64, calls: u64) {
    let mut random = Rng::with_seed(seed);
    let mut inbox = Inbox::<256>::default();
    // Each with the moment at which it is to be killed.
    let mut attackers = Vec::<(Pid, Option<Instant>)>::with_capacity(AT_ONCE);
    let (servers, _) = (support::servers(), kill_children());
    let before = support::in_use();
    let (witness, mut done) = (support::start(witness::work), 0);

    while done < calls || !attackers.is_empty() {
        while done < calls && attackers.len() < AT_ONCE {
            let mut attacker = Command::new("checks");
            attacker.arg("attack").arg(random.u64(..).to_string()).link();
            attacker.privileges(Privileges::empty()).stdout(Stdio::Null).stderr(Stdio::Null);
            let early = Instant::now() + Duration::from_millis(random.u64(..60));
            attackers
                .push((attacker.spawn().unwrap().id(), (random.u8(..8) == 0).then_some(early)));
        }
        match inbox.next(attackers.iter().filter_map(|&(_, doom)| doom).min()) {
            Event::Call(call) => {
                let (caller, doom) = (call.caller, Some(Instant::now() + LAST_MOMENTS));
                attackers.iter_mut().filter(|it| it.0 == caller.pid()).for_each(|it| it.1 = doom);
                done += BATCH;
                inbox.answer(caller, &Ok(()));
            }
            Event::Gone(badge) => {
                let pid = Pid(badge.0 as u32);
                let _ = process::kill(pid);
                assert_ne!(
                    process::wait(pid).unwrap(),
                    Ending::Exited(101),
                    "an attacker panicked"
                );
                attackers.retain(|&(other, _)| other != pid);
            }
            _ => {}
        }
        for (pid, doom) in &mut attackers {
            if doom.take_if(|doom| *doom <= Instant::now()).is_some() {
                let _ = process::kill(*pid);
            }
        }
        kill_strays(witness.id(), &attackers);
    }

    fs::write(witness::STOP, "").unwrap();
    support::join(witness);
    kill_children();
    assert_eq!((support::servers(), support::in_use()), (servers, before));
    assert_eq!(fs::status().unwrap().failure, None);
    println!("\n{done} random calls did no harm");
}

/// Ends what the attackers have started and left behind.
fn kill_strays(witness: Pid, attackers: &[(Pid, Option<Instant>)]) {
    for process in system::processes().unwrap() {
        let known = process.pid == witness || attackers.iter().any(|it| it.0 == process.pid);
        if process.parent == env::pid() && !known {
            let _ = process::kill(process.pid);
        }
    }
}

fn kill_children() {
    // Room for the longest list of processes, so that this heap need not grow later.
    core::hint::black_box(alloc::vec![0u8; 256 << 10]);
    kill_strays(Pid::SELF, &[]);
}
