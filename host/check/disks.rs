//! The cases for drivers and layers. Each has a machine and a disk of its own, so that one which
//! hangs or does harm spoils no other. The guest runs a part, and then the image and QEMU's log of
//! requests are the judges.

use super::image::{self, Log, Seen};
use super::plan::{self, FLUSHES_BEFORE_FAILING, NEW, REPEATED, UNREADABLE, UNWRITABLE};
use super::transcript::{self, MOST_LINES, Tail};
use super::{Finding, Kind, Subject, Verdict};
use crate::disk::Image;
use crate::machine::{Boot, Outcome};
use anyhow::{Context, Result};
use serde_json::{Value, json};
use std::collections::HashSet;

/// An odd size, and one just over 2 TiB, whose sector numbers need more than 32 bits.
pub const SMALL: u64 = 32_769;
const HUGE: u64 = 0x1_0300_0001;
/// How many times its patience one boot may take.
const PATIENCES: u32 = 6;

/// Why a case has not passed.
enum Stop {
    Found(Verdict, Vec<String>),
    /// Through no fault of the subject's.
    Broken(anyhow::Error),
}

impl From<anyhow::Error> for Stop {
    fn from(error: anyhow::Error) -> Stop {
        Stop::Broken(error)
    }
}

type Judgement = Result<(), Stop>;
type Case = (&'static str, fn(&Subject) -> Judgement);

fn failed(why: &str) -> Judgement {
    Err(Stop::Found(Verdict::Failed, why.lines().map(String::from).collect()))
}

const DRIVER: &[Case] = &[
    ("size_is_the_disks", |it| alone(it, "size")),
    ("one_sector_is_read", |it| alone(it, "one-sector")),
    ("driver_sleeps_between_requests", |it| alone(it, "rest")),
    ("transfers_of_any_length_are_read", |it| alone(it, "reads")),
    ("writes_reach_the_image", |it| Trial::new(it, SMALL)?.writes("round-trip")),
    ("device_gets_the_writes_and_flushes_that_were_asked_for", exact_requests),
    ("hundreds_of_requests_work", |it| alone(it, "many")),
    ("more_than_65536_requests_work", |it| {
        let timeout = Some(it.patience * 5 * PATIENCES);
        Trial::new(it, SMALL)?.run("wrap-around", Boot { timeout, ..Boot::default() })
    }),
    ("sector_numbers_may_exceed_32_bits", |it| Trial::new(it, HUGE)?.writes("far")),
    ("bad_requests_are_refused", |it| alone(it, "refusals")),
    ("failed_read_write_or_flush_is_reported", device_errors),
    ("new_driver_takes_over_the_device", |it| alone(it, "restart")),
    ("dead_drivers_transfer_is_over_when_the_next_has_started", |it| {
        Trial::new(it, SMALL)?.run("reset", throttled())
    }),
];

const LAYER: &[Case] = &[
    ("written_sectors_read_back", |it| alone(it, "round-trip")),
    ("sector_does_not_depend_on_its_transfer", |it| alone(it, "pieces")),
    ("hundreds_of_requests_work", |it| alone(it, "many")),
    ("bad_requests_are_refused", |it| alone(it, "refusals")),
    ("flushes_pass_through", flushes_pass_through),
    ("sectors_are_there_after_a_reboot", |it| {
        let trial = Trial::new(it, SMALL)?;
        trial.logged_writes().and_then(|_| trial.run("written", Boot::default()))
    }),
    ("failed_read_below_is_not_hidden", |it| errors_below(it, "read")),
    ("failed_write_below_is_not_hidden", |it| errors_below(it, "write")),
];

/// For a layer that encrypts, and whose one argument is its key. They run only when asked for.
const CIPHER: &[Case] = &[
    ("image_does_not_show_what_was_written", |it| match repeats(it)?.contains(REPEATED) {
        true => failed("wrote \"a secret\" over and over, and found it in the image as it is"),
        false => Ok(()),
    }),
    ("equal_data_looks_different_everywhere", equal_data_differs),
    ("another_key_gives_another_image", |it| {
        let [one, other] =
            [repeats(it)?, repeats(&with_other_key(it))?].map(HashSet::<_>::from_iter);
        match one.intersection(&other).count() > one.len() / 2 {
            true => failed("expected two keys to give two images, but got the same bytes"),
            false => Ok(()),
        }
    }),
    ("wrong_key_is_refused_and_harms_nothing", wrong_key),
];

/// Runs the cases of these names, or with none all that apply.
pub fn run(subject: &Subject, names: &[&str], each: &mut dyn FnMut(Finding)) -> Result<()> {
    let (usual, more) =
        if subject.kind == Kind::Driver { (DRIVER, &[][..]) } else { (LAYER, CIPHER) };
    let named = |name: &&str| {
        let case = usual.iter().chain(more).find(|case| case.0 == *name);
        case.copied().with_context(|| format!("a driver or layer of this kind has no case {name}"))
    };
    let cases = if names.is_empty() {
        usual.into()
    } else {
        names.iter().map(named).collect::<Result<Vec<_>>>()?
    };
    for (name, case) in cases {
        let (result, details) = match case(subject) {
            Ok(()) => (Verdict::Ok, Vec::new()),
            Err(Stop::Found(verdict, details)) => (verdict, details),
            Err(Stop::Broken(error)) => return Err(error.context(name)),
        };
        each(Finding { name: name.into(), result, details });
    }
    Ok(())
}

/// A subject and its disk, which lasts from boot to boot.
struct Trial<'a> {
    subject: &'a Subject,
    image: Image,
    sectors: u64,
}

fn alone(subject: &Subject, part: &str) -> Judgement {
    Trial::new(subject, SMALL)?.run(part, Boot::default())
}

impl Trial<'_> {
    fn new(subject: &Subject, sectors: u64) -> Result<Trial<'_>> {
        let image = image::blank(sectors)?;
        if subject.kind == Kind::Driver {
            image::fill(&image, sectors)?;
        }
        Ok(Trial { subject, image, sectors })
    }

    fn run(&self, part: &str, boot: Boot) -> Judgement {
        self.run_as(self.subject, part, boot)
    }

    fn run_as(&self, subject: &Subject, part: &str, mut boot: Boot) -> Judgement {
        let Subject { kind, name, elf, arguments, patience } = subject;
        let numbers = [self.sectors, patience.as_secs()].map(|number| number.to_string());
        boot.first = ["conform", "disk", part, &numbers[0], &numbers[1]].map(Vec::from).into();
        boot.programs = vec![super::suite()?, ("fs".into(), super::suite()?.1)];
        boot.programs.extend(elf.clone().map(|elf| (name.clone(), elf)));
        boot.timeout.get_or_insert(*patience * PATIENCES);
        if *kind == Kind::Driver {
            boot.driver = name.clone();
        } else {
            boot.layers = vec![[name].into_iter().chain(arguments).cloned().collect()];
            boot.more_disks.push(image::blank(self.sectors)?);
        }
        let (mut details, mut printed) = (Vec::new(), Tail::default());
        let outcome =
            transcript::boot(&self.image, boot, |line| match line.split_once(plan::MARK) {
                Some((_, said)) if details.len() < MOST_LINES => details.push(said.into()),
                _ => printed.push(line),
            })?;
        match outcome {
            Outcome::Exited(plan::PASSED) => return Ok(()),
            Outcome::Exited(plan::UNSUPPORTED) => {
                return Err(Stop::Found(Verdict::Unsupported, details));
            }
            Outcome::Exited(_) | Outcome::Signalled(_) => {}
            Outcome::TimedOut => details.push("the case as a whole ran out of time".into()),
            Outcome::Failed => details.push(match kind {
                Kind::Driver => "the machine stopped: was the device given a wrong address?".into(),
                _ => "the machine stopped".into(),
            }),
        }
        details.extend(printed.take());
        Err(Stop::Found(Verdict::Failed, details))
    }

    /// For a part that writes all the transfers.
    fn writes(&self, part: &str) -> Judgement {
        self.run(part, Boot::default())?;
        image::difference(&self.image, self.sectors, NEW)?.map_or(Ok(()), |why| failed(&why))
    }

    fn logged_writes(&self) -> Result<Vec<Seen>, Stop> {
        let log = Log::new()?;
        self.run("writes", Boot { filters: vec![log.filter()], ..Boot::default() })?;
        match log.requests() {
            seen if seen.is_empty() && self.subject.kind == Kind::Layer => {
                let why = "it writes nothing to the disk below".into();
                Err(Stop::Found(Verdict::Unsupported, vec![why]))
            }
            seen => Ok(seen),
        }
    }
}

/// What the part `writes` asks for.
fn asked() -> impl Iterator<Item = Seen> {
    plan::transfers(SMALL).enumerate().flat_map(|(index, (at, count))| {
        let flush = plan::is_flushed(index).then_some(Seen::Flush);
        [Seen::Write { at, count: count.into() }].into_iter().chain(flush)
    })
}

/// A user's driver may also flush after each write, which is slow and safe.
fn exact_requests(subject: &Subject) -> Judgement {
    let seen = Trial::new(subject, SMALL)?.logged_writes()?;
    let flushes_each = seen.chunks(2).all(|pair| matches!(pair, [Seen::Write { .. }, Seen::Flush]));
    if flushes_each && subject.elf.is_some() && sectors_in(seen.clone()) == sectors_in(asked()) {
        return Ok(());
    }
    let mut lines = String::new();
    let endless = seen.into_iter().map(Some).chain([None]);
    for (expected, came) in asked().map(Some).chain([None]).zip(endless) {
        let show =
            |request: Option<Seen>| request.map_or("nothing more".into(), |it| it.to_string());
        if came != expected {
            return failed(&format!(
                "{lines}expected {}, but the device got {}",
                show(expected),
                show(came)
            ));
        }
        lines += &format!("the device got {}\n", show(came));
    }
    Ok(())
}

fn sectors_in(requests: impl IntoIterator<Item = Seen>) -> Vec<u64> {
    let sectors = |request| match request {
        Seen::Write { at, count } => at..at + count,
        Seen::Flush => 0..0,
    };
    requests.into_iter().flat_map(sectors).collect()
}

fn flushes_pass_through(subject: &Subject) -> Judgement {
    let (trial, log) = (Trial::new(subject, SMALL)?, Log::new()?);
    // These writes are small, so nothing below has a reason of its own to flush them.
    trial.run("repeats", Boot { filters: vec![log.filter()], ..Boot::default() })?;
    match log.requests().last() {
        Some(Seen::Flush) => Ok(()),
        Some(last) => {
            failed(&format!("after a flush, the last that the disk below got was {last}"))
        }
        None => {
            trial.logged_writes()?;
            failed("after two writes and a flush, the disk below had got nothing")
        }
    }
}

/// One of `blkdebug`'s rules: fail each `read`, `write` or `flush`, as far as `limits` allow.
pub fn failing(operation: &str, mut limits: Value) -> Value {
    let event =
        if operation == "flush" { "flush_to_disk".into() } else { format!("{operation}_aio") };
    (limits["event"], limits["iotype"]) = (event.into(), operation.into());
    limits
}

/// The filter that applies such rules. Its state is 1 at first, and counts flushes up to `last`.
pub fn blkdebug(rules: &[Value], last: u32) -> (Value, &'static str) {
    let step = |state: u32| json!({ "event": "flush_to_disk", "state": state, "new_state": last.min(state + 1) });
    let steps: Vec<Value> = (1..=last).map(step).collect();
    (json!({ "driver": "blkdebug", "inject-error": rules, "set-state": steps }), "image")
}

/// A machine whose disk moves 200,000 bytes a second.
pub fn throttled() -> Boot {
    Boot {
        filters: vec![(json!({ "driver": "throttle", "throttle-group": "slow" }), "file")],
        qemu_arguments: vec!["-object".into(), "throttle-group,id=slow,x-bps-total=200000".into()],
        ..Boot::default()
    }
}

fn device_errors(subject: &Subject) -> Judgement {
    let rules = [
        failing("read", json!({ "sector": UNREADABLE })),
        failing("write", json!({ "sector": UNWRITABLE })),
        failing("flush", json!({ "once": true })),
    ];
    let boot = Boot { filters: vec![blkdebug(&rules, 1)], ..Boot::default() };
    Trial::new(subject, SMALL)?.run("errors", boot)
}

fn errors_below(subject: &Subject, operation: &str) -> Judgement {
    let state = FLUSHES_BEFORE_FAILING + 1;
    let filters = vec![blkdebug(&[failing(operation, json!({ "state": state }))], state)];
    let part = format!("{operation}-errors-below");
    Trial::new(subject, SMALL)?.run(&part, Boot { filters, ..Boot::default() })
}

/// The words of the image that are not zero, after four sectors of one word have been written.
fn repeats(subject: &Subject) -> Result<Vec<[u8; 8]>, Stop> {
    let trial = Trial::new(subject, SMALL)?;
    trial.run("repeats", Boot::default())?;
    let start = image::read(&trial.image, 0, 512)?;
    Ok(start.as_chunks().0.iter().copied().filter(|word| *word != [0; 8]).collect())
}

fn equal_data_differs(subject: &Subject) -> Judgement {
    const WRITTEN: usize = 4 * block::SECTOR / REPEATED.len();
    let different = HashSet::<_>::from_iter(repeats(subject)?).len();
    let cause = match different {
        WRITTEN.. => return Ok(()),
        ..32 => "equal blocks within a sector look the same",
        _ => "equal sectors look the same",
    };
    failed(&format!(
        "wrote the same 8 bytes {WRITTEN} times, in sectors 100, 101, 200 and 201\n\
         expected {WRITTEN} different blocks in the image, but found {different}: {cause}"
    ))
}

fn with_other_key(subject: &Subject) -> Subject {
    Subject { arguments: vec![subject.arguments.concat() + "?"], ..subject.clone() }
}

fn wrong_key(subject: &Subject) -> Judgement {
    let trial = Trial::new(subject, SMALL)?;
    trial.run("writes", Boot::default())?;
    match trial.run_as(&with_other_key(subject), "start", Boot::default()) {
        Ok(()) => failed(
            "wrote with one key, and booted with another\nexpected a refusal, but it started",
        ),
        Err(Stop::Found(..)) => trial.run("written", Boot::default()),
        broken => broken,
    }
}
