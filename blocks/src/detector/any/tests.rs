use beamtrack_tracking::separation::{inner, likeness};

use super::*;
use crate::Waveform;
use crate::detector::test_signals::*;

/// What a meter of the kind `M` makes of each block.
fn measured<M: Meter>(history: &History, sweep_len: usize) -> Measurements {
    let listening =
        Listening { chains: history.channels(), beams: 1, sweep_len, keeps_phase: false };
    let wants = Wants { sources: 1, rivals: false, others: false };
    let mut meter = M::new(&Pilot::new(Waveform::Any, BLOCK), listening, wants);
    let mut out = Measurements::default();
    (0..history.end()).step_by(BLOCK).for_each(|start| meter.measure(history, start, 0, &mut out));
    out
}

fn readings(heard: &Measurements) -> Vec<usize> {
    (0..heard.list.len()).filter(|&index| !heard.list[index].is_pending()).collect()
}

#[test]
fn a_reading_is_the_signal_s_wave_and_its_variance_is_that_of_its_errors() {
    let (len, wave) = (100 * BLOCK, plane_wave(6, 0.17));
    // Through the spectra, and from the whole block.
    for (amplitude, band) in [(0.5, [0.1, 0.15]), (4.0, [0.1, 0.3])] {
        let signal = comb(10, 200, band, len);
        let heard =
            measured::<AnyMeter>(&heard(6, len, |chain, n| amplitude * wave[chain] * signal[n]), 1);
        let errors = readings(&heard).into_iter().map(|index| {
            let (values, variance) = heard.observation(index);
            power(values) * (1.0 - likeness(values, &wave)) / (5.0 * variance)
        });
        let errors: Vec<_> = errors.collect();
        let mean = errors.iter().sum::<f64>() / errors.len() as f64;
        assert!(errors.len() > 95 && (0.6..1.4).contains(&mean), "{}, {mean}", errors.len());
    }
}

#[test]
fn what_one_block_cannot_show_is_summed_over_several() {
    let (len, wave) = (200 * BLOCK, plane_wave(4, -0.2));
    let signal = comb(10, 200, [0.1, 0.2], len);
    let heard = measured::<AnyMeter>(&heard(4, len, |chain, n| 0.1 * wave[chain] * signal[n]), 1);
    assert!(readings(&heard).len() >= 5);
    for index in readings(&heard) {
        let samples = &heard.list[index].samples;
        assert!(samples.end - samples.start > 2 * BLOCK as i64);
        assert!(likeness(heard.observation(index).0, &wave) > 0.7);
    }
}

#[test]
fn two_senders_in_one_band_are_two_columns_each_with_its_own_frequency() {
    let (len, waves) = (24 * BLOCK, [plane_wave(4, 0.0), plane_wave(4, 0.25)]);
    let signals = [comb(10, 150, [0.1, 0.16], len), comb(11, 150, [0.11, 0.17], len)];
    let both =
        |chain: usize, n: usize| waves[0][chain] * signals[0][n] + waves[1][chain] * signals[1][n];
    let heard = measured::<AnyMeter>(&heard(4, len, |chain, n| 2.0 * both(chain, n)), 1);
    let pairs: Vec<_> =
        readings(&heard).into_iter().filter(|&it| heard.list[it].rank() == 2).collect();
    assert!(pairs.len() >= 20);
    for (wave, frequency) in waves.iter().zip([0.13, 0.14]) {
        let mut means = [0.0; 2];
        for &index in &pairs {
            // The two waves are orthogonal.
            let columns = heard.mixture(index, 1.0).columns.chunks(4);
            let amplitudes: Vec<_> = columns.map(|column| inner(wave, column) / 4.0).collect();
            means[0] += power(&amplitudes) / pairs.len() as f64;
            means[1] += heard.place_of(index, &amplitudes).frequency / pairs.len() as f64;
        }
        // The edge that only one of them fills may be left out: a sixth of it, and 0.005.
        assert!(
            (means[0] / 4.0 - 1.0).abs() < 0.17 && (means[1] - frequency).abs() < 0.005,
            "{means:?}"
        );
    }
}

#[test]
fn a_sum_is_not_read_in_a_block_that_has_no_bins_left() {
    use crate::detector::band::{Entry, Patch, Survey};

    let history = heard(4, BLOCK, |_, n| turns(511.0 * n as f64 / BLOCK as f64));
    let (mut spectra, all) = (Spectra::new(4, BLOCK, AtZero::Leak), 0..BLOCK);
    let (mut survey, mut catalogue) =
        (Survey::new(4, BLOCK, all.clone(), true), Catalogue::new(BLOCK));
    spectra.load(&history, 0);
    survey.add(&spectra, (&history, 0), &mut catalogue);
    let catalogue = Catalogue::new(BLOCK);
    let rest = Entry::rest(1, Patch { band: all.clone(), ..Patch::default() });
    let (mut reader, mut integrator) =
        (Reader::new(4, BLOCK, 4), integrator::Integrator::new(4, BLOCK, true));
    integrator.restart(1);
    // One bin is too little for a block to show anything, but not for their sum.
    let reads = std::iter::repeat_n(0..BLOCK - 1, 40).chain([all.clone()]).map(|leak| {
        let block = reader::Block {
            spectra: &spectra,
            survey: &survey,
            catalogue: &catalogue,
            usable: &all,
            leak: &leak,
        };
        reader.load(block, &rest, &all);
        integrator.read_block(&mut reader, (block, &rest), 0);
        leak == all && integrator.read_sum(&mut reader, (block, &rest))
    });
    assert_eq!(reads.filter(|is_read| *is_read).count(), 0);
}

#[test]
fn noise_gives_no_reading() {
    assert_eq!(
        readings(&measured::<AnyMeter>(&heard(3, 300 * BLOCK, |_, _| 0.0.into()), 1)),
        [0; 0]
    );
}

#[test]
fn one_chain_gives_the_power_above_its_quietest_beams() {
    let signal = |_, n: usize| turns(0.2 * n as f64) * f64::from(n / BLOCK % 4 == 3);
    let heard = measured::<OneChainMeter>(&heard(1, 40 * BLOCK, signal), 4);
    assert_eq!(heard.list.len(), 36);
    for (index, measurement) in heard.list.iter().enumerate() {
        let expected = f64::from(measurement.samples.start as usize / BLOCK % 4 == 3);
        assert!((heard.power(index) - expected).abs() < 0.2, "{}", heard.power(index));
    }
}
