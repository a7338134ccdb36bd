//! One module for each command. To add a command, write `NAME.rs` with a `COMMAND`, and name it
//! in both lists here.

mod cat;
mod chmod;
mod cksum;
mod clear;
mod cmp;
mod cp;
mod date;
mod df;
mod driver;
mod dropcache;
mod echo;
mod r#false;
mod fsstat;
mod head;
mod kill;
mod ln;
mod ls;
mod mkdir;
mod mount;
mod mv;
mod poweroff;
mod ps;
mod pwd;
mod readlink;
mod rm;
mod rmdir;
mod seq;
mod server;
mod sleep;
mod stat;
mod sync;
mod tail;
mod touch;
mod tree;
mod r#true;
mod truncate;
mod umount;
mod wc;

use crate::job::Command;

/// The command of this name.
pub fn find(name: &[u8]) -> Option<&'static Command> {
    Some(match name {
        b"cat" => &cat::COMMAND,
        b"chmod" => &chmod::COMMAND,
        b"cksum" => &cksum::COMMAND,
        b"clear" => &clear::COMMAND,
        b"cmp" => &cmp::COMMAND,
        b"cp" => &cp::COMMAND,
        b"date" => &date::COMMAND,
        b"df" => &df::COMMAND,
        b"driver" => &driver::COMMAND,
        b"dropcache" => &dropcache::COMMAND,
        b"echo" => &echo::COMMAND,
        b"false" => &r#false::COMMAND,
        b"fsstat" => &fsstat::COMMAND,
        b"head" => &head::COMMAND,
        b"kill" => &kill::COMMAND,
        b"ln" => &ln::COMMAND,
        b"ls" => &ls::COMMAND,
        b"mkdir" => &mkdir::COMMAND,
        b"mount" => &mount::COMMAND,
        b"mv" => &mv::COMMAND,
        b"poweroff" => &poweroff::COMMAND,
        b"ps" => &ps::COMMAND,
        b"pwd" => &pwd::COMMAND,
        b"readlink" => &readlink::COMMAND,
        b"rm" => &rm::COMMAND,
        b"rmdir" => &rmdir::COMMAND,
        b"seq" => &seq::COMMAND,
        b"server" => &server::COMMAND,
        b"sleep" => &sleep::COMMAND,
        b"stat" => &stat::COMMAND,
        b"sync" => &sync::COMMAND,
        b"tail" => &tail::COMMAND,
        b"touch" => &touch::COMMAND,
        b"tree" => &tree::COMMAND,
        b"true" => &r#true::COMMAND,
        b"truncate" => &truncate::COMMAND,
        b"umount" => &umount::COMMAND,
        b"wc" => &wc::COMMAND,
        _ => return None,
    })
}
