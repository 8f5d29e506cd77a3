//! The block between detector and tracker that hands on what a run has measured of its array.

use std::sync::{Arc, OnceLock};

use beamtrack_tracking::Array;

use super::Survey;
use super::survey::Surveyor;
use crate::Pilot;
use crate::messages::{Event, Events};
use crate::runtime::{Block, Input, Output, Work, ready};

/// Calibrator → learner: the faulty elements, set before the first slot that is tracked.
pub(crate) type FaultyElements = Arc<OnceLock<Vec<usize>>>;

pub(crate) struct Learner {
    array: Array,
    surveyor: Option<Surveyor>,
    faulty: Option<FaultyElements>,
    input: Input<Events>,
    output: Output<Events>,
}

impl Learner {
    pub fn new(
        (survey, faulty): (Option<Survey>, Option<FaultyElements>),
        (array, pilot, rate_hz): (&Array, &Pilot, f64),
        input: Input<Events>,
        output: Output<Events>,
    ) -> Self {
        let surveyor = survey.map(|survey| Surveyor::new(survey, array.elements(), pilot, rate_hz));
        Self { array: array.clone(), surveyor, faulty, input, output }
    }
}

impl Block for Learner {
    fn name(&self) -> &'static str {
        "learner"
    }

    fn queue(&self) -> (usize, usize) {
        self.input.queue()
    }

    fn work(&mut self) -> anyhow::Result<Work> {
        ready!(self.output.batch());
        let Events { events, measurements, .. } = ready!(self.input.batch());
        let mut news = None;
        for (index, event) in events.iter_mut().enumerate() {
            let Event::Slot(slot) = event else { continue };
            if slot.is_calibrating {
                continue;
            }
            if let Some(faulty) = self.faulty.take() {
                self.array = self.array.without_elements(faulty.get().map_or(&[], Vec::as_slice));
                news = Some(index);
            }
            if let Some(surveyor) = self.surveyor.take_if(|it| !it.reach(slot.sample)) {
                let rig = self.array.rig();
                self.array =
                    Array::measured(surveyor.conclude()?, rig.chains(), Default::default())?
                        .with_phase_bits(rig.phase_bits())?;
                news = Some(index);
            }
            slot.is_calibrating = self.surveyor.is_some();
            let heard = measurements.strongest(slot.measurements.clone());
            if let Some((surveyor, index)) = self.surveyor.as_mut().zip(heard) {
                let (values, noise_variance) = measurements.observation(index);
                surveyor.hear(values, noise_variance)?;
            }
        }
        if let Some(index) = news {
            events.insert(index, Event::Array(self.array.clone()));
        }
        self.input.forward(Some(&mut self.output));
        Ok(Work::Progress)
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        self.surveyor.take().map_or(Ok(()), |surveyor| surveyor.conclude().map(drop))
    }
}
