//! The transmitters of a scene that send no pilot: other stations, and jammers.

use std::ops::Range;

use beamtrack_tracking::model::{Channel, ElementErrors};
use beamtrack_tracking::{Array, Direction, Rig, Steering};
use num_complex::{Complex32, Complex64};

use super::modulation::{Modulation, Modulator};
use crate::dsp::{kernels, narrow, oscillator};
use crate::messages::SampleBatch;

/// An emitter stands still for this many samples at a time.
const STEP_SAMPLES: i64 = 64;

/// One of them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Emitter {
    /// Where it starts.
    pub direction: Direction,
    /// How fast its azimuth changes.
    pub speed_deg_per_s: f64,
    /// Its power in a sample, against that of the scene's own transmitter while that sends.
    pub level_db: f64,
    /// Its centre, from the carrier.
    pub offset_hz: f64,
    /// What it sends.
    pub modulation: Modulation,
    /// Its width, if not the usual one for that.
    pub bandwidth_hz: Option<f64>,
    /// It sends for the first time in every stretch of the second, if not always.
    pub bursts_s: Option<[f64; 2]>,
}

impl Emitter {
    /// Still and steady noise, that fills the band.
    pub fn new(direction: Direction, level_db: f64) -> Self {
        Self {
            direction,
            speed_deg_per_s: 0.0,
            level_db,
            offset_hz: 0.0,
            modulation: Modulation::Noise,
            bandwidth_hz: None,
            bursts_s: None,
        }
    }
}

/// An emitter on the air. It has to be rendered in order of sample.
pub(super) struct Playing {
    emitter: Emitter,
    rate_hz: f64,
    amplitude: f64,
    channel: Channel,
    modulator: Modulator,
    /// The step that `wave` is of.
    step: i64,
    wave: [Complex32; STEP_SAMPLES as usize],
    chain_gains: Vec<Complex64>,
}

impl Playing {
    /// `array` is at its frequency, and `amplitude` is that of a level of 0 dB.
    pub fn new(
        emitter: &Emitter,
        (array, errors): (Array, ElementErrors),
        (amplitude, rate_hz): (f64, f64),
        seed: u64,
    ) -> Self {
        Self {
            rate_hz,
            amplitude: amplitude * 10_f64.powf(emitter.level_db / 20.0),
            channel: Channel::into_array(array, errors, &[]),
            modulator: Modulator::new(
                emitter.modulation,
                emitter.bandwidth_hz.map(|it| it / rate_hz),
                seed,
            ),
            emitter: emitter.clone(),
            step: -1,
            wave: [Complex32::ZERO; _],
            chain_gains: Vec::new(),
        }
    }

    /// Adds `range` of the stream, heard through `probe`, to its place in `batch`.
    pub fn render(
        &mut self,
        batch: &mut SampleBatch,
        range: Range<i64>,
        (rig, probe): (&Rig, &Steering),
    ) {
        self.chain_gains.resize(rig.chains(), Complex64::ZERO);
        let mut next = range.start;
        while next < range.end {
            let (step, place) = (next / STEP_SAMPLES, (next % STEP_SAMPLES) as usize);
            if step != std::mem::replace(&mut self.step, step) {
                self.draw_wave();
            }
            let len = ((range.end - next) as usize).min(self.wave.len() - place);
            let Emitter { direction, speed_deg_per_s, .. } = self.emitter;
            let time_s = ((step * STEP_SAMPLES) as f64 + STEP_SAMPLES as f64 / 2.0) / self.rate_hz;
            let direction = Direction::new(
                direction.azimuth_deg() + speed_deg_per_s * time_s,
                direction.elevation_deg(),
            );
            rig.receive(
                probe,
                self.channel.receive_from(direction, self.amplitude.into()),
                &mut self.chain_gains,
            );
            for (chain, gain) in batch.samples.iter_mut().zip(&self.chain_gains) {
                let chain = &mut chain[(next - batch.first) as usize..][..len];
                kernels::add_scaled(chain, &self.wave[place..], narrow(*gain));
            }
            next += len as i64;
        }
    }

    fn draw_wave(&mut self) {
        self.modulator.fill(&mut self.wave);
        let (first, frequency) = (self.step * STEP_SAMPLES, self.emitter.offset_hz / self.rate_hz);
        for ((x, carrier), sample) in
            self.wave.iter_mut().zip(oscillator(frequency * first as f64, frequency)).zip(first..)
        {
            let is_on = self
                .emitter
                .bursts_s
                .is_none_or(|[on_s, every_s]| (sample as f64 / self.rate_hz) % every_s < on_s);
            *x *= carrier * f32::from(is_on);
        }
    }
}
