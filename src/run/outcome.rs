//! How a run ended.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use beamtrack_blocks::{Monitor, Summary};

use super::report;
use crate::console;
use crate::files::text;
use crate::setup::{Setup, outputs};
use crate::view::page::Page;

/// What a run keeps beside its pipeline, for when that ends.
pub(super) struct Ending {
    pub setup: Setup,
    pub monitor: Arc<Monitor>,
    pub page: Option<Page>,
}

impl Ending {
    pub fn conclude(self, (summary, ran): (Summary, anyhow::Result<()>)) -> Outcome {
        let Self { setup, monitor, page } = self;
        let path = setup.options.output.summary.as_ref();
        let written = path.map_or(Ok(()), |path| write_summary(&summary, path));
        Outcome {
            summary,
            result: ran.and(written),
            was_stopped: monitor.is_stopping(),
            setup,
            page,
        }
    }
}

fn write_summary(summary: &Summary, path: &Path) -> anyhow::Result<()> {
    let text = serde_json::to_string_pretty(summary)? + "\n";
    if outputs::is_standard_output(path) {
        return console::print(&text);
    }
    text::replace(path, &text)
        .with_context(|| format!("cannot write the summary to {}", path.display()))
}

/// How a run ended. It displays as the table that the command prints.
#[must_use = "the run may have failed"]
pub struct Outcome {
    summary: Summary,
    result: anyhow::Result<()>,
    was_stopped: bool,
    setup: Setup,
    page: Option<Page>,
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
