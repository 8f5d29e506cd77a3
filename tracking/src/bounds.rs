//! What no tracker can beat, and where the recursion can settle.
//!
//! `snr` is ρ, the linear SNR per element and per pilot. x is the sine of the angle.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use num_complex::Complex64;

use crate::{Array, Direction, Rig, Steering};

/// One pilot's Fisher information about x: I(x, w) = 2ρ·|Σₘ conj(wₘ)·2π·s·m·a(x)ₘ|².
pub fn fisher_information(rig: &Rig, snr: f64, sine: f64, probe: &Steering) -> f64 {
    let terms = rig.weights(probe).zip(rig.steering_vector(sine)).enumerate();
    let moment: Complex64 = terms.map(|(m, (weight, wave))| weight.conj() * wave * m as f64).sum();
    2.0 * snr * (moment * TAU * rig.spacing_wavelengths()).norm_sqr() / rig.elements() as f64
}

/// The information from a probe aimed at the source: I_max = 2M(M−1)²π²s²ρ.
pub fn max_fisher_information(rig: &Rig, snr: f64) -> f64 {
    2.0 * snr / optimal_step(rig).powi(2)
}

/// The Cramér–Rao bound on the mean squared error of x after `pilots`: 1/(n·I_max).
pub fn sine_mse(rig: &Rig, snr: f64, pilots: u64) -> f64 {
    1.0 / (pilots as f64 * max_fisher_information(rig, snr))
}

/// The Cramér–Rao bound on ‖ĥ − h‖²/|β|² after many `pilots`: (2M−1)/(3(M−1)·ρ·n).
pub fn channel_mse(rig: &Rig, snr: f64, pilots: u64) -> f64 {
    let elements = rig.elements() as f64;
    (2.0 * elements - 1.0) / (3.0 * (elements - 1.0) * snr * pilots as f64)
}

/// The bound on the variance of x from one pilot, with a chain an element and β unknown:
/// 3/(2π²s²·ρ·M(M²−1)).
pub fn digital_sine_variance(rig: &Rig, snr: f64) -> f64 {
    let elements = rig.elements() as f64;
    3.0 / (2.0
        * (PI * rig.spacing_wavelengths()).powi(2)
        * snr
        * elements
        * (elements.powi(2) - 1.0))
}

/// The same bound for any array, as the deviations of azimuth and of elevation in degrees.
///
/// An angle that the array's view fixes is known, and has 0. One that the array cannot tell there,
/// such as the elevation at a level array's horizon, has infinity.
pub fn digital_std_deg(array: &Array, snr: f64, direction: Direction) -> [f64; 2] {
    let (azimuth_deg, elevation_deg) = (direction.azimuth_deg(), direction.elevation_deg());
    let sideways = Direction::level(azimuth_deg + 90.0).vector();
    let tangents = [
        sideways.map(|part| part * elevation_deg.to_radians().cos()),
        Direction::new(azimuth_deg, elevation_deg + 90.0).vector(),
    ];
    let information =
        array.spread_on(tangents) * (2.0 * snr * array.live_elements() as f64 * TAU * TAU);
    let is_tracked = [array.view().tracks_azimuth(), array.view().tracks_elevation()];
    let negligible = 1e-20 * (information.xx + information.yy);
    [0, 1].map(|angle| {
        let (own, other) =
            (information.entry(angle, angle), information.entry(1 - angle, 1 - angle));
        let shared = if is_tracked[1 - angle] && other > negligible {
            information.xy.powi(2) / other
        } else {
            0.0
        };
        match is_tracked[angle] {
            false => 0.0,
            true if own - shared > negligible => (own - shared).sqrt().recip().to_degrees(),
            true => f64::INFINITY,
        }
    })
}

/// The step that attains the bound: α* = 1/(√M·(M−1)·π·s).
pub fn optimal_step(rig: &Rig) -> f64 {
    let elements = rig.elements() as f64;
    1.0 / (elements.sqrt() * (elements - 1.0) * PI * rig.spacing_wavelengths())
}

/// The main lobe around x: x ± 1/(M·s).
pub fn main_lobe(rig: &Rig, sine: f64) -> Range<f64> {
    sine - rig.beamwidth()..sine + rig.beamwidth()
}

/// The recursion's stable points in [−1, 1], ascending: x + k/((M−1)·s) for whole k.
pub fn stable_points(rig: &Rig, sine: f64) -> impl Iterator<Item = f64> + use<> {
    let interval = rig.alias_distance() / (rig.elements() - 1) as f64;
    let first = ((-1.0 - sine) / interval).ceil() as i64;
    let last = ((1.0 - sine) / interval).floor() as i64;
    (first..=last).map(move |k| sine + k as f64 * interval)
}

/// The rate of a perfectly aimed array, in bit/s/Hz: log₂(1 + ρM).
pub fn capacity(rig: &Rig, snr: f64) -> f64 {
    (1.0 + snr * rig.elements() as f64).log2()
}
