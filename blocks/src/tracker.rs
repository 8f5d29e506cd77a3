//! The beam tracker block: one [`Tracker`] for each transmitter.

use std::ops::Range;

use beamtrack_tracking::{
    Array, Direction, Estimate, Miss, Observation, Rig, Steering, Tracker, TrackerConfig,
    TrackerKind,
};
use num_complex::Complex64;

use crate::fit_watch::{FitMessages, FitWatch};
use crate::messages::{Command, Event, Events, Plan, Purpose, Report, Reports, Row, Slot, State};
use crate::runtime::{Block, Input, Output, Work, ready};

pub(crate) struct TrackerBlock {
    beams: Beams,
    input: Input<Events>,
    output: Output<Reports>,
}

impl TrackerBlock {
    /// The trackers use `array`, and their data beams are for `data_array`. The source has `channels`.
    pub fn new(
        trackers: Vec<Box<dyn Tracker>>,
        (array, data_array, channels): (&Array, &Array, usize),
        (calibration_direction, has_saved_calibration): (Direction, bool),
        input: Input<Events>,
        output: Output<Reports>,
    ) -> Self {
        let beam = |tracker| Beam {
            tracker,
            data_beam: Steering::Toward(0.0),
            snr: SnrAverage::default(),
            fit: None,
        };
        let rig = array.rig();
        let subarray = Rig::new(rig.elements_per_chain(), 1, rig.spacing_wavelengths())
            .and_then(|subarray| subarray.with_phase_bits(rig.phase_bits()));
        let mut beams = Beams {
            beams: trackers.into_iter().map(beam).collect(),
            array: array.clone(),
            data_array: data_array.clone(),
            is_alive: vec![true; channels],
            has_new_channels: false,
            has_saved_calibration,
            calibration_beam: data_array.beam_toward(calibration_direction),
            search_steps: 0,
            last_probe: Steering::Toward(0.0),
            fit_messages: FitMessages::default(),
            subarray: subarray.ok().filter(|_| array.plain_line().is_some()),
        };
        beams.hand_out_array();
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
                Event::Array(array) => self.beams.adopt(array),
                Event::Channel { place, is_alive } => {
                    (self.beams.is_alive[place], self.beams.has_new_channels) = (is_alive, true);
                    out.reports.push(Report::Channel { place, is_alive })
                }
            }
        }
        self.input.release();
        self.output.send();
        Ok(Work::Progress)
    }
}

struct Beams {
    beams: Vec<Beam>,
    array: Array,
    data_array: Array,
    /// For each of the source's channels.
    is_alive: Vec<bool>,
    has_new_channels: bool,
    has_saved_calibration: bool,
    /// The elements behind one chain of a line, whose gain has a closed form.
    subarray: Option<Rig>,
    calibration_beam: Steering,
    search_steps: usize,
    last_probe: Steering,
    fit_messages: FitMessages,
}

struct Beam {
    tracker: Box<dyn Tracker>,
    data_beam: Steering,
    snr: SnrAverage,
    fit: Option<FitWatch>,
}

impl Beams {
    fn hand_out_array(&mut self) {
        for beam in &mut self.beams {
            beam.tracker.use_array(&self.array);
            beam.fit = FitWatch::new(&self.array, self.has_saved_calibration);
        }
    }

    /// Goes on with the array as the run has measured it.
    fn adopt(&mut self, array: Array) {
        if array.pattern() != self.array.pattern() {
            // No other tracker knows a table, and its view may have another number of angles.
            let (kind, config) = (TrackerKind::Adaptive, TrackerConfig::new(array.rig()));
            for beam in &mut self.beams {
                beam.tracker = kind.build_for(&array, &config).expect("it takes any array");
            }
        }
        (self.data_array, self.array, self.has_new_channels) = (array.clone(), array, true);
    }

    fn leave_out_dead_channels(&mut self) {
        let per_channel = (self.array.elements() / self.is_alive.len()).max(1);
        self.array = self.array.with_live_elements(|element| self.is_alive[element / per_channel]);
        self.hand_out_array();
    }

    fn track(&mut self, slot: Slot, values: &[Complex64]) -> Row {
        if std::mem::take(&mut self.has_new_channels) {
            self.leave_out_dead_channels();
        }
        let (array, beam) = (&self.array, &mut self.beams[slot.beam]);
        let mut observed = None;
        match &slot.heard {
            _ if slot.is_calibrating => {}
            Err(why) => beam.tracker.miss(*why, 1),
            Ok(heard) => {
                let probe = match (&heard.probe, array.line()) {
                    (Some(probe), _) => probe.clone(),
                    // The paper's trackers form their own probe on a digital line.
                    (None, Some(_)) => beam.tracker.next_probe(1),
                    (None, None) => beam.data_beam.clone(),
                };
                let values = &values[heard.values.clone()];
                beam.tracker.observe(&Observation::new(values, heard.noise_variance, &probe));
                observed = Some((values, heard.noise_variance, probe));
            }
        }
        let (estimate, is_plain) = (beam.tracker.estimate(), array.plain_line().is_some());
        let (mut bearing, mut fix) =
            (estimate.bearing(), if is_plain { None } else { beam.tracker.fix() });
        let direction = || fix.or_else(|| bearing.map(Into::into)).map(|fix| fix.direction);
        if let Some((values, noise_variance, probe)) = &observed {
            let observation = Observation::new(values, *noise_variance, probe);
            let power = match self.subarray.filter(|_| array.live_elements() == array.elements()) {
                _ if array.rig().is_digital() => Some(array.live_elements() as f64),
                Some(subarray) => bearing.map(|bearing| {
                    array.chains() as f64 * subarray.gain(probe, bearing.sine).norm_sqr()
                }),
                None => direction().map(|direction| array.power_through(probe, direction)),
            };
            beam.snr.add(&observation, power);
            beam.fit
                .iter_mut()
                .for_each(|fit| fit.observe(&observation, direction, &mut self.fit_messages));
        }
        let data_beam = match self.data_array.line() {
            None if self.data_array.elements() > array.elements() => {
                direction().map(|direction| self.data_array.beam_toward(direction))
            }
            _ => beam.tracker.data_beam(self.data_array.elements()),
        };
        if let Some(data_beam) = data_beam {
            beam.data_beam = data_beam;
        }
        beam.fit.iter().for_each(|fit| fit.temper(array, &mut bearing, &mut fix));
        Row {
            sample: slot.sample,
            beam: slot.beam,
            state: match estimate {
                _ if slot.is_calibrating => State::Calibrating,
                Estimate::Acquiring => State::Acquiring,
                Estimate::Locked(_) => State::Locked,
                Estimate::Lost => State::Lost,
            },
            bearing,
            fix,
            snr: beam.snr.ratio(),
            data_beam: beam.data_beam.clone(),
            truth: slot.truth.map(|position| position.on_line()),
            position: slot.truth.filter(|_| !is_plain).map(|position| position.seen_by(array)),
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
                let sweeps = (self.search_steps - 1) / self.array.sweep_len();
                let shift = if self.beams.len() > 1 { sweeps } else { 0 };
                self.array.sweep_probe(self.search_steps - 1 + shift)
            }
            Purpose::Probe { beam: index, lead_pilots } => {
                let beam = &mut self.beams[index];
                locked_beam = beam.tracker.estimate().bearing().map(|_| index);
                if self.array.rig().is_digital() {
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

    /// `gain` is that of all the chains toward the source, if it is known where that is.
    fn add(&mut self, observation: &Observation, gain: Option<f64>) {
        let Some(gain) = gain else { return *self = Self::default() };
        let chains = observation.values.iter().filter(|value| **value != Complex64::ZERO).count();
        self.signal = Self::MEMORY * self.signal
            + observation.energy() / observation.noise_variance
            - chains as f64;
        self.gain = Self::MEMORY * self.gain + gain;
    }

    fn ratio(&self) -> Option<f64> {
        Some(self.signal / self.gain).filter(|ratio| ratio.is_normal() && *ratio > 0.0)
    }
}
