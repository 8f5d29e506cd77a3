//! Acquisition and lock detection around the paper's update rules.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::Follower;
use super::power_scan::{Candidate, PowerScan};
use super::sweep::CoherentSweep;
use crate::fit::explained_share;
use crate::likelihood::{Match, Matcher};
use crate::turn::Turn;
use crate::{
    Array, Bearing, Estimate, Miss, Observation, Steering, Supervision, Tracker, TrackerConfig,
    TrackerKind,
};

/// Noise alone reaches this in about one direction and sweep in 10¹⁰.
const SURE_SIGNIFICANCE: f64 = 23.0;
/// Sweeps are averaged up to this many; the source cannot be taken as still for ever.
const MAX_SWEEPS: u32 = 64;
/// The lock test looks for this share of the amplitude. It breaks even at half of that, which is
/// above any side lobe and below any lag that still tracks.
const EXPECTED_SHARE: f64 = 0.6;
const MAX_DOUBT_PER_PILOT: f64 = 1.5;
const LOST_DOUBT: f64 = 15.0;

enum Sweep {
    Coherent(CoherentSweep),
    Power { scan: PowerScan, last_sine: Option<f64> },
}

type Recipe<F> = (TrackerKind, TrackerConfig, fn(&TrackerConfig) -> F);

/// A [`Follower`] made into a [`Tracker`].
pub(crate) struct Supervised<F> {
    /// What it was made from, to start anew on another rig.
    recipe: Recipe<F>,
    is_on_line: bool,
    config: TrackerConfig,
    follower: F,
    matcher: Matcher,
    sweep: Sweep,
    sweep_probes: usize,
    turn: Turn,
    last_probe: Option<Steering>,
    watch: Option<Watch>,
    was_locked: bool,
}

impl<F: Follower> Supervised<F> {
    pub fn boxed(
        kind: TrackerKind,
        config: &TrackerConfig,
        make: fn(&TrackerConfig) -> F,
    ) -> Box<dyn Tracker> {
        Box::new(Self::new((kind, *config, make)))
    }

    fn new(recipe: Recipe<F>) -> Self {
        let (kind, told, make) = recipe;
        let assumed = kind.needs_path_gain(&told.rig).then_some(Complex64::ONE);
        let config = TrackerConfig { path_gain: told.path_gain.or(assumed), ..told };
        let sweep = match config.path_gain {
            Some(_) => Sweep::Coherent(CoherentSweep::new(config.rig)),
            None => Sweep::Power { scan: PowerScan::new(config.rig), last_sine: None },
        };
        let matcher = Matcher::new(config.rig);
        Self {
            recipe,
            is_on_line: true,
            config,
            follower: make(&config),
            matcher,
            sweep,
            sweep_probes: 0,
            turn: Turn::default(),
            last_probe: None,
            watch: None,
            was_locked: false,
        }
    }

    /// Adds a pilot to the sweep, and gives a result that is good enough to start from.
    fn sweep(&mut self, observation: &Observation) -> Option<Candidate> {
        let TrackerConfig { rig, path_gain, supervision, .. } = self.config;
        let trusting = supervision == Supervision::SingleSweep;
        self.matcher.load(observation);
        match &mut self.sweep {
            Sweep::Coherent(sweep) => {
                let found = sweep.add(&self.matcher, observation)?;
                let sure = trusting || found.significance > SURE_SIGNIFICANCE;
                if sure || sweep.sweeps() >= MAX_SWEEPS {
                    sweep.reset();
                }
                // A source that appeared mid-sweep was heard through side lobes alone.
                let amplitude = path_gain.map_or(0.0, Complex64::norm);
                let as_told = (0.4..2.5).contains(&(found.amplitude / amplitude));
                (trusting || sure && as_told).then_some(Candidate { amplitude, ..found })
            }
            Sweep::Power { scan, last_sine } => {
                let found = scan.add(&self.matcher, observation.noise_variance)?;
                if !trusting && found.significance < SURE_SIGNIFICANCE {
                    return None;
                }
                scan.reset();
                // With no level to go by, only a second sweep rules out those side lobes.
                let near = |last: f64| (last - found.sine).abs() < 2.0 * rig.beamwidth();
                let repeated = last_sine.replace(found.sine).is_some_and(near);
                let share = explained_share(observation, self.matcher.at(found.sine).explained());
                let plausible = if rig.is_digital() {
                    share.is_none_or(|share| share > 0.45)
                } else {
                    repeated
                };
                (trusting || plausible).then_some(found)
            }
        }
    }

    fn doubt(&mut self, amount: f64) {
        let Some(watch) = &mut self.watch else { return };
        watch.doubt = (watch.doubt + amount).max(0.0);
        if watch.doubt >= LOST_DOUBT && self.config.supervision == Supervision::Watched {
            self.watch = None;
            if let Sweep::Power { last_sine, .. } = &mut self.sweep {
                *last_sine = None;
            }
        }
    }
}

impl<F: Follower> Tracker for Supervised<F> {
    fn next_probe(&mut self, _lead_pilots: u32) -> Steering {
        let again = self.turn.was_wasted();
        let probe = match self.last_probe.take() {
            Some(probe) if again => probe,
            _ if self.watch.is_some() => self.follower.next_probe(),
            _ => {
                self.sweep_probes += 1;
                Steering::Toward(self.config.rig.sweep_sine(self.sweep_probes - 1))
            }
        };
        self.last_probe.insert(probe).clone()
    }

    fn observe(&mut self, observation: &Observation) {
        if !self.is_on_line {
            return;
        }
        self.turn.observe();
        let Some(watch) = &mut self.watch else {
            if let Some(found) = self.sweep(observation) {
                self.follower.start(found.sine);
                self.watch = Some(Watch::new(found.amplitude));
                self.was_locked = true;
            }
            return;
        };
        let before = self.follower.bearing().sine;
        self.follower.observe(observation);
        if self.config.supervision == Supervision::Watched {
            self.matcher.load(observation);
            let step = self.follower.bearing().sine - before;
            let heard = self.matcher.at(before);
            let evidence = watch.weigh(&self.config, heard, observation.noise_variance, step);
            self.doubt((-evidence).min(MAX_DOUBT_PER_PILOT));
        }
    }

    fn miss(&mut self, why: Miss, slots: u64) {
        self.turn.miss(why);
        if why == Miss::Silent {
            self.doubt(MAX_DOUBT_PER_PILOT * slots as f64);
        }
    }

    fn estimate(&self) -> Estimate {
        let Some(watch) = &self.watch else {
            return if self.was_locked { Estimate::Lost } else { Estimate::Acquiring };
        };
        let Bearing { sine, std_sine } = self.follower.bearing();
        let rig = &self.config.rig;
        let std_sine = std_sine.max(watch.std_sine(rig.beamwidth()));
        // Clipping walls the estimate off from a source just beyond the other endfire.
        let mirrored = rig.endfires_look_alike(sine, 3.0 * std_sine);
        Estimate::Locked(Bearing { sine, std_sine: if mirrored { 1.0 } else { std_sine } })
    }

    fn use_array(&mut self, array: &Array) {
        let ((kind, told, make), line) = (self.recipe, array.line());
        if line != self.is_on_line.then_some(told.rig) {
            *self =
                Self::new((kind, TrackerConfig { rig: line.unwrap_or(told.rig), ..told }, make));
            self.is_on_line = line.is_some();
        }
    }

    fn channel(&self) -> Option<&[Complex64]> {
        self.follower.channel()
    }
}

/// What the pilots since the lock say about it.
struct Watch {
    amplitude: f64,
    /// A cumulative sum of the evidence that the source is not in the beam.
    doubt: f64,
    mean_square_step: f64,
    /// Running sums of the power heard from the estimate's direction, and of that expected.
    heard_power: f64,
    expected_power: f64,
}

impl Watch {
    const SMOOTHING: f64 = 1.0 / 32.0;

    fn new(amplitude: f64) -> Self {
        Self { amplitude, doubt: 0.0, mean_square_step: 0.0, heard_power: 0.0, expected_power: 0.0 }
    }

    /// The log-likelihood ratio of the source being where it was thought to be.
    fn weigh(
        &mut self,
        config: &TrackerConfig,
        heard: Match,
        noise_variance: f64,
        step: f64,
    ) -> f64 {
        let evidence = heard.log_ratio(EXPECTED_SHARE * self.amplitude, noise_variance);
        let smooth = |mean: &mut f64, value: f64| *mean += Self::SMOOTHING * (value - *mean);
        smooth(&mut self.mean_square_step, step * step);
        if config.path_gain.is_some() {
            smooth(
                &mut self.heard_power,
                heard.correlation.norm_sqr() - noise_variance * heard.energy,
            );
            smooth(&mut self.expected_power, (self.amplitude * heard.energy).powi(2));
        } else if evidence > 3.0 {
            smooth(&mut self.amplitude, heard.correlation.norm() / heard.energy);
        }
        evidence
    }

    /// The error that shows in the steps, in a shortfall of gain, and in the doubt.
    fn std_sine(&self, beamwidth: f64) -> f64 {
        // Off by d, a beam loses a share (π·d/beamwidth)²/3 of its power. A little is noise.
        let shortfall = (0.85 - self.heard_power / self.expected_power).max(0.0);
        let from_gain = 3.0 * shortfall * (beamwidth / PI).powi(2);
        let from_doubt = (beamwidth * (self.doubt / LOST_DOUBT).powi(2)).powi(2);
        (self.mean_square_step / 2.0 + from_gain + from_doubt).sqrt()
    }
}
