//! From a call's number to its name: by what the user has said, else by the program's stubs, and
//! only then by a guess, of which the user is told.

use crate::program::{Program, Warning};
use crate::stubs::{Stub, Stubs};
use foreign::Width;
use pintos::call::Call;
use pintos::numbering::{BERKELEY, FAMILIES, Family, KAIST, Numbering, STANFORD};

/// The highest number that means the same in every 32-bit course.
const LAST_COMMON: u32 = 12;

impl Program {
    /// The name of the call with this number, which the instruction at `trap` has made.
    pub fn name_of(&self, number: u32, trap: u64) -> Option<&str> {
        let own = self.stubs.name(number, trap);
        match (self.told(number), own) {
            (Some(told), Some(own)) if Call::named(told) != Call::named(own) => {
                self.warn_once(
                    Warning::Overruled,
                    format_args!(
                        "system call {number} is {own} by its stub, but --abi makes it {told}"
                    ),
                );
                Some(told)
            }
            (None, None) => self.guess(number),
            (told, own) => told.or(own),
        }
    }

    fn told(&self, number: u32) -> Option<&str> {
        let numbering = self.settings.numbering.as_ref()?;
        let applies = match numbering {
            Numbering::Family(family) => self.could_be(family),
            Numbering::Table(_) => true,
        };
        numbering.call(number).filter(|_| applies)
    }

    fn could_be(&self, family: &Family) -> bool {
        (family.name == KAIST.name) == (self.width == Width::Bits64)
    }

    /// For a number that nothing names. No family is taken that would contradict what is known.
    fn guess(&self, number: u32) -> Option<&'static str> {
        let usual = match self.width {
            Width::Bits64 => &KAIST,
            Width::Bits32 if self.stubs.has_practice => &BERKELEY,
            Width::Bits32 => &STANFORD,
        };
        // A call that the user has left out of a numbering is not guessed, unless all courses agree.
        let is_common = number <= LAST_COMMON;
        match &self.settings.numbering {
            Some(Numbering::Family(family)) if self.could_be(family) => return None,
            Some(Numbering::Table(table)) => {
                let shifted =
                    table.iter().any(|(name, at)| contradicts(usual, name, *at, LAST_COMMON));
                return usual.call(number).filter(|_| is_common && !shifted);
            }
            _ => {}
        }
        let last = if is_common { LAST_COMMON } else { u32::MAX };
        let mut families = [usual].into_iter().chain(&FAMILIES).filter(|it| self.could_be(it));
        let family = families.find(|family| agrees(family, &self.stubs, last))?;
        if !is_common && self.width == Width::Bits32 {
            self.warn_once(
                Warning::Guessed,
                format_args!(
                    "no stub names system call {number}, so the {} numbering is assumed; see --abi",
                    family.name
                ),
            );
        }
        family.call(number)
    }
}

/// Whether the stubs with numbers up to `last` are as in the family.
fn agrees(family: &Family, stubs: &Stubs, last: u32) -> bool {
    let differs = |Stub { name, number, .. }: &Stub| {
        number.is_some_and(|number| contradicts(family, name, number, last))
    };
    !stubs.list.iter().any(differs)
}

/// Whether the family gives this call, or this number, another place among the numbers up to `last`.
fn contradicts(family: &Family, name: &str, number: u32, last: u32) -> bool {
    let (call, in_family) = (Call::named(name), |at| family.call(at).map(Call::named));
    let mut places = (0..=last).map_while(in_family);
    match in_family(number).filter(|_| number <= last) {
        Some(theirs) => theirs != call,
        None => places.any(|theirs| theirs == call),
    }
}
