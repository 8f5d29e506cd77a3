//! White scatter of the direction about its smooth path, as from vibration or moving reflections.
//!
//! Averaging cannot remove it, so a deviation that ignored it would be too confident.

use super::posterior::Seen;

const MEMORY: f64 = 0.999;
/// Scatter counts once it exceeds this many standard errors of its own estimate.
const SIGNIFICANT: f64 = 2.5;

/// Compares the roughness of the pilots' own directions with what noise accounts for.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Jitter {
    /// The last pilots' own directions and variances, newest first.
    recent: [(f64, f64); 7],
    /// How many of them came in a row, `spacing` pilots apart.
    run: usize,
    spacing: f64,
    weight_sum: f64,
    mean_excess: f64,
}

impl Jitter {
    pub fn variance(&self) -> f64 {
        let is_significant = self.mean_excess.powi(2) * self.weight_sum > 3.0 * SIGNIFICANT.powi(2);
        if is_significant { self.mean_excess.max(0.0) } else { 0.0 }
    }

    pub fn interrupt(&mut self) {
        self.run = 0;
    }

    /// Takes a pilot that turned a wide `prior` into `posterior`, `spacing` pilots after the last.
    pub fn learn(&mut self, prior: &Seen, posterior: &Seen, spacing: f64, beamwidth: f64) {
        // Dividing the prior out leaves what the pilot says on its own.
        let gain = 1.0 - posterior.sine_variance / prior.sine_variance;
        // A pilot that spans much of the beam is too far from Gaussian for that.
        if posterior.sine_variance > gain * (0.12 * beamwidth).powi(2) {
            return self.interrupt();
        }
        self.run = if spacing == self.spacing { self.run + 1 } else { 1 };
        self.spacing = spacing;
        self.recent.rotate_right(1);
        self.recent[0] =
            (prior.sine + (posterior.sine - prior.sine) / gain, posterior.sine_variance / gain);
        if self.run < self.recent.len() {
            return;
        }

        // The second difference times the third: speed and acceleration cancel, and white
        // scatter of variance V leaves 10·V.
        // Every other pilot is left out, as probes on alternate sides turn an error in the
        // level into a zigzag.
        let [(a, noise_a), _, (b, noise_b), _, (c, noise_c), _, (d, _)] = self.recent;
        let roughness = (a - 2.0 * b + c) * (a - 3.0 * b + 3.0 * c - d) / 10.0;
        let noise = (noise_a + 6.0 * noise_b + 3.0 * noise_c) / 10.0;
        let expected = noise + self.mean_excess.max(0.0);
        let weight = expected.powi(-2);
        self.weight_sum = MEMORY * self.weight_sum + weight;
        // A sudden turn is not scatter, and is cut short.
        let excess = roughness.clamp(-2.0 * expected, 9.0 * expected) - noise;
        self.mean_excess += (excess - self.mean_excess) * weight / (self.weight_sum + 8.0 * weight);
    }
}
