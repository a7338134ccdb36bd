//! `stat`: describes files.

use crate::describe;
use crate::found::Found;
use crate::job::{Command, Job, MANY};
use runtime::Result;
use runtime::fs::{self, Kind};

pub const COMMAND: Command = Command {
    usage: "stat [-L] [-c FORMAT] PATH...",
    about: "Describe files.\n  -L  follow a symbolic link\n  \
            -c  print FORMAT, with %n name, %N name and link target, %F kind, %s size,\n      \
            %b 512-byte blocks, %i inode, %h links, %a %A mode, %u %g owner,\n      \
            %x %y %z times of access, modification and change, %X %Y %Z in seconds,\n      \
            %m mount point, %d number of the mount",
    options: Some("Lc:"),
    operands: 1..=MANY,
    run,
};

const EVERYTHING: &[u8] = b"  File: %N
  Kind: %F
  Size: %s
Blocks: %b
 Inode: %i
 Links: %h
  Mode: %a (%A)
 Owner: %u:%g
Access: %x
Modify: %y
Change: %z
 Mount: %m";

fn run(job: &mut Job) -> Result<()> {
    job.each(|job, path| {
        let file = if job.has("L") { Found::at(path) } else { Found::link(path) }?;
        let mut format = job.value("c").unwrap_or(EVERYTHING);
        while let Some(&byte) = format.split_off_first() {
            match (byte == b'%').then(|| format.split_off_first()).flatten() {
                Some(&letter) => print_field(job, letter, path, &file)?,
                None => job.print([byte]),
            }
        }
        job.print("\n");
        Ok(())
    })
}

fn print_field(job: &mut Job, letter: u8, path: &[u8], file: &Found) -> Result<()> {
    let time = match letter.to_ascii_lowercase() {
        b'x' => file.accessed,
        b'y' => file.modified,
        _ => file.changed,
    };
    match letter {
        b'N' if file.kind == Kind::Symlink => {
            job.print_name(&[path, b" -> ", &fs::read_link(path)?].concat())
        }
        b'n' | b'N' => job.print_name(path),
        b'F' => job.print(describe::kind(file.kind).1),
        b's' => write!(job, "{}", file.size),
        b'b' => write!(job, "{}", file.sectors),
        b'i' => write!(job, "{}", file.inode),
        b'h' => write!(job, "{}", file.links),
        b'a' => write!(job, "{:o}", file.mode),
        b'A' => job.print(describe::mode(file)),
        b'u' => write!(job, "{}", file.uid),
        b'g' => write!(job, "{}", file.gid),
        b'x'..=b'z' => job.print(describe::date(time, "%F %T UTC")),
        b'X'..=b'Z' => write!(job, "{time}"),
        b'd' => write!(job, "{}", file.mount.map_or(0, |mount| mount.0)),
        b'm' => {
            let mount = fs::mounts()?.into_iter().find(|(mount, _)| Some(mount.id) == file.mount);
            job.print_name(&mount.map(|(_, path)| path).unwrap_or_default())
        }
        b'%' => job.print("%"),
        _ => job.refuse(&[b'%', letter], "unknown field"),
    }
    Ok(())
}
