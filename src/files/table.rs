//! Tables of numbers as people, spreadsheets and scripts save them.

use anyhow::{Context, anyhow, ensure};
use csv::StringRecord;

use super::remarks::Remarks;
use super::text;
use crate::limits;

/// In the order that they are tried. A space stands for any run of blanks.
const DELIMITERS: [u8; 4] = [b';', b'\t', b',', b' '];
/// Titles and notes may stand above the header, for this many lines.
const MOST_LEADING_LINES: usize = 100;
/// Columns that are for people, in the singular.
const PROSE_COLUMNS: [&str; 4] = ["note", "comment", "remark", "description"];
/// The same, unless they hold numbers.
const LABEL_COLUMNS: [&str; 2] = ["name", "label"];

/// A line that may be a table's header or its first row, cut up in one of the possible ways.
pub struct Heading<'a> {
    pub cells: StringRecord,
    /// Whether no other line but comments comes before it, nor is it one itself.
    pub is_first: bool,
    text: &'a str,
    line: usize,
    delimiter: u8,
}

/// One row of a table.
pub struct Cells<'a>(&'a StringRecord);

/// Every way in which `text` may begin a table, the likeliest first.
pub fn headings(text: &str) -> anyhow::Result<impl Iterator<Item = Heading<'_>>> {
    check_lines(text)?;
    let lines = || text.split('\n').enumerate().filter(|(_, line)| !line.trim().is_empty());
    let is_comment = |(_, line): &(usize, &str)| line.starts_with(['#', '%']);
    let plain = lines().filter(move |line| !is_comment(line)).take(MOST_LEADING_LINES);
    let commented = lines().take_while(is_comment).take(MOST_LEADING_LINES).last();
    let first = plain.clone().next().map(|(line, words)| {
        DELIMITERS.map(|delimiter| heading(text, (line, words), delimiter, true))
    });
    // NumPy's savetxt puts the header in a comment, just above rows that are cut in the same way.
    let commented = commented.into_iter().zip(first).flat_map(move |(comment, first)| {
        let is_row = |first: &Heading| first.cells.len() > 1 && first.row().number(Some(0)).is_ok();
        first
            .into_iter()
            .filter(is_row)
            .map(move |first| heading(text, comment, first.delimiter, false))
    });
    let cut_up =
        move |(rank, line)| DELIMITERS.map(|delimiter| heading(text, line, delimiter, rank == 0));
    Ok(commented.chain(plain.enumerate().flat_map(cut_up)))
}

fn heading<'a>(
    text: &'a str,
    (line, words): (usize, &str),
    delimiter: u8,
    is_first: bool,
) -> Heading<'a> {
    let (mut cells, words) = (StringRecord::new(), words.trim_start_matches(['#', '%']));
    // A line that cannot be cut up has no cells, and so is no header.
    let _ = read_cells(&mut reader(words, delimiter), delimiter, &mut cells);
    // With an unnamed column beside it, one name must not turn the rows' commas into decimal ones.
    if cells.len() == 1 && cells[0].trim_matches(',') != &cells[0] {
        cells.clear();
    }
    Heading { cells, is_first, text, line, delimiter }
}

/// A row takes eight times the memory of its shortest text, as does a cell.
fn check_lines(text: &str) -> anyhow::Result<()> {
    let lines = text.split('\n').enumerate().filter(|(_, line)| !line.is_empty());
    for (count, (index, line)) in lines.enumerate() {
        ensure!(
            line.len() <= limits::TABLE_LINE_BYTES,
            "line {} is longer than the limit of {} KiB",
            index + 1,
            limits::TABLE_LINE_BYTES >> 10
        );
        ensure!(
            count < limits::TABLE_LINES,
            "it has more than the limit of {} rows; thin them out",
            limits::TABLE_LINES
        );
    }
    Ok(())
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(text.as_bytes())
}

fn read_cells(
    reader: &mut csv::Reader<&[u8]>,
    delimiter: u8,
    cells: &mut StringRecord,
) -> csv::Result<bool> {
    let has_row = reader.read_record(cells)?;
    if delimiter == b' ' {
        let position = cells.position().cloned();
        *cells = cells.iter().filter(|cell| !cell.is_empty()).collect();
        cells.set_position(position);
    }
    Ok(has_row)
}

impl Heading<'_> {
    /// Each cell in lower case, with only its letters and digits: `X (mm)` is `xmm`.
    pub fn names(&self) -> Vec<String> {
        let name =
            |cell: &str| cell.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "");
        self.cells.iter().map(name).collect()
    }

    /// Its own cells as a row.
    pub fn row(&self) -> Cells<'_> {
        Cells(&self.cells)
    }

    /// The most rows that there can be.
    pub fn most_rows(&self) -> usize {
        self.text.split('\n').filter(|line| !line.is_empty()).count()
    }

    /// Hands `take` each row below it, none of which may be wider. Errors gain the line's number.
    pub fn read_rows(&self, take: impl FnMut(Cells) -> anyhow::Result<()>) -> anyhow::Result<()> {
        self.read_from(self.line + 1, self.cells.len(), take)
    }

    /// Warns of the columns that are not `used` and may say something, which one that only counts
    /// the rows does not. `known` lists those that the reader takes.
    pub fn remark_on_unread(
        &self,
        used: &[usize],
        known: &str,
        remarks: &mut Remarks,
    ) -> anyhow::Result<()> {
        let names = self.names();
        let is_among =
            |place: usize, list: &[&str]| list.contains(&names[place].trim_end_matches('s'));
        let unread =
            (0..names.len()).filter(|it| !used.contains(it) && !is_among(*it, &PROSE_COLUMNS));
        // Whether each has held nothing so far, and whether it has counted from 0 and from 1.
        let mut unread: Vec<_> = unread.map(|place| (place, [true; 3])).collect();
        let mut row = 0;
        if !unread.is_empty() {
            self.read_rows(|cells| {
                for (place, [is_empty, from_0, from_1]) in &mut unread {
                    let (text, count) = (cells.text(Some(*place)), cells.count(*place));
                    let is_word = |text: &str| !text.contains(|it: char| it.is_ascii_digit());
                    *is_empty &=
                        text.is_none_or(|it| is_word(it) && is_among(*place, &LABEL_COLUMNS));
                    *from_0 &= count.is_some_and(|(_, count)| count == row);
                    *from_1 &= count.is_some_and(|(_, count)| count == row + 1);
                }
                row += 1;
                Ok(())
            })?;
        }
        unread.retain(|(_, is_idle)| !is_idle.contains(&true));
        let mut titles: Vec<_> = unread.iter().map(|(place, _)| self.title(*place)).collect();
        if titles.len() > 8 {
            let more = titles.drain(7..).count();
            titles.push(format!("{more} more"));
        }
        remarks.warnings.extend(match &titles[..] {
            [] => None,
            [title] => Some(format!("the column {title} is ignored; the columns used are {known}")),
            [titles @ .., last] => Some(format!(
                "the columns {} and {last} are ignored; the columns used are {known}",
                titles.join(", ")
            )),
        });
        Ok(())
    }

    /// How a message names a column.
    pub fn title(&self, place: usize) -> String {
        match &self.cells[place] {
            "" => format!("{} (without a name)", place + 1),
            name => format!("'{name}'"),
        }
    }

    /// The same as [`read_rows`](Self::read_rows) for a table without a header, which begins with this line and has `width` columns.
    pub fn read_bare_rows(
        &self,
        width: usize,
        take: impl FnMut(Cells) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        self.read_from(self.line, width, take)
    }

    fn read_from(
        &self,
        skipped_lines: usize,
        width: usize,
        mut take: impl FnMut(Cells) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let body = self.text.splitn(skipped_lines + 1, '\n').nth(skipped_lines).unwrap_or("");
        let (mut reader, mut cells, mut has_rows) =
            (reader(body, self.delimiter), StringRecord::new(), false);
        while read_cells(&mut reader, self.delimiter, &mut cells)? {
            if cells.iter().all(str::is_empty) || is_comment(&cells[0]) {
                continue;
            }
            let line = || {
                // The reader's position is before any blank lines that it skipped.
                let offset = cells.position().map_or(0, |position| position.byte() as usize);
                let start = body.len() - body[offset..].trim_start_matches('\n').len();
                format!("line {}", skipped_lines + text::line_of(body, start))
            };
            let row = Cells(&cells);
            row.check_width(width).and_then(|()| take(row)).with_context(line)?;
            has_rows = true;
        }
        ensure!(has_rows, "it has a header but no rows");
        Ok(())
    }
}

impl Cells<'_> {
    pub fn check_width(&self, width: usize) -> anyhow::Result<()> {
        ensure!(
            self.0.iter().skip(width).all(str::is_empty),
            "it has more cells than the header; with decimal commas, put semicolons between the cells"
        );
        Ok(())
    }

    /// The text in this column, if there is such a column and the cell is not empty.
    pub fn text(&self, column: Option<usize>) -> Option<&str> {
        self.0.get(column?).map(|cell| cell.trim_matches('"')).filter(|cell| !cell.is_empty())
    }

    /// The same as a number, which may be infinite.
    pub fn number(&self, column: Option<usize>) -> anyhow::Result<Option<f64>> {
        let parse = |cell: &str| {
            let number = cell.replace(',', ".").replace('−', "-").parse().ok();
            number
                .filter(|number: &f64| !number.is_nan())
                .ok_or_else(|| anyhow!("'{cell}' is not a number"))
        };
        self.text(column).map(parse).transpose()
    }

    /// A whole number, however it is written, and any word before it: `1`, `1.0e0` or `CH-1`.
    pub fn count(&self, column: usize) -> Option<(&str, usize)> {
        let text = self.text(Some(column))?;
        let (word, digits) = text.split_at(text.find(|letter: char| letter.is_ascii_digit())?);
        let number: f64 = digits.replace(',', ".").parse().ok()?;
        let is_word = word.contains(char::is_alphabetic) || ["", "+", "#"].contains(&word);
        let word = word.trim_matches(|letter: char| !letter.is_alphabetic());
        (is_word && number.fract() == 0.0 && number < 1e15).then_some((word, number as usize))
    }
}

/// A spreadsheet's errors, such as `#N/A` and `#DIV/0!`, start as comments do, but stand for a value.
fn is_comment(first_cell: &str) -> bool {
    let is_error = first_cell.strip_prefix('#').is_some_and(|name| {
        let is_capital = |letter: char| letter.is_uppercase() || "/0¡¿".contains(letter);
        let word =
            name.strip_suffix(['!', '?']).or(["N/A", "NV", "N/D"].contains(&name).then_some(name));
        word.is_some_and(|word| word.len() > 1 && word.chars().all(is_capital))
    });
    first_cell.starts_with(['#', '%']) && !is_error
}
