//! Lining text up in columns.

use alloc::string::String;
use alloc::vec::Vec;
use core::iter::repeat_n;
use unicode_width::UnicodeWidthStr;

/// The space between two columns of a list.
const GAP: usize = 2;

/// The terminal's width, or the customary one if there is none.
pub fn screen_width() -> usize {
    runtime::io::columns().ok().filter(|&columns| columns > 1).unwrap_or(80)
}

/// The lines that show `count` items, running down as many columns as fit in `width`.
pub fn columns(
    count: usize,
    item: impl Fn(usize) -> String,
    width: usize,
) -> impl Iterator<Item = String> {
    let widths: Vec<u16> = (0..count).map(|index| (item(index).width() + GAP) as u16).collect();
    let widest = |column: &[u16]| column.iter().copied().max().map_or(0, usize::from);
    let fits = |rows: &usize| widths.chunks(*rows).map(widest).sum::<usize>() < width + GAP;
    let choices = (1..=count.min(width / GAP)).rev().map(|columns| count.div_ceil(columns));
    let rows = choices.into_iter().find(fits).unwrap_or(count);
    let room: Vec<usize> = widths.chunks(rows.max(1)).map(widest).collect();
    (0..rows).map(move |row| {
        let mut line = String::new();
        for (index, room) in (row..count).step_by(rows).zip(&room) {
            let text = item(index);
            let padding = if index + rows < count { room - text.width() } else { 0 };
            line.extend(text.chars().chain(repeat_n(' ', padding)));
        }
        line + "\n"
    })
}

/// A table that is measured and then shown row by row, so that the rows need not be kept.
pub struct Table<const N: usize> {
    alignment: [u8; N],
    widths: [usize; N],
}

impl<const N: usize> Table<N> {
    /// `alignment` has a `<` or a `>` for each column.
    pub fn new(alignment: &[u8; N]) -> Self {
        Table { alignment: *alignment, widths: [0; N] }
    }

    /// Widens the columns to fit a row.
    pub fn measure(&mut self, row: &[String; N]) {
        self.widths = core::array::from_fn(|column| self.widths[column].max(row[column].width()));
    }

    /// The line that shows a row.
    pub fn line(&self, row: &[String; N]) -> String {
        let mut text = String::new();
        for ((cell, width), side) in row.iter().zip(self.widths).zip(self.alignment) {
            let spare = width.saturating_sub(cell.width());
            let (before, after) = if side == b'>' { (spare, 0) } else { (0, spare) };
            text.extend(
                repeat_n(' ', before).chain(cell.chars()).chain(repeat_n(' ', after + GAP)),
            );
        }
        text.truncate(text.trim_end_matches(' ').len());
        text + "\n"
    }
}

/// A whole [`Table`].
pub fn table<const N: usize>(alignment: &[u8; N], rows: &[[String; N]]) -> String {
    let mut table = Table::new(alignment);
    rows.iter().for_each(|row| table.measure(row));
    rows.iter().map(|row| table.line(row)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn list(items: &[&str], width: usize) -> String {
        columns(items.len(), |index| items[index].into(), width).collect()
    }

    #[test]
    fn items_run_down_the_columns() {
        assert_eq!(list(&["a", "bbb", "c", "d", "e"], 80), "a  bbb  c  d  e\n");
        assert_eq!(list(&["a", "bbb", "c", "d", "e"], 10), "a    c  e\nbbb  d\n");
        assert_eq!(list(&["日本", "b", "c", "d"], 9), "日本  c\nb     d\n");
        assert_eq!(list(&["too wide", "b"], 4), "too wide\nb\n");
        assert_eq!(list(&[], 80), "");
    }

    #[test]
    fn a_table_aligns_each_column() {
        let rows = [["N", "NAME"], ["100", "é"]].map(|row| row.map(String::from));
        assert_eq!(table(b"><", &rows), "  N  NAME\n100  é\n");
    }
}
