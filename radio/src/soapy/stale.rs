//! Knows a transfer that a driver hands out in place of the right one.
//!
//! If a transfer arrives while SoapyHackRF is copying another out, its ring skips a slot. That slot
//! is read with what it held a lap ago, or with zeros. The transfers behind it may each be one
//! place late, until the ring has run empty. The count of transfers stays right throughout.

use std::collections::VecDeque;

use num_complex::Complex32;

/// More than any driver's ring holds.
const REMEMBERED: usize = 64;
/// Noise makes even these few samples of a transfer unlike those of any other.
const STRIDE: usize = 31;
const SHORTEST_SAMPLES: usize = 4096;
/// More repeats in a row than this are a signal without noise, such as that of a dead channel.
const MOST_REPEATS: u32 = 2;

pub struct StaleWatch {
    fingerprints: VecDeque<u64>,
    repeats: u32,
    is_disordered: bool,
}

impl StaleWatch {
    pub fn new() -> Self {
        Self { fingerprints: VecDeque::with_capacity(REMEMBERED), repeats: 0, is_disordered: false }
    }

    /// Whether a transfer may be out of its place. `was_awaited` if the driver had run empty.
    pub fn doubts(&mut self, samples: &[Complex32], was_awaited: bool) -> bool {
        self.is_disordered &= !was_awaited;
        if samples.len() < SHORTEST_SAMPLES {
            return self.is_disordered;
        }
        let fingerprint = fingerprint(samples);
        let is_repeat = fingerprint == 0 || self.fingerprints.contains(&fingerprint);
        self.repeats = if is_repeat { self.repeats.saturating_add(1) } else { 0 };
        if is_repeat {
            self.is_disordered = self.repeats <= MOST_REPEATS;
        }
        self.fingerprints.truncate(REMEMBERED - 1);
        self.fingerprints.push_front(fingerprint);
        self.is_disordered
    }
}

/// Zero for zeros.
fn fingerprint(samples: &[Complex32]) -> u64 {
    samples.iter().step_by(STRIDE).fold(0, |hash: u64, sample| {
        let bits = u64::from(sample.re.to_bits()) << 32 | u64::from(sample.im.to_bits());
        (hash ^ bits).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes each transfer's contents, and whether it was awaited.
    fn doubts<const N: usize>(transfers: [(u8, bool); N]) -> [bool; N] {
        let mut watch = StaleWatch::new();
        transfers.map(|(contents, was_awaited)| {
            watch.doubts(&[f32::from(contents).into(); SHORTEST_SAMPLES], was_awaited)
        })
    }

    #[test]
    fn a_stale_transfer_and_the_backlog_behind_it_are_in_doubt() {
        for stale in [0, 1] {
            let transfers =
                [(1, true), (2, false), (stale, false), (3, false), (5, true), (6, false)];
            assert_eq!(doubts(transfers), [false, false, true, true, false, false]);
        }
    }

    #[test]
    fn a_signal_that_keeps_repeating_is_let_through() {
        assert_eq!(doubts([(0, false); 4]), [true, true, false, false]);
    }
}
