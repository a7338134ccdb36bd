//! The options of `pintos` and `pintos-mkdisk`, spelled as Pintos spells them.

use ::pintos::binding;
use ::pintos::numbering::{FAMILIES, Numbering};
use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

/// The longest file of names and numbers. Its table travels in the environment.
const MAX_LIST: u64 = 16 << 10;

const ACTIONS: &str = "\
Actions, after the flags -f (format the disk) and -q (power off at the end):
  run 'PROGRAM ARGUMENTS'  Run a program, and wait for it
  ls                       List the root directory
  cat FILE                 Print a file
  rm FILE                  Remove a file or an empty directory
  extract                  Copy the -p files in now, instead of first
  append FILE              Copy a file out now, to where -g FILE -a says

A binding says what a team's own call means. It is NAME=MEANING, where that is one of
  hits, misses, accesses, hit-rate  A counter of the cache
  reads, writes                     The sectors that the disk has moved
  empty, reset                      Empty the cache, or start the counters again
  5, empty+reset+1, mkdir           A constant, steps in turn, or a course's call
  select:hits/misses                The first argument chooses, from 0 on
  fill:hits/misses, fill64:...      Each goes through a pointer argument, as 4 or 8 bytes
  struct:hits/misses, struct64:...  All go through the first argument

Pintos's options for simulators, displays and disk geometry are accepted, and do nothing.";

/// Runs Pintos programs on Sapwood
#[derive(clap::Parser)]
#[command(name = "pintos", version)]
pub struct Pintos {
    #[command(flatten)]
    pub args: Args,
}

/// Run Pintos programs, with the command line of Pintos's own launcher
#[derive(clap::Args)]
#[command(args_override_self = true, arg_required_else_help = true, after_help = ACTIONS)]
pub struct Args {
    /// Make the links `pintos` and `pintos-mkdisk` in this folder, and do nothing else
    #[arg(long, value_name = "FOLDER", exclusive = true)]
    pub(super) links: Option<PathBuf>,
    #[command(flatten)]
    pub(super) copies: Copies,
    /// Use this disk [default: filesys.dsk or build/filesys.dsk, or else a temporary one]
    #[arg(long, value_name = "DISK", conflicts_with_all = ["make_disk", "filesys_size", "filesys"])]
    pub(super) disk: Vec<PathBuf>,
    /// An existing disk, or the size in MiB of a temporary one
    #[arg(long, value_name = "DISK|MIB")]
    #[arg(conflicts_with_all = ["disk", "make_disk", "filesys_size", "filesys"])]
    pub(super) fs_disk: Option<PathBuf>,
    #[command(flatten)]
    pub(super) source: Source,
    /// Keep the new disk under this name
    #[arg(long, value_name = "DISK")]
    pub(super) make_disk: Option<PathBuf>,
    /// The calls' numbers, for stripped programs: stanford, berkeley, berkeley-2015,
    /// berkeley-2025, kaist, or a file of names and numbers [default: each program's own]
    #[arg(long, value_name = "FAMILY|FILE", value_parser = numbering)]
    pub(super) abi: Option<String>,
    /// Say what a team's own call means; may be repeated
    #[arg(long, value_name = "NAME=MEANING", value_parser = bindings)]
    pub(super) bind: Vec<String>,
    /// The longest name that readdir returns [default: 14]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..))]
    pub(super) readdir_max_len: Option<u8>,
    /// Stop after this long, and print TIMEOUT; 0 is never
    #[arg(short = 'T', long, value_name = "SECONDS")]
    pub(super) timeout: Option<u64>,
    /// Through the link `pintos`: leave a failed run to its grader, and exit with 0
    #[arg(short, long)]
    pub(super) kill_on_failure: bool,
    /// The machine's memory, if that is more than 32 MiB
    #[arg(short, long, alias = "mem", value_name = "MIB", default_value_t = 0)]
    #[arg(hide_default_value = true)]
    pub(super) memory: u32,
    /// Stands for this much more memory, as Sapwood does not swap
    #[arg(long, visible_alias = "swap-disk", value_name = "MIB")]
    pub(super) swap_size: Option<String>,
    /// Wait for gdb, with no timeout
    #[arg(long)]
    gdb: bool,
    /// With gdb, the same as --gdb
    #[arg(long, value_name = "DEBUGGER", value_parser = ["none", "monitor", "gdb"])]
    debug: Option<String>,
    /// KAIST's disks for its `mount` call, which is not supported
    #[arg(hide = true, long)]
    pub(super) mnts: Vec<PathBuf>,
    /// The loopback port for --gdb
    #[arg(long, value_name = "PORT", default_value_t = 1234)]
    pub(super) gdb_port: u16,
    #[command(flatten)]
    _machine: IgnoredMachine,
    #[command(flatten)]
    _layout: IgnoredLayout,
    /// What a Pintos kernel takes: flags, then actions
    #[arg(last = true, value_name = "ACTIONS")]
    pub(super) actions: Vec<OsString>,
}

impl Args {
    pub(super) fn wants_gdb(&self) -> bool {
        self.gdb || self.debug.as_deref() == Some("gdb")
    }

    /// In seconds.
    pub(super) fn time_allowed(&self) -> Option<u64> {
        self.timeout.filter(|&seconds| seconds > 0 && !self.wants_gdb())
    }
}

/// A family's name or a file's table, as the guest takes it.
fn numbering(value: &str) -> Result<String, String> {
    if Numbering::family(value).is_some() {
        return Ok(value.into());
    }
    let mut list = Vec::new();
    let read = File::open(value).and_then(|file| file.take(MAX_LIST + 1).read_to_end(&mut list));
    match read {
        Ok(length) if length as u64 > MAX_LIST => Err(format!("it has over {MAX_LIST} bytes")),
        Ok(_) => Numbering::table(&String::from_utf8_lossy(&list)).map(|table| table.to_string()),
        Err(error) => {
            let families = FAMILIES.map(|family| family.name).join(", ");
            Err(format!("expected {families}, or a file: {error}"))
        }
    }
}

fn bindings(list: &str) -> Result<String, String> {
    binding::parse(list).map(|_| list.into())
}

/// Makes a disk for Pintos programs on Sapwood
#[derive(clap::Parser)]
#[command(name = "pintos-mkdisk", version, args_override_self = true)]
pub struct Mkdisk {
    /// The new disk
    pub disk: PathBuf,
    /// The same as --filesys-size
    #[arg(value_name = "MIB", value_parser = mebibytes, conflicts_with_all = ["filesys_size", "filesys"])]
    pub size: Option<u64>,
    #[command(flatten)]
    pub source: Source,
    #[command(flatten)]
    _layout: IgnoredLayout,
    #[arg(hide = true, long)]
    swap_size: Option<OsString>,
}

// What a new disk holds.
#[derive(clap::Args)]
pub struct Source {
    /// Make an empty disk with this much room for files [default: 8]
    #[arg(long, value_name = "MIB", value_parser = mebibytes)]
    pub filesys_size: Option<u64>,
    /// Make a copy of this disk
    #[arg(long, visible_alias = "filesys-from", value_name = "DISK")]
    #[arg(conflicts_with = "filesys_size")]
    pub filesys: Option<PathBuf>,
}

/// A size in MiB, which may have a fraction, in bytes.
pub fn mebibytes(text: &str) -> Result<u64, &'static str> {
    let size = text.parse::<f64>().ok().filter(|&size| size > 0.0 && size <= 1_048_576.0);
    size.map(|size| (size * 1_048_576.0).ceil() as u64)
        .ok_or("expected a number of MiB above 0, and up to 1048576")
}

#[derive(clap::Args)]
struct IgnoredMachine {
    #[arg(hide = true, long, aliases = ["bochs", "player", "no-debug", "monitor", "uport"])]
    qemu: bool,
    #[arg(hide = true, short = 'v', long, short_aliases = ['s', 't', 'r'])]
    #[arg(aliases = ["no-serial", "terminal", "realtime", "threads-tests"])]
    no_vga: bool,
    #[arg(hide = true, short, long, alias = "sim")]
    jitter: Option<OsString>,
}

#[derive(clap::Args)]
struct IgnoredLayout {
    #[arg(hide = true, long)]
    #[arg(aliases = ["swap-from", "scratch", "scratch-size", "scratch-from", "scratch-disk"])]
    swap: Option<OsString>,
    #[arg(hide = true, long, aliases = ["kernel-from", "os-disk", "geometry", "align", "format"])]
    kernel: Option<OsString>,
    #[arg(hide = true, long, alias = "no-loader", num_args = 0..=1)]
    loader: Option<OsString>,
}

/// A `-p` or a `-g`: the file, and the name that `-a` gives its copy.
#[derive(Clone)]
pub struct Copy {
    pub from: OsString,
    pub to: Option<OsString>,
}

/// An `-a` belongs to the `-p` or `-g` before it, so these three are read by their places.
#[derive(Default)]
pub struct Copies {
    pub puts: Vec<Copy>,
    pub gets: Vec<Copy>,
}

impl Copies {
    pub fn is_empty(&self) -> bool {
        self.puts.is_empty() && self.gets.is_empty()
    }
}

const PUT: &str = "put-file";
const GET: &str = "get-file";
const AS: &str = "as";

impl clap::Args for Copies {
    fn augment_args(command: Command) -> Command {
        let options = [
            (PUT, 'p', "HOST[:GUEST]", "Copy a file in before the run. Its directory must exist"),
            (GET, 'g', "GUEST[:HOST]", "Copy a file out after the run"),
            (AS, 'a', "PATH", "Name the copy that the -p or -g before this makes"),
        ];
        command.args(options.map(|(long, short, value, help)| {
            let option = Arg::new(long).long(long).short(short).value_name(value).help(help);
            option.action(ArgAction::Append).value_parser(value_parser!(OsString))
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Copies {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Copies, clap::Error> {
        let mut given = Vec::new();
        for option in [PUT, GET, AS] {
            let places = matches.indices_of(option).into_iter().flatten();
            let values = matches.get_many::<OsString>(option).into_iter().flatten();
            given.extend(places.zip(values).map(|(place, value)| (place, option, value.clone())));
        }
        given.sort();

        let (mut copies, mut given) = (Copies::default(), given.into_iter().peekable());
        while let Some((_, option, from)) = given.next() {
            let list = match option {
                PUT => &mut copies.puts,
                GET => &mut copies.gets,
                _ => {
                    let message = "each -a must follow a -p or a -g of its own";
                    return Err(clap::Error::raw(ErrorKind::ArgumentConflict, message));
                }
            };
            list.push(Copy { from, to: given.next_if(|next| next.1 == AS).map(|next| next.2) });
        }
        Ok(copies)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|copies| *self = copies)
    }
}
