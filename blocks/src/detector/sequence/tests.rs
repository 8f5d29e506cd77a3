use std::sync::Arc;

use beamtrack_tracking::separation::{likeness, power};

use super::clock::Clock;
use super::correlator::Correlator;
use super::matched_filter::MatchedFilter;
use super::template::{Template, alias_turns};
use super::*;
use crate::Waveform;
use crate::detector::test_signals::*;
use crate::dsp::{best_by, narrow, widen};

const LENGTH: usize = 63;

fn zadoff_chu(root: usize) -> Arc<[Complex32]> {
    let Waveform::Sequence(sequence) = Waveform::zadoff_chu(LENGTH, root) else { unreachable!() };
    sequence
}

/// One burst, from sample 100 on.
fn burst(sequence: &[Complex32], n: usize) -> Complex64 {
    sequence.get(n.wrapping_sub(100)).map_or(Complex64::ZERO, |it| widen(*it))
}

#[test]
fn the_matched_filter_peaks_at_the_burst_and_gives_noise_the_mean_of_gamma() {
    let (sequence, mut filter) = (zadoff_chu(25), MatchedFilter::new(LENGTH, 4));
    let spectrum = filter.spectrum_of(&sequence, 0.0);
    filter.load(&heard(4, 256, |_, n| 0.6 * burst(&sequence, n)), 0..256);
    let powers = filter.powers(&spectrum);
    assert_eq!(best_by(0..powers.len(), |lag| powers[lag].into()), Some(100));
    filter.load(&heard(4, 256, |_, _| Complex64::ZERO), 0..256);
    let powers = filter.powers(&spectrum);
    let mean = powers.iter().sum::<f32>() / powers.len() as f32;
    assert!((mean - 4.0).abs() < 0.5, "{mean}");
}

#[test]
fn the_correlator_gives_the_burst_s_energy_the_noise_and_a_carrier_offset() {
    let sequence = zadoff_chu(25);
    let offset = |n: usize| turns(0.05 * n as f64 / LENGTH as f64);
    let history = heard(4, 256, |_, n| 10.0 * burst(&sequence, n) * offset(n));
    let mut correlator = Correlator::new(Template::new(&sequence, 0.0), 4);
    correlator.template.tune(0.0, 0.0);
    let look = correlator.look(&history, 100).unwrap();
    assert!((look.signal / (400 * LENGTH) as f32 - 1.0).abs() < 0.05);
    assert!((look.noise_beside - 1.0).abs() < 0.25);
    let [(late_samples, _), (turns, _)] = correlator.errors(&look);
    assert!(late_samples.abs() < 0.02 && (turns - 0.05).abs() < 0.01, "{late_samples}, {turns}");
}

#[test]
fn a_chirp_s_alias_is_its_root_in_turns_and_noise_has_none() {
    assert!((alias_turns(&zadoff_chu(2)).unwrap() + 2.0).abs() < 1e-3);
    assert_eq!(alias_turns(&noise(1).take(LENGTH).map(narrow).collect::<Vec<_>>()), None);
}

#[test]
fn the_clock_learns_a_crystal_s_error_and_coasts_on_it() {
    let (period, mut clock) = (1000.0 * (1.0 + 80e-6), Clock::new(0, 1000));
    for (slot, hiss) in noise(1).take(200).enumerate() {
        clock.correct(slot as f64 * period - clock.slots().start + 0.1 * hiss.re, 0.005);
        clock.advance(1);
    }
    clock.advance(300);
    assert!((clock.unrounded_start() - 500.0 * period).abs() < 0.2);
}

#[test]
fn the_canceller_learns_a_jammer_and_not_the_pilot() {
    let (sequence, wave) = (zadoff_chu(25), plane_wave(4, 0.3));
    let jammer: Vec<_> = noise(50).take(256).collect();
    for amplitude in [0.0, 10.0] {
        let history = heard(4, 256, |chain, n| {
            5.0 * burst(&sequence, n) + amplitude * wave[chain] * jammer[n]
        });
        let mut canceller = Canceller::new(4, LENGTH);
        canceller.learn_beside(&history, 100, &sequence);
        assert_eq!(canceller.is_up(), amplitude > 0.0);
        if canceller.is_up() {
            assert!(likeness(&canceller.interference, &wave) > 0.999);
            assert!((power(&canceller.interference) / 400.0 - 1.0).abs() < 0.4);
        }
    }
}
