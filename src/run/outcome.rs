//! How a run ended.

use std::fmt;

use beamtrack_blocks::Summary;

use super::report;
use crate::setup::Setup;
use crate::view::page::Page;

/// How a run ended. It displays as the table that the command prints.
#[must_use = "the run may have failed"]
pub struct Outcome {
    pub(super) summary: Summary,
    pub(super) result: anyhow::Result<()>,
    pub(super) was_stopped: bool,
    pub(super) setup: Setup,
    pub(super) page: Option<Page>,
}

impl Outcome {
    /// What was done until the run ended, even if it failed.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Checks that the run came to something, as the command does for its exit status.
    ///
    /// # Errors
    /// If nothing ever locked. The message gives the likely cause.
    pub fn check_lock(&self) -> anyhow::Result<()> {
        report::check_lock(&self.summary, &self.setup, self.was_stopped)
    }

    /// The summary of a run that did not fail, whether or not anything locked.
    ///
    /// # Errors
    /// The first failure of the source, a block or an output.
    pub fn into_result(self) -> anyhow::Result<Summary> {
        self.result.map(|()| self.summary)
    }

    pub(crate) fn take_page(&mut self) -> Option<Page> {
        self.page.take()
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&report::readable(&self.summary, &self.setup))
    }
}
