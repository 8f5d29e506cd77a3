//! Notices one channel's phase jumping against the others.
//!
//! A device that silently drops whole pilot periods stays in time, but a carrier offset has turned
//! its phase. A source that moves changes the phase between two elements in proportion to the
//! baseline between them, and reflections change it gradually. What is left of a sudden change is a
//! step. Two channels have nothing left, nor have three that are not in a line.

use num_complex::Complex64;

use crate::dsp::wrapped;

const PILOTS_PER_BLOCK: u32 = 8;
/// A step may fall inside a block, so blocks are compared with the one before last.
const BLOCKS: usize = 5;
const LEAST_STEP_RAD: f64 = 0.5;

pub(super) struct PhaseStepWatch {
    /// From each channel's element to the next one's.
    baselines: Vec<[f64; 3]>,
    /// For each block, oldest first, the summed products of neighbouring channels.
    products: [Vec<Complex64>; BLOCKS],
    /// How many strong pilots have come in a row.
    pilots: u32,
    least_snr: f64,
    /// Orthonormal: the changes that motion can make, and last the change that is being judged.
    basis: [Vec<f64>; 4],
}

impl PhaseStepWatch {
    pub fn new(places: &[[f64; 3]]) -> Self {
        let baselines: Vec<_> = places
            .windows(2)
            .map(|pair| [0, 1, 2].map(|axis| pair[1][axis] - pair[0][axis]))
            .collect();
        Self {
            products: std::array::from_fn(|_| vec![Complex64::ZERO; baselines.len()]),
            basis: std::array::from_fn(|_| vec![0.0; baselines.len()]),
            baselines,
            pilots: 0,
            least_snr: f64::MAX,
        }
    }

    /// Takes a pilot and its mean SNR.
    pub fn sees_step(&mut self, values: &[Complex64], snr: f64) -> bool {
        if snr < 2.0 {
            (self.pilots, self.least_snr) = (0, f64::MAX);
            return false;
        }
        if self.pilots.is_multiple_of(PILOTS_PER_BLOCK) {
            self.products.rotate_left(1);
            self.products[BLOCKS - 1].fill(Complex64::ZERO);
        }
        let neighbours = values.windows(2).map(|pair| pair[1] * pair[0].conj());
        self.products[BLOCKS - 1]
            .iter_mut()
            .zip(neighbours)
            .for_each(|(sum, product)| *sum += product);
        self.pilots = self.pilots.wrapping_add(1);
        self.least_snr = snr.min(1.01 * self.least_snr);
        if !self.pilots.is_multiple_of(PILOTS_PER_BLOCK)
            || self.pilots < BLOCKS as u32 * PILOTS_PER_BLOCK
        {
            return false;
        }
        let spread_rad = (3.0 / (self.least_snr * f64::from(PILOTS_PER_BLOCK))).sqrt();
        let [earlier_rad, step_rad] = [0, 2].map(|block| self.largest_step_rad(block, block + 2));
        step_rad > LEAST_STEP_RAD.max(7.0 * spread_rad).max(3.0 * earlier_rad)
    }

    /// The step of one channel that best explains what motion does not, from one block to another.
    fn largest_step_rad(&mut self, from: usize, to: usize) -> f64 {
        let Self { baselines, products, basis, .. } = self;
        let (from, to) = (&products[from], &products[to]);
        let strongest = to.iter().map(|product| product.norm()).fold(0.0, f64::max);
        // The noise that is allowed for is that of a channel as strong as the rest.
        let weight =
            |pair: usize| f64::from(from[pair].norm().min(to[pair].norm()) > 0.4 * strongest);
        let change_rad = |pair: usize| (to[pair] * from[pair].conj()).arg();
        let Some(first) = (0..baselines.len()).find(|&pair| weight(pair) > 0.0) else { return 0.0 };
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        for (pair, baseline) in baselines.iter().enumerate() {
            (0..3).for_each(|axis| basis[axis][pair] = weight(pair) * baseline[axis]);
            // Equal baselines change alike, however many whole turns that is.
            let is_alike =
                (0..3).all(|axis| (baseline[axis] - baselines[first][axis]).abs() < 1e-3);
            let likely_rad = if is_alike { change_rad(first) } else { 0.0 };
            basis[3][pair] = weight(pair)
                * (likely_rad + wrapped(change_rad(pair) - likely_rad, std::f64::consts::TAU));
        }
        for index in 0..4 {
            let (done, [vector, ..]) = basis.split_at_mut(index) else { continue };
            for unit in done.iter() {
                let along = dot(unit, vector);
                vector.iter_mut().zip(unit).for_each(|(value, unit)| *value -= along * unit);
            }
            let norm = dot(vector, vector).sqrt();
            let scale = if index == 3 {
                1.0
            } else if norm > 1e-3 {
                norm.recip()
            } else {
                0.0
            };
            vector.iter_mut().for_each(|value| *value *= scale);
        }
        let step_rad = |channel: usize| {
            // A channel's step adds to the pair before it, and takes from the pair after it.
            let shape = |value: &dyn Fn(usize) -> f64, sign: f64| {
                let before = channel.checked_sub(1).map_or(0.0, value);
                before + if channel < baselines.len() { sign * value(channel) } else { 0.0 }
            };
            let as_motion: f64 =
                basis[..3].iter().map(|unit| shape(&|pair| unit[pair], -1.0).powi(2)).sum();
            let visible = shape(&weight, 1.0) - as_motion;
            if visible > 0.25 { (shape(&|pair| basis[3][pair], -1.0) / visible).abs() } else { 0.0 }
        };
        (0..=baselines.len()).map(step_rad).fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use beamtrack_tracking::{Array, Direction, Layout, Ranges};

    use super::*;

    /// The first pilot at which the watch speaks, for a source whose channel `jumper` gains a radian
    /// at pilot 100.
    fn alarm(
        layout: &Layout,
        azimuth_deg: impl Fn(f64) -> f64,
        jumper: Option<usize>,
    ) -> Option<u32> {
        let array =
            Array::new(layout.clone(), layout.positions().len(), Ranges::default()).unwrap();
        let mut watch = PhaseStepWatch::new(layout.positions());
        (0..400).find(|&pilot| {
            let wave = array.response(Direction::level(azimuth_deg(pilot.into()))).enumerate();
            let turn = |channel| {
                0.7 * f64::from(pilot) + f64::from(pilot >= 100 && jumper == Some(channel))
            };
            let values: Vec<_> =
                wave.map(|(channel, a)| a * Complex64::cis(turn(channel))).collect();
            watch.sees_step(&values, 100.0)
        })
    }

    #[test]
    fn one_channel_s_jump_is_seen_within_two_blocks_and_motion_is_not() {
        for layout in [Layout::line(4, 0.5), Layout::circle(5, 0.35), Layout::grid(2, 3, [0.5; 2])]
        {
            let swinging = |pilot: f64| 60.0 * (pilot / 70.0).sin();
            assert_eq!(alarm(&layout, swinging, None), None);
            assert_eq!(alarm(&layout, |pilot| if pilot < 100.0 { 0.0 } else { 35.0 }, None), None);
            for jumper in 0..layout.positions().len() {
                let at = alarm(&layout, swinging, Some(jumper));
                assert!(
                    at.is_some_and(|pilot| (100..116).contains(&pilot)),
                    "{layout:?}, channel {jumper}: {at:?}"
                );
            }
        }
    }
}
