//! The closed loop on observations, with no IQ: what experiments are made of.

use std::collections::VecDeque;

use num_complex::Complex64;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{
    Channel, ElementErrors, Motion, Path, Position, Score, Transmitter, Truth, complex_noise,
};
use crate::{Array, Estimate, Fix, Observation, Rig, Steering, Tracker};

/// One source, one rig and one seed. The path gain starts at [`Channel::PATH_GAIN`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trial {
    /// The elements and chains that observe the pilots.
    pub rig: Rig,
    /// The elements that carry data: more than `rig` has when tracking on a subarray.
    pub data_rig: Rig,
    /// The source's path. Each pilot takes one second of a timeline, counted from first lock.
    pub motion: Motion,
    /// The SNR of one element and one pilot, ρ.
    pub snr_db: f64,
    /// Seeds the noise and the motion.
    pub seed: u64,
    /// Which of several transmitters this is. Each has its own place on the motion.
    pub beam: usize,
    /// Paths beside the direct one.
    pub paths: Vec<Path>,
    /// How far a carrier offset turns β from one pilot to the next, from first lock on.
    pub carrier_rad_per_pilot: f64,
    /// Pilots by which the shifters lag.
    pub loop_delay: u32,
    /// The array that observes and carries data, if it is not the line of `rig`.
    pub array: Option<Array>,
    /// The rms of the elements' phase errors, which the tracker is not told.
    pub element_error_deg: f64,
}

/// One pilot of a [`Trial`], after the tracker's update.
#[non_exhaustive]
pub struct TrialPilot<'a> {
    /// Its number, counted from 1 after the first lock.
    pub number: u64,
    /// Where the source was.
    pub truth: Truth,
    /// The same in two angles.
    pub position: Position,
    /// What the tracker made of it.
    pub estimate: Estimate,
    /// The beam that the pilot was taken with.
    pub probe: &'a Steering,
    /// The data beam's rate in bit/s/Hz.
    pub rate: f64,
    data_rig: &'a Rig,
    data_beam: &'a Steering,
    own_channel: Option<&'a [Complex64]>,
    fix: Option<Fix>,
}

impl TrialPilot<'_> {
    /// The tracker's estimate in two angles, when locked.
    pub fn fix(&self) -> Option<Fix> {
        self.fix
    }

    /// The squared error of the channel's estimate: ‖ĥ − h‖²/|β|², where ĥ is the tracker's own or
    /// else β·a(x̂).
    pub fn channel_error(&self) -> f64 {
        let wave = self.data_rig.steering_vector(self.truth.sine());
        match self.own_channel {
            Some(own) => wave.zip(own).map(|(a, h)| (h / Channel::PATH_GAIN - a).norm_sqr()).sum(),
            None => wave
                .zip(self.data_rig.weights(self.data_beam))
                .map(|(a, w)| (w - a).norm_sqr())
                .sum(),
        }
    }
}

impl Trial {
    /// Sweeps after which a tracker that has not locked is given up on.
    const MAX_ACQUISITION_SWEEPS: u64 = 1000;

    /// A trial with seed 0 and no impairments.
    pub fn new(rig: Rig, motion: Motion, snr_db: f64) -> Self {
        Self {
            rig,
            data_rig: rig,
            motion,
            snr_db,
            seed: 0,
            beam: 0,
            paths: Vec::new(),
            carrier_rad_per_pilot: 0.0,
            loop_delay: 0,
            array: None,
            element_error_deg: 0.0,
        }
    }

    /// The same on any array.
    pub fn on(array: &Array, motion: Motion, snr_db: f64) -> Self {
        Self { array: Some(array.clone()), ..Self::new(array.rig(), motion, snr_db) }
    }

    /// Holds the source still until `tracker` locks, and gives the pilots that took, if it does.
    pub fn acquire(&self, tracker: &mut dyn Tracker) -> Option<u64> {
        Link::new(self, tracker).acquire(tracker)
    }

    /// Holds the source still until `tracker` locks, then runs and scores `pilots` more, showing
    /// each to `inspect`. The score is empty if it never locks.
    pub fn run(
        &self,
        tracker: &mut dyn Tracker,
        pilots: u64,
        mut inspect: impl FnMut(&TrialPilot),
    ) -> Score {
        let mut link = Link::new(self, tracker);
        let mut score = Score::default();
        let elements = self.data_rig.elements();
        let acquired = link.acquire(tracker).and_then(|_| tracker.data_beam(elements));
        let Some(mut data_beam) = acquired else { return score };

        link.transmitter.release();
        for number in 1..=pilots {
            let (position, probe) = link.send_pilot(tracker, number);
            let truth = position.on_line();
            let estimate = tracker.estimate();
            data_beam = tracker.data_beam(elements).unwrap_or(data_beam);
            let rate = match &self.array {
                None => score.add(&self.data_rig, truth, &data_beam, estimate.bearing()),
                Some(array) => score.add_in_space(
                    array,
                    position,
                    &data_beam,
                    tracker.fix().map(|fix| fix.direction),
                ),
            };
            let own_channel = tracker.channel().filter(|channel| channel.len() == elements);
            let (data_rig, data_beam, probe) = (&self.data_rig, &data_beam, &probe);
            inspect(&TrialPilot {
                number,
                truth,
                estimate,
                probe,
                rate,
                data_rig,
                data_beam,
                own_channel,
                position,
                fix: tracker.fix(),
            });
        }
        score
    }
}

/// Everything between a tracker's probe and its observation.
struct Link<'a> {
    trial: &'a Trial,
    array: Array,
    transmitter: Transmitter,
    channel: Channel,
    random: Xoshiro256PlusPlus,
    probes_on_the_way: VecDeque<Steering>,
    values: Vec<Complex64>,
    noise_variance: f64,
}

impl<'a> Link<'a> {
    fn new(trial: &'a Trial, tracker: &mut dyn Tracker) -> Self {
        let array = trial.array.clone().unwrap_or_else(|| trial.rig.into());
        let errors = ElementErrors::random(array.elements(), trial.element_error_deg, trial.seed);
        Self {
            trial,
            transmitter: Transmitter::new(
                trial.motion.clone(),
                trial.snr_db,
                trial.beam,
                trial.seed,
            ),
            channel: Channel::into_array(array.clone(), errors, &trial.paths),
            array,
            random: Xoshiro256PlusPlus::seed_from_u64(trial.seed),
            probes_on_the_way: (1..=trial.loop_delay)
                .map(|lead| tracker.next_probe(lead))
                .collect(),
            values: vec![Complex64::ZERO; trial.rig.chains()],
            noise_variance: 10_f64.powf(-trial.snr_db / 10.0),
        }
    }

    fn acquire(&mut self, tracker: &mut dyn Tracker) -> Option<u64> {
        let patience = Trial::MAX_ACQUISITION_SWEEPS * self.trial.rig.elements() as u64;
        (1..=patience).find(|_| {
            self.send_pilot(tracker, 0);
            tracker.estimate().bearing().is_some()
        })
    }

    fn send_pilot(&mut self, tracker: &mut dyn Tracker, number: u64) -> (Position, Steering) {
        let trial = self.trial;
        self.probes_on_the_way.push_back(tracker.next_probe(trial.loop_delay + 1));
        let probe = self.probes_on_the_way.pop_front().expect("one was just pushed");
        let truth = self.transmitter.advance_in_space(number as f64).seen_by(&self.array);
        let path_gain = Channel::PATH_GAIN
            * Complex64::from_polar(
                10_f64.powf((truth.snr_db - trial.snr_db) / 20.0),
                trial.carrier_rad_per_pilot * number as f64,
            );
        trial.rig.receive(
            &probe,
            self.channel.receive_from(truth.direction, path_gain),
            &mut self.values,
        );
        for value in &mut self.values {
            *value += complex_noise(&mut self.random) * self.noise_variance.sqrt();
        }
        tracker.observe(&Observation::new(&self.values, self.noise_variance, &probe));
        (truth, probe)
    }
}
