//! The numbers and layouts that compiled programs have built in.

use abi::ipc::{self, EventKind, Handle, Header, word};
use abi::memory::{self, Access, Backing};
use abi::process::{self, Ending, Priority, Report, Rights, Setting, State, TrapFrame};
use abi::{Syscall, trace};
use protocol::fs::{self, Bulletin, Entry, Fd, Kind};
use std::mem::offset_of;
use zerocopy::IntoBytes;

/// These variants have the numbers from `first` on, in this order.
macro_rules! counts_from {
    ($first:literal, $type:ty: $($variant:ident)*) => {
        for (number, variant) in ($first..).zip([$(<$type>::$variant),*]) {
            assert_eq!(variant as u64, number, "{variant:?}");
        }
    };
}

/// A struct starts with these fields, each a word long.
macro_rules! words {
    ($type:ty: $($field:ident)*) => {
        for (index, offset) in [$(offset_of!($type, $field)),*].into_iter().enumerate() {
            assert_eq!(offset, 8 * index, "field {index} of {}", stringify!($type));
        }
    };
}

#[test]
fn system_calls_and_their_arguments_keep_their_numbers() {
    counts_from!(0, Syscall: Call ReplyReceive Receive Reply Post CopyLent Mint Close Sleep Map
        Unmap Create Configure Exit Inspect Trace);
    counts_from!(1, abi::Error: BadArgument BadHandle BadAddress Denied NoSuchProcess NoMemory
        NoProcesses NoHandles TooLong PeerDead TimedOut Busy AlreadyMapped);
    counts_from!(0, EventKind: Call Post Gone Interrupt Exit);
    counts_from!(0, Access: Read ReadWrite ReadExecute);
    counts_from!(0, Backing: Fresh Physical);
    counts_from!(0, Priority: Program Prompt Server Supervisor);
    counts_from!(0, Setting: Start Rights Ports Interrupt Handle TrapHandler);
    counts_from!(0, State: Free New Ready Sending Calling Receiving Sleeping Dead);
    counts_from!(0, trace::Operation: Start Stop Read Note);
    counts_from!(0, trace::Kind: Call Reply Failure Post Gone Interrupt Exit Note Taken Queued);
    counts_from!(1, protocol::Signal: Shutdown SwapDriver Interrupt);
    counts_from!(1, ext3::Kind: File Directory CharDevice BlockDevice Fifo Socket Symlink);
    let rights = [Rights::MANAGE, Rights::RESERVE, Rights::TRACE, Rights::ANNOTATE];
    assert_eq!(rights.map(|right| right.bits()), [1, 2, 4, 8]);
    assert_eq!([process::CODE32, process::DATA, process::CODE64], [0x1b, 0x23, 0x2b]);
}

#[test]
fn a_message_keeps_its_registers() {
    use word::*;
    let words = [PEER, BUFFER, BADGE, HEADER, LENT, LENT_LENGTH, DEADLINE, HEAD];
    assert_eq!(words, [1, 2, 2, 3, 4, 5, 6, 7]);
    assert_eq!((ipc::HEAD, ipc::MAX_MESSAGE, ipc::FOREVER), (32, 32768, u64::MAX));
    assert_eq!(Header::new(1, 2).with_handle(Handle(3)).0, 0x3_0002_0001);
    assert_eq!([Header::WRITABLE, Header::TRACED], [1 << 48, 1 << 49]);
    assert_eq!(Header::event(EventKind::Gone).0, 2 << 56);
    assert_eq!(ipc::Caller::new(abi::Pid(1), 2).0, 0x2_0000_0001);
    let fault = Ending::Faulted { vector: 14, instruction: 5, address: 6 };
    assert_eq!(
        [Ending::Exited(-1), Ending::Killed, fault].map(Ending::to_words),
        [[0, 0xffff_ffff, 0, 0], [1, 0, 0, 0], [2, 14, 5, 6]]
    );
    // A released client has this much room for any reply.
    assert_eq!((protocol::MAX_REPLY, Fd::PROGRAM, Fd::FIRST), (256, Fd(3), Fd(4)));
}

#[test]
fn memory_keeps_its_layout() {
    use memory::*;
    assert_eq!(
        [START_INFO, BULLETIN, PROGRAM, HEAP, GRANTS],
        [0x1_0009_0000, 0x1_000b_8000, 0x1_0010_0000, 0x1_3000_0000, 0x4_0000_0000]
    );
    words!(TrapFrame: rax rbx rcx rdx rsi rdi rbp vector address rip cs rflags rsp ss);
    words!(Report: state peer pages ticks free_pages total_pages handles);
    words!(trace::Record: sequence time badge detail from kind);
    assert_eq!((size_of::<TrapFrame>(), size_of::<trace::Record>()), (112, 48));
}

#[test]
fn listings_and_version_words_keep_their_layout() {
    counts_from!(0, Kind: File Directory Symlink CharDevice BlockDevice Fifo Socket);
    let entry = Entry::new(1, 2, Kind::Fifo, 3);
    assert_eq!(entry.as_bytes(), [1, 0, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0, 5, 3]);
    assert_eq!((fs::MAX_NAME, fs::MAX_PATH), (255, 4096));

    let page =
        Bulletin { names: 1000.into(), contents: std::array::from_fn(|at| (at as u64).into()) };
    let word = |inode, kind| page.version(inode, kind).load(std::sync::atomic::Ordering::Relaxed);
    assert_eq!(
        [word(7, Kind::Directory), word(7, Kind::File), word(300, Kind::File)],
        [1000, 7, 44]
    );
    words!(Bulletin: names contents);
}
