//! The line editor, from a terminal's bytes to what a terminal emulator then shows.

use shell::editor::Editor;
use shell::keys::{Decoder, Key};
use shell::screen::Screen;

/// The line after these bytes, with a bar at the cursor.
fn after(bytes: &[u8]) -> String {
    let (mut editor, mut decoder) = (Editor::default(), Decoder::default());
    for key in bytes.iter().filter_map(|&byte| decoder.feed(byte)) {
        match key {
            Key::Enter => drop(editor.accept()),
            key => editor.press(key),
        }
    }
    let (before, after) = editor.halves();
    format!("{before}|{after}")
}

#[test]
fn keys_edit_the_line() {
    let cases = [
        ("abc\x1b[D\x1bODX", "aX|bc"),
        ("abc\x01\x1b[3~\x1b[F\x7f", "b|"),
        ("ab cd  \x17", "ab |"),
        ("ab cd\x1b[1;5D\x0b\x01\x19", "cd|ab "),
        ("ab cd\x01\x1bf\x15", "| cd"),
        ("é日e\u{301}\x7f\x02", "é|日"),
        ("e\u{301}x\x01\x06", "e\u{301}|x"),
        ("a\x1b[15~\x1b[201~b\x1bx\x1a\x1b\x02", "a|b"),
        ("\x1b[200~a\tb\x15\x7f\x1b[D\x1b[201~\t\x02", "a\t|b"),
        ("\x1b[200~ab\x03\x02", "a|b"),
    ];
    for (typed, line) in cases {
        assert_eq!(after(typed.as_bytes()), line, "{typed:?}");
    }
    assert_eq!(after(b"a\xff\xe6\x97b\x80\xc2\x9bc"), "abc|");
}

#[test]
fn history_skips_repeats_and_keeps_the_draft() {
    assert_eq!(after(b"a\rb\rb\r \r\x1b[A\x1b[A"), "a|");
    assert_eq!(after(b"a\rb\r\x10\x10\x10\x0e"), "b|");
    assert_eq!(after(b"a\rdraft\x1b[A\x1b[B\x1b[B"), "draft|");
}

#[test]
fn a_new_width_draws_the_line_afresh() {
    let text = format!("$ {}", "0123456789".repeat(15));
    for (old, new) in [(80, 60), (80, 38), (60, 80), (80, 200)] {
        let mut screen = Screen::new(old);
        screen.show(text.clone(), text.len());
        // A terminal that has wrapped its rows anew shows what a new one of that width would.
        let mut terminal = vt100::Parser::new(20, new, 0);
        terminal.process(format!("earlier\r\n{text}.\x08").as_bytes());
        terminal.process((screen.resize(new.into()) + &screen.show(text.clone(), 2)).as_bytes());
        assert_eq!(terminal.screen().contents().trim_end(), format!("earlier\n{text}"));
        assert_eq!(terminal.screen().cursor_position(), (1, 2));
    }
}

#[test]
fn redrawing_the_difference_shows_the_same_as_drawing_afresh() {
    use Key::*;
    let letters = ['a', 'b', ' ', 'é', '日', '本'].map(Text);
    let edits = [Backspace, Delete, Left, Left, Right, WordLeft, Home, End, CutWord];
    let keys = [&letters[..], &letters, &edits].concat();
    let mut seed = 1u64;
    for width in [7, 8, 20] {
        let (mut editor, mut screen) = (Editor::default(), Screen::new(width.into()));
        let mut terminal = vt100::Parser::new(60, width, 0);
        for _ in 0..400 {
            seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            editor.press(keys[(seed >> 33) as usize % keys.len()]);
            let (before, after) = editor.halves();
            let text = format!("$ {before}{after}");
            terminal.process(screen.show(text.clone(), 2 + before.len()).as_bytes());

            let fresh = |text: &str| {
                let mut terminal = vt100::Parser::new(60, width, 0);
                terminal.process(text.as_bytes());
                terminal
            };
            let rows = |terminal: &vt100::Parser| -> Vec<String> {
                terminal.screen().rows(0, width).map(|row| row.trim_end().into()).collect()
            };
            assert_eq!(rows(&terminal), rows(&fresh(&text)), "{text:?}");
            let cursor = fresh(&format!("$ {before}x\x08")).screen().cursor_position();
            let (row, column) = terminal.screen().cursor_position();
            assert!(row == cursor.0 && (column == cursor.1 || column == width - 1), "{text:?}");
        }
    }
}
