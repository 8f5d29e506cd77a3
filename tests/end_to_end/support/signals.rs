//! Signals without a pilot, made from the formulas. Frequencies are in turns a sample, and each
//! signal has the power 1.

use num_complex::Complex64;
use rustfft::FftPlanner;

use super::Run;
use super::scene::{Capture, noise, turns};

pub type Wave = Vec<Complex64>;

pub fn amplitude(db: f64) -> f64 {
    10_f64.powf(db / 20.0)
}

/// Gaussian, with a flat spectrum within `width` of band.
pub fn band(seed: u64, len: usize, centre: f64, width: f64) -> Wave {
    let mut wave = noise(1000 + seed, len);
    for (bin, value) in wave.iter_mut().enumerate() {
        let from_centre = (bin as f64 / len as f64 - centre + 1.5).fract() - 0.5;
        *value *= f64::from(from_centre.abs() <= width / 2.0) / (width * len as f64).sqrt();
    }
    FftPlanner::new().plan_fft_inverse(len).process(&mut wave);
    wave
}

/// A carrier whose frequency follows Gaussian audio.
pub fn fm(seed: u64, len: usize, centre: f64, width: f64) -> Wave {
    let turn = |phase: &mut f64, audio: Complex64| {
        *phase += centre + 0.25 * width * audio.re;
        Some(turns(*phase))
    };
    band(seed, len, 0.0, 0.4 * width).into_iter().scan(0.0, turn).collect()
}

pub fn carrier(len: usize, frequency: f64) -> Wave {
    (0..len).map(|n| turns(frequency * n as f64)).collect()
}

/// Silent wherever `is_on` does not hold.
pub fn keyed(wave: Wave, is_on: impl Fn(usize) -> bool) -> Wave {
    wave.into_iter().enumerate().map(|(n, value)| value * f64::from(is_on(n))).collect()
}

impl Capture {
    /// Adds a still source, `db` above the noise in each sample.
    pub fn and(self, angle_deg: f64, db: f64, wave: &[Complex64]) -> Self {
        let amplitude = amplitude(db);
        self.with(|_| angle_deg, |n| amplitude * wave[n])
    }
}

impl Run {
    /// Keeps only the rows for whose sample and number `keep` holds.
    pub fn only(&self, keep: impl Fn(u64, usize) -> bool) -> Self {
        let kept = self
            .stdout
            .lines()
            .skip(1)
            .zip(self.rows())
            .filter(|(_, row)| keep(row.sample, row.beam));
        let lines = self.stdout.lines().take(1).chain(kept.map(|(line, _)| line));
        let stdout = lines.map(|line| format!("{line}\n")).collect();
        Self {
            status: self.status,
            stdout,
            stderr: self.stderr.clone(),
            summary: self.summary.clone(),
        }
    }

    /// The rows of the number whose last bearing is nearest to this one.
    #[track_caller]
    pub fn source_ending_at(&self, angle_deg: f64) -> Self {
        let rows = self.rows();
        let count = rows.iter().map(|row| row.beam + 1).max().unwrap();
        let last = |beam| {
            Some((
                rows.iter()
                    .rev()
                    .find(|row| row.beam == beam && row.angle_deg.is_some())?
                    .angle_deg?,
                beam,
            ))
        };
        let nearest = (0..count)
            .filter_map(last)
            .min_by(|a, b| (a.0 - angle_deg).abs().total_cmp(&(b.0 - angle_deg).abs()));
        let number = nearest.unwrap_or_else(|| panic!("nothing locked\n{}", self.stderr)).1;
        self.only(|_, beam| beam == number)
    }

    /// How many numbers were ever locked.
    pub fn locked_numbers(&self) -> usize {
        let locked = self.rows().into_iter().filter(|row| row.angle_deg.is_some());
        locked.map(|row| row.beam).collect::<std::collections::HashSet<_>>().len()
    }
}
