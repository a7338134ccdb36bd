//! Pipes.

use super::{await_parking, is_parked};
use crate::calls::recorded::gives;
use crate::support::{cases, command, in_use, join, pattern};
use alloc::vec;
use alloc::vec::Vec;
use runtime::fs::{self, File, SeekFrom};
use runtime::io::{self, Read, Write};
use runtime::process::{Child, Ending, Stdio};
use runtime::protocol::fs::ATOMIC_PIPE_WRITE;
use runtime::{Error, env};

/// Far more than a pipe holds.
const MUCH: usize = 300_000;

fn start_writer(pipe: &File, function: fn()) -> Child {
    { command(function) }.stdout(Stdio::File(pipe)).spawn().unwrap()
}

fn start_reader(pipe: &File, function: fn()) -> Child {
    { command(function) }.stdin(Stdio::File(pipe)).spawn().unwrap()
}

fn write_much() {
    io::stdout().write_all(&pattern(1, MUCH)).unwrap();
}

fn rest(mut pipe: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    pipe.read_to_end(&mut bytes).unwrap();
    bytes
}

cases! {
    fn read_gives_what_there_is_and_no_more_than_it_is_asked_for() {
        let ((mut reader, mut writer), mut bytes) = (fs::pipe().unwrap(), [0; 10]);
        writer.write_all(b"abc").and_then(|()| writer.write_all(b"de")).unwrap();
        gives!(reader.read(&mut bytes[..1]), Ok(1));
        join(start_reader(&reader, || gives!(io::stdin().read(&mut [0; 2]), Ok(2))));
        gives!((reader.read(&mut bytes[1..]), &bytes[..3]), (Ok(2), &b"ade"[..]));
        gives!((reader.read(&mut []), writer.write(&[])), (Ok(0), Ok(0)));
    }

    fn pipe_has_two_different_ends_and_no_positions() {
        let (mut reader, mut writer) = fs::pipe().unwrap();
        gives!(reader.write(b"x"), Err(Error::BadDescriptor));
        gives!(writer.read(&mut [0]), Err(Error::BadDescriptor));
        gives!(reader.seek(SeekFrom::Start(0)), Err(Error::NotSeekable));
        gives!(writer.write_at(b"x", 0), Err(Error::NotSeekable));
        assert!(writer.set_len(0).is_err() && reader.set_as_current_dir().is_err());
    }

    fn full_pipe_holds_its_writer() {
        let (reader, writer) = fs::pipe().unwrap();
        let child = start_writer(&writer, write_much);
        drop(writer);
        await_parking(&child);
        fs::write("f", "others go on").unwrap();
        assert!(is_parked(&child));
        gives!(rest(reader), pattern(1, MUCH));
        join(child);
    }

    fn reader_finds_the_end_only_after_the_last_writer() {
        let (reader, mut writer) = fs::pipe().unwrap();
        let child = start_reader(&reader, || gives!(rest(io::stdin()), b"first, last"));
        join(start_writer(&writer, || io::stdout().write_all(b"first, ").unwrap()));
        await_parking(&child);
        writer.write_all(b"last").unwrap();
        drop(writer);
        join(child);
    }

    fn writer_ends_when_no_reader_is_left() {
        let (reader, mut writer) = fs::pipe().unwrap();
        let child = start_writer(&writer, write_much);
        await_parking(&child);
        drop(reader);
        gives!(child.wait(), Ok(Ending::Exited(io::NO_READER)));
        gives!(writer.write(b"x"), Err(Error::BrokenPipe));
    }

    fn killed_reader_takes_nothing_with_it() {
        let (reader, mut writer) = fs::pipe().unwrap();
        let child = start_reader(&reader, || _ = io::stdin().read(&mut [0; 10]));
        await_parking(&child);
        gives!(child.kill().and_then(|()| child.wait()), Ok(Ending::Killed));
        writer.write_all(b"kept").unwrap();
        drop(writer);
        gives!(rest(reader), b"kept");
    }

    fn killed_writer_leaves_the_end_and_nothing_else() {
        let round = || {
            let (reader, writer) = fs::pipe().unwrap();
            let child = start_writer(&writer, write_much);
            drop(writer);
            await_parking(&child);
            gives!(child.kill().and_then(|()| child.wait()), Ok(Ending::Killed));
            assert!(pattern(1, MUCH).starts_with(&rest(reader)));
        };
        round();
        let before = in_use();
        round();
        gives!(in_use(), before);
    }

    fn writers_take_turns_and_their_small_writes_stay_whole() {
        const RECORDS: usize = 100;
        let (mut reader, writer) = fs::pipe().unwrap();
        let write = || {
            let record = [env::pid().0 as u8; ATOMIC_PIPE_WRITE];
            (0..RECORDS).for_each(|_| gives!(io::stdout().write(&record), Ok(record.len())));
        };
        let children = [0; 4].map(|_| start_writer(&writer, write));
        children.iter().for_each(await_parking);
        drop(writer);
        let (mut record, mut order) = (vec![0; ATOMIC_PIPE_WRITE], Vec::new());
        while reader.read_exact(&mut record).is_ok() {
            assert!(record.iter().all(|&byte| byte == record[0]));
            order.push(record[0]);
        }
        gives!(order.len(), children.len() * RECORDS);
        for child in children {
            assert!(order[..RECORDS].contains(&(child.id().0 as u8)), "one starved: {order:?}");
            join(child);
        }
    }

    fn too_many_pipes_are_refused_and_all_come_back() {
        let fill = || Vec::from_iter(core::iter::from_fn(|| fs::pipe().ok())).len();
        let count = fill();
        assert!(count > 100, "{count}");
        gives!(fill(), count);
    }
}
