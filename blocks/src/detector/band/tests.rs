use num_complex::Complex64;
use proptest::prelude::*;

use super::*;
use crate::detector::test_signals::*;
use crate::dsp::{History, kernels};
use crate::{Pilot, Waveform};

/// Gives each block's catalogue to `see`.
fn survey(history: &History, mut see: impl FnMut(&mut Catalogue)) -> Catalogue {
    let mut spectra = Spectra::new(history.channels(), BLOCK, AtZero::Leak);
    let mut survey = Survey::new(history.channels(), BLOCK, 0..BLOCK, true);
    let mut catalogue = Catalogue::new(BLOCK);
    for start in (0..history.end()).step_by(BLOCK) {
        assert!(spectra.load(history, start));
        survey.add(&spectra, (history, start), &mut catalogue);
        see(&mut catalogue);
    }
    catalogue
}

fn shared(catalogue: &Catalogue) -> Vec<&Entry> {
    catalogue.entries.iter().filter(|entry| entry.patch.is_shared).collect()
}

#[test]
fn white_noise_has_the_power_of_a_sample_in_each_bin_with_a_window_and_without() {
    let mut spectra = Spectra::new(8, BLOCK, AtZero::Leak);
    spectra.load(&heard(8, BLOCK, |_, _| 30.0.into()), 0);
    for is_windowed in [false, true] {
        let energy: f32 = spectra.of_kind(is_windowed).0.iter().map(|it| kernels::energy(it)).sum();
        assert!((energy / (8 * BLOCK) as f32 - 1.0).abs() < 0.06, "{energy}");
    }
    assert!((spectra.constant_power() / (900 * BLOCK) as f64 - 1.0).abs() < 0.01);
}

#[test]
fn a_survey_gives_each_signal_s_centre_width_and_power() {
    let len = 32 * BLOCK;
    let wide = comb(10, 300, [-0.3, -0.2], len);
    let history = heard(4, len, |chain, n| {
        2.0 * wide[n] * turns(0.1 * chain as f64)
            + 0.3 * turns(0.15 * n as f64 - 0.2 * chain as f64)
    });
    let catalogue = survey(&history, |_| {});
    let mut senders: Vec<_> = shared(&catalogue).iter().map(|it| catalogue.sender(it)).collect();
    senders.sort_by(|a, b| a.place.frequency.total_cmp(&b.place.frequency));
    assert_eq!(senders.len(), 2);
    for (sender, (frequency, width, power)) in
        senders.iter().zip([(-0.25, 0.1, 4.0), (0.15, 0.0, 0.09)])
    {
        assert!((sender.place.frequency - frequency).abs() < 0.002, "{sender:?}");
        assert!((sender.place.width - width).abs() < 0.008, "{sender:?}");
        assert!((sender.power / power - 1.0).abs() < 0.15, "{sender:?}");
    }
}

#[test]
fn noise_and_what_one_chain_alone_has_are_no_signals() {
    let history = heard(4, 64 * BLOCK, |chain, n| turns(0.2 * n as f64) * f64::from(chain == 1));
    survey(&history, |catalogue| assert!(shared(catalogue).is_empty()));
}

#[test]
fn a_signal_keeps_its_entry_through_a_pause() {
    let is_on = |n: usize| !(8..60).contains(&(n / BLOCK));
    let history = heard(2, 64 * BLOCK, |_, n| turns(0.2 * n as f64) * f64::from(is_on(n)));
    let mut present = Vec::new();
    survey(&history, |catalogue| {
        let strong = catalogue.entries.iter_mut().filter(|it| it.patch.power > 100.0);
        for entry in strong {
            // As the tuner has it once it has been heard.
            entry.patch.is_shared = true;
            present.push((entry.id, entry.is_present(catalogue.now)));
        }
    });
    present.dedup();
    let id = present[0].0;
    assert_eq!(present, [(id, true), (id, false), (id, true)]);
}

#[test]
fn the_tuner_takes_the_strongest_or_the_nearest_to_a_stated_frequency() {
    let history = heard(2, 8 * BLOCK, |chain, n| {
        turns(0.1 * n as f64) + 2.0 * turns(0.112 * n as f64 + 0.3 * chain as f64)
    });
    let catalogue = survey(&history, |_| {});
    for (offset, expected) in [(None, 0.112), (Some(0.101), 0.1)] {
        let tuner = Tuner::new(&Pilot { offset, ..Pilot::new(Waveform::Any, BLOCK) }, 1, 1);
        let chosen = catalogue.sender(tuner.candidate(&catalogue, &[]).unwrap());
        assert!((chosen.place.frequency - expected).abs() < 0.001);
    }
}

#[test]
fn a_carrier_s_image_is_taken_out_down_to_the_noise_within_16_blocks() {
    let history = heard(2, 24 * BLOCK, |chain, n| {
        let wave = 30.0 * turns(0.25 * n as f64 + 0.3 * chain as f64);
        wave + 0.02 * turns(0.1 * chain as f64) * wave.conj()
    });
    let mut spectra = Spectra::new(2, BLOCK, AtZero::Leak);
    for start in (0..history.end()).step_by(BLOCK) {
        spectra.load(&history, start);
        let image = spectra.windowed.iter().map(|chain| chain[BLOCK / 4].norm_sqr());
        // It would be 245 times the noise.
        assert!(start < 16 * BLOCK as i64 || image.fold(0.0, f32::max) < 10.0);
    }
}

#[test]
fn one_unrelated_wave_in_200_is_taken_for_a_line_of_the_leak() {
    let patch = Patch { centre: (BLOCK / 2 + 10) as f64, ..Patch::default() };
    for chains in [2, 4, 8] {
        let draws: Vec<Complex64> = noise(1).take(40_001 * chains).collect();
        let (leak, waves) = draws.split_at(chains);
        let taken = waves.chunks(chains).filter(|wave| is_a_line_of(leak, (&patch, wave), BLOCK));
        assert!((150..250).contains(&taken.count()), "{chains} chains");
        assert!(is_a_line_of(leak, (&patch, leak), BLOCK));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn cutting_holes_leaves_each_other_bin_once(holes in prop::collection::vec((0..50_usize, 0..9_usize), 0..6)) {
        let holes: Vec<_> = holes.into_iter().map(|(start, len)| start..start + len).collect();
        let mut runs = vec![Bins { start: 3, end: 45 }];
        holes.iter().for_each(|hole| cut_out(&mut runs, hole));
        let mut left: Vec<_> = runs.into_iter().flatten().collect();
        left.sort_unstable();
        let expected = (3..45).filter(|bin| !holes.iter().any(|hole| hole.contains(bin)));
        prop_assert_eq!(left, expected.collect::<Vec<_>>());
    }
}
