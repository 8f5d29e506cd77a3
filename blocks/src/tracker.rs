//! The beam tracker block: one [`Tracker`] for each transmitter.

use std::ops::Range;

use beamtrack_tracking::{Estimate, Miss, Observation, Rig, Steering, Tracker};
use num_complex::Complex64;

use crate::fit_watch::FitWatch;
use crate::messages::{Command, Event, Events, Plan, Purpose, Report, Reports, Row, Slot, State};
use crate::runtime::{Block, Input, Output, Work, ready};

pub(crate) struct TrackerBlock {
    beams: Beams,
    input: Input<Events>,
    output: Output<Reports>,
}

impl TrackerBlock {
    /// `rig` is what the trackers use. Their data beams are for `data_elements`.
    pub fn new(
        trackers: Vec<Box<dyn Tracker>>,
        (rig, data_elements): (Rig, usize),
        calibration_deg: f64,
        input: Input<Events>,
        output: Output<Reports>,
    ) -> Self {
        let beam = |tracker| Beam {
            tracker,
            data_beam: Steering::Toward(0.0),
            snr: SnrAverage::default(),
        };
        let beams = Beams {
            beams: trackers.into_iter().map(beam).collect(),
            rig,
            data_elements,
            calibration_beam: Steering::Toward(calibration_deg.to_radians().sin()),
            search_steps: 0,
            last_probe: Steering::Toward(0.0),
            fit: (rig.chains() > 1).then(|| FitWatch::new(rig)),
            subarray: Rig::new(rig.elements_per_chain(), 1, rig.spacing_wavelengths())
                .and_then(|subarray| subarray.with_phase_bits(rig.phase_bits()))
                .ok(),
        };
        Self { beams, input, output }
    }
}

impl Block for TrackerBlock {
    fn name(&self) -> &'static str {
        "tracker"
    }

    fn queue(&self) -> (usize, usize) {
        self.input.queue()
    }

    fn work(&mut self) -> anyhow::Result<Work> {
        let out = ready!(self.output.batch());
        let events = ready!(self.input.batch());
        out.reports.clear();
        out.horizon = events.horizon;
        std::mem::swap(&mut out.values, &mut events.values);
        for event in events.events.drain(..) {
            match event {
                Event::Slot(slot) => {
                    out.reports.push(Report::Row(self.beams.track(slot, &out.values)))
                }
                Event::Plan(plan) => out.reports.push(Report::Command(self.beams.command(&plan))),
                Event::Skipped(slots) => self.beams.skip(slots),
            }
        }
        self.input.release();
        self.output.send();
        Ok(Work::Progress)
    }
}

struct Beams {
    beams: Vec<Beam>,
    rig: Rig,
    /// The elements behind one chain, if there are several.
    subarray: Option<Rig>,
    data_elements: usize,
    calibration_beam: Steering,
    search_steps: usize,
    last_probe: Steering,
    /// `None` on one chain, where any wave fits.
    fit: Option<FitWatch>,
}

struct Beam {
    tracker: Box<dyn Tracker>,
    data_beam: Steering,
    snr: SnrAverage,
}

impl Beams {
    fn track(&mut self, slot: Slot, values: &[Complex64]) -> Row {
        let beam = &mut self.beams[slot.beam];
        match &slot.heard {
            _ if slot.is_calibrating => {}
            Err(why) => beam.tracker.miss(*why, 1),
            Ok(heard) => {
                let probe = heard.probe.clone().unwrap_or_else(|| beam.tracker.next_probe(1));
                let observation =
                    Observation::new(&values[heard.values.clone()], heard.noise_variance, &probe);
                beam.tracker.observe(&observation);
                let gain = match (self.subarray, beam.tracker.estimate()) {
                    (None, _) => Some(1.0),
                    (Some(subarray), Estimate::Locked(bearing)) => {
                        Some(subarray.gain(&probe, bearing.sine).norm_sqr())
                    }
                    (Some(_), _) => None,
                };
                beam.snr.add(&observation, gain);
                self.fit.iter_mut().for_each(|fit| fit.observe(&observation));
            }
        }
        let estimate = beam.tracker.estimate();
        if let Some(data_beam) = beam.tracker.data_beam(self.data_elements) {
            beam.data_beam = data_beam;
        }
        Row {
            sample: slot.sample,
            beam: slot.beam,
            state: match estimate {
                _ if slot.is_calibrating => State::Calibrating,
                Estimate::Acquiring => State::Acquiring,
                Estimate::Locked(_) => State::Locked,
                Estimate::Lost => State::Lost,
            },
            bearing: estimate
                .bearing()
                .map(|bearing| self.fit.as_ref().map_or(bearing, |fit| fit.temper(bearing))),
            snr: beam.snr.ratio(),
            data_beam: beam.data_beam.clone(),
            truth: slot.truth,
            values: slot.heard.map_or(0..0, |heard| heard.values),
            applies_from: slot.applies_from,
            left_source: slot.left_source,
        }
    }

    fn command(&mut self, plan: &Plan) -> Command {
        let mut locked_beam = None;
        self.last_probe = match plan.purpose {
            Purpose::Calibrate => self.calibration_beam.clone(),
            Purpose::Hold => self.last_probe.clone(),
            Purpose::Search => {
                self.search_steps += 1;
                // Each sweep starts one beam on, or with several transmitters a beam might only
                // ever meet the same one's slots.
                let sweeps = (self.search_steps - 1) / self.rig.sweep_len();
                let shift = if self.beams.len() > 1 { sweeps } else { 0 };
                Steering::Toward(self.rig.sweep_sine(self.search_steps - 1 + shift))
            }
            Purpose::Probe { beam: index, lead_pilots } => {
                let beam = &mut self.beams[index];
                locked_beam = beam.tracker.estimate().bearing().map(|_| index);
                if self.rig.is_digital() {
                    beam.data_beam.clone()
                } else {
                    beam.tracker.next_probe(lead_pilots)
                }
            }
        };
        Command { probe: self.last_probe.clone(), until: plan.until, locked_beam }
    }

    fn skip(&mut self, slots: Range<u64>) {
        let count = self.beams.len() as u64;
        for first in slots.clone().take(self.beams.len()) {
            self.beams[(first % count) as usize]
                .tracker
                .miss(Miss::Unusable, (slots.end - first).div_ceil(count));
        }
    }
}

/// ρ as the signal received, over the noise times the gain that it was received with.
#[derive(Default)]
struct SnrAverage {
    signal: f64,
    gain: f64,
}

impl SnrAverage {
    const MEMORY: f64 = 0.85;

    /// `gain` is that of one chain toward the source, if it is known where that is.
    fn add(&mut self, observation: &Observation, gain: Option<f64>) {
        let Some(gain) = gain else { return *self = Self::default() };
        let chains = observation.values.len() as f64;
        self.signal =
            Self::MEMORY * self.signal + observation.energy() / observation.noise_variance - chains;
        self.gain = Self::MEMORY * self.gain + chains * gain;
    }

    fn ratio(&self) -> Option<f64> {
        Some(self.signal / self.gain).filter(|ratio| ratio.is_normal() && *ratio > 0.0)
    }
}
