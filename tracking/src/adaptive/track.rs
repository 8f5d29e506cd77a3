//! One attempt to follow the source, from a lead until it is lost.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::filter::{Filter, Passage};
use super::gaussian::Gaussian;
use super::posterior::Pilot;
use super::search::{LastKnown, Lead, Search};
use super::side_lobe::SideLobeCheck;
use crate::fit::explained_share;
use crate::likelihood::{Match, Matcher};
use crate::{Bearing, Observation, Rig, Steering};

/// Noise alone reaches this likelihood ratio, in nats, in fewer than one trial in 10⁹.
const LOCK_EVIDENCE: f64 = 21.0;
/// No single pilot is enough for a lock: a burst of interference could fake one.
const MAX_EVIDENCE_PER_PILOT: f64 = 12.0;
const ABANDON_EVIDENCE: f64 = -4.0;
const LOST_DOUBT: f64 = 12.0;
/// It coasts for 16 slots in which the source is known not to send, and for 12 empty pilots on a
/// digital rig, which hears every direction meanwhile. One with shifters must get searching after 8.
const DOUBT_PER_SILENT_PILOT: f64 = 0.75;
const DOUBT_PER_EMPTY_FIELD: f64 = 1.0;
const DOUBT_PER_EMPTY_BEAM: f64 = 1.5;
/// The level follows the pilots that bear the track out this closely, to keep up with a fade.
const LEVEL_SMOOTHING: f64 = 0.25;
/// Below this SNR, array gain included, a single pilot says next to nothing of the direction.
const FAINT_SNR: f64 = 8.0;
/// A lock starts with a deviation below this, so that its first beam is on the source.
const LOCK_BEAMWIDTHS: f64 = 0.22;
/// A larger deviation than this cannot keep the source within the beam.
const WIDEST_BEAMWIDTHS: f64 = 0.7;
/// The deviation of a source that could be anywhere: uniform over ±1.
const JUMP_SINE: f64 = 0.58;

/// What a track needs of its surroundings to take a pilot.
pub(super) struct Context<'a> {
    pub matcher: &'a Matcher,
    pub search: &'a mut Search,
    pub path_gain: Option<Complex64>,
    pub simd: pulp::Arch,
}

pub(super) struct Track {
    rig: Rig,
    filter: Filter,
    /// The filter as the last convincing pilot left it, and the pilots since.
    trusted: (Filter, f64),
    since_update: f64,
    interval: f64,
    locked: bool,
    evidence: f64,
    /// A cumulative sum of the evidence that the source is no longer where it is thought to be.
    doubt: f64,
    /// The amplitude of late, which a blockage does not pull down.
    level: f64,
    observations: f64,
    /// Per chain, the mean power that neither the wave nor noise explains.
    misfit_power: f64,
    /// Whether the source has been seen clear of the endfires, which may look alike.
    side_known: bool,
    /// A cumulative sum of the evidence that the estimate has really left the visible directions.
    beyond_endfire: f64,
    side_lobe: SideLobeCheck,
    /// The side of the estimate last probed, or 0 where a centred probe tells the direction.
    probe_side: f64,
    /// The last probe's offset from the estimate, if it was one of the side-lobe check's.
    checking_offset: Option<f64>,
    silences: u32,
}

impl Track {
    pub fn new(
        rig: Rig,
        lead: Lead,
        last: Option<&LastKnown>,
        path_gain: Option<Complex64>,
        interval: f64,
        noise_variance: f64,
    ) -> Self {
        let beamwidth = rig.beamwidth();
        // Where several directions look alike, one next to the lost source is the likeliest.
        let nearby = last.filter(|last| {
            (rig.alias_near(lead.sine, last.sine) - last.sine).abs() < beamwidth / 2.0
        });
        let continued =
            last.map(|last| rig.alias_near(lead.sine, last.sine)).filter(|sine| sine.abs() <= 1.0);
        let sine = continued.unwrap_or(lead.sine);

        let told = path_gain
            .map(Complex64::norm)
            .filter(|told| (0.5..2.0).contains(&(lead.amplitude / told)));
        let amplitude = told.unwrap_or(lead.amplitude);
        // A faint source can be followed only if it is slow, so there is no use in allowing more.
        // The phase of a strong one tells its speed at once, however high.
        let fastest = if path_gain.is_some() { 0.6 } else { 0.15 };
        let snr = amplitude.powi(2) * rig.elements() as f64 / noise_variance;
        let least_speed = (0.15 * snr / FAINT_SNR).clamp(0.045, fastest) * beamwidth / interval;
        let speed = (1.5 * last.map_or(0.0, |last| last.speed)).max(least_speed);
        let spread = if rig.is_digital() { 0.15 } else { 0.35 };
        let deviation =
            [spread * beamwidth, speed, amplitude * if told.is_some() { 0.05 } else { 0.25 }];
        let filter = Filter::new(
            Gaussian::independent([sine, 0.0, amplitude], deviation),
            path_gain.is_some(),
        );
        let known_amplitude = told.or(last.map(|last| last.amplitude));
        Self {
            rig,
            filter,
            trusted: (filter, 0.0),
            since_update: 0.0,
            interval,
            locked: false,
            // A digital rig takes the lead's own pilot again, as the track's first.
            evidence: match (rig.is_digital(), nearby) {
                (true, Some(_)) if lead.evidence > MAX_EVIDENCE_PER_PILOT => {
                    LOCK_EVIDENCE - MAX_EVIDENCE_PER_PILOT
                }
                (true, _) => -2.0,
                (false, _) => lead.evidence.clamp(0.0, 6.0),
            },
            doubt: 0.0,
            level: amplitude,
            observations: 0.0,
            misfit_power: 0.0,
            side_known: false,
            beyond_endfire: 0.0,
            side_lobe: SideLobeCheck::new(amplitude, known_amplitude),
            probe_side: if rig.chains() == 1 && path_gain.is_none() { 1.0 } else { 0.0 },
            checking_offset: None,
            silences: 0,
        }
    }

    pub fn is_locked(&self) -> bool {
        self.locked
    }

    pub fn is_over(&self) -> bool {
        self.doubt >= LOST_DOUBT || self.evidence < ABANDON_EVIDENCE
    }

    pub fn last_known(&self) -> LastKnown {
        let filter = &self.trusted.0;
        let sine = filter.belief().sine().clamp(-1.0, 1.0);
        LastKnown { sine, amplitude: self.level, speed: filter.typical_speed() }
    }

    fn passage(&self, pilots: f64) -> Passage {
        Passage { pilots, interval: self.interval, amplitude_change: 0.0 }
    }

    pub fn pass(&mut self, pilots: f64, interval: f64) {
        self.since_update += pilots;
        self.trusted.1 += pilots;
        self.interval = interval;
    }

    pub fn hear_silence(&mut self, pilots: f64) {
        // Or a source that sends in every other slot would be heard from one side only.
        self.silences = (self.silences + 1) % 3;
        if self.silences == 0 {
            self.probe_side = -self.probe_side;
        }
        if self.locked {
            self.doubt += DOUBT_PER_SILENT_PILOT * pilots;
        } else {
            // The next burst may be a long way off, and silence contradicts nothing.
            self.evidence -= 0.02 * pilots;
        }
    }

    /// Aims where the source will be. Where only power tells the direction, a beam aimed straight
    /// tells nothing, so it aims to alternate sides: the further, the less certain the direction.
    pub fn next_probe(&mut self, lead_pilots: u32, again: bool) -> Steering {
        if !again {
            self.probe_side = -self.probe_side;
            self.checking_offset = self.side_lobe.next_offset(&self.rig, lead_pilots);
        }
        let beamwidth = self.rig.beamwidth();
        let ahead = self.since_update + f64::from(lead_pilots);
        let forecast = self.filter.forecast(self.passage(ahead), beamwidth);
        let offset = self.checking_offset.unwrap_or_else(|| {
            let spread = (forecast.sine_variance() + self.filter.jitter_variance()).sqrt();
            self.probe_side
                * (0.1 * beamwidth + 5.0 * spread + 1.6 * self.filter.typical_speed())
                    .min(0.45 * beamwidth)
        });
        Steering::Toward(forecast.sine() + offset)
    }

    pub fn observe(&mut self, observation: &Observation, context: Context) {
        let rig = self.rig;
        let noise_variance = observation.noise_variance;
        let before = self.filter;
        let expected_sine = before.belief().sine() + before.belief().speed() * self.since_update;
        let pilot = Pilot {
            matcher: context.matcher,
            noise_variance,
            path_phase: context.path_gain.map(|gain| gain / gain.norm()),
            beamwidth: rig.beamwidth(),
        };
        let passage = Passage {
            amplitude_change: self.evident_amplitude_change(observation),
            ..self.passage(self.since_update)
        };
        let log_ratio =
            context.simd.dispatch(Update { filter: &mut self.filter, passage, pilot: &pilot });
        if !(log_ratio.is_finite()
            && self.filter.belief().sine_variance() > 0.0
            && self.filter.belief().amplitude() > 0.0)
        {
            self.filter = before;
            self.doubt += DOUBT_PER_EMPTY_BEAM;
            return;
        }

        let found_anew = rig.is_digital() && log_ratio > 3.0;
        let heard =
            context.matcher.at(if found_anew { self.filter.last_seen().0 } else { expected_sine });
        let presence = self.presence(heard, noise_variance);
        let share = explained_share(observation, heard.explained()).filter(|_| rig.is_digital());
        let is_elsewhere = if rig.is_digital() {
            self.is_stronger_elsewhere(heard, share, noise_variance, context)
        } else if let Steering::Toward(aim) = observation.probe {
            // A lead that is outshone was noise or a side lobe.
            let is_outshone = observation.energy()
                > 4.0 * self.full_power() + (rig.chains() as f64 + 8.0) * noise_variance;
            let amplitude = self.trusted.0.belief().amplitude();
            is_outshone && !self.locked
                || self.side_lobe.observe(&rig, observation, aim - expected_sine, amplitude)
        } else {
            false
        };

        let fits = share.is_none_or(|share| share > if self.locked { 0.35 } else { 0.5 });
        let most_doubt =
            if rig.is_digital() { DOUBT_PER_EMPTY_FIELD } else { DOUBT_PER_EMPTY_BEAM };
        // A belief wider than the beam steers the probes at random, and a search does better,
        // unless the source is so faint that a search takes hundreds of pilots.
        let is_adrift = self.full_power() > FAINT_SNR * noise_variance
            && self.filter.last_seen().1 > (WIDEST_BEAMWIDTHS * rig.beamwidth()).powi(2);
        let presence = if is_adrift { presence.min(-most_doubt) } else { presence };
        let added_doubt = if fits { (-presence).clamp(-6.0, most_doubt) } else { LOST_DOUBT / 3.0 };
        self.doubt = if is_elsewhere { LOST_DOUBT } else { (self.doubt + added_doubt).max(0.0) };
        if rig.is_digital() && (presence < -3.0 || !fits || is_elsewhere) {
            // Noise, or somebody else's signal, must not move the estimate.
            self.filter = before;
            self.evidence -= f64::from(!self.locked);
            return;
        }

        self.since_update = 0.0;
        self.stay_visible();
        if presence > -3.0 || log_ratio > 3.0 && self.doubt <= most_doubt {
            self.trusted = (self.filter, 0.0);
        }
        if presence > 0.0 && self.doubt == 0.0 {
            self.learn_level(observation, heard);
        }
        if !self.locked {
            // A trial that only just holds its own keeps the search waiting, and pays for that.
            let rent = (0.1 * self.full_power() / noise_variance).clamp(0.05, 1.0);
            self.evidence += (log_ratio - rent).min(MAX_EVIDENCE_PER_PILOT);
            let is_sharp = self.filter.last_seen().1 < (LOCK_BEAMWIDTHS * rig.beamwidth()).powi(2);
            self.locked = self.evidence >= LOCK_EVIDENCE
                && self.doubt == 0.0
                && is_sharp
                && self.is_on_main_lobe();
        }
    }

    /// ‖y‖² from a perfectly aimed probe, noise apart.
    fn full_power(&self) -> f64 {
        self.level.powi(2) * self.rig.elements() as f64
    }

    fn is_on_main_lobe(&self) -> bool {
        self.rig.is_digital() || self.side_lobe.vouches_for(self.trusted.0.belief().amplitude())
    }

    /// With a chain an element the level can be read off the pilot, wherever the source is.
    fn evident_amplitude_change(&self, observation: &Observation) -> f64 {
        if !self.rig.is_digital() {
            return 0.0;
        }
        let (elements, noise) = (self.rig.elements() as f64, observation.noise_variance);
        let power = observation.energy() / elements - noise;
        let amplitude = self.filter.belief().amplitude();
        let deviation = (noise * (noise + 2.0 * amplitude.powi(2)) / elements).sqrt();
        if (power - amplitude.powi(2)).abs() > 4.0 * deviation {
            power.max(0.0).sqrt() - amplitude
        } else {
            0.0
        }
    }

    /// The log-likelihood ratio of the source being there. It breaks even at half of the level,
    /// above any side lobe even as the straddling probes hear it.
    /// A digital rig sees for itself whether the source is elsewhere, and accepts any clear signal.
    fn presence(&self, heard: Match, noise_variance: f64) -> f64 {
        let just_audible = (noise_variance / self.rig.elements() as f64).sqrt();
        let amplitude = if self.rig.is_digital() {
            (0.6 * self.level).min(5.0 * just_audible)
        } else {
            self.level
        };
        heard.log_ratio(amplitude.max(0.7 * just_audible), noise_variance)
    }

    fn is_stronger_elsewhere(
        &self,
        heard: Match,
        share: Option<f64>,
        noise_variance: f64,
        context: Context,
    ) -> bool {
        let weak = heard.explained() < 0.4 * self.level.powi(2) * heard.energy;
        (weak || share.is_some_and(|share| share < 0.6)) && {
            let strongest = context.matcher.at(context.search.strongest_sine(context.matcher));
            strongest.explained() > 2.5 * heard.explained() + 20.0 * noise_variance
        }
    }

    fn learn_level(&mut self, observation: &Observation, heard: Match) {
        self.observations += 1.0;
        let smoothing = 1.0 / self.observations.min(32.0);
        let change = self.filter.belief().amplitude() - self.level;
        self.level += smoothing.max(LEVEL_SMOOTHING) * change;
        if self.rig.is_digital() {
            let residual =
                (observation.energy() - heard.explained()) / (self.rig.chains() - 1) as f64;
            // The margin keeps the residual's own scatter from counting as misfit.
            let margin = 1.0 + 2.0 * (smoothing / (self.rig.chains() - 1) as f64).sqrt();
            self.misfit_power +=
                smoothing * (residual - margin * observation.noise_variance - self.misfit_power);
        }
    }

    /// Lets the estimate run a little past endfire and back. Further out, the source must be at
    /// the other endfire, where that looks alike, or else this is no plane wave.
    fn stay_visible(&mut self) {
        let (sine, variance) = self.filter.last_seen();
        let deviation = (variance + self.misfit_variance()).sqrt();
        let overshoot = ((sine.abs() - 1.0) / deviation).clamp(-4.0, 4.0);
        self.beyond_endfire = (self.beyond_endfire + overshoot - 1.5).max(0.0);
        // A source that turns back at endfire leaves the filter overshooting for a while.
        let is_beyond = self.beyond_endfire > 8.0 && sine.abs() > 1.0 + 0.1 * self.rig.beamwidth();
        // A wide belief can run through several aliases before it finds the source again.
        let wraps = ((sine.abs() - 1.0) / self.rig.alias_distance()).ceil();
        let alias = sine - (wraps * self.rig.alias_distance()).copysign(sine);
        self.side_known &= sine.abs() < 1.0 + 0.1 * self.rig.beamwidth() + deviation;
        if sine.abs() <= 1.0 {
            self.side_known |= !self.rig.endfires_look_alike(sine, 4.0 * deviation);
        } else if alias.abs() <= 1.0 && (is_beyond || !self.side_known) {
            self.filter.shift(alias - sine);
            (self.side_known, self.beyond_endfire) = (false, 0.0);
        } else if is_beyond && sine.abs() > 1.0 + self.rig.beamwidth() / 4.0 {
            self.doubt += LOST_DOUBT / 3.0;
        } else if !self.rig.endfires_look_alike(1.0, 4.0 * deviation) {
            self.side_known = true;
        }
    }

    /// Channel errors bias the bearing as noise of the same power would, but never average out.
    fn misfit_variance(&self) -> f64 {
        let relative_power = self.misfit_power.max(0.0) / self.full_power();
        3.0 * relative_power * (self.rig.beamwidth() / PI).powi(2)
    }

    /// The bearing, unless it is too uncertain to keep the source within the beam.
    pub fn bearing(&self) -> Option<Bearing> {
        let beamwidth = self.rig.beamwidth();
        let (filter, age) = &self.trusted;
        let (sine, variance) =
            if *age == 0.0 { filter.last_seen() } else { self.coasted(filter, *age) };
        // Silence in the beam may mean that the source has jumped out of it.
        let unexplained = if self.rig.is_digital() || *age == 0.0 {
            0.0
        } else {
            (self.doubt / LOST_DOUBT).sqrt()
        };
        let std_sine =
            (variance + self.misfit_variance() + (0.5 * beamwidth * unexplained).powi(2)).sqrt();
        let reported = if self.side_known {
            (std_sine * filter.lag_allowance()).max(JUMP_SINE * unexplained)
        } else {
            1.0
        };

        (self.locked && self.is_on_main_lobe() && std_sine < WIDEST_BEAMWIDTHS * beamwidth)
            .then_some(Bearing { sine: sine.clamp(-1.0, 1.0), std_sine: reported })
    }

    /// Runs on at the last speed, or stays put where that speed is only noise.
    fn coasted(&self, filter: &Filter, pilots: f64) -> (f64, f64) {
        let forecast = filter.forecast(self.passage(pilots), self.rig.beamwidth());
        let is_moving = filter.belief().speed().powi(2) > 9.0 * filter.belief().speed_variance();
        let sine = if is_moving { forecast.sine() } else { filter.last_seen().0 };
        (
            sine,
            forecast.sine_variance() + filter.jitter_variance() + (sine - forecast.sine()).powi(2),
        )
    }
}

/// [`Filter::update`], compiled once for each instruction set.
struct Update<'a> {
    filter: &'a mut Filter,
    passage: Passage,
    pilot: &'a Pilot<'a>,
}

impl pulp::WithSimd for Update<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> f64 {
        self.filter.update(self.passage, self.pilot)
    }
}
