//! Telling the main lobe from a side lobe, on a rig that hears only where it probes.

use crate::{Observation, Rig};

/// Observations between the routine checks of a new track. A bursty source can pass one by being
/// off, so there are several.
const ROUTINE: [u32; 4] = [1, 8, 32, 128];

/// The probes of a check, in beamwidths from the estimate.
const OFFSETS: [f64; 3] = [1.0, -1.0, 0.0];

/// A probe one beamwidth off puts a null on a source in the main lobe, and hears nothing. On a
/// side lobe it hears the next lobe: about as loudly on both sides, or far more on one. Probes
/// that straddle a null can also pass for a main lobe, but then the centre is silent.
#[derive(Clone, Copy, Debug)]
pub(super) struct SideLobeCheck {
    /// The amplitude that is known to come through the main lobe.
    vetted_amplitude: f64,
    /// ‖y‖² of the ordinary pilots, of late.
    usual_energy: f64,
    routine_checks_done: usize,
    observations_since_check: u32,
    /// Which of [`OFFSETS`] is wanted, during a check.
    stage: Option<usize>,
    first_side_was_loud: bool,
    /// Ordinary probes to give while the checking one is on its way through late shifters.
    patience: u32,
}

impl SideLobeCheck {
    /// A check for a track at `amplitude`, when the source is known to have `main_lobe_amplitude`.
    pub fn new(amplitude: f64, main_lobe_amplitude: Option<f64>) -> Self {
        let vetted_amplitude = main_lobe_amplitude.filter(|known| amplitude > 0.6 * known);
        Self {
            vetted_amplitude: vetted_amplitude.unwrap_or(0.0),
            usual_energy: 0.0,
            routine_checks_done: if vetted_amplitude.is_some() { ROUTINE.len() } else { 0 },
            observations_since_check: 0,
            stage: None,
            first_side_was_loud: false,
            patience: 0,
        }
    }

    /// False until the first check, and when the level has since fallen as on a side lobe.
    pub fn vouches_for(&self, amplitude: f64) -> bool {
        self.vetted_amplitude > 0.0 && amplitude > 0.45 * self.vetted_amplitude
    }

    /// The offset of the next probe from the estimate, if it should be a checking one.
    pub fn next_offset(&mut self, rig: &Rig, lead_pilots: u32) -> Option<f64> {
        let stage = self.stage?;
        if self.patience > 0 {
            self.patience -= 1;
            return None;
        }
        self.patience = lead_pilots.min(8);
        Some(OFFSETS[stage] * null_offset(rig))
    }

    /// Takes a pilot whose probe was `offset` from the estimate. True if that is on a side lobe.
    pub fn observe(
        &mut self,
        rig: &Rig,
        observation: &Observation,
        offset: f64,
        amplitude: f64,
    ) -> bool {
        let (energy, nulls) = (observation.energy(), offset / null_offset(rig));
        let Some(stage) = self.stage else {
            self.usual_energy = energy.max(0.7 * self.usual_energy);
            self.schedule(amplitude);
            return false;
        };
        if (nulls - OFFSETS[stage]).abs() > 0.35 {
            return false;
        }
        let noise = (rig.chains() as f64 + 3.0) * observation.noise_variance;
        let is_loud = energy > 0.25 * self.usual_energy + noise;
        let is_far_louder = energy > 2.0 * self.usual_energy + noise;
        let is_side_lobe = match stage {
            0 => is_far_louder,
            1 => is_far_louder || is_loud && self.first_side_was_loud,
            _ => energy + noise < 0.3 * self.usual_energy,
        };
        self.first_side_was_loud = is_loud;
        self.stage = Some(stage + 1).filter(|&next| next < OFFSETS.len());
        self.patience = 0;
        if self.stage.is_none() {
            self.vetted_amplitude = amplitude;
        }
        is_side_lobe
    }

    fn schedule(&mut self, amplitude: f64) {
        self.observations_since_check = self.observations_since_check.saturating_add(1);
        let is_due = ROUTINE
            .get(self.routine_checks_done)
            .is_some_and(|&due| self.observations_since_check >= due);
        if is_due || !self.vouches_for(amplitude) {
            // A fall in level starts the routine afresh.
            self.routine_checks_done = if is_due { self.routine_checks_done + 1 } else { 1 };
            self.observations_since_check = 0;
            self.stage = Some(0);
        } else {
            self.vetted_amplitude = self.vetted_amplitude.max(0.8 * amplitude);
        }
    }
}

fn null_offset(rig: &Rig) -> f64 {
    rig.beamwidth() * rig.chains() as f64
}
