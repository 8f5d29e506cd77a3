//! What an experiment hands back, and how it is written out.

use std::fmt;
use std::fs::{self, OpenOptions};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::digits::number;
use super::plot::Figure;
use crate::files::text;

/// Displayed, it is the text for the terminal.
pub struct Report {
    /// The conditions, in a line.
    pub setup: String,
    /// The headline figures.
    pub summary: Table,
    /// What the paper says of them.
    pub paper: String,
    /// Everything measured, for the CSV file.
    pub data: Table,
    pub figure: Figure,
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}\n\n{}\nThe paper: {}", self.setup, self.summary, self.paper)
    }
}

/// Rows of text, the headings first. Displayed, its columns line up.
pub struct Table {
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new<'a>(headings: impl IntoIterator<Item = &'a str>) -> Self {
        Self { rows: vec![headings.into_iter().map(String::from).collect()] }
    }

    pub fn push(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().collect());
    }

    /// Adds a row of `names` followed by `values`.
    pub fn push_values(&mut self, names: &[&str], values: &[f64]) {
        let names = names.iter().map(ToString::to_string);
        self.push(names.chain(values.iter().map(|&value| number(value))));
    }

    fn to_csv(&self) -> String {
        self.rows.iter().map(|row| row.join(",") + "\n").collect()
    }
}

impl fmt::Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for row in &self.rows {
            for (column, cell) in row.iter().enumerate() {
                let widths = self.rows.iter().map(|row| row[column].chars().count());
                let width = widths.max().unwrap_or(0);
                match column {
                    0 => write!(out, "  {cell:<width$}")?,
                    _ => write!(out, "  {cell:>width$}")?,
                }
            }
            writeln!(out)?;
        }
        Ok(())
    }
}

/// An experiment's two files.
pub struct Files {
    csv: PathBuf,
    svg: PathBuf,
}

impl Files {
    /// Fails now, not after minutes of work, if they cannot be written. Earlier results stay until
    /// there are new ones.
    pub fn prepare(directory: &Path, name: &str) -> Result<Self> {
        fs::create_dir_all(directory).with_context(|| cannot_write(directory))?;
        let [csv, svg] = ["csv", "svg"].map(|ending| directory.join(name).with_extension(ending));
        for path in [&csv, &svg] {
            let existed = path.symlink_metadata().is_ok();
            let opened = OpenOptions::new().append(true).create(true).open(path);
            opened.with_context(|| cannot_write(path))?;
            if !existed {
                fs::remove_file(path).with_context(|| cannot_write(path))?;
            }
        }
        Ok(Self { csv, svg })
    }

    pub fn write(&self, report: &Report) -> Result<()> {
        text::replace(&self.csv, &report.data.to_csv()).with_context(|| cannot_write(&self.csv))?;
        text::replace(&self.svg, &report.figure.to_svg()?).with_context(|| cannot_write(&self.svg))
    }
}

impl fmt::Display for Files {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} and {}", self.csv.display(), self.svg.display())
    }
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}; give --out-dir a directory that you can write to", path.display())
}
