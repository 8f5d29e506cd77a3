//! What a finder knows of a slot beside its one observation.

use std::ops::Range;

use beamtrack_tracking::separation::{Mixture, Place, power};
use num_complex::Complex64;

/// About the slots in a batch.
const BATCH_ENTRIES: usize = 256;

/// One signal in one slot. Its ranges are into the [`Sightings`] that it is one of.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sighting {
    /// In turns a sample.
    pub place: Place,
    /// See [`Mixture`]. There are no columns while a weak signal is being gathered.
    columns: Range<usize>,
    variances: Range<usize>,
    interference: Range<usize>,
    /// Columns like those of the interference, for all that the data beam should reject.
    others: Range<usize>,
    /// With several columns, the mean of frequency·u·uᴴ, where the signal is Σ column·u. The
    /// frequency is taken from the place's.
    moments: Range<usize>,
    /// In one sample of one chain.
    pub noise_power: f64,
    /// The slots before this one that it was summed over.
    pub gathered_slots: u32,
    /// How far sources that could not be told apart are spread.
    pub spread_beamwidths: f64,
}

impl Sighting {
    pub fn is_pending(&self) -> bool {
        self.columns.is_empty()
    }

    /// Whether it is one wave in white noise, as far as the detector can tell.
    pub fn is_plain(&self) -> bool {
        self.variances.len() == 1 && self.interference.is_empty()
    }
}

#[derive(Default)]
pub(crate) struct Sightings {
    pub list: Vec<Sighting>,
    values: Vec<Complex64>,
    variances: Vec<f64>,
}

impl Sightings {
    pub fn clear(&mut self) {
        self.list.clear();
        self.values.clear();
        self.variances.clear();
    }

    /// Adds a sighting with these columns and variances. The methods below add to the last one.
    pub fn push(
        &mut self,
        place: Place,
        columns: impl Iterator<Item = Complex64>,
        variances: impl Iterator<Item = f64>,
    ) -> &mut Sighting {
        let (columns, first) = (self.store(columns), self.variances.len());
        self.variances.extend(variances);
        let (variances, index) = (first..self.variances.len(), self.list.len());
        self.list.push(Sighting { place, columns, variances, ..Sighting::default() });
        &mut self.list[index]
    }

    pub fn add_interference(&mut self, columns: impl Iterator<Item = Complex64>) {
        let range = self.store(columns);
        self.list.last_mut().into_iter().for_each(|last| last.interference = range.clone());
    }

    pub fn add_others(&mut self, columns: impl Iterator<Item = Complex64>) {
        let range = self.store(columns);
        self.list.last_mut().into_iter().for_each(|last| last.others = range.clone());
    }

    pub fn add_moments(&mut self, entries: impl Iterator<Item = Complex64>) {
        let range = self.store(entries);
        self.list.last_mut().into_iter().for_each(|last| last.moments = range.clone());
    }

    fn store(&mut self, values: impl Iterator<Item = Complex64>) -> Range<usize> {
        let first = self.values.len();
        self.values.extend(values);
        first..self.values.len()
    }

    /// Copies all of `other`, and gives their places in the list.
    pub fn append(&mut self, other: &Self) -> Range<usize> {
        if self.list.capacity() == 0 && !other.list.is_empty() {
            // Room for a whole batch, so that no later one allocates.
            self.list.reserve(BATCH_ENTRIES);
            self.variances.reserve(BATCH_ENTRIES);
            self.values.reserve(BATCH_ENTRIES * other.values.len().min(64));
        }
        let (first, values, variances) = (self.list.len(), self.values.len(), self.variances.len());
        let moved = |range: &Range<usize>, by: usize| range.start + by..range.end + by;
        self.list.extend(other.list.iter().map(|it| Sighting {
            columns: moved(&it.columns, values),
            variances: moved(&it.variances, variances),
            interference: moved(&it.interference, values),
            others: moved(&it.others, values),
            moments: moved(&it.moments, values),
            ..*it
        }));
        self.values.extend_from_slice(&other.values);
        self.variances.extend_from_slice(&other.variances);
        first..self.list.len()
    }

    pub fn mixture(&self, sighting: &Sighting, frequency_ratio: f64) -> Mixture<'_> {
        Mixture {
            columns: &self.values[sighting.columns.clone()],
            variances: &self.variances[sighting.variances.clone()],
            interference: &self.values[sighting.interference.clone()],
            frequency_ratio,
        }
    }

    pub fn others(&self, sighting: &Sighting) -> &[Complex64] {
        &self.values[sighting.others.clone()]
    }

    /// Where the wave with these `amplitudes` in the columns of `sighting` lies.
    pub fn place_of(&self, sighting: &Sighting, amplitudes: &[Complex64]) -> Place {
        let (moments, Place { frequency, width }) =
            (&self.values[sighting.moments.clone()], sighting.place);
        let products = amplitudes.iter().flat_map(|a| amplitudes.iter().map(move |b| a * b.conj()));
        let moment: f64 =
            products.zip(moments).map(|(product, moment)| (product * moment).re).sum();
        let power = power(amplitudes).max(f64::MIN_POSITIVE);
        Place { frequency: frequency + (moment / power).clamp(-width / 2.0, width / 2.0), width }
    }

    /// The first column that there is, with all the noise that interference may put into it.
    pub fn first_observation(&self, values: &mut Vec<Complex64>) -> Option<f64> {
        let mixture = self.mixture(self.list.iter().find(|it| !it.is_pending())?, 1.0);
        values
            .extend_from_slice(&mixture.columns[..mixture.columns.len() / mixture.variances.len()]);
        Some(mixture.variances[0] * (1.0 + power(mixture.interference)))
    }
}
