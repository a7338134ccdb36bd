//! `sapwood lab`: exercises that `sapwood check` marks step by step. Each has a handout and a file
//! to start from, in the folder of its name. The solutions are in `tests/labs`.

use crate::check::Kind;
use anyhow::{Context, Result};
use clap::ValueHint;
use clap::builder::PossibleValuesParser;
use std::io::Write;
use std::path::PathBuf;

/// List the labs, or start one
///
/// With a name, this writes the lab's handout and its Rust file into a folder.
#[derive(clap::Args)]
pub struct Args {
    #[arg(value_parser = names(), requires = "dir")]
    name: Option<String>,
    #[arg(value_hint = ValueHint::DirPath)]
    dir: Option<PathBuf>,
}

pub struct Lab {
    pub name: &'static str,
    about: &'static str,
    pub kind: Kind,
    /// What the student's program is started with.
    pub arguments: &'static [&'static str],
    /// Each step's title, and the cases that mark it.
    pub steps: &'static [(&'static str, &'static [&'static str])],
    handout: &'static str,
    skeleton: &'static str,
}

pub static LABS: [Lab; 3] = [
    Lab {
        name: "directories",
        about: "Give a flat file server subdirectories",
        kind: Kind::FileServer,
        arguments: &[],
        steps: &[
            (
                "Keep the files working",
                &[
                    "created_file_reads_as_zeros",
                    "truncated_bytes_do_not_come_back",
                    "removed_file_lives_until_its_last_close",
                ],
            ),
            ("mkdir", &["new_directory_is_a_directory", "mkdir_makes_only_a_name_that_is_free"]),
            (
                "Lookup",
                &[
                    "name_is_found_in_its_own_directory_alone",
                    "same_name_in_two_directories_is_two_files",
                ],
            ),
            ("The parent", &["dot_dot_leads_to_the_parent_at_every_depth"]),
            (
                "readdir",
                &[
                    "listing_has_the_names_and_kinds_of_one_directory",
                    "readdir_gives_each_name_once_and_no_dots",
                    "current_directory_knows_its_path",
                ],
            ),
            (
                "Inode numbers and link counts",
                &[
                    "inode_number_is_the_same_by_any_path_and_differs_between_files",
                    "directory_is_linked_from_its_parent_itself_and_its_subdirectories",
                ],
            ),
            (
                "Removing",
                &[
                    "only_an_empty_directory_is_removed",
                    "names_can_be_removed_as_they_are_listed",
                    "entries_left_alone_come_once_while_others_change",
                    "removed_cwd_refuses_every_relative_path",
                    "remade_directory_is_not_the_old_cwd",
                ],
            ),
            (
                "Rename",
                &[
                    "renamed_file_keeps_its_number_and_its_bytes",
                    "rename_replaces_a_file_that_stays_readable_where_it_is_open",
                    "rename_replaces_only_its_own_kind",
                    "moved_directory_has_a_new_parent_and_keeps_its_processes",
                ],
            ),
            ("All together", &["random_calls_agree_with_a_model"]),
        ],
        handout: include_str!("directories/README.md"),
        skeleton: include_str!("directories/directories.rs"),
    },
    Lab {
        name: "driver",
        about: "Write a driver for a virtio disk",
        kind: Kind::Driver,
        arguments: &[],
        steps: &[
            ("Greet the device", &["size_is_the_disks"]),
            ("Read", &["one_sector_is_read", "driver_sleeps_between_requests"]),
            ("Request after request", &["transfers_of_any_length_are_read"]),
            (
                "Write and flush",
                &[
                    "writes_reach_the_image",
                    "device_gets_the_writes_and_flushes_that_were_asked_for",
                ],
            ),
            (
                "Long runs and large disks",
                &["more_than_65536_requests_work", "sector_numbers_may_exceed_32_bits"],
            ),
            (
                "Take over from a dead driver",
                &[
                    "new_driver_takes_over_the_device",
                    "dead_drivers_transfer_is_over_when_the_next_has_started",
                ],
            ),
            ("Errors", &["failed_read_write_or_flush_is_reported"]),
        ],
        handout: include_str!("driver/README.md"),
        skeleton: include_str!("driver/driver.rs"),
    },
    Lab {
        name: "cipher",
        about: "Write a layer that encrypts a disk",
        kind: Kind::Layer,
        arguments: &["open-sesame"],
        steps: &[
            (
                "Encrypt and decrypt",
                &["image_does_not_show_what_was_written", "written_sectors_read_back"],
            ),
            (
                "Use the key",
                &["another_key_gives_another_image", "sectors_are_there_after_a_reboot"],
            ),
            (
                "Hide repetition",
                &[
                    "equal_data_looks_different_everywhere",
                    "sector_does_not_depend_on_its_transfer",
                ],
            ),
            ("Refuse a wrong key", &["wrong_key_is_refused_and_harms_nothing"]),
            (
                "Keep the disk's promises",
                &[
                    "flushes_pass_through",
                    "failed_read_below_is_not_hidden",
                    "failed_write_below_is_not_hidden",
                ],
            ),
        ],
        handout: include_str!("cipher/README.md"),
        skeleton: include_str!("cipher/cipher.rs"),
    },
];

pub fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(LABS.iter().map(|lab| lab.name))
}

impl Lab {
    /// The cases that `only` names, by themselves or by their step's number. Without any, all.
    pub fn cases(&self, only: &[String]) -> Result<Vec<&'static str>> {
        let all = || {
            (1..).zip(self.steps).flat_map(|(step, it)| it.1.iter().map(move |&case| (step, case)))
        };
        let names =
            |word: &str, (step, case): (usize, &str)| word == case || word.parse() == Ok(step);
        for word in only {
            let found = all().find(|&case| names(word, case));
            found.with_context(|| format!("the lab {} has no case or step {word}", self.name))?;
        }
        let chosen = |&case: &_| only.is_empty() || only.iter().any(|word| names(word, case));
        Ok(all().filter(chosen).map(|(_, case)| case).collect())
    }

    /// The number and the title of the step that a case marks.
    pub fn step_of(&self, case: &str) -> Option<(usize, &'static str)> {
        let index = self.steps.iter().position(|(_, cases)| cases.contains(&case))?;
        Some((index + 1, self.steps[index].0))
    }
}

pub fn run(args: Args) -> Result<u8> {
    let chosen = LABS.iter().find(|lab| Some(lab.name) == args.name.as_deref());
    let Some((lab, folder)) = chosen.zip(args.dir) else {
        let lines: String =
            LABS.iter().map(|lab| format!("{:<13}{}\n", lab.name, lab.about)).collect();
        let _ = std::io::stdout().write_all(lines.as_bytes()); // the reader may have seen enough
        return Ok(0);
    };
    let source = format!("{}.rs", lab.name);
    crate::write_new_files(&folder, &[("README.md", lab.handout), (&source, lab.skeleton)])?;
    crate::say(format_args!("wrote README.md and {source} in {}", folder.display()));
    Ok(0)
}
