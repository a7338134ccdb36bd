//! `ls`: lists directories.

use crate::found::Found;
use crate::input::reserve;
use crate::job::{self, Command, Job, MANY};
use crate::listing::Listing;
use crate::{describe, walk};
use alloc::collections::BTreeSet;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use alloc::{format, vec};
use runtime::fs::{self, Entry, Kind, Metadata};
use runtime::{Error, Result, io};
use sapwood_utils::{layout, path};

pub const COMMAND: Command = Command {
    usage: "ls [-1AadFhilRrSt] [PATH]...",
    about: "List directories, sorted by the names' bytes.\n  \
            -1  one name on each line, even on a terminal\n  \
            -A  include the names that start with a dot\n  \
            -a  and . and .. too\n  \
            -d  list a directory itself, not what it holds\n  \
            -F  mark directories with / and symbolic links with @\n  \
            -h  with -l, sizes with units\n  \
            -i  show inode numbers\n  \
            -l  show mode, links, owner, group, size and time of modification (UTC)\n  \
            -R  list subdirectories too\n  \
            -r  reverse the order\n  \
            -S  the largest first\n  \
            -t  the newest first",
    options: Some("1AadFhilRrSt"),
    operands: 0..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    job.operands = job.operands_or(b".");
    let (mut files, mut directories) = (Listing::default(), Listing::default());
    job.each(|job, name| {
        let Metadata { inode, kind, .. } = fs::symlink_metadata(name)?;
        let opened = match kind {
            _ if job.has("d") => false,
            Kind::Symlink if !job.has("lF") => match fs::metadata(name) {
                Err(Error::NotFound) => false,
                end => end?.is_dir(),
            },
            _ => kind == Kind::Directory,
        };
        if opened { &mut directories } else { &mut files }.push(Entry { name, inode, kind })
    })?;
    for listing in [&mut files, &mut directories] {
        listing.sort();
        reorder(job, b"", listing)?;
    }
    print(job, b"", &files)?;
    let mut separator = if files.len() > 0 { "\n" } else { "" };
    for top in directories.iter() {
        // The next one last. The limit on a path's length bounds their depth.
        let (mut pending, mut seen) = (vec![(top.name.to_vec(), top.inode)], BTreeSet::new());
        while let Some((directory, inode)) = pending.pop() {
            if !seen.insert(inode) {
                job.fail(&directory, walk::Trouble::Cycle);
                continue;
            }
            if job.operands.len() > 1 || job.has("R") {
                job.print(core::mem::replace(&mut separator, "\n"));
                job.print_name(&directory);
                job.print(":\n");
            }
            let result = list(job, &directory, &mut pending);
            job.check(&directory, result);
        }
    }
    Ok(())
}

/// Prints a directory, and with `-R` adds its subdirectories to `pending`.
fn list(job: &mut Job, directory: &[u8], pending: &mut Vec<(Vec<u8>, u32)>) -> Result<()> {
    let mut listing = read(job, directory)?;
    reorder(job, directory, &mut listing)?;
    print(job, directory, &listing)?;
    if job.has("R") {
        listing.reverse();
        for Entry { name, inode, kind } in listing.iter() {
            if kind == Kind::Directory && !matches!(name, b"." | b"..") {
                reserve(pending, 1)?;
                pending.push((path::join(directory, name), inode));
            }
        }
    }
    Ok(())
}

/// Applies `-S`, `-t` and `-r` to a sorted listing.
fn reorder(job: &Job, directory: &[u8], listing: &mut Listing) -> Result<()> {
    if let Some(order) = job.last_of("St") {
        let key = |file: Metadata| if order == b'S' { file.size as i64 } else { file.modified };
        listing
            .sort_by_key(|name| fs::symlink_metadata(path::join(directory, name)).map_or(0, key))?;
    }
    if job.has("r") {
        listing.reverse();
    }
    Ok(())
}

/// What `-F` puts after a name.
fn mark(kind: Kind, wanted: bool) -> &'static str {
    match kind {
        Kind::Directory if wanted => "/",
        Kind::Symlink if wanted => "@",
        _ => "",
    }
}

fn read(job: &Job, directory: &[u8]) -> Result<Listing> {
    let mut listing = Listing::read(&mut walk::open_directory(directory)?, job.has("Aa"))?;
    if job.last_of("Aa") == Some(b'a') {
        for name in [&b"."[..], b".."] {
            let Metadata { inode, kind, .. } = fs::metadata(path::join(directory, name))?;
            listing.push(Entry { name, inode, kind })?;
        }
        listing.sort();
    }
    Ok(listing)
}

/// `directory` is empty for the operands themselves.
fn print(job: &mut Job, directory: &[u8], listing: &Listing) -> Result<()> {
    let (numbered, marked) = (job.has("i"), job.has("F"));
    // A listing's numbers have the mount mixed in. `stat` and debugfs show the file system's own.
    let inode = |entry: Entry| {
        Found::link(&path::join(directory, entry.name)).map_or(entry.inode, |file| file.inode)
    };
    let numbers = listing.iter().filter(|_| numbered).map(inode);
    let digits = numbers.map(|inode| inode.max(1).ilog10() as usize + 1).max().unwrap_or(0);
    let number = |entry: Entry, width| {
        if numbered { format!("{:width$} ", inode(entry)) } else { String::new() }
    };
    if job.has("l") {
        return print_long(job, directory, listing, |entry| number(entry, digits));
    }
    if io::stdout().is_terminal() && !job.has("1") {
        let item = |index| {
            let entry = listing.get(index);
            number(entry, digits) + &job::text(entry.name) + mark(entry.kind, marked)
        };
        layout::columns(listing.len(), item, layout::screen_width())
            .for_each(|line| job.print(line));
        return Ok(());
    }
    for entry in listing.iter() {
        job.print(number(entry, 0));
        job.print_name(entry.name);
        job.print(mark(entry.kind, marked));
        job.print("\n");
    }
    Ok(())
}

fn print_long(
    job: &mut Job,
    directory: &[u8],
    listing: &Listing,
    number: impl Fn(Entry) -> String,
) -> Result<()> {
    let units = job.has("h");
    let cells = |file: &Metadata| {
        let size = if units { describe::size(file.size) } else { file.size.to_string() };
        [file.links.to_string(), file.uid.to_string(), file.gid.to_string(), size]
    };
    let (mut files, mut widths) = (Vec::new(), [0; 4]);
    reserve(&mut files, listing.len())?;
    for entry in listing.iter() {
        let path = path::join(directory, entry.name);
        let file = job.check(&path, fs::symlink_metadata(&path));
        for (width, cell) in widths.iter_mut().zip(file.iter().flat_map(cells)) {
            *width = cell.len().max(*width);
        }
        files.push(file);
    }
    if !directory.is_empty() {
        let bytes =
            files.iter().flatten().fold(0u64, |sum, file| sum.saturating_add(file.sectors * 512));
        writeln!(
            job,
            "total {}",
            if units { describe::size(bytes) } else { bytes.div_ceil(1024).to_string() }
        );
    }
    for (entry, file) in listing.iter().zip(files) {
        let Some(file) = file else { continue };
        let path = path::join(directory, entry.name);
        let target =
            (file.kind == Kind::Symlink).then(|| job.check(&path, fs::read_link(&path))).flatten();
        write!(job, "{}{} ", number(entry), describe::mode(&file));
        cells(&file).iter().zip(widths).for_each(|(cell, width)| write!(job, "{cell:>width$} "));
        job.print(describe::date(file.modified, "%F %R "));
        job.print_name(entry.name);
        if let Some(target) = target {
            job.print(" -> ");
            job.print_name(&target);
        } else {
            job.print(mark(file.kind, job.has("F")));
        }
        job.print("\n");
    }
    Ok(())
}
