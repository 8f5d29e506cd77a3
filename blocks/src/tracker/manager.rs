//! The track manager: takes each slot from its measurements to its rows. It alone gives out numbers.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use beamtrack_tracking::model::Position;
use beamtrack_tracking::{Array, Direction, Miss, Steering, Tracker, TrackerConfig, TrackerKind};

use super::association::{Association, association};
use super::contact::{Contact, Scan, Share};
use super::data_beam::point;
use super::fit_watch::{FitMessages, FitWatch};
use super::follower::Follower;
use super::front_end::{Arrays, FrontEnd, Query, Setup, front_end};
use super::notes::Notes;
use super::nulls::Nulls;
use crate::measurement::Measurements;
use crate::messages::{Command, PhaseDoubt, Plan, Purpose, Report, Row, Slot, State};
use crate::schedule::contrast;
use crate::{Monitor, Pilot};

/// What the track manager works with.
pub(crate) struct ManagerSetup<'a> {
    /// The array that tracks, and the one that carries data.
    pub array: &'a Array,
    pub data_array: &'a Array,
    /// The source's.
    pub channels: usize,
    pub pilot: &'a Pilot,
    pub calibration_direction: Option<Direction>,
    pub has_saved_calibration: bool,
    /// Whether the run measures anything, and so is known to have a transmitter.
    pub has_known_transmitter: bool,
    /// Whether the trackers' sources are there at once, rather than taking turns.
    pub are_at_once: bool,
    pub keeps_phase: bool,
    pub nulls: Nulls,
    pub rate_hz: f64,
    pub monitor: Arc<Monitor>,
}

pub(super) struct TrackManager {
    followers: Vec<Follower>,
    front_end: Box<dyn FrontEnd>,
    association: Box<dyn Association>,
    arrays: Arrays,
    pilot: Pilot,
    /// 0 where the carrier is not known.
    rate_over_carrier: f64,
    /// The sources in each slot, and the transmitters that take the slots in turn.
    sources: usize,
    turns: usize,
    nulls: Nulls,
    /// For each of the source's channels.
    is_alive: Vec<bool>,
    has_new_channels: bool,
    has_saved_calibration: bool,
    pub phase_doubt: PhaseDoubt,
    calibration_beam: Steering,
    search_steps: usize,
    last_probe: Steering,
    contacts: Vec<Contact>,
    shares: Vec<Share>,
    fit_messages: FitMessages,
    pub notes: Notes,
}

impl TrackManager {
    pub fn new(trackers: Vec<Box<dyn Tracker>>, setup: ManagerSetup) -> Self {
        let ManagerSetup {
            array,
            data_array,
            pilot,
            nulls,
            keeps_phase,
            calibration_direction,
            ..
        } = setup;
        let (sources, turns) =
            if setup.are_at_once { (trackers.len(), 1) } else { (1, trackers.len()) };
        let (has_nulls, has_one_signal) = (nulls.of_the_rest, turns == 1);
        let front_end = front_end(
            array,
            &Setup { pilot, keeps_phase, has_nulls, has_one_signal, calibration_direction },
        );
        let can_locate = front_end.can_locate() && turns == 1 && (sources > 1 || !keeps_phase);
        let band_width = pilot.usable_bins().len() as f64 / pilot.period as f64;
        let mut manager = Self {
            followers: trackers
                .into_iter()
                .map(|it| Follower::new(it, !nulls.is_empty()))
                .collect(),
            front_end,
            association: association(pilot, sources, can_locate),
            arrays: Arrays { tracking: array.clone(), data: data_array.clone() },
            pilot: pilot.clone(),
            rate_over_carrier: pilot.frequency_ratio(1.0) - 1.0,
            sources,
            turns,
            nulls,
            is_alive: vec![true; setup.channels],
            has_new_channels: false,
            has_saved_calibration: setup.has_saved_calibration,
            phase_doubt: PhaseDoubt::default(),
            calibration_beam: data_array.beam_toward(calibration_direction.unwrap_or_default()),
            search_steps: 0,
            last_probe: Steering::Toward(0.0),
            contacts: Vec::with_capacity(sources + 16),
            shares: Vec::with_capacity(sources),
            fit_messages: FitMessages::default(),
            notes: Notes::new(
                setup.monitor,
                setup.rate_hz,
                sources,
                (!setup.has_known_transmitter).then_some(band_width),
            ),
        };
        manager.hand_out_array();
        manager
    }

    /// Adds the rows of one slot.
    pub fn track(&mut self, slot: &Slot, heard: &mut Measurements, reports: &mut Vec<Report>) {
        self.prepare(slot, heard);
        let first = reports.len();
        let numbers = slot.beam..slot.beam + self.sources;
        reports.extend(numbers.map(|number| Report::Row(Row::blank(slot, number))));
        if slot.is_calibrating {
            return self.finish_rows(slot, heard, &mut reports[first..]);
        }
        let period = self.pilot.period as f64;
        let now = slot.sample as f64 / period;
        let mut contacts = std::mem::take(&mut self.contacts);
        let mut shares = std::mem::take(&mut self.shares);
        for index in slot.measurements.clone() {
            self.separate((slot, now), heard, index, &mut contacts);
        }
        let scan = Scan::new((slot, now), period, &self.arrays.tracking, heard, &contacts);
        self.association.assign(&scan, &mut self.followers, &mut shares);
        for share in shares.drain(..) {
            let row = reports[first + share.number - slot.beam].as_row_mut();
            let used = self.update(share, slot, heard);
            row.into_iter().for_each(|row| row.values = used.clone());
        }
        let scan = Scan::new((slot, now), period, &self.arrays.tracking, heard, &contacts);
        self.association.review(&scan, &mut self.followers);
        contacts.clear();
        (self.contacts, self.shares) = (contacts, shares);
        self.finish_rows(slot, heard, &mut reports[first..]);
    }

    /// The frequency of a signal at `offset` in `slot`, over the one that the array is described at.
    fn frequency_ratio(&self, slot: &Slot, offset: f64) -> f64 {
        slot.carrier_ratio + offset * self.rate_over_carrier
    }

    /// Brings the array up to date with the channels and the signal's frequency.
    fn prepare(&mut self, slot: &Slot, heard: &Measurements) {
        let is_changed = std::mem::take(&mut self.has_new_channels);
        if is_changed {
            let per_channel = (self.arrays.tracking.elements() / self.is_alive.len()).max(1);
            self.arrays.tracking =
                self.arrays.tracking.with_live_elements(|it| self.is_alive[it / per_channel]);
        }
        let signal = heard.list[slot.measurements.clone()].iter().find(|it| it.sender.is_wanted);
        let ratio = signal.map(|it| self.frequency_ratio(slot, it.sender.place.frequency));
        if ratio.is_some_and(|ratio| self.front_end.tune(&mut self.arrays, ratio)) || is_changed {
            self.hand_out_array();
        }
    }

    fn hand_out_array(&mut self) {
        let array = &self.arrays.tracking;
        self.front_end.use_array(array);
        for follower in &mut self.followers {
            follower.tracker.use_array(array);
            // Each of several paths that share one beam has the others in it.
            follower.fit = FitWatch::new(array, self.has_saved_calibration)
                .filter(|_| self.association.data_path().is_none());
        }
    }

    /// Adds a contact for each source in the measurement at `index`.
    fn separate(
        &mut self,
        (slot, now): (&Slot, f64),
        heard: &mut Measurements,
        index: usize,
        contacts: &mut Vec<Contact>,
    ) {
        let measurement = &heard.list[index];
        if measurement.is_pending() {
            return;
        }
        let (values, noise_variance) = heard.observation(index);
        let (mut sender, samples) =
            (measurement.sender, measurement.samples.end - measurement.samples.start);
        sender.power = heard.power(index) / values.len() as f64;
        let whole = Contact {
            measurement: index,
            values: measurement.first_column(),
            noise_variance,
            sender,
            location: None,
            spread_beamwidths: measurement.spread_beamwidths,
            others: measurement.others.clone(),
            slots: (samples as usize).div_ceil(self.pilot.period * self.turns).clamp(1, 1 << 16)
                as u32,
        };
        let (array, follower) = (&self.arrays.tracking, &self.followers[slot.beam]);
        let query = Query {
            whole,
            frequency_ratio: self.frequency_ratio(slot, sender.place.frequency),
            locates: self.association.locates(),
            most_paths: self.sources,
            expected: &|out| self.association.expect((array, now), &sender.place, follower, out),
        };
        self.front_end.separate(query, heard, contacts);
    }

    /// Gives a number its share of `slot`. The result is where the values are that it got.
    fn update(&mut self, share: Share, slot: &Slot, heard: &Measurements) -> Range<usize> {
        let frequency = share.contact.as_ref().map_or(0.0, |it| it.sender.place.frequency);
        let (ratio, array) = (self.frequency_ratio(slot, frequency), &self.arrays.tracking);
        let follower = &mut self.followers[share.number];
        follower.has_ended = share.has_ended;
        if share.is_new_source {
            follower.restart();
        }
        let Ok(contact) = share.contact.map_err(|why| follower.miss(why)) else { return 0..0 };
        let measurement = &heard.list[contact.measurement];
        if contact.sender.is_wanted || contact.sender.signal.is_some() {
            let is_known =
                contact.sender.signal.is_some() || self.pilot.offset.is_some() || self.sources > 1;
            (follower.frequency, follower.frequency_ratio) = (is_known.then_some(frequency), ratio);
        }
        follower.calibration_beamwidths = 0.0;
        if slot.carrier_ratio != 1.0 || self.phase_doubt != PhaseDoubt::default() {
            let shift = (slot.carrier_ratio - 1.0) * self.pilot.carrier.unwrap_or(0.0);
            // A measured table cannot be turned to another frequency.
            let by_table = array.pattern().map_or(0.0, |_| {
                (slot.carrier_ratio - 1.0).abs() / array.beamwidth_deg().to_radians()
            });
            follower.calibration_beamwidths =
                by_phase_errors(self.phase_doubt.at(frequency + shift), array).max(by_table);
            let is_measured =
                self.has_saved_calibration || self.phase_doubt != PhaseDoubt::default();
            self.notes
                .see_calibration(follower.calibration_beamwidths, is_measured && shift.abs() > 0.5);
        }
        let setting =
            measurement.setting.clone().unwrap_or_else(|| self.front_end.setting_of(follower));
        let observation = follower.observe(&contact, &heard.values, &setting);
        follower.snr.add(&observation, self.front_end.gain(&setting, follower));
        follower.review(
            array,
            &observation,
            &heard.values[contact.others.clone()],
            &mut self.fit_messages,
        );
        if contact.sender.signal.is_some() && follower.tracker.estimate().bearing().is_some() {
            self.notes.see(share.number, measurement.sender, observation.values);
        }
        contact.values
    }

    fn finish_rows(&mut self, slot: &Slot, heard: &Measurements, reports: &mut [Report]) {
        let shared = self.association.data_path();
        for row in reports.iter_mut().filter_map(Report::as_row_mut) {
            let follower = &self.followers[row.beam];
            follower.report(
                row,
                &self.arrays.tracking,
                self.front_end.sine_scale(follower.frequency_ratio),
            );
            if slot.is_calibrating {
                let strongest = heard.strongest(slot.measurements.clone());
                (row.state, row.values) = (
                    State::Calibrating,
                    strongest.map_or(0..0, |it| heard.list[it].first_column()),
                );
            } else if row.state == State::Locked {
                let retuned = self.front_end.array_for(follower.frequency_ratio);
                point(
                    &mut self.followers,
                    row.beam,
                    (&self.arrays, retuned),
                    (&self.nulls, shared.is_some()),
                );
            }
            let follower = &self.followers[row.beam];
            (row.data_beam, row.gains) = (follower.data_beam.clone(), follower.gains.clone());
        }
        if let Some(best) = shared.map(|number| &self.followers[number].data_beam) {
            for row in reports.iter_mut().filter_map(Report::as_row_mut) {
                row.own_beam = Some(std::mem::replace(&mut row.data_beam, best.clone()));
            }
        }
        slot.truth.inspect(|truth| add_truth(truth, &self.arrays.tracking, reports));
    }

    pub fn mark_channel(&mut self, place: usize, is_alive: bool) {
        (self.is_alive[place], self.has_new_channels) = (is_alive, true);
    }

    /// Goes on with the array as the run has measured it.
    pub fn adopt(&mut self, array: Array) {
        if array.pattern() != self.arrays.tracking.pattern() {
            // No other tracker knows a table, and its view may have another number of angles.
            let (kind, config) = (TrackerKind::Adaptive, TrackerConfig::new(array.rig()));
            for follower in &mut self.followers {
                follower.tracker = kind.build_for(&array, &config).expect("it takes any array");
            }
        }
        (self.arrays, self.has_new_channels) =
            (Arrays { tracking: array.clone(), data: array }, true);
    }

    pub fn command(&mut self, plan: &Plan) -> Command {
        let (array, mut locked_beam) = (&self.arrays.tracking, None);
        self.last_probe = match plan.purpose {
            Purpose::Calibrate => self.calibration_beam.clone(),
            Purpose::Hold => self.last_probe.clone(),
            Purpose::Check => {
                let number = self.association.data_path().unwrap_or(0);
                locked_beam = self.followers[number].direction().map(|_| number);
                contrast::muted(array.rig(), &self.followers[number].data_beam)
            }
            Purpose::Sound { beam, sectors, is_muted } => {
                let probe = contrast::widened(array.rig(), &array.sweep_probe(beam), sectors);
                if is_muted { contrast::muted(array.rig(), &probe) } else { probe }
            }
            Purpose::Search => {
                self.search_steps += 1;
                // Each sweep starts one beam on, or with several transmitters a beam might only
                // ever meet the same one's slots.
                let shift =
                    if self.turns > 1 { (self.search_steps - 1) / array.sweep_len() } else { 0 };
                array.sweep_probe(self.search_steps - 1 + shift)
            }
            Purpose::Probe { beam, lead_pilots } => {
                let probe =
                    |follower: &mut _, waited| self.front_end.probe(follower, lead_pilots + waited);
                let (probe, is_locked) =
                    self.association.next_probe(beam, &mut self.followers, &probe);
                locked_beam = is_locked.then_some(beam);
                probe
            }
        };
        Command { probe: self.last_probe.clone(), until: plan.until, locked_beam, cue: plan.cue }
    }

    pub fn restart(&mut self) {
        self.followers.iter_mut().for_each(Follower::restart);
    }

    pub fn skip(&mut self, slots: Range<u64>) {
        let turns = self.turns as u64;
        for first in slots.clone().take(self.turns) {
            self.association.skip();
            for follower in &mut self.followers[(first % turns) as usize..][..self.sources] {
                follower.tracker.miss(Miss::Unusable, (slots.end - first).div_ceil(turns));
            }
        }
    }
}

/// The deviation, in beamwidths, that comes of this variance in each chain's phase against another's.
fn by_phase_errors(square_radians: f64, array: &Array) -> f64 {
    /// Beyond this, a wave from elsewhere may fit better.
    const MOST_SQUARE_RADIANS: f64 = 1.0;
    if square_radians > MOST_SQUARE_RADIANS {
        return f64::INFINITY;
    }
    (1.5 * square_radians / array.chains() as f64).sqrt() / PI
}

/// Of several rows, the nearest is the one that the truth is about.
fn add_truth(truth: &Position, array: &Array, reports: &mut [Report]) {
    let distance = |row: &Row| {
        row.fix().map_or(f64::MAX, |it| it.direction.separation_deg(truth.seen_by(array).direction))
    };
    let rows = reports.iter_mut().filter_map(Report::as_row_mut);
    if let Some(row) = rows.min_by(|a, b| distance(a).total_cmp(&distance(b))) {
        row.truth = Some(truth.on_line());
        row.position = array.plain_line().is_none().then(|| truth.seen_by(array));
    }
}
