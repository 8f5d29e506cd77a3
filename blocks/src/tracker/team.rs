//! The trackers of a run: what each is given, and the rows that they make.

use std::ops::Range;

use beamtrack_tracking::model::Position;
use beamtrack_tracking::separation::{WaveFinder, power};
use beamtrack_tracking::{
    Array, Bearing, Direction, Estimate, Miss, Rig, Steering, Tracker, TrackerConfig, TrackerKind,
};

use super::beam::{Beam, Portion};
use super::nulls::Nulls;
use super::paths::Paths;
use super::sources::{Evidence, Sources};
use crate::Pilot;
use crate::fit_watch::{FitMessages, FitWatch, widen};
use crate::messages::{Command, Plan, Purpose, Report, Row, Slot, State};

/// What the trackers work with.
pub(crate) struct TeamSetup<'a> {
    /// The array that tracks, and the one that carries data.
    pub array: &'a Array,
    pub data_array: &'a Array,
    /// The source's.
    pub channels: usize,
    pub pilot: &'a Pilot,
    pub calibration_direction: Direction,
    pub has_saved_calibration: bool,
    /// Whether their sources are there at once, rather than taking turns.
    pub are_at_once: bool,
    pub keeps_phase: bool,
    pub nulls: Nulls,
}

pub(super) struct Team {
    beams: Vec<Beam>,
    array: Array,
    data_array: Array,
    pilot: Pilot,
    are_at_once: bool,
    /// With a chain an element, and room for each tracker's portion of a slot.
    sources: Option<(Sources, Vec<Portion>)>,
    /// Behind shifters, with several sources.
    paths: Option<Paths>,
    nulls: Nulls,
    /// For each of the source's channels.
    is_alive: Vec<bool>,
    has_new_channels: bool,
    has_saved_calibration: bool,
    /// The frequency, over the carrier's, that the trackers behind shifters have their array at.
    tuned_ratio: f64,
    /// The elements behind one chain of a line, whose gain has a closed form.
    subarray: Option<Rig>,
    calibration_beam: Steering,
    search_steps: usize,
    last_probe: Steering,
    fit_messages: FitMessages,
}

impl Team {
    pub fn new(trackers: Vec<Box<dyn Tracker>>, setup: TeamSetup) -> Self {
        let TeamSetup { array, data_array, pilot, nulls, .. } = setup;
        let (rig, are_at_once) = (array.rig(), setup.are_at_once && trackers.len() > 1);
        let count = if are_at_once { trackers.len() } else { 1 };
        let subarray = Rig::new(rig.elements_per_chain(), 1, rig.spacing_wavelengths())
            .and_then(|subarray| subarray.with_phase_bits(rig.phase_bits()));
        let sources = || Sources::new(array, pilot, count, (setup.keeps_phase, nulls.of_the_rest));
        let mut team = Self {
            beams: trackers
                .into_iter()
                .map(|tracker| Beam::new(tracker, !nulls.is_empty()))
                .collect(),
            array: array.clone(),
            data_array: data_array.clone(),
            pilot: pilot.clone(),
            are_at_once,
            sources: rig.is_digital().then(|| (sources(), Vec::with_capacity(count))),
            paths: (are_at_once && !rig.is_digital()).then(|| Paths::new(count)),
            nulls,
            is_alive: vec![true; setup.channels],
            has_new_channels: false,
            has_saved_calibration: setup.has_saved_calibration,
            tuned_ratio: 1.0,
            calibration_beam: data_array.beam_toward(setup.calibration_direction),
            search_steps: 0,
            last_probe: Steering::Toward(0.0),
            fit_messages: FitMessages::default(),
            subarray: subarray.ok().filter(|_| array.plain_line().is_some()),
        };
        team.hand_out_array();
        team
    }

    /// The transmitters that take the slots in turn.
    fn turns(&self) -> usize {
        if self.are_at_once { 1 } else { self.beams.len() }
    }

    fn hand_out_array(&mut self) {
        self.sources.iter_mut().for_each(|(sources, _)| sources.use_array(&self.array));
        for beam in &mut self.beams {
            beam.tracker.use_array(&self.array);
            // Each of several paths behind shifters has the others in it.
            beam.fit = FitWatch::new(&self.array, self.has_saved_calibration)
                .filter(|_| self.paths.is_none());
        }
    }

    pub fn mark_channel(&mut self, place: usize, is_alive: bool) {
        (self.is_alive[place], self.has_new_channels) = (is_alive, true);
    }

    /// Goes on with the array as the run has measured it.
    pub fn adopt(&mut self, array: Array) {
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

    /// Behind shifters, no observation can be turned to another frequency. A line's sine is put
    /// right afterwards, and any other array is itself changed.
    fn retune(&mut self, frequency: Option<f64>) {
        let change = frequency.map_or(1.0, |it| self.pilot.frequency_ratio(it) / self.tuned_ratio);
        if self.array.line().is_none()
            && self.turns() == 1
            && (change - 1.0).abs() > 4.0 * WaveFinder::FREQUENCY_STEP
            && let (Ok(array), Ok(data_array)) =
                (self.array.at_frequency(change), self.data_array.at_frequency(change))
        {
            (self.array, self.data_array, self.tuned_ratio) =
                (array, data_array, self.tuned_ratio * change);
            self.hand_out_array();
        }
    }

    /// Adds the rows of one slot.
    pub fn track(&mut self, evidence: Evidence, reports: &mut Vec<Report>) {
        if std::mem::take(&mut self.has_new_channels) {
            self.leave_out_dead_channels();
        }
        let Evidence { slot, sightings, values } = evidence;
        let numbers = if self.are_at_once { 0..self.beams.len() } else { slot.beam..slot.beam + 1 };
        let raw = slot.heard.as_ref().map_or(0..0, |heard| heard.values.clone());
        let frequency = sightings.list[slot.sightings.clone()]
            .first()
            .map(|it| it.place.frequency)
            .or(self.pilot.offset);
        if self.sources.is_none() {
            self.retune(frequency);
        }
        let (first_row, heard_by) = (reports.len(), (&self.array, self.subarray));
        let mut take = |beams: &mut [Beam], number: usize, portion: Portion, values: &[_]| {
            let used = portion.heard.as_ref().map_or(0..0, |heard| heard.values.clone());
            beams[number].take(portion, values, heard_by, &mut self.fit_messages);
            used
        };
        let row = |number, used| Report::Row(Row::blank(slot, number, used));
        match (&mut self.sources, &mut self.paths) {
            _ if slot.is_calibrating => {
                reports.extend(numbers.map(|number| row(number, raw.clone())))
            }
            (Some((sources, portions)), _) => {
                let evidence = Evidence { slot, sightings, values };
                match self.are_at_once {
                    true => sources.all(evidence, portions),
                    false => {
                        portions.push(sources.only(evidence, || self.beams[slot.beam].direction()))
                    }
                }
                for (number, portion) in numbers.zip(portions.drain(..)) {
                    reports.push(row(number, take(&mut self.beams, number, portion, values)));
                }
            }
            (None, Some(paths)) => {
                let shared = paths.share(&self.array, (&slot.heard, values), &mut self.beams);
                let owner = shared.as_ref().map(|(owner, _)| *owner);
                shared.map(|(owner, portion)| {
                    take(&mut self.beams, owner, Portion { frequency, ..portion }, values)
                });
                paths.review(&self.array, &mut self.beams, power(&values[raw.clone()]));
                reports.extend(
                    numbers.map(|it| row(it, if Some(it) == owner { raw.clone() } else { 0..0 })),
                );
            }
            (None, None) => {
                let portion = Portion { frequency, ..Portion::of(slot.heard.clone()) };
                reports.push(row(slot.beam, take(&mut self.beams, slot.beam, portion, values)));
            }
        }
        self.fill_rows(slot, &mut reports[first_row..]);
    }

    fn fill_rows(&mut self, slot: &Slot, reports: &mut [Report]) {
        reports.iter_mut().filter_map(Report::as_row_mut).for_each(|row| self.fill(row, slot));
        if let Some(best) = self.paths.as_ref().map(|paths| &self.beams[paths.best()].data_beam) {
            for row in reports.iter_mut().filter_map(Report::as_row_mut) {
                row.own_beam = Some(std::mem::replace(&mut row.data_beam, best.clone()));
            }
        }
        // Of several rows, the nearest is the one that the truth is about.
        let Some(truth) = slot.truth else { return };
        let distance = |row: &Row| {
            row.fix().map_or(f64::MAX, |it| {
                it.direction.separation_deg(truth.seen_by(&self.array).direction)
            })
        };
        let rows = reports.iter_mut().filter_map(Report::as_row_mut);
        if let Some(row) = rows.min_by(|a, b| distance(a).total_cmp(&distance(b))) {
            row.truth = Some(truth.on_line());
            row.position =
                self.array.plain_line().is_none().then(|| Position::seen_by(&truth, &self.array));
        }
    }

    fn fill(&mut self, row: &mut Row, slot: &Slot) {
        let (beam, is_plain) = (&self.beams[row.beam], self.array.plain_line().is_some());
        let estimate = beam.tracker.estimate();
        (row.bearing, row.fix) =
            (estimate.bearing(), if is_plain { None } else { beam.tracker.fix() });
        if row.bearing.is_some() {
            self.point(row);
        }
        let (array, beam) = (&self.array, &self.beams[row.beam]);
        let ratio = beam.frequency.map_or(1.0, |it| self.pilot.frequency_ratio(it));
        if is_plain
            && self.sources.is_none()
            && (ratio - 1.0).abs() > WaveFinder::FREQUENCY_STEP / 2.0
        {
            row.bearing = row
                .bearing
                .map(|it| Bearing { sine: it.sine / ratio, std_sine: it.std_sine / ratio });
        }
        beam.fit.iter().for_each(|fit| fit.temper(array, &mut row.bearing, &mut row.fix));
        if beam.spread_beamwidths > 1e-4 {
            widen(
                beam.spread_beamwidths * array.beamwidth_deg().to_radians(),
                &mut row.bearing,
                &mut row.fix,
            );
        }
        row.state = match estimate {
            _ if slot.is_calibrating => State::Calibrating,
            Estimate::Acquiring => State::Acquiring,
            Estimate::Locked(_) => State::Locked,
            Estimate::Lost => State::Lost,
        };
        (row.snr, row.data_beam, row.gains) =
            (beam.snr.ratio(), beam.data_beam.clone(), beam.gains.clone());
        row.frequency = beam.frequency.filter(|_| row.bearing.is_some());
    }

    /// Points the data beam of a locked row.
    fn point(&mut self, row: &Row) {
        let (beam, elements) = (&self.beams[row.beam], self.data_array.elements());
        let ratio = beam.frequency.map_or(1.0, |it| self.pilot.frequency_ratio(it));
        let is_retuned = (ratio - 1.0).abs() > WaveFinder::FREQUENCY_STEP / 2.0
            && elements == self.array.elements();
        let retuned = self
            .sources
            .as_mut()
            .zip(beam.frequency)
            .filter(|_| is_retuned)
            .map(|((it, _), offset)| it.array_at(offset));
        let own = if elements == self.array.elements() { &self.array } else { &self.data_array };
        let (array, direction) = (retuned.as_ref().unwrap_or(own), || {
            row.fix().unwrap_or(Bearing { sine: 0.0, std_sine: 0.0 }.into()).direction
        });
        let (data_beam, gains) = match (&beam.shaper, array.line()) {
            (Some(shaper), _) => {
                let rest = self.beams.iter().enumerate().filter(|(number, _)| {
                    *number != row.beam && self.paths.is_some() && self.nulls.of_the_rest
                });
                let nulls = self
                    .nulls
                    .toward
                    .iter()
                    .copied()
                    .chain(rest.filter_map(|(_, other)| other.direction()));
                let (data_beam, gains) =
                    shaper.shape((array, direction()), nulls, self.data_array.rig().is_digital());
                (Some(data_beam), gains)
            }
            (None, Some(_)) if retuned.is_some() => {
                (Some(Steering::Toward(direction().sine() * ratio)), None)
            }
            (None, None) if retuned.is_some() || elements > self.array.elements() => {
                (Some(array.beam_toward(direction())), None)
            }
            _ => (beam.tracker.data_beam(elements), None),
        };
        if let Some(data_beam) = data_beam {
            let beam = &mut self.beams[row.beam];
            (beam.data_beam, beam.gains) = (data_beam, gains);
        }
    }

    pub fn command(&mut self, plan: &Plan) -> Command {
        let mut locked_beam = None;
        self.last_probe = match plan.purpose {
            Purpose::Calibrate => self.calibration_beam.clone(),
            Purpose::Hold => self.last_probe.clone(),
            Purpose::Search => {
                self.search_steps += 1;
                // Each sweep starts one beam on, or with several transmitters a beam might only
                // ever meet the same one's slots.
                let sweeps = (self.search_steps - 1) / self.array.sweep_len();
                let shift = if self.turns() > 1 { sweeps } else { 0 };
                self.array.sweep_probe(self.search_steps - 1 + shift)
            }
            Purpose::Probe { lead_pilots, .. } if self.paths.is_some() => {
                locked_beam = self.paths.as_ref().filter(|paths| paths.has_lock()).map(|_| 0);
                let paths = self.paths.as_mut();
                paths
                    .map_or(Steering::Toward(0.0), |it| it.next_probe(&mut self.beams, lead_pilots))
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

    pub fn skip(&mut self, slots: Range<u64>) {
        if self.are_at_once {
            let count = slots.end - slots.start;
            return self
                .beams
                .iter_mut()
                .filter(|_| count > 0)
                .for_each(|beam| beam.tracker.miss(Miss::Unusable, count));
        }
        let count = self.beams.len() as u64;
        for first in slots.clone().take(self.beams.len()) {
            self.beams[(first % count) as usize]
                .tracker
                .miss(Miss::Unusable, (slots.end - first).div_ceil(count));
        }
    }
}
