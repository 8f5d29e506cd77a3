//! The array, its RF chains and its phase shifters.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::Complex64;

use crate::direction::phasor;

/// A setting of all the phase shifters.
#[derive(Clone, Debug, PartialEq)]
pub enum Steering {
    /// A beam toward the direction with this sine.
    Toward(f64),
    /// The phase to add to each element, in degrees. Elements past the list's end get none.
    PhasesDeg(Arc<[f64]>),
}

/// Why a [`Rig`] cannot exist.
#[derive(Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum RigError {
    #[error("an array needs 2 to {max} elements, not {0}", max = Rig::MAX_ELEMENTS)]
    Elements(usize),
    #[error("{chains} chains cannot share {elements} elements equally")]
    Chains { elements: usize, chains: usize },
    #[error("the spacing must be 0.001 to 1000 wavelengths, not {0}")]
    Spacing(f64),
    #[error("phase shifters need 1 to 16 bits, not {0}")]
    PhaseBits(u32),
}

/// A uniform linear array of M elements behind K RF chains.
///
/// Each chain sums M/K neighbouring elements through phase shifters, with weights of modulus
/// 1/√(M/K), so that it carries the noise power of one element. K = 1 is an analog array. K = M is
/// a digital one, whose chains carry the elements as they are.
///
/// ```
/// use beamtrack_tracking::{Rig, Steering};
///
/// let rig = Rig::new(16, 1, 0.5)?;
/// let beam = Steering::Toward(30_f64.to_radians().sin());
/// assert!((rig.phase_deg(&beam, 1) - 90.0).abs() < 1e-9);
/// # Ok::<_, beamtrack_tracking::RigError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rig {
    elements: usize,
    chains: usize,
    spacing_wavelengths: f64,
    phase_bits: Option<u32>,
}

impl Rig {
    /// The largest array.
    pub const MAX_ELEMENTS: usize = 1024;

    /// A rig with ideal phase shifters.
    ///
    /// # Errors
    /// Unless there are 2 to [`MAX_ELEMENTS`](Self::MAX_ELEMENTS) elements, which the chains share
    /// equally, 0.001 to 1000 wavelengths apart.
    pub fn new(elements: usize, chains: usize, spacing_wavelengths: f64) -> Result<Self, RigError> {
        if !(2..=Self::MAX_ELEMENTS).contains(&elements) {
            return Err(RigError::Elements(elements));
        }
        if !elements.is_multiple_of(chains) {
            return Err(RigError::Chains { elements, chains });
        }
        if !(0.001..=1000.0).contains(&spacing_wavelengths) {
            return Err(RigError::Spacing(spacing_wavelengths));
        }
        Ok(Self { elements, chains, spacing_wavelengths, phase_bits: None })
    }

    /// The same rig with shifters of this resolution, or ideal ones for `None`.
    ///
    /// # Errors
    /// Unless there are 1 to 16 bits.
    pub fn with_phase_bits(self, phase_bits: Option<u32>) -> Result<Self, RigError> {
        match phase_bits {
            Some(bits) if !(1..=16).contains(&bits) => Err(RigError::PhaseBits(bits)),
            _ => Ok(Self { phase_bits, ..self }),
        }
    }

    /// The number of antennas, M.
    pub fn elements(&self) -> usize {
        self.elements
    }

    /// The number of RF chains, K.
    pub fn chains(&self) -> usize {
        self.chains
    }

    /// The antennas that each chain sums, M/K.
    pub fn elements_per_chain(&self) -> usize {
        self.elements / self.chains
    }

    /// The distance between neighbouring elements, s.
    pub fn spacing_wavelengths(&self) -> f64 {
        self.spacing_wavelengths
    }

    /// The shifters' resolution, if it is limited.
    pub fn phase_bits(&self) -> Option<u32> {
        self.phase_bits
    }

    /// Whether every element has its own chain, so that probes make no difference.
    pub fn is_digital(&self) -> bool {
        self.chains == self.elements
    }

    /// From a beam's centre to its first null, as a difference of sines: 1/(M·s).
    pub fn beamwidth(&self) -> f64 {
        self.alias_distance() / self.elements as f64
    }

    /// Directions whose sines differ by this much, 1/s, look alike.
    pub fn alias_distance(&self) -> f64 {
        1.0 / self.spacing_wavelengths
    }

    /// The sines within ± this limit can all be told apart.
    pub fn unambiguous_sine(&self) -> f64 {
        (self.alias_distance() / 2.0).min(1.0)
    }

    /// The steering vector a(x): element m is exp(−j2π·s·m·x).
    pub fn steering_vector(&self, sine: f64) -> impl Iterator<Item = Complex64> + use<> {
        let step = Complex64::cis(-TAU * self.spacing_wavelengths * sine);
        std::iter::successors(Some(Complex64::ONE), move |last| Some(last * step))
            .take(self.elements)
    }

    /// The phase that the shifter of `element` really adds, in [0, 360).
    pub fn phase_deg(&self, steering: &Steering, element: usize) -> f64 {
        let turns = self.phase_turns(steering, element);
        let phase_deg = 360.0 * (turns - turns.floor());
        if phase_deg < 360.0 { phase_deg } else { 0.0 }
    }

    #[inline]
    fn phase_turns(&self, steering: &Steering, element: usize) -> f64 {
        let wanted_turns = match steering {
            Steering::Toward(sine) => self.spacing_wavelengths * element as f64 * sine,
            Steering::PhasesDeg(phases) => phases.get(element).map_or(0.0, |deg| deg / 360.0),
        };
        self.phase_bits.map_or(wanted_turns, |bits| {
            let levels = f64::from(1 << bits);
            (wanted_turns * levels).round() / levels
        })
    }

    /// The weights that the shifters really hold, with modulus 1. Chains sum conj(weight)·element.
    pub fn weights(&self, steering: &Steering) -> impl Iterator<Item = Complex64> {
        let mut ideal = match (steering, self.phase_bits) {
            (Steering::Toward(sine), None) => Some(self.steering_vector(*sine)),
            _ => None,
        };
        (0..self.elements).map(move |element| {
            let by_phase = || phasor(-self.phase_turns(steering, element));
            ideal.as_mut().and_then(Iterator::next).unwrap_or_else(by_phase)
        })
    }

    /// The whole array's complex gain toward `sine`: wᴴa(x) with |wₘ| = 1/√M, which is √M for a
    /// perfect aim.
    pub fn gain(&self, steering: &Steering, sine: f64) -> Complex64 {
        let elements = self.elements as f64;
        if let (Steering::Toward(aim), None) = (steering, self.phase_bits) {
            let half_step = PI * self.spacing_wavelengths * (aim - sine);
            if half_step.sin().abs() > 1e-6 {
                let dirichlet = (elements * half_step).sin() / half_step.sin();
                return Complex64::cis((elements - 1.0) * half_step) * dirichlet / elements.sqrt();
            }
        }
        let products = self.weights(steering).zip(self.steering_vector(sine));
        products.map(|(weight, wave)| weight.conj() * wave).sum::<Complex64>() / elements.sqrt()
    }

    /// What each chain puts out when the elements receive `at_elements`.
    ///
    /// # Panics
    /// On a digital rig, if `at_elements` is too short or `chains` is not one for each element.
    pub fn receive(&self, probe: &Steering, at_elements: &[Complex64], chains: &mut [Complex64]) {
        if self.is_digital() {
            return chains.copy_from_slice(&at_elements[..self.elements]);
        }
        let per_chain = self.elements_per_chain();
        let mut shifted = self.weights(probe).zip(at_elements).map(|(w, wave)| w.conj() * wave);
        for chain in chains {
            *chain =
                shifted.by_ref().take(per_chain).sum::<Complex64>() / (per_chain as f64).sqrt();
        }
    }

    /// The chains' values as an array with one chain would have seen them through `probe`.
    pub fn single_chain_output(&self, probe: &Steering, values: &[Complex64]) -> Complex64 {
        let sum: Complex64 = if self.is_digital() {
            self.weights(probe).zip(values).map(|(weight, value)| weight.conj() * value).sum()
        } else {
            values.iter().sum()
        };
        sum / (self.chains as f64).sqrt()
    }

    /// How many beams cover every direction.
    pub fn sweep_len(&self) -> usize {
        self.elements_per_chain()
    }

    /// The sine of beam `index` of the sweep, which repeats.
    pub fn sweep_sine(&self, index: usize) -> f64 {
        self.spread_sine(index % self.sweep_len(), self.sweep_len())
    }

    /// Point `index` of `count` that are spread evenly: (2k − count − 1)/count, k from 1.
    pub(crate) fn spread_sine(&self, index: usize, count: usize) -> f64 {
        self.unambiguous_sine() * ((2 * index + 1) as f64 / count as f64 - 1.0)
    }

    /// The index of the point among `count` that lies nearest to `sine`.
    pub(crate) fn nearest_spread_index(&self, sine: f64, count: usize) -> usize {
        let position = (sine / self.unambiguous_sine() + 1.0) / 2.0 * count as f64;
        (position as usize).min(count - 1)
    }

    /// Whether, within `tolerance`, the source could as well be at the opposite endfire.
    pub(crate) fn endfires_look_alike(&self, sine: f64, tolerance: f64) -> bool {
        self.spacing_wavelengths < 0.505 && self.alias_distance() - sine.abs() < 1.0 + tolerance
    }
}
