//! The program of a driver or a layer.

use crate::image::Image;
use crate::loader::Executable;
use crate::loader::copy_program;
use alloc::rc::Rc;
use alloc::vec::Vec;
use runtime::Result;
use runtime::ipc::Lent;
use runtime::protocol::Words;
use runtime::protocol::drivers::{MAX_OWN_DRIVER, RAM_DRIVER};
use runtime::protocol::supervisor::{Name, name_of};

#[derive(Clone)]
pub struct Program {
    pub name: Name,
    /// The name and the arguments, as the bytes of [`Words`].
    pub words: Vec<u8>,
    /// A user's own build. It is kept here, since the disk is out of reach when it must be restarted.
    pub own: Option<Rc<Vec<u8>>>,
}

impl Program {
    pub fn built_in(name: &str) -> Program {
        Program::new(Words(runtime::Bytes(name.as_bytes())), None)
    }

    /// One that a user has asked for: the `lent` file, or else a built-in one.
    pub fn asked_for(words: Words, lent: Option<Lent>) -> Result<Program> {
        Ok(Program::new(words, lent.map(|lent| copy_program(lent, MAX_OWN_DRIVER)).transpose()?))
    }

    /// One that the launcher has named. With a slash it is a user's own, from the host.
    pub fn at_boot(words: Words, image: &Image) -> Program {
        let path = words.iter().next().filter(|name| name.contains(&b'/'));
        match path.map(|path| image.program(path)) {
            Some(Ok(Executable::Boot { bytes, .. })) => Program::new(words, Some(bytes.into())),
            _ => Program::new(words, None),
        }
    }

    fn new(given: Words, own: Option<Vec<u8>>) -> Program {
        let (name, mut words) = (name_of(given.iter().next().unwrap_or_default()), Vec::new());
        Words::push(&mut words, name.as_bytes());
        given.iter().skip(1).for_each(|argument| Words::push(&mut words, argument));
        Program { name, words, own: own.map(Rc::new) }
    }

    pub fn is_ram(&self) -> bool {
        self.own.is_none() && self.name == RAM_DRIVER
    }
}
