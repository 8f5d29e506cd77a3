//! A run to which the caller brings the samples.

use beamtrack_blocks::Feed;
use beamtrack_iq::SampleStream;
use beamtrack_tracking::Steering;
use num_complex::Complex32;

use super::outcome::{Ending, Outcome};
use crate::usage::{require, usage};

/// A run to which you bring the samples, in pieces of any size. Each is worked through on your
/// thread, and the rows do not depend on the cuts.
///
/// With more elements than channels, you close the analog loop: set your shifters to
/// [`next_probe_deg`](Self::next_probe_deg), say so with [`hold`](Self::hold), and push what they
/// hear.
///
/// ```
/// use beamtrack::Options;
/// use num_complex::Complex32;
///
/// let options = Options::new().set("interleaved", 2).set("rate", "2M").set("pilot", "tone");
/// let mut stream = options.stream()?.open()?.start()?;
/// let tone: Vec<_> = (0..4096).map(|n| Complex32::I.powi(n)).collect();
/// for _ in 0..10 {
///     stream.push(&[&tone, &tone])?;
/// }
/// let summary = stream.finish().into_result()?;
/// assert!(summary.final_angle_deg.is_some_and(|angle_deg| angle_deg.abs() < 0.1));
/// # anyhow::Ok(())
/// ```
pub struct Stream {
    feed: Feed,
    ending: Ending,
    knows_shifters: bool,
}

impl Stream {
    pub(super) fn new(feed: Feed, ending: Ending) -> Self {
        Self { knows_shifters: feed.next_probe().is_none(), feed, ending }
    }

    /// Takes the next samples, a slice for each channel. On return, the pipeline's observers have
    /// the rows that they complete.
    ///
    /// # Errors
    /// A [`UsageError`](crate::UsageError), after which the run goes on, if the slices are not the
    /// stream's channels or differ in length, or if you have shifters and never said what they
    /// hold. A failure of the run ends it, and comes from [`finish`](Self::finish).
    pub fn push(&mut self, channels: &[impl AsRef<[Complex32]>]) -> anyhow::Result<()> {
        self.check_shifters()?;
        self.feed.push(channels).map_err(|error| usage!("{error}"))
    }

    /// The same for all that `piece` has, such as a `Recording` of arrays.
    ///
    /// # Errors
    /// As [`push`](Self::push).
    pub fn push_from(&mut self, piece: &mut dyn SampleStream) -> anyhow::Result<()> {
        self.check_shifters()?;
        self.feed.push_from(piece).map_err(|error| usage!("{error}"))
    }

    fn check_shifters(&self) -> anyhow::Result<()> {
        require!(
            self.knows_shifters,
            "with more elements than channels, say first what the phase shifters hold, with hold()"
        );
        Ok(())
    }

    /// Says that this many samples were lost before the next piece. If that is not `exact`, the
    /// pilots' timing is found anew.
    pub fn skip(&mut self, samples: u64, exact: bool) {
        self.feed.skip(samples, exact);
    }

    /// The phase that each element's shifter should add next, in [0, 360), with `phase-bits` and a
    /// calibration's element offsets applied. `None` if there is a channel for each element.
    pub fn next_probe_deg(&self) -> Option<Vec<f64>> {
        let (probe, rig) = (self.feed.next_probe()?, self.ending.setup.rig);
        let phase_deg =
            |element| (rig.phase_deg(probe, element) + self.offset_deg(element)).rem_euclid(360.0);
        Some((0..rig.elements()).map(phase_deg).collect())
    }

    /// Says what the shifters are set to from the next sample on, or `None` if that is unknown. It
    /// need not be what was asked for. The first whole pilot through each setting is used, and leads
    /// to the next probe.
    ///
    /// # Errors
    /// A [`UsageError`](crate::UsageError) if there are no shifters to set, or not a finite phase for
    /// each element.
    pub fn hold(&mut self, phases_deg: Option<&[f64]>) -> anyhow::Result<()> {
        let asked_deg = self.next_probe_deg().ok_or_else(|| {
            usage!("there is a channel for each element, so there are no phase shifters to set; give --elements")
        })?;
        require!(
            phases_deg.is_none_or(|phases| phases.len() == asked_deg.len()
                && phases.iter().all(|deg| deg.is_finite())),
            "the shifters hold a finite phase for each of the {} elements",
            asked_deg.len()
        );
        let probe = phases_deg.and_then(|phases_deg| {
            // The paper's trackers steer by a beam's direction, which its phases no longer tell.
            if phases_deg == asked_deg {
                return self.feed.next_probe().cloned();
            }
            let added =
                phases_deg.iter().enumerate().map(|(element, deg)| deg - self.offset_deg(element));
            Some(Steering::PhasesDeg(added.collect()))
        });
        self.feed.hold(probe);
        self.knows_shifters = true;
        Ok(())
    }

    fn offset_deg(&self, element: usize) -> f64 {
        let setup = &self.ending.setup;
        let offsets_deg = match &setup.origin.calibration {
            Some(file) if !setup.calibration.calibrate_elements => &file.element_phase_offsets_deg,
            _ => self.feed.measured_offsets_deg().unwrap_or_default(),
        };
        offsets_deg.get(element).copied().unwrap_or(0.0)
    }

    /// Whether the run takes no more samples: it has had its `pilots`, was stopped, or has failed.
    pub fn has_ended(&self) -> bool {
        self.feed.has_ended()
    }

    /// Ends the run, as the end of a file does. That may complete a few more rows.
    pub fn finish(self) -> Outcome {
        self.ending.conclude(self.feed.finish())
    }
}
