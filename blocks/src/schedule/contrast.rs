//! Settings that differ in loudness from a given one, wherever that points.

use beamtrack_tracking::{Rig, Steering};

/// Deaf where `setting` hears best: every other element is turned by half a turn.
pub(crate) fn muted(rig: Rig, setting: &Steering) -> Steering {
    match setting {
        Steering::Toward(sine) => Steering::Toward(sine - rig.alias_distance() / 2.0),
        _ => with_phases(rig, setting, |element| 180.0 * (element % 2) as f64),
    }
}

/// Spread by a chirp over almost half of what a line sees, so that muting it gives the other half.
pub(crate) fn widened(rig: Rig, setting: &Steering) -> Steering {
    let count = rig.elements_per_chain();
    let from_middle = |element: usize| (element % count) as f64 - (count - 1) as f64 / 2.0;
    with_phases(rig, setting, |element| 75.0 * from_middle(element).powi(2) / count as f64)
}

fn with_phases(rig: Rig, setting: &Steering, added_deg: impl Fn(usize) -> f64) -> Steering {
    let phase_deg = |element| rig.phase_deg(setting, element) + added_deg(element);
    Steering::PhasesDeg((0..rig.elements()).map(phase_deg).collect())
}
