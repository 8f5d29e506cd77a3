//! Arrays that are no line, and waves from any direction, made from the formulas.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::scene::{Capture, turns};
use super::{Run, phase_error_deg, rms};

/// x, y and z in wavelengths.
pub type Place = [f64; 3];

/// Clockwise from +x, `spacing` apart.
pub fn circle(elements: usize, spacing: f64) -> Vec<Place> {
    let radius = spacing / 2.0 / (PI / elements as f64).sin();
    let angles = (0..elements).map(|m| -TAU * m as f64 / elements as f64);
    angles.map(|angle| [radius * angle.cos(), radius * angle.sin(), 0.0]).collect()
}

pub fn grid(rows: usize, columns: usize, [across, down]: [f64; 2]) -> Vec<Place> {
    let place = |m| [0.0, -across * (m % columns) as f64, -down * (m / columns) as f64];
    (0..rows * columns).map(place).collect()
}

pub fn line(elements: usize, spacing: f64) -> Vec<Place> {
    grid(1, elements, [spacing, 0.0])
}

/// Nine elements in a box of two wavelengths.
pub fn scattered() -> Vec<Place> {
    (1..10)
        .map(|m| [2.0, 3.0, 5.0].map(|k: f64| 2.0 * (f64::from(m * m) * k.sqrt()).fract() - 1.0))
        .collect()
}

pub fn unit([azimuth_deg, elevation_deg]: [f64; 2]) -> Place {
    let (azimuth, elevation) = (azimuth_deg.to_radians(), elevation_deg.to_radians());
    [azimuth.cos() * elevation.cos(), azimuth.sin() * elevation.cos(), elevation.sin()]
}

/// What each element receives of a unit wave.
pub fn wave(places: &[Place], direction: [f64; 2]) -> impl Iterator<Item = Complex64> {
    let toward = unit(direction);
    places.iter().map(move |place| turns((0..3).map(|axis| place[axis] * toward[axis]).sum()))
}

pub fn separation_deg(a: [f64; 2], b: [f64; 2]) -> f64 {
    let cosine: f64 = unit(a).iter().zip(unit(b)).map(|(a, b)| a * b).sum();
    cosine.min(1.0).acos().to_degrees()
}

/// As a position file.
pub fn places_csv(places: &[Place]) -> String {
    let rows = places.iter().map(|[x, y, z]| format!("{x},{y},{z}\n"));
    format!("x_wavelengths,y_wavelengths,z_wavelengths\n{}", rows.collect::<String>())
}

impl Capture {
    /// Adds a source whose azimuth and elevation `direction` gives, for every 16 samples.
    pub fn hearing(
        mut self,
        places: &[Place],
        direction: impl Fn(u64) -> [f64; 2],
        signal: impl Fn(usize) -> Complex64,
    ) -> Self {
        let mut gains = Vec::new();
        for n in 0..self.0[0].len() {
            if n % 16 == 0 {
                gains = wave(places, direction(n as u64)).collect();
            }
            let sent = signal(n);
            self.0.iter_mut().zip(&gains).for_each(|(channel, gain)| channel[n] += gain * sent);
        }
        self
    }
}

impl Run {
    /// Each locked row's errors of azimuth and elevation. Without that column, the second is 0.
    pub fn errors_in_space_deg(&self, truth: impl Fn(u64) -> [f64; 2]) -> Vec<[f64; 2]> {
        let has_elevation = self.stdout.lines().next().unwrap().contains("elevation_deg");
        let error = |row: &super::Row| {
            let [azimuth_deg, elevation_deg] = truth(row.sample);
            let up_deg =
                if has_elevation { row.get("elevation_deg")? - elevation_deg } else { 0.0 };
            Some([phase_error_deg(row.angle_deg?, azimuth_deg), up_deg])
        };
        self.rows().iter().filter_map(error).collect()
    }

    /// At least `share` of the rows are locked, with rms errors under these, in each angle.
    #[track_caller]
    pub fn follows_in_space(
        self,
        truth: impl Fn(u64) -> [f64; 2],
        share: f64,
        most_deg: [f64; 2],
    ) -> Self {
        let errors = self.errors_in_space_deg(truth);
        let locked = errors.len() as f64 / self.rows().len() as f64;
        let rms_deg =
            [0, 1].map(|angle| rms(&errors.iter().map(|error| error[angle]).collect::<Vec<_>>()));
        assert!(
            locked >= share && rms_deg[0] <= most_deg[0] && rms_deg[1] <= most_deg[1],
            "{locked} locked, {rms_deg:?}° rms\n{}",
            self.stderr
        );
        self
    }
}
