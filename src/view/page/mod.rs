//! The live page.
//!
//! ```text
//! pipeline ──feed──▶ board ──reports──▶ routes ──server──▶ browsers, which run `assets/`
//! ```
//!
//! All but the feed is on one thread of its own. Browsers ask and are never pushed to, so nothing
//! piles up for a slow one.

mod address;
mod board;
mod feed;
mod history;
mod pace;
mod pattern;
mod reports;
mod routes;
mod server;

use std::sync::{Arc, OnceLock};

use anyhow::Context;
use beamtrack_blocks::Pipeline;
use tracing::warn;

use super::Subject;
use crate::console;
use crate::setup::Setup;
pub use address::Listener;
use board::Board;
use pace::Pace;
use reports::{Ending, Reports};
use routes::Routes;

/// A page that is being served. It is served until it is dropped.
pub struct Page {
    url: String,
    ending: Arc<OnceLock<Ending>>,
    _server: server::Server,
}

impl Page {
    /// Makes `pipeline` feed a page, at a pace to be watched, and says where the page is.
    pub fn open(
        listener: Listener,
        subject: &Subject,
        setup: &Setup,
        pipeline: &mut Pipeline,
    ) -> anyhow::Result<Self> {
        let pace = Pace::of(setup, subject, &pipeline.source);
        pace.apply(pipeline, setup.channels);
        let spectrum_chains = if setup.rig.is_digital() { setup.rig.chains() } else { 0 };
        let (feed, inbox) = feed::connect(spectrum_chains);
        pipeline.observers.push(Box::new(feed));

        let (url, ending) = (listener.url(), Arc::default());
        let board = Board::new(inbox, subject, spectrum_chains, pace.window_samples);
        let watched = (Arc::clone(&pipeline.monitor), Arc::clone(&ending));
        let reports = Reports::new(subject, setup, &pace, board, watched);
        if !listener.is_loopback() {
            warn!("--ui: anyone who can reach this machine's address can see the page");
        }
        let routes = Routes::new(reports, listener.hosts());
        let _server =
            server::start(listener.into_socket(), routes).context("--ui: cannot serve the page")?;
        console::say(&format!("the page is at {url} ({})", pace.description));
        Ok(Self { url, ending, _server })
    }

    /// Shows how the run ended until Ctrl-C, unless that is what ended it.
    pub fn stay_up(self, outcome: &anyhow::Result<()>) {
        let error = outcome.as_ref().err();
        self.ending.get_or_init(|| Ending { error: error.map(|error| format!("{error:#}")) });
        if !console::is_interrupted() {
            error.into_iter().for_each(console::say_failure);
            console::say(&format!("the run has ended; {} stays up until Ctrl-C", self.url));
            console::wait_for_interrupt();
        }
    }
}
