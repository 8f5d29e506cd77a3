//! What was heard: the one type that every detector gives, and every tracker is fed from.

use std::ops::Range;

use beamtrack_tracking::Steering;
use beamtrack_tracking::separation::{Mixture, power};
use num_complex::Complex64;

use crate::Signal;

/// Where a signal lies in the band, in turns a sample.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Place {
    pub frequency: f64,
    pub width: f64,
}

impl Place {
    /// How far apart the centres are. At 1 the bands just touch.
    pub fn offset_from(&self, other: &Self) -> f64 {
        2.0 * (self.frequency - other.frequency).abs() / (self.width + other.width)
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.offset_from(other) <= 1.0
    }
}

/// What the detector knows of who sent a measurement.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sender {
    pub place: Place,
    /// Its number among the signals of the band. A burst has none.
    pub signal: Option<u64>,
    /// Whether it is only what the other signals leave of the band.
    pub is_rest: bool,
    /// Whether it is a constant at 0 Hz, which may be the receiver's leak.
    pub is_constant: bool,
    /// Whether it is where the user has pointed, rather than only covering that.
    pub is_wanted: bool,
    /// The sample since which its band has been busy.
    pub since: i64,
    /// In one sample of one chain, and against the noise within its width.
    pub power: f64,
    pub snr: f64,
}

impl Sender {
    pub fn at(frequency: f64, width: f64) -> Self {
        Self { place: Place { frequency, width }, is_wanted: true, ..Self::default() }
    }

    /// As users see it.
    pub fn to_signal(self, rate_hz: f64, is_there_now: bool) -> Signal {
        let tenths = |ratio: f64| (100.0 * ratio.log10()).round() / 10.0;
        Signal {
            frequency_hz: self.place.frequency * rate_hz,
            bandwidth_hz: self.place.width * rate_hz,
            level_db: tenths(self.power),
            snr_db: tenths(self.snr),
            followed: false,
            is_followed_now: false,
            is_there_now,
            is_in_hertz: rate_hz != 1.0,
            id: self.signal,
        }
    }
}

/// One signal over some samples. Its ranges are into the [`Measurements`] that it is one of.
#[derive(Clone, Debug, Default)]
pub(crate) struct Measurement {
    /// Those of its pilot, or of all the blocks that a faint signal was summed over.
    pub samples: Range<i64>,
    /// What the shifters held meanwhile. `None` with a chain an element.
    pub setting: Option<Steering>,
    pub sender: Sender,
    /// See [`Mixture`]. There are no columns while a faint signal is being summed.
    pub columns: Range<usize>,
    variances: Range<usize>,
    interference: Range<usize>,
    /// Columns like those of the interference, for all that the data beam should reject.
    pub others: Range<usize>,
    /// The mean of frequency·u·uᴴ, where the signal is Σ column·u, if its band has several
    /// senders. The frequency is taken from the place's.
    moments: Range<usize>,
    /// In one sample of one chain.
    pub noise_power: f64,
    /// How far sources that could not be told apart are spread.
    pub spread_beamwidths: f64,
}

impl Measurement {
    pub fn is_pending(&self) -> bool {
        self.columns.is_empty()
    }

    /// Whether it is one column in white noise.
    pub fn is_plain(&self) -> bool {
        self.variances.len() == 1 && self.interference.is_empty()
    }

    pub fn rank(&self) -> usize {
        self.variances.len()
    }

    pub fn first_column(&self) -> Range<usize> {
        self.columns.start..self.columns.start + self.columns.len() / self.rank().max(1)
    }
}

/// The measurements of a batch. Their values share one vector, so that none allocates.
#[derive(Default)]
pub(crate) struct Measurements {
    pub list: Vec<Measurement>,
    pub values: Vec<Complex64>,
    variances: Vec<f64>,
}

impl Measurements {
    pub fn with_capacity(measurements: usize, chains: usize) -> Self {
        Self {
            list: Vec::with_capacity(measurements),
            values: Vec::with_capacity(measurements * chains),
            variances: Vec::with_capacity(measurements),
        }
    }

    pub fn clear(&mut self) {
        self.list.clear();
        self.values.clear();
        self.variances.clear();
    }

    /// Adds one with these columns, and the variance of each. The methods below add to the last.
    pub fn push(
        &mut self,
        (samples, sender): (Range<i64>, Sender),
        columns: impl IntoIterator<Item = Complex64>,
        variances: impl IntoIterator<Item = f64>,
    ) -> &mut Measurement {
        let (columns, first) = (self.store(columns), self.variances.len());
        self.variances.extend(variances);
        let (variances, index) = (first..self.variances.len(), self.list.len());
        self.list.push(Measurement { samples, sender, columns, variances, ..Default::default() });
        &mut self.list[index]
    }

    /// Adds a power alone, as its root. `variance` is that of the root.
    pub fn push_power(&mut self, heard: (Range<i64>, Sender), power: f64, variance: f64) {
        self.push(heard, [power.sqrt().into()], [variance]);
    }

    pub fn add_interference(&mut self, columns: impl IntoIterator<Item = Complex64>) {
        let range = self.store(columns);
        self.list.last_mut().into_iter().for_each(|last| last.interference = range.clone());
    }

    pub fn add_others(&mut self, columns: impl IntoIterator<Item = Complex64>) {
        let range = self.store(columns);
        self.list.last_mut().into_iter().for_each(|last| last.others = range.clone());
    }

    /// `fill` gives them one by one to its argument.
    pub fn add_moments(&mut self, fill: impl FnOnce(&mut dyn FnMut(Complex64))) {
        let first = self.values.len();
        fill(&mut |moment| self.values.push(moment));
        let range = first..self.values.len();
        self.list.last_mut().into_iter().for_each(|last| last.moments = range.clone());
    }

    pub fn store(&mut self, values: impl IntoIterator<Item = Complex64>) -> Range<usize> {
        let first = self.values.len();
        self.values.extend(values);
        first..self.values.len()
    }

    /// The columns and the variances of the measurement at `index`.
    pub fn parts_mut(&mut self, index: usize) -> (&mut [Complex64], &mut [f64]) {
        let Measurement { columns, variances, .. } = &self.list[index];
        (&mut self.values[columns.clone()], &mut self.variances[variances.clone()])
    }

    pub fn mixture(&self, index: usize, frequency_ratio: f64) -> Mixture<'_> {
        let measurement = &self.list[index];
        Mixture {
            columns: &self.values[measurement.columns.clone()],
            variances: &self.variances[measurement.variances.clone()],
            interference: &self.values[measurement.interference.clone()],
            frequency_ratio,
        }
    }

    pub fn power(&self, index: usize) -> f64 {
        power(&self.values[self.list[index].columns.clone()])
    }

    pub fn strongest(&self, among: Range<usize>) -> Option<usize> {
        let heard = among.filter(|&index| !self.list[index].is_pending());
        heard.reduce(|a, b| if self.power(b) > self.power(a) { b } else { a })
    }

    /// The first column, with all the noise that interference may put into it.
    pub fn observation(&self, index: usize) -> (&[Complex64], f64) {
        let mixture = self.mixture(index, 1.0);
        let variance = mixture.variances[0] * (1.0 + power(mixture.interference));
        (&self.values[self.list[index].first_column()], variance)
    }

    /// Where the wave with these `amplitudes` in the columns at `index` lies.
    pub fn place_of(&self, index: usize, amplitudes: &[Complex64]) -> Place {
        let Measurement { moments, sender, .. } = &self.list[index];
        let products = amplitudes.iter().flat_map(|a| amplitudes.iter().map(move |b| a * b.conj()));
        let terms = products.zip(&self.values[moments.clone()]);
        let moment: f64 = terms.map(|(product, moment)| (product * moment).re).sum();
        let (power, reach) = (power(amplitudes).max(f64::MIN_POSITIVE), sender.place.width / 2.0);
        let frequency = sender.place.frequency + (moment / power).clamp(-reach, reach);
        Place { frequency, ..sender.place }
    }
}
