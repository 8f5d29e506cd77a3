//! What there is to say of a file that can be read. A file may be read twice, but this is said once.

use std::fmt::Display;

#[derive(Debug, Default, PartialEq)]
pub struct Remarks {
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Remarks {
    pub fn say(&self, file: impl Display) {
        self.notes.iter().for_each(|note| tracing::info!("{file}: {note}"));
        self.warnings.iter().for_each(|warning| tracing::warn!("{file}: {warning}"));
    }
}
