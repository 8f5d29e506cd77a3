//! What `adaptive` believes of sources before it hears one. `docs/adaptive.md` has the equations.
//!
//! A step is the usual time from one usable pilot to the next, and every chance is for one step.
//! Lengths are in beamwidths, so that one model serves every array. That page also says how the
//! figures in [`MODEL`] were tuned.

use crate::quadratic::scaled;

/// One way in which a source may behave for a while.
#[derive(Clone, Copy, Debug)]
pub struct Mode {
    /// The deviation of a step's change of speed, in beamwidths a step.
    pub kick_beamwidths: f64,
    /// The same as a share of the speed. The two add as variances.
    pub kick_speeds: f64,
    /// The deviation of a step's displacement that no speed accounts for.
    pub shake_beamwidths: f64,
    /// The same for a displacement that is gone again by the next step.
    pub jitter_beamwidths: f64,
    /// The deviation of a step's change of amplitude, as a share of it.
    pub fading: f64,
    /// The chance that a source enters it, from any other.
    pub onset: f64,
    /// The chance that a source leaves it for `calms_to`.
    pub ending: f64,
    /// A source calms down by degrees, which gives the pilots time to bear that out.
    pub calms_to: usize,
}

/// The numbers of some modes, which [`MODEL`] describes.
const CALM: usize = 0;
pub(super) const SMOOTH: usize = 1;
const ERRATIC: usize = 2;
const TURNING: usize = 3;
const LEAPING: usize = 4;
/// How many modes there are.
pub const MODES: usize = 10;

/// The constants that were tuned.
#[derive(Clone, Copy, Debug)]
pub struct Model {
    /// By the numbers above.
    pub modes: [Mode; MODES],
    /// What a beamwidth of travel adds to the chance of turning, times the beams across the view:
    /// a source turns about once before it has crossed it.
    pub turns_per_crossing: f64,
    /// A source is apt to do again what it has done. This, times the square of the share of the time
    /// that it has spent in a mode, adds to that mode's onset, …
    pub relapse: f64,
    /// … where the time is about the last so many steps.
    pub habit_steps: f64,
    /// The chance that a source falls silent.
    pub blockage: f64,
    /// After n silent steps, it comes back with the chance `comeback`/(n + `patience_steps`) …
    pub comeback: f64,
    /// … or is taken to be gone, with the chance `departure`/(n + `patience_steps`).
    pub departure: f64,
    /// Most silences are brief, and one that has lasted is likely to last.
    pub patience_steps: f64,
    /// The chance that a source is suddenly somewhere else.
    pub jump: f64,
    /// The chance that a source appears where there is none.
    pub arrival: f64,
    /// The chance that a source that nobody has located yet stops.
    pub vanishing: f64,
    /// The chance that a new source has the level of the last, where there was one.
    pub same_level: f64,
    /// A new source's deviation of speed in beamwidths a step, if it is calm, smooth or erratic.
    pub first_speeds_beamwidths: [f64; 3],
    /// The chance that a pilot holds more than the source and noise, such as an echo in the probe.
    pub stray: f64,

    /// How far from the estimate a probe aims where only power tells the direction: this, …
    pub straddle_beamwidths: f64,
    /// … and this many deviations, …
    pub straddle_deviations: f64,
    /// … and this many steps' travel, …
    pub straddle_steps: f64,
    /// … but no more than this.
    pub widest_straddle_beamwidths: f64,
    /// The power of their weights by which rival hypotheses share the probes. 1 would be in
    /// proportion, and more favours the likeliest.
    pub probe_greed: f64,
    /// The weight of the sweep among them, against its chance of hearing the source.
    pub sweep_appetite: f64,
}

const STEADY: Mode = Mode {
    kick_beamwidths: 0.0035,
    kick_speeds: 0.075,
    shake_beamwidths: 0.0,
    jitter_beamwidths: 0.0,
    fading: 0.0025,
    onset: 0.0,
    ending: 0.0,
    calms_to: SMOOTH,
};

/// The model in use.
pub const MODEL: Model = Model {
    modes: [
        // Calm: at rest, or all but.
        Mode { kick_beamwidths: 2e-5, kick_speeds: 0.045, fading: 0.001, ..STEADY },
        // Smooth: its speed changes by degrees.
        Mode { onset: 0.0015, ending: 0.005, calms_to: CALM, ..STEADY },
        // Erratic: it manoeuvres.
        Mode { kick_beamwidths: 0.008, kick_speeds: 0.07, onset: 8e-4, ending: 0.02, ..STEADY },
        // Turning: it stops, starts or turns back, at about its usual speed.
        Mode {
            kick_beamwidths: 0.22,
            kick_speeds: 0.9,
            onset: 9e-4,
            ending: 0.8,
            calms_to: ERRATIC,
            ..STEADY
        },
        // Leaping: it is suddenly far faster, as when the array is knocked.
        Mode { kick_beamwidths: 1.4, onset: 2.5e-4, ending: 0.95, calms_to: ERRATIC, ..STEADY },
        // Shaking, and rattling: its direction takes a random walk.
        Mode { shake_beamwidths: 0.045, onset: 2e-4, ending: 0.003, ..STEADY },
        Mode { shake_beamwidths: 0.19, onset: 7e-5, ending: 0.005, ..STEADY },
        // Jittering about a smooth path, as on a mast in the wind.
        Mode { jitter_beamwidths: 0.036, onset: 2.5e-4, ending: 0.001, ..STEADY },
        // Fading by 0.7 dB a step, and flickering by several.
        Mode { kick_beamwidths: 0.004, fading: 0.085, onset: 1.5e-4, ending: 0.007, ..STEADY },
        Mode { fading: 0.4, onset: 1e-4, ending: 0.06, ..STEADY },
    ],
    turns_per_crossing: 3.0,
    relapse: 0.11,
    habit_steps: 160.0,
    blockage: 0.001,
    comeback: 0.45,
    departure: 0.17,
    patience_steps: 4.0,
    jump: 8e-4,
    arrival: 0.015,
    vanishing: 0.015,
    same_level: 0.85,
    first_speeds_beamwidths: [0.02, 0.12, 0.5],
    stray: 0.01,

    straddle_beamwidths: 0.11,
    straddle_deviations: 5.0,
    straddle_steps: 1.0,
    widest_straddle_beamwidths: 0.4,
    probe_greed: 1.1,
    sweep_appetite: 2.5,
};

impl Model {
    /// The chance of entering each mode from any over `steps`, in which the source crosses
    /// `crossings` of the view, and the chance of entering none.
    pub(super) fn onsets(
        &self,
        steps: f64,
        crossings: f64,
        habits: &[f64; MODES],
    ) -> ([f64; MODES], f64) {
        let mut chances = *habits;
        for (chance, mode) in chances.iter_mut().zip(&self.modes).skip(SMOOTH) {
            *chance = (mode.onset + self.relapse * *chance * *chance) * steps;
        }
        // It comes to rest only by degrees.
        chances[CALM] = 0.0;
        chances[TURNING] += self.turns_per_crossing * crossings;
        let sudden: f64 = chances.iter().sum();
        // However long the wait, no one mode is sure.
        let scale = (0.5 / sudden).min(1.0);
        (scaled(scale, chances), 1.0 - sudden * scale)
    }

    /// The chances that a source sends in this step, and that it is gone, after `silent_steps`.
    pub(super) fn sending_and_gone(&self, silent_steps: f64) -> (f64, f64) {
        if silent_steps == 0.0 {
            return (1.0 - self.blockage - self.jump, 0.0);
        }
        let share = (silent_steps + self.patience_steps).recip();
        (self.comeback * share, self.departure * share)
    }
}

/// Whether a mode draws the speed anew.
pub(super) fn is_sudden(mode: usize) -> bool {
    matches!(mode, TURNING | LEAPING)
}
