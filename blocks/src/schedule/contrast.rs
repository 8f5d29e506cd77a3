//! Settings that differ in loudness from a given one, wherever that points.

use beamtrack_tracking::{Rig, Steering};

/// Deaf where `setting` hears best: every other element is turned by half a turn.
pub(crate) fn muted(rig: Rig, setting: &Steering) -> Steering {
    match setting {
        Steering::Toward(sine) => Steering::Toward(sine - rig.alias_distance() / 2.0),
        _ => with_phases(rig, setting, |element| 180.0 * (element % 2) as f64),
    }
}

/// Spread by a chirp over almost one of so many `sectors` of what a line sees.
pub(crate) fn widened(rig: Rig, setting: &Steering, sectors: u32) -> Steering {
    let count = rig.elements_per_chain() as f64;
    let rate_deg = 170.0 * (f64::from(sectors).recip() - count.recip()).max(0.0) / count;
    let from_middle = |element: usize| element as f64 % count - (count - 1.0) / 2.0;
    with_phases(rig, setting, |element| rate_deg * from_middle(element).powi(2))
}

fn with_phases(rig: Rig, setting: &Steering, added_deg: impl Fn(usize) -> f64) -> Steering {
    let phase_deg = |element| rig.phase_deg(setting, element) + added_deg(element);
    Steering::PhasesDeg((0..rig.elements()).map(phase_deg).collect())
}
