//! Keeps a terminal showing the prompt and the line, however many rows they wrap over.
//! It remembers what is shown, and redraws only from the first difference on.

use crate::editor::takes_room;
use alloc::format;
use alloc::string::String;
use unicode_width::UnicodeWidthChar;

/// A row and a column, counted from the start of the prompt.
type Cell = (usize, usize);

/// The rows of one prompt. Each method returns what to send to the terminal.
pub struct Screen {
    width: usize,
    shown: String,
    cursor: Cell,
    /// How many bytes of `shown` are before the cursor.
    offset: usize,
}

impl Screen {
    /// For a terminal of this width, whose cursor is at the start of an empty row.
    pub fn new(width: usize) -> Screen {
        Screen { width, shown: String::new(), cursor: (0, 0), offset: 0 }
    }

    /// Gets to the start of an empty row, without losing output that had no last newline. A row of
    /// spaces wraps only if it did not begin in the first column.
    pub fn fresh_row(&self) -> String {
        format!("{}\r\x1b[K", " ".repeat(self.width))
    }

    /// Follows the terminal to this width. If that is new, the rows are erased for [`Self::show`]
    /// to draw afresh. The terminal is taken to have wrapped them anew, as most do.
    pub fn resize(&mut self, width: usize) -> String {
        if core::mem::replace(&mut self.width, width) == width {
            return String::new();
        }
        let mut output = String::from("\r");
        self.cursor = (self.cell_after(&self.shown[..self.offset]).0, 0);
        self.go((0, 0), &mut output);
        *self = Screen::new(width);
        output + "\x1b[J"
    }

    /// Shows `text`, with the cursor at the byte offset `cursor`. A tab shows as a space.
    pub fn show(&mut self, text: String, cursor: usize) -> String {
        let (text, mut output) = (text.replace('\t', " "), String::new());
        self.offset = cursor;
        if text != self.shown {
            let pairs = text.chars().zip(self.shown.chars());
            let mut same =
                pairs.take_while(|(new, old)| new == old).map(|(c, _)| c.len_utf8()).sum();
            if [&text, &self.shown].iter().any(|text| text[same..].starts_with(|c| !takes_room(c)))
            {
                same = text[..same].rfind(takes_room).unwrap_or(0);
            }
            self.go(self.cell_after(&text[..same]), &mut output);
            if same < self.shown.len() {
                output += "\x1b[J";
            }
            output += &text[same..];
            self.cursor = self.cell_after(&text);
            if self.cursor.1 == 0 && same < text.len() {
                // A terminal stays on a full row until one more character comes.
                output += " \r\x1b[K";
            }
            self.shown = text;
        }
        self.go(self.cell_after(&self.shown[..cursor]), &mut output);
        output
    }

    /// Writes `mark` after the line, and goes to the next row. The next [`Self::show`] starts there.
    pub fn leave(&mut self, mark: &str) -> String {
        let mut output = String::new();
        self.go(self.cell_after(&self.shown), &mut output);
        if self.cursor.1 != 0 || !mark.is_empty() {
            output.extend([mark, "\n"]);
        }
        *self = Screen::new(self.width);
        output
    }

    /// Empties the whole terminal.
    pub fn clear(&mut self) -> String {
        *self = Screen::new(self.width);
        "\x1b[H\x1b[2J".into()
    }

    fn cell_after(&self, text: &str) -> Cell {
        let (mut row, mut column) = (0, 0);
        for width in text.chars().filter_map(char::width) {
            // A wide character that does not fit goes to the next row whole.
            (row, column) =
                if column + width > self.width { (row + 1, width) } else { (row, column + width) };
        }
        if column >= self.width { (row + 1, 0) } else { (row, column) }
    }

    fn go(&mut self, to: Cell, output: &mut String) {
        let axes = [(self.cursor.0, to.0, 'A', 'B'), (self.cursor.1, to.1, 'D', 'C')];
        for (from, to, back, on) in axes.into_iter().filter(|(from, to, ..)| from != to) {
            *output += &format!("\x1b[{}{}", from.abs_diff(to), if to < from { back } else { on });
        }
        self.cursor = to;
    }
}
