//! Tells interleaved channels from neighbouring samples of one stream.
//!
//! There are two signs, each taking the file for one stream. The first needs a signal that leaves
//! some of the band free, and the second one that never repeats.

use std::f32::consts::PI;

use num_complex::Complex32;
use rustfft::FftPlanner;

use super::{Description, span::Span};
use crate::Error;
use crate::convert::decode;

/// The samples of each channel in a block, and so the sets of N frequencies.
const BINS: usize = 256;
/// What is looked at, in blocks that are spread over the file.
const MOST_SAMPLES: usize = 1 << 18;
const LEAST_BLOCKS: usize = 8;
/// The receivers' own offsets lie within this many bins of 0 Hz, and may be all alike.
const OFFSET_BINS: usize = 1;
/// By how many deviations a signal, or its coherence, stands out from the noise.
const DEVIATIONS: f64 = 4.0;
/// The share of the signals' power that rounding can make coherent at the other frequencies.
const ROUNDING_SHARE: f64 = 1e-5;
/// Finding no coherence says nothing, unless this share would have shown.
const TELLING_SHARE: f64 = 0.005;
/// The samples that are compared between the file's parts.
const WINDOW_SAMPLES: std::ops::RangeInclusive<u64> = 2048..=1 << 15;
/// By this factor the parts match better in step than at any other lag.
const LEAST_CONTRAST: f32 = 3.0;

/// Whether the channels look like one stream. A lone tone can do so on a true array too.
pub(super) fn is_likely(file: &Span, description: &Description) -> Result<bool, Error> {
    Ok(description.channels > 1
        && (has_no_images(file, description)? || has_parts_in_step(file, description)?))
}

/// A wave on N interleaved channels shows at N frequencies, 1/N of the rate apart and coherent with
/// each other. A signal of a true stream shows at only one.
fn has_no_images(file: &Span, description: &Description) -> Result<bool, Error> {
    let len = BINS * description.channels;
    let stored = file.len / (len * description.format.bytes()) as u64;
    let blocks = stored.min((MOST_SAMPLES / len) as u64) as usize;
    if blocks < LEAST_BLOCKS {
        return Ok(false);
    }
    let spectra = spectra(file, description, blocks, stored)?;
    let mut powers = vec![0.0; len];
    for spectrum in spectra.chunks(len) {
        powers.iter_mut().zip(spectrum).for_each(|(sum, x)| *sum += f64::from(x.norm_sqr()));
    }
    let (mut signal, mut coherent, mut variance) = (0.0, 0.0, 0.0);
    for bin in OFFSET_BINS + 1..BINS - OFFSET_BINS {
        let set = || (bin..len).step_by(BINS);
        let peak = set().max_by(|&a, &b| powers[a].total_cmp(&powers[b])).unwrap_or(bin);
        let others = || set().filter(|&other| other != peak);
        let floor = others().map(|other| powers[other]).fold(0.0, f64::max);
        if powers[peak] <= floor * (1.0 + 2.0 * DEVIATIONS / (blocks as f64).sqrt()) {
            continue;
        }
        signal += powers[peak] - floor;
        for other in others() {
            let (mut re, mut im, mut by_chance) = (0.0, 0.0, 0.0);
            for spectrum in spectra.chunks(len) {
                let product = spectrum[peak] * spectrum[other].conj();
                let (x, y) = (f64::from(product.re), f64::from(product.im));
                (re, im, by_chance) = (re + x, im + y, by_chance + x * x + y * y);
            }
            coherent += (re * re + im * im - by_chance) / powers[peak];
            // The window makes neighbouring bins alike, which doubles the variance.
            variance += 2.0 * (by_chance / powers[peak]).powi(2);
        }
    }
    let least_seen = DEVIATIONS * variance.sqrt() + ROUNDING_SHARE * signal;
    Ok(coherent < least_seen && least_seen < TELLING_SHARE * signal)
}

/// Those of so many of the `stored` blocks, one after another.
fn spectra(
    file: &Span,
    description: &Description,
    blocks: usize,
    stored: u64,
) -> Result<Vec<Complex32>, Error> {
    let len = BINS * description.channels;
    let window: Vec<_> = (0..len).map(|n| (PI * n as f32 / len as f32).sin().powi(2)).collect();
    let mut spectra = vec![Complex32::ZERO; blocks * len];
    for (index, block) in (0..).zip(spectra.chunks_mut(len)) {
        read(file, description, index * stored / blocks as u64 * len as u64, block)?;
        block.iter_mut().zip(&window).for_each(|(sample, weight)| *sample *= weight);
    }
    FftPlanner::new().plan_fft_forward(len).process(&mut spectra);
    Ok(spectra)
}

/// Channels that follow each other heard the same, so the second Nth of the file matches the first,
/// and only in step. Whatever is periodic matches at other lags too.
fn has_parts_in_step(file: &Span, description: &Description) -> Result<bool, Error> {
    let part = file.len / description.row_bytes() as u64;
    if part < *WINDOW_SAMPLES.start() {
        return Ok(false);
    }
    let len = 1 << part.min(*WINDOW_SAMPLES.end()).ilog2();
    let mut windows = vec![Complex32::ZERO; 4 * len];
    for (index, window) in (0..).zip(windows.chunks_mut(2 * len)) {
        let window = &mut window[..len];
        read(file, description, index * part + (part - len as u64) / 2, window)?;
        let offset = window.iter().sum::<Complex32>() / len as f32;
        window.iter_mut().for_each(|sample| *sample -= offset);
    }
    // A recording that is played in a loop has the same noise too.
    if windows[..len] == windows[2 * len..3 * len] {
        return Ok(false);
    }
    let transform = FftPlanner::new().plan_fft_forward(2 * len);
    transform.process(&mut windows);
    let (matches, second) = windows.split_at_mut(2 * len);
    matches.iter_mut().zip(second).for_each(|(first, second)| *first *= second.conj());
    transform.process(matches);
    let at = |lag: usize| {
        let either_way = [lag, (2 * len - lag) % (2 * len)].map(|index| matches[index].norm_sqr());
        either_way[0].max(either_way[1]) / ((len - lag) as f32).powi(2)
    };
    let elsewhere = (len / 16..len / 2).map(at).fold(0.0, f32::max);
    Ok(at(0) > LEAST_CONTRAST.powi(2) * elsewhere)
}

/// The file's samples from `first` on, as one stream. Those that are not finite read as zero.
fn read(
    file: &Span,
    description: &Description,
    first: u64,
    out: &mut [Complex32],
) -> Result<(), Error> {
    let sample_bytes = description.format.bytes() as u64;
    let bytes = file.bytes(first * sample_bytes, out.len() as u64 * sample_bytes)?;
    decode(description.format, &bytes, out);
    out.iter_mut().filter(|it| !it.is_finite()).for_each(|sample| *sample = Complex32::ZERO);
    Ok(())
}
