//! Starting and awaiting programs, and what they share.

use super::recorded::{self as fs, File, gives, inode};
use crate::support::{self, cases, command, exists, in_child, join, pattern, start, until};
use alloc::format;
use alloc::vec::Vec;
use runtime::fs::OpenMode;
use runtime::io::Write;
use runtime::process::{self, Command, Ending, Stdio};
use runtime::protocol::ProgramFault;
use runtime::{Error, env};

/// A program on the disk, most of which is a hole.
pub fn install(path: &str) {
    fs::write(path, support::executable(40_000)).unwrap();
    File::open_as(path, OpenMode::WRITE).unwrap().set_len(40_000).unwrap();
}

cases! {
    fn child_starts_in_the_cwd_and_is_independent_from_then_on() {
        fs::create_dir_all("a/b").and_then(|()| fs::set_current_dir("a")).unwrap();
        let child = start(|| {
            until(|| exists("parent-has-moved"));
            fs::set_current_dir("b").and_then(|()| fs::write("from-child", "")).unwrap();
        });
        fs::set_current_dir("..").and_then(|()| fs::write("a/parent-has-moved", "")).unwrap();
        let here = inode(".");
        join(child);
        assert!(exists("a/b/from-child") && inode(".") == here);
    }

    fn program_runs_by_a_relative_or_an_absolute_path_with_its_tail_in_a_hole() {
        fs::create_dir("programs").unwrap();
        install("programs/p");
        for path in [[fs::current_dir().unwrap(), b"/programs/p".into()].concat(), "programs/./p".into()] {
            gives!(Command::new(path).status(), Ok(Ending::Exited(42)));
        }
    }

    fn exec_says_why_a_load_failed() {
        fs::write("text", "hello")
            .and_then(|()| fs::write("cut", support::executable(9000)))
            .unwrap();
        let failure = |path| Command::new(path).spawn().unwrap_err();
        gives!(failure("./missing"), Error::NotFound);
        gives!(failure("./"), Error::IsADirectory);
        gives!(failure("./text"), Error::BadProgram(ProgramFault::NotElf));
        gives!(failure("./cut"), Error::BadProgram(ProgramFault::Damaged));
        gives!(process::wait_any(), Err(Error::NoSuchChild));
    }

    fn arguments_arrive_as_they_are() {
        let output = File::create("output").unwrap();
        let arguments: [&[u8]; 4] = [b"a b", b"", b"\xff\n", &[b'x'; 20_000]];
        let mut echo = Command::new("echo");
        join(echo.args(arguments).stdout(Stdio::File(&output)).spawn().unwrap());
        gives!(fs::read("output").unwrap(), [arguments.join(&b' '), b"\n".into()].concat());
        gives!(echo.arg([b'x'; 20_000]).status(), Err(Error::ArgumentsTooLong));
    }

    fn running_program_cannot_be_written() {
        let mut program = support::executable(200);
        let code = program.len() - 2;
        program[code..].copy_from_slice(&[0xeb, 0xfe]); // spin instead of exiting
        program.resize(200, 0);
        fs::write("p", program).unwrap();
        let mut file = File::open_as("p", OpenMode::WRITE).unwrap();
        let child = Command::new("./p").spawn().unwrap();
        gives!((file.write(b"x"), file.set_len(0)), (Err(Error::Running), Err(Error::Running)));
        gives!(File::create("p").err(), Some(Error::Running));
        child.kill().unwrap();
        gives!(child.wait(), Ok(Ending::Killed));
        gives!(file.write(b"x"), Ok(1));
    }

    fn wait_works_once_and_only_for_a_child() {
        let child = start(|| process::exit(-7)).id();
        in_child(|| {
            gives!(process::wait(process::Pid(env::pid().0 - 1)), Err(Error::NoSuchChild))
        });
        gives!(process::wait(child), Ok(Ending::Exited(-7)));
        gives!(process::wait(child), Err(Error::NoSuchChild));
    }

    fn exit_and_crash_close_every_file_and_release_the_cwd() {
        fn hold() {
            fs::create_dir("d").and_then(|()| fs::set_current_dir("d")).unwrap();
            core::mem::forget(File::create("f").unwrap());
            fs::remove("f").and_then(|()| fs::remove("../d")).unwrap();
        }
        let held = || (runtime::fs::space().map(|space| space.free_inodes), runtime::fs::status().unwrap().open_files);
        let before = held();
        in_child(hold);
        let crash = command(|| {
            hold();
            support::jump(runtime::abi::process::CODE64, 0);
        });
        assert!(matches!(crash.status(), Ok(Ending::Faulted { .. })));
        gives!(held(), before);
    }

    fn spinning_processes_are_preempted() {
        let spinners = [start(support::spin), start(support::spin)];
        in_child(|| fs::write("f", "progress").and_then(|()| fs::sync()).unwrap());
        for spinner in spinners {
            spinner.kill().unwrap();
            gives!(spinner.wait(), Ok(Ending::Killed));
        }
    }

    fn several_clients_work_at_once() {
        const ROUNDS: u32 = 60;
        fn client() {
            let (own, mut log) = (env::pid().0, File::append("log").unwrap());
            until(|| exists("go"));
            fs::create_dir(format!("{own}"))
                .and_then(|()| fs::set_current_dir(format!("{own}")))
                .unwrap();
            for round in 0..ROUNDS {
                let bytes = pattern((own * ROUNDS + round).into(), 3000);
                fs::create_dir("d").and_then(|()| fs::set_current_dir("d")).unwrap();
                fs::write("f", &bytes).unwrap();
                if round % 8 == 0 {
                    fs::sync().unwrap(); // the others run while the disk works
                }
                assert!(fs::read("../d/f").unwrap() == bytes);
                log.write_all(&[own as u8; 10]).unwrap();
            }
            assert!(
                fs::current_dir()
                    .unwrap()
                    .ends_with(format!("/{own}{}", "/d".repeat(60)).as_bytes())
            );
        }
        let clients: Vec<_> = (0..6).map(|_| start(client)).collect();
        fs::write("go", "").unwrap();
        clients.into_iter().for_each(join);
        let log = fs::read("log").unwrap();
        gives!(log.len() as u32, 6 * ROUNDS * 10);
        assert!(log.chunks(10).all(|record| record == [record[0]; 10]));
        assert!(log.windows(2).filter(|pair| pair[0] != pair[1]).count() > 6, "they took turns");
    }
}
