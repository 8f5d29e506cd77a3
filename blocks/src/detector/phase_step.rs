//! Notices one channel's phase jumping against the others.
//!
//! A device that silently drops whole pilot periods stays in time, but a carrier offset has turned
//! its phase. The second difference of phase along the array shows that: motion leaves it alone,
//! and reflections change it gradually. Two channels have no second difference.

use num_complex::Complex64;

const PILOTS_PER_BLOCK: u32 = 8;
/// A step may fall inside a block, so blocks are compared with the one before last.
const BLOCKS: usize = 5;
const LEAST_STEP_RAD: f64 = 0.5;

pub(super) struct PhaseStepWatch {
    /// For each block, oldest first, the summed products of neighbouring channels.
    products: [Vec<Complex64>; BLOCKS],
    /// How many strong pilots have come in a row.
    pilots: u32,
    least_snr: f64,
}

impl PhaseStepWatch {
    pub fn new(channels: usize) -> Self {
        Self {
            products: std::array::from_fn(|_| vec![Complex64::ZERO; channels - 1]),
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
        let [oldest, _, middle, _, newest] = &self.products;
        let spread = (6.0 / (self.least_snr * f64::from(PILOTS_PER_BLOCK))).sqrt();
        let strongest = newest.iter().map(|product| product.norm()).fold(0.0, f64::max);
        (1..newest.len()).any(|place| {
            let bend = |block: &[Complex64]| block[place] * block[place - 1].conj();
            let change = |from, to| (bend(to) * bend(from).conj()).arg().abs();
            // The spread is that of a channel as strong as the rest.
            let is_strong = [middle, newest]
                .iter()
                .all(|block| bend(block).norm() > 0.2 * strongest * strongest);
            is_strong
                && change(middle, newest)
                    > LEAST_STEP_RAD.max(7.0 * spread).max(3.0 * change(oldest, middle))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives the first pilot at which the watch speaks.
    fn alarm(phase_rad: impl Fn(u32, usize) -> f64) -> Option<u32> {
        let mut watch = PhaseStepWatch::new(4);
        (0..400).find(|&pilot| {
            watch.sees_step(
                &[0, 1, 2, 3].map(|channel| Complex64::cis(phase_rad(pilot, channel))),
                100.0,
            )
        })
    }

    #[test]
    fn one_channel_s_jump_is_seen_within_two_blocks_and_motion_is_not() {
        let moving = |pilot: u32, channel: usize| f64::from(pilot) * (0.7 + 0.05 * channel as f64);
        assert_eq!(alarm(moving), None);
        assert_eq!(
            alarm(|pilot, channel| if pilot < 100 { 0.0 } else { 2.0 * channel as f64 }),
            None
        );
        for jumper in 0..4 {
            let at = alarm(|pilot, channel| {
                moving(pilot, channel) + if pilot >= 100 && channel == jumper { 1.0 } else { 0.0 }
            });
            assert!(
                at.is_some_and(|pilot| (100..116).contains(&pilot)),
                "channel {jumper}: {at:?}"
            );
        }
    }
}
