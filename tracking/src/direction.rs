//! Directions in one angle or two.

use num_complex::Complex64;

/// Where a wave comes from. x points ahead, y to the left and z up.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Direction {
    azimuth_deg: f64,
    elevation_deg: f64,
}

impl Direction {
    /// The azimuth runs from x toward y, and the elevation toward z. Any angles will do: an
    /// elevation past 90° comes down on the other side.
    pub fn new(azimuth_deg: f64, elevation_deg: f64) -> Self {
        let elevation_deg = wrapped_deg(elevation_deg);
        if elevation_deg.abs() > 90.0 {
            let elevation_deg = 180_f64.copysign(elevation_deg) - elevation_deg;
            return Self { azimuth_deg: wrapped_deg(azimuth_deg + 180.0), elevation_deg };
        }
        Self { azimuth_deg: wrapped_deg(azimuth_deg), elevation_deg }
    }

    /// A direction on the horizon.
    pub fn level(azimuth_deg: f64) -> Self {
        Self::new(azimuth_deg, 0.0)
    }

    /// The direction in which a vector of any length points.
    pub fn of_vector([x, y, z]: [f64; 3]) -> Self {
        Self::new(y.atan2(x).to_degrees(), z.atan2((x * x + y * y).sqrt()).to_degrees())
    }

    /// Degrees from x toward y, in (−180, 180].
    pub fn azimuth_deg(&self) -> f64 {
        self.azimuth_deg
    }

    /// Degrees toward z, within ±90.
    pub fn elevation_deg(&self) -> f64 {
        self.elevation_deg
    }

    /// The unit vector toward the source.
    pub fn vector(&self) -> [f64; 3] {
        let (sine, cosine) = self.azimuth_deg.to_radians().sin_cos();
        let (height, reach) = self.elevation_deg.to_radians().sin_cos();
        [cosine * reach, sine * reach, height]
    }

    /// The y of [`vector`](Self::vector), which is all that a line along y can tell.
    pub fn sine(&self) -> f64 {
        let reach =
            if self.elevation_deg == 0.0 { 1.0 } else { self.elevation_deg.to_radians().cos() };
        self.azimuth_deg.to_radians().sin() * reach
    }

    /// The angle between two directions, along the great circle.
    pub fn separation_deg(&self, other: Self) -> f64 {
        if self.elevation_deg == 0.0 && other.elevation_deg == 0.0 {
            return wrapped_deg(self.azimuth_deg - other.azimuth_deg).abs();
        }
        let differences = self.vector().into_iter().zip(other.vector()).map(|(a, b)| a - b);
        let chord = differences.map(|difference| difference * difference).sum::<f64>().sqrt();
        2.0 * (chord / 2.0).min(1.0).asin().to_degrees()
    }
}

/// A direction and its uncertainty.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bearing {
    /// The sine of the angle from broadside.
    pub sine: f64,
    /// The standard deviation of `sine`.
    pub std_sine: f64,
}

impl Bearing {
    /// Degrees from broadside, positive toward element 0.
    pub fn angle_deg(&self) -> f64 {
        self.sine.clamp(-1.0, 1.0).asin().to_degrees()
    }

    /// Half of the longer side of the 2σ interval, which stays finite at endfire.
    pub fn std_deg(&self) -> f64 {
        let angle_deg = self.angle_deg();
        let reach_deg = |sigmas: f64| {
            let end = Self { sine: self.sine + sigmas * self.std_sine, ..*self };
            (end.angle_deg() - angle_deg).abs()
        };
        reach_deg(2.0).max(reach_deg(-2.0)) / 2.0
    }
}

/// A direction with its uncertainty: what a [`Bearing`] is, for any array.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fix {
    /// The estimate.
    pub direction: Direction,
    /// Half of the longer side of the azimuth's 2σ interval.
    pub azimuth_std_deg: f64,
    /// The same for the elevation. It is 0 where the elevation is not tracked.
    pub elevation_std_deg: f64,
}

impl Fix {
    /// Gathers the parts of a fix.
    pub fn new(direction: Direction, azimuth_std_deg: f64, elevation_std_deg: f64) -> Self {
        Self { direction, azimuth_std_deg, elevation_std_deg }
    }
}

impl From<Bearing> for Fix {
    fn from(bearing: Bearing) -> Self {
        Self::new(Direction::level(bearing.angle_deg()), bearing.std_deg(), 0.0)
    }
}

/// exp(j2π·turns) to the last digit or two, in a third of the library's time. Whole and quarter
/// turns are exact.
#[inline(always)]
pub fn phasor(turns: f64) -> Complex64 {
    /// Adding it pushes the fraction out of a number, and leaves its lowest bits in the mantissa's.
    const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
    let quarters = 4.0 * turns + ROUNDER;
    let x = (4.0 * turns - (quarters - ROUNDER)) * std::f64::consts::FRAC_PI_2;
    // Taylor's series, by Estrin's scheme, whose steps need not wait for each other.
    let (x2, x4) = (x * x, (x * x) * (x * x));
    let series = |terms: [f64; 8]| {
        let pair = |first: usize| terms[first] + terms[first + 1] * x2;
        pair(0) + pair(2) * x4 + (pair(4) + pair(6) * x4) * (x4 * x4)
    };
    let cosine = (1.0 + x2 * series(const { taylor(2) })).to_bits();
    let sine = (x + x * x2 * series(const { taylor(3) })).to_bits();
    // Without a branch, which would be guessed wrong and keep a loop from being vectorised.
    let quarter = quarters.to_bits();
    let swap = (cosine ^ sine) & (quarter & 1).wrapping_neg();
    let signed = |part: u64, flips: u64| f64::from_bits(part ^ swap ^ (flips & 2) << 62);
    Complex64::new(signed(cosine, quarter + 1), signed(sine, quarter))
}

/// −1/n!, 1/(n + 2)!, and so on, from n = `first`.
const fn taylor(first: usize) -> [f64; 8] {
    let (mut terms, mut term, mut n) = ([0.0; 8], -1.0, 1);
    while n < first + 15 {
        term /= n as f64;
        if n >= first && (n - first).is_multiple_of(2) {
            (terms[(n - first) / 2], term) = (term, -term);
        }
        n += 1;
    }
    terms
}

/// The same angle in (−180, 180]. One that is there already keeps every bit.
pub(crate) fn wrapped_deg(angle_deg: f64) -> f64 {
    if -180.0 < angle_deg && angle_deg <= 180.0 {
        angle_deg
    } else {
        180.0 - (180.0 - angle_deg).rem_euclid(360.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_phasor_is_the_library_s() {
        for turns in (-3000..3000).map(|step| f64::from(step) * 0.001_237) {
            assert!((phasor(turns) - Complex64::cis(std::f64::consts::TAU * turns)).norm() < 1e-14);
        }
        assert_eq!(phasor(-0.25), -Complex64::I);
    }
}
