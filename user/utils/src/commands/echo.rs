//! `echo`: prints its arguments.

use crate::job::{Command, Job, MANY};
use runtime::Result;

pub const COMMAND: Command = Command {
    usage: "echo [-ne] [TEXT]...",
    about: "Print the arguments.\n  -n  without a newline\n  \
            -e  with the escapes \\a \\b \\c \\e \\f \\n \\r \\t \\v \\\\ \\0OOO \\xHH",
    options: None,
    operands: 0..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    let is_option =
        |word: &[u8]| matches!(word, [b'-', _, ..]) && word[1..].iter().all(|c| b"neE".contains(c));
    let (options, words) =
        job.operands.split_at(job.operands.iter().take_while(|w| is_option(w)).count());
    let (options, text) = (options.concat(), words.join(&b' '));
    let mut newline = !options.contains(&b'n');
    if options.iter().rfind(|letter| b"eE".contains(letter)) == Some(&b'e') {
        newline &= print_escaped(job, &text);
    } else {
        job.print(text);
    }
    job.print(if newline { "\n" } else { "" });
    Ok(())
}

/// Returns false if a `\c` cut the text short.
fn print_escaped(job: &mut Job, mut text: &[u8]) -> bool {
    while let Some(&byte) = text.split_off_first() {
        let simple =
            text.first().and_then(|next| b"abefnrtv\\".iter().position(|letter| letter == next));
        let (value, used) = match (byte, text, simple) {
            (b'\\', _, Some(index)) => (b"\x07\x08\x1b\x0c\n\r\t\x0b\\"[index], 1),
            (b'\\', [b'c', ..], _) => return false,
            (b'\\', [b'0', digits @ ..], _) => number(digits, 8, 3),
            (b'\\', [b'x', first, ..], _) if first.is_ascii_hexdigit() => number(&text[1..], 16, 2),
            _ => (byte, 0),
        };
        job.print([value]);
        text = &text[used..];
    }
    true
}

/// The value of up to `most` digits, and their count plus one for the letter before them.
fn number(text: &[u8], radix: u32, most: usize) -> (u8, usize) {
    let digits = text.iter().take(most).map_while(|&digit| char::from(digit).to_digit(radix));
    let (value, used) =
        digits.fold((0, 1), |(value, used), digit| (value * radix + digit, used + 1));
    (value as u8, used)
}
