//! Where samples come from.

mod emitter;
mod fed;
mod modulation;
mod noise;
mod recorded_marks;
mod renderer;
mod retunes;
mod scene;
mod simulator;
mod stream;

use std::time::{Duration, Instant};

pub use emitter::Emitter;
pub(crate) use fed::FedSource;
pub use modulation::Modulation;
#[cfg(test)]
pub(crate) use noise::Noise;
pub(crate) use recorded_marks::RecordedMarks;
pub use scene::Scene;
pub(crate) use simulator::Simulator;
pub use stream::Stream;
pub(crate) use stream::{Inputs, StreamSource};

/// When a source ends, and how fast it may go.
pub(crate) struct Allowance {
    /// The stream ends at this sample.
    pub end: i64,
    samples_per_second: Option<f64>,
    started: Option<Instant>,
}

impl Allowance {
    pub fn new(samples: Option<u64>, samples_per_second: Option<f64>) -> Self {
        let end = samples.and_then(|samples| i64::try_from(samples).ok()).unwrap_or(i64::MAX);
        Self { end, samples_per_second, started: None }
    }

    fn is_paced(&self) -> bool {
        self.samples_per_second.is_some()
    }

    /// Sleeps a little if it is too early to go past `delivered` samples, and says so.
    fn holds_back(&mut self, delivered: u64) -> bool {
        let Some(rate) = self.samples_per_second else { return false };
        let early_s = delivered as f64 / rate
            - self.started.get_or_insert_with(Instant::now).elapsed().as_secs_f64();
        if early_s > 0.0 {
            std::thread::sleep(Duration::from_secs_f64(early_s.clamp(0.005, 0.05)));
        }
        early_s > 0.0
    }
}
