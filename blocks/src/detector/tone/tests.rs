use beamtrack_tracking::separation::{Whitening, likeness};

use super::floor::Floor;
use super::*;
use crate::Waveform;
use crate::detector::test_signals::*;

/// The search after it has seen all of `history`.
fn searched(history: &History) -> Search {
    let chains = history.channels();
    let listening = Listening { chains, beams: 1, sweep_len: 1, keeps_phase: false };
    let mut spectra = Spectra::new(chains, BLOCK, AtZero::Nothing);
    let mut search = Search::new(&Pilot::new(Waveform::Tone, BLOCK), listening, &spectra);
    let mut catalogue = Catalogue::new(BLOCK);
    for start in (0..history.end()).step_by(BLOCK) {
        spectra.load(history, start);
        catalogue.tick(start);
        search.add(&mut spectra, &(0..BLOCK), &mut catalogue);
    }
    search
}

fn bins_found(search: &Search) -> Vec<f64> {
    search.found.iter().flatten().map(|patch| patch.centre - (BLOCK / 2) as f64).collect()
}

#[test]
fn the_search_gives_a_tone_s_frequency_between_the_bins() {
    for bin in [100.0, 100.3, -200.5, 411.8] {
        let history = heard(2, 2 * BLOCK, |_, n| turns(bin * n as f64 / BLOCK as f64));
        let found = bins_found(&searched(&history));
        assert!(found.len() == 1 && (found[0] - bin).abs() < 0.08, "{bin}: {found:?}");
    }
}

#[test]
fn the_search_looks_past_a_jammer_30_db_stronger() {
    let (jammer, wave): (Vec<_>, _) = (noise(50).take(8 * BLOCK).collect(), plane_wave(4, 0.3));
    let tone = |n: usize| 0.3 * turns(150.0 * n as f64 / BLOCK as f64);
    let search =
        searched(&heard(4, 8 * BLOCK, |chain, n| tone(n) + 10.0 * wave[chain] * jammer[n]));
    assert!(likeness(&search.interference, &wave) > 0.999);
    let found = bins_found(&search);
    assert!(found.len() == 1 && (found[0] - 150.0).abs() < 0.3, "{found:?}");
}

#[test]
fn the_floor_follows_a_step_in_the_noise_and_not_a_tone() {
    let (mut floor, mut draws) = (Floor::new(BLOCK, 1), noise(1));
    let level = |bin: usize| if bin < BLOCK / 2 { 1.0 } else { 10.0 };
    for _ in 0..32 {
        let power = |(bin, hiss): (usize, num_complex::Complex64)| {
            (level(bin) * hiss.norm_sqr() + 1e3 * f64::from(bin == 200)) as f32
        };
        floor.update(&(0..BLOCK).zip(&mut draws).map(power).collect::<Vec<_>>());
    }
    for bin in [100, 200, 800] {
        assert!((f64::from(floor.at(bin)) / level(bin) - 1.0).abs() < 0.2, "{}", floor.at(bin));
    }
}

#[test]
fn the_correlator_gives_the_amplitude_and_how_far_off_frequency_it_is() {
    for (is_windowed, off_bins) in [(false, 0.0), (false, 0.1), (true, -0.1)] {
        let frequency = 0.2 + off_bins / BLOCK as f64;
        let history =
            heard(2, BLOCK, |chain, n| 5.0 * turns(frequency * n as f64 + 0.3 * chain as f64));
        let (mut tone, mut correlator) = (Tone::near(0.2), Correlator::new(2, BLOCK));
        (tone.noise, tone.is_windowed) = (1.0, is_windowed);
        let heard = correlator.correlate(&history, 0, &tone, (&Whitening::default(), &[]));
        assert!((heard.error_bins - off_bins).abs() < 0.02, "{}", heard.error_bins);
        assert!((correlator.values[0].norm() - 5.0).abs() < 0.2);
        assert!((correlator.values[1] / correlator.values[0] - turns(0.3)).norm() < 0.03);
    }
}
