//! The guest's binaries, which the build script embeds, and the boot image that is made of them.

use abi::memory::{PAGE, Region};
use anyhow::{Context, Result, anyhow};
use protocol::boot::{Extras, Manifest, Program};
use protocol::{Bytes, Words};
use rustix::fs::{MemfdFlags, memfd_create};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

/// One ELF file of the guest.
pub struct Binary {
    pub name: &'static str,
    /// The names under which the boot image offers it.
    pub commands: &'static [&'static str],
    /// What is loaded.
    pub elf: &'static [u8],
    /// The same with symbols and line tables.
    pub symbols: &'static [u8],
}

/// The kernel and everything that the boot image holds.
pub static BINARIES: &[Binary] = include!(concat!(env!("OUT_DIR"), "/guest.rs"));

/// Those that the boot image does not offer by name.
const NOT_PROGRAMS: [&str; 3] = ["kernel", "supervisor", "conform"];

/// The binary of this name.
pub fn binary(name: &str) -> Result<&'static Binary> {
    BINARIES
        .iter()
        .find(|binary| binary.name == name)
        .with_context(|| format!("{name} was not built"))
}

/// A file with no name, so that nothing is left behind however the launcher ends.
pub fn memory_file(bytes: &[u8]) -> Result<File> {
    let mut file = File::from(memfd_create("sapwood", MemfdFlags::CLOEXEC)?);
    file.write_all(bytes)?;
    Ok(file)
}

/// What a boot image holds besides the system's own programs.
pub struct Contents<'a> {
    pub driver: &'a str,
    pub ram_disk: Option<&'a File>,
    pub first: &'a [Vec<u8>],
    pub environment: &'a [Vec<u8>],
    /// These take the place of the system's programs of the same name.
    pub programs: &'a [(String, Vec<u8>)],
    pub terminal: bool,
    pub trace: bool,
    pub extras: &'a Extras<'a>,
}

/// Builds a boot image, as [`protocol::boot`] describes.
pub fn boot_image(contents: &Contents) -> Result<File> {
    let mut image = memory_file(binary("supervisor")?.elf)?;
    let mut append = |source: &mut dyn Read| -> io::Result<Region> {
        let start = image.stream_position()?.next_multiple_of(PAGE);
        image.seek(SeekFrom::Start(start))?;
        Ok(Region {
            start,
            length: io::copy(source, &mut io::BufWriter::with_capacity(1 << 20, &image))?,
        })
    };

    let mut programs = Vec::new();
    for (name, elf) in contents.programs {
        programs.push(Program { name, file: append(&mut &elf[..])? });
    }
    for binary in BINARIES.iter().filter(|it| !NOT_PROGRAMS.contains(&it.name)) {
        let file = append(&mut { binary.elf })?;
        programs.extend(binary.commands.iter().map(|name| Program { name, file }));
    }
    let ram_disk = contents.ram_disk.map(|mut disk| disk.rewind().and_then(|()| append(&mut disk)));

    let [first, environment] = [contents.first, contents.environment].map(|words| {
        let mut list = Vec::new();
        words.iter().for_each(|word| Words::push(&mut list, word));
        list
    });
    let manifest = Manifest {
        programs: programs[..]
            .try_into()
            .map_err(|_| anyhow!("too many programs for a boot image"))?,
        driver: contents.driver,
        ram_disk: ram_disk.transpose().context("cannot copy the disk into memory")?,
        first: Words(Bytes(&first)),
        environment: Words(Bytes(&environment)),
        terminal: contents.terminal,
        trace: contents.trace,
    };
    let encoded = postcard::to_extend(&(manifest, contents.extras), Vec::new())?;
    let offset = append(&mut &encoded[..])?.start;
    image.write_all(&offset.to_le_bytes())?;
    Ok(image)
}
