//! Decodes any bytes as every protocol's request, reply and note, with the types that the servers use.

#![no_main]

use protocol::supervisor::Role;
use sapwood_trace::decode;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for role in [Role::Supervisor, Role::Files, Role::Console, Role::Disk, Role::Program] {
        let (request, reply) = (decode::request(role, bytes), decode::reply(role, bytes));
        assert!(request.name.chars().all(char::is_alphanumeric) && !request.name.is_empty());
        let words = format!("{request}{reply}{}", decode::note(role, bytes));
        assert!(!words.contains(char::is_control));
    }
});
