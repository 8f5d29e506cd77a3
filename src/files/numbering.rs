//! The columns that number a table's rows, and the order that they give.

use std::collections::BTreeSet;

use anyhow::ensure;

use super::remarks::Remarks;
use super::table::{Cells, Heading};

/// What a column numbers, the most telling first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Channel,
    /// Its numbers may be the labels on the antennas.
    Element,
    /// Rows, serial numbers or anything else.
    Vague,
}

const NAMES: [(Kind, &[&str]); 3] = [
    (Kind::Channel, &["channel", "chan", "ch", "rx", "rxchannel", "receiver", "input", "port"]),
    (Kind::Element, &["element", "elem", "antenna", "ant", "mic", "microphone", "sensor"]),
    (Kind::Vague, &[""]),
];
/// These may follow a name.
const ENDINGS: [&str; 8] = ["", "number", "num", "no", "nr", "id", "index", "idx"];

/// Those of a table, the most telling first.
pub struct Numbering(Vec<Column>);

struct Column {
    place: usize,
    title: String,
    kind: Kind,
    /// What stands before its first number, as in `CH1`. `A1` and `B2` are no count.
    word: Option<String>,
    numbers: Vec<Option<usize>>,
    is_empty: bool,
}

impl Numbering {
    pub fn of(heading: &Heading) -> Self {
        let column = |(place, name): (usize, &String)| {
            let is_name =
                |stem: &&str| name.strip_prefix(stem).is_some_and(|it| ENDINGS.contains(&it));
            let (kind, _) =
                *NAMES.iter().find(|(_, stems)| !name.is_empty() && stems.iter().any(is_name))?;
            let title = heading.title(place);
            Some(Column { place, title, kind, word: None, numbers: Vec::new(), is_empty: true })
        };
        let mut columns: Vec<_> = heading.names().iter().enumerate().filter_map(column).collect();
        columns.sort_by_key(|column| column.kind);
        Self(columns)
    }

    pub fn places(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|column| column.place)
    }

    pub fn add(&mut self, cells: &Cells) {
        for column in &mut self.0 {
            let count = cells.count(column.place).filter(|(word, _)| {
                column.word.get_or_insert_with(|| word.to_string()).eq_ignore_ascii_case(word)
            });
            column.numbers.push(count.map(|(_, number)| number));
            column.is_empty &= cells.text(Some(column.place)).is_none();
        }
    }

    /// The `rows` in the order of the first column that counts them all, as a sheet may be sorted.
    /// Fails if a more telling one says otherwise. `chosen` are the run's `--channels`, if any.
    pub fn order(
        &self,
        rows: usize,
        chosen: &[usize],
        remarks: &mut Remarks,
    ) -> anyhow::Result<Vec<usize>> {
        let columns: Vec<_> = self.0.iter().filter(|column| !column.is_empty).collect();
        let leader = columns.iter().enumerate().find_map(|(at, it)| Some((at, it.order()?)));
        let (leader, order) = leader.unwrap_or((columns.len(), (0..rows).collect()));
        let taken =
            columns.get(leader).map_or("as they stand".into(), |it| format!("by {}", it.title));
        for (at, column) in columns.iter().enumerate().filter(|(at, _)| *at != leader) {
            let numbers: Vec<_> = order.iter().filter_map(|&row| column.numbers[row]).collect();
            let runs: Vec<_> = numbers.chunk_by(|a, b| a == b).map(<[_]>::len).collect();
            // The elements of a chain share its channel.
            let agrees = numbers.is_sorted() && runs.iter().all(|&len| len == runs[0]);
            let (title, flaw) = (&column.title, column.flaw());
            if at > leader {
                let note = format!("the rows go {taken}, and not by {title}");
                remarks.notes.extend((!agrees).then_some(note));
                continue;
            }
            if column.kind == Kind::Channel && numbers.len() == rows && numbers == chosen {
                continue;
            }
            let may_be_labels = match column.kind {
                Kind::Channel => false,
                Kind::Element => numbers.iter().collect::<BTreeSet<_>>().len() == rows,
                Kind::Vague => true,
            };
            ensure!(
                agrees || may_be_labels,
                "the column {title} {flaw}; number the rows from 0 or 1, each once, or take that column out"
            );
            if !(agrees && column.kind == Kind::Vague) {
                remarks.warnings.push(format!(
                    "the column {title} {flaw}, so the rows are taken {taken}; check that they are in the order of the channels"
                ));
            }
        }
        Ok(order)
    }
}

impl Column {
    fn order(&self) -> Option<Vec<usize>> {
        let mut order = Vec::from_iter(0..self.numbers.len());
        order.sort_by_key(|&row| self.numbers[row]);
        let counts_from =
            |first| order.iter().zip(first..).all(|(&row, count)| self.numbers[row] == Some(count));
        (counts_from(0) || counts_from(1)).then_some(order)
    }

    /// Why it gives no order.
    fn flaw(&self) -> String {
        let Some(mut numbers) = self.numbers.iter().copied().collect::<Option<Vec<_>>>() else {
            return "does not give every row a number".into();
        };
        numbers.sort_unstable();
        match numbers.windows(2).find(|pair| pair[1] != pair[0] + 1) {
            Some(&[low, high]) if low == high => format!("repeats {low}"),
            Some(&[low, _]) => format!("skips {}", low + 1),
            _ => "does not count from 0 or 1".into(),
        }
    }
}
