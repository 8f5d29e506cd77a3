//! The channel model as IQ samples.

use std::ops::Range;

use beamtrack_tracking::model::{Channel, ElementErrors, Position, Transmitter};
use beamtrack_tracking::separation::WaveFinder;
use beamtrack_tracking::{Array, Direction, Steering};
use num_complex::{Complex32, Complex64};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::emitter::Playing;
use super::modulation::Modulator;
use super::noise::Noise;
use super::{Emitter, Scene};
use crate::dsp::{INTERPOLATION_REACH, delay_into, kernels, narrow, oscillator, phasor};
use crate::messages::{Fact, Mark, SampleBatch};
use crate::{Pilot, Waveform};

/// Turns a scene into the samples of a rig's chains. The result does not depend on how the stream
/// is cut into calls.
pub(super) struct Renderer {
    scene: Scene,
    array: Array,
    channel: Channel,
    transmitters: Vec<Transmitter>,
    bursts: Bursts,
    rate_hz: f64,
    /// The slot being sent: where it comes from, and its gain at the burst's first sample.
    sending: (Direction, Complex64),
    chain_gains: Vec<Complex64>,
    /// One stream a chain.
    noise: Vec<Noise>,
    emitters: Vec<Playing>,
}

impl Renderer {
    pub fn new(scene: Scene, array: &Array, pilot: &Pilot, beams: usize, rate_hz: f64) -> Self {
        let errors = ElementErrors::random(array.elements(), scene.element_error_deg, scene.seed);
        let mut seeds = Xoshiro256PlusPlus::seed_from_u64(scene.seed);
        let power = scene.noise_power(pilot) as f32;
        let transmitter =
            |beam| Transmitter::new(scene.motion.clone(), scene.snr_db, beam, scene.seed);
        let heard_at = |offset: f64| {
            let (array, ratio) =
                (scene.true_array.as_ref().unwrap_or(array), pilot.frequency_ratio(offset));
            let is_far = (ratio - 1.0).abs() > WaveFinder::FREQUENCY_STEP / 2.0;
            is_far
                .then(|| array.at_frequency(ratio).ok())
                .flatten()
                .unwrap_or_else(|| array.clone())
        };
        let sent_power = match &pilot.waveform {
            Waveform::Sequence(sequence) => {
                f64::from(kernels::energy(sequence)) / sequence.len() as f64
            }
            Waveform::Tone | Waveform::Any => 1.0,
        };
        let playing = |(emitter, number): (&Emitter, u64)| {
            let heard_by = (heard_at(emitter.offset_hz / rate_hz), errors.clone());
            let seed = scene.seed.wrapping_add(number << 32);
            Playing::new(
                emitter,
                heard_by,
                (scene.path_gain.norm() * sent_power.sqrt(), rate_hz),
                seed,
            )
        };
        Self {
            emitters: scene.emitters.iter().zip(1..).map(playing).collect(),
            array: array.clone(),
            channel: Channel::into_array(
                heard_at(scene.carrier_offset + pilot.offset.unwrap_or(0.0)),
                errors,
                &scene.paths,
            ),
            transmitters: (0..beams).map(transmitter).collect(),
            bursts: Bursts::new(&scene, pilot, Xoshiro256PlusPlus::seed_from_u64(seeds.random())),
            rate_hz,
            sending: (Direction::default(), Complex64::ZERO),
            chain_gains: vec![Complex64::ZERO; array.chains()],
            noise: (0..array.chains()).map(|_| Noise { seed: seeds.random(), power }).collect(),
            scene,
        }
    }

    pub fn release(&mut self, beam: usize) {
        self.transmitters[beam].release();
    }

    /// Lets every transmitter start with this slot.
    pub fn release_all_at(&mut self, slot: u64) {
        self.bursts.free_from_slot = slot;
    }

    /// Writes `range` of the stream, heard through `probe`, into its place in `batch`.
    pub fn render(&mut self, batch: &mut SampleBatch, range: Range<i64>, probe: &Steering) {
        let first = batch.first;
        let in_batch =
            |range: Range<i64>| (range.start - first) as usize..(range.end - first) as usize;
        for (chain, noise) in batch.samples.iter_mut().zip(&self.noise) {
            noise.fill(&mut chain[in_batch(range.clone())], range.start as u64);
        }
        for emitter in &mut self.emitters {
            emitter.render(batch, range.clone(), (&self.array.rig(), probe));
        }
        let mut next = range.start;
        while next < range.end {
            if next >= self.bursts.span.end {
                if self.bursts.next_span().start >= range.end {
                    break;
                }
                batch.marks.push(self.begin_slot());
            }
            let span = &self.bursts.span;
            let part = next.max(span.start)..range.end.min(span.end);
            next = next.max(span.end);
            if part.is_empty() {
                continue;
            }
            let wave = &self.bursts.wave[(part.start - span.start) as usize..];
            let (direction, gain) = self.sending;
            self.array.rig().receive(
                probe,
                self.channel.receive_from(direction, gain),
                &mut self.chain_gains,
            );
            for (chain, gain) in batch.samples.iter_mut().zip(&self.chain_gains) {
                let gain = narrow(*gain);
                chain[in_batch(part.clone())]
                    .iter_mut()
                    .zip(wave)
                    .for_each(|(sum, x)| *sum += gain * x);
            }
        }
    }

    fn begin_slot(&mut self) -> Mark {
        let (slot, sample) = self.bursts.advance();
        let beams = self.transmitters.len() as u64;
        let transmitter = &mut self.transmitters[(slot % beams) as usize];
        if slot >= self.bursts.free_from_slot {
            transmitter.release();
        }
        let time_s = sample as f64 / self.rate_hz;
        let truth: Position =
            match self.scene.true_array.as_ref().unwrap_or(&self.array).plain_line() {
                Some(_) => transmitter.advance(time_s).into(),
                None => transmitter.advance_in_space(time_s),
            };
        let level = ((truth.snr_db - self.scene.snr_db) * std::f64::consts::LN_10 / 20.0).exp();
        let carrier = phasor(self.bursts.frequency * self.bursts.span.start as f64);
        self.sending = (truth.direction, self.scene.path_gain * carrier * level);
        Mark { sample, fact: Fact::Truth(truth) }
    }
}

/// The transmitted waveform, slot by slot.
struct Bursts {
    pilot: Pilot,
    first_start: f64,
    period: f64,
    /// Samples on each side that hold the tails of a burst between two samples.
    tail: i64,
    frequency: f64,
    next_slot: u64,
    free_from_slot: u64,
    /// Where `wave` lies in the stream.
    span: Range<i64>,
    wave: Vec<Complex32>,
    random: Xoshiro256PlusPlus,
    modulator: Option<Modulator>,
}

impl Bursts {
    /// The samples that a symbol of [`Waveform::Any`] lasts, without a bandwidth.
    const SYMBOL_SAMPLES: f64 = 4.0;

    fn new(scene: &Scene, pilot: &Pilot, mut random: Xoshiro256PlusPlus) -> Self {
        let guard = (pilot.period - pilot.length()) as i64;
        let drifts =
            scene.clock_error_ppm != 0.0 && matches!(pilot.waveform, Waveform::Sequence(_));
        let tail = if drifts { INTERPOLATION_REACH.min(guard / 2) } else { 0 };
        Self {
            pilot: pilot.clone(),
            // The receiver is not told where in its slot the pilot lies.
            first_start: random.random_range(guard / 4..=guard - guard / 4) as f64,
            period: pilot.period as f64
                * (1.0 + if drifts { scene.clock_error_ppm * 1e-6 } else { 0.0 }),
            tail,
            frequency: scene.carrier_offset + pilot.offset.unwrap_or(0.0),
            next_slot: 0,
            free_from_slot: u64::MAX,
            span: i64::MIN..i64::MIN,
            wave: vec![Complex32::ZERO; pilot.length() + 2 * tail as usize],
            random,
            modulator: scene
                .modulation
                .map(|kind| Modulator::new(kind, pilot.bandwidth, !scene.seed)),
        }
    }

    fn next_start(&self) -> f64 {
        self.first_start + self.next_slot as f64 * self.period
    }

    fn next_span(&self) -> Range<i64> {
        let first = self.next_start().round() as i64 - self.tail;
        first..first + self.wave.len() as i64
    }

    /// Moves to the next burst, and gives its slot number and first sample.
    fn advance(&mut self) -> (u64, i64) {
        let (slot, start) = (self.next_slot, self.next_start());
        self.span = self.next_span();
        self.next_slot += 1;
        let repeats = self.period.fract() == 0.0 && self.pilot.waveform != Waveform::Any;
        if slot == 0 || !repeats {
            self.draw_wave(start - self.span.start as f64);
        }
        (slot, start.round() as i64)
    }

    fn draw_wave(&mut self, delay: f64) {
        match &self.pilot.waveform {
            Waveform::Sequence(sequence) => delay_into(&mut self.wave, sequence, delay),
            Waveform::Tone => self.wave.fill(Complex32::ONE),
            Waveform::Any if self.modulator.is_some() => {
                self.modulator.iter_mut().for_each(|modulator| modulator.fill(&mut self.wave))
            }
            Waveform::Any => {
                let symbol_samples = self.pilot.bandwidth.map_or(Self::SYMBOL_SAMPLES, f64::recip);
                for symbol in self.wave.chunks_mut((symbol_samples as usize).max(1)) {
                    symbol.fill(narrow(phasor(self.random.random())));
                }
            }
        }
        self.wave
            .iter_mut()
            .zip(oscillator(0.0, self.frequency))
            .for_each(|(x, carrier)| *x *= carrier);
    }
}
