//! The model's constants by name.

use beamtrack_tracking::tuning::{Mode, Model};

const MODE_NAMES: [&str; 10] = [
    "calm",
    "smooth",
    "erratic",
    "turning",
    "leaping",
    "shaking",
    "rattling",
    "jittering",
    "fading",
    "flickering",
];

/// Each constant that may be scaled, with the most that it may be.
pub fn of(model: &mut Model) -> Vec<(String, &mut f64, f64)> {
    let mut constants = Vec::new();
    for (mode_name, mode) in MODE_NAMES.iter().zip(&mut model.modes) {
        let Mode {
            kick_beamwidths,
            kick_speeds,
            shake_beamwidths,
            jitter_beamwidths,
            fading,
            onset,
            ending,
            ..
        } = mode;
        let fields = [
            ("kick_beamwidths", kick_beamwidths, 2.0),
            ("kick_speeds", kick_speeds, 2.0),
            ("shake_beamwidths", shake_beamwidths, 1.0),
            ("jitter_beamwidths", jitter_beamwidths, 1.0),
            ("fading", fading, 1.0),
            ("onset", onset, 0.05),
            ("ending", ending, 1.0),
        ];
        constants
            .extend(fields.map(|(name, value, most)| (format!("{mode_name}.{name}"), value, most)));
    }
    let fields = [
        ("turns_per_crossing", &mut model.turns_per_crossing, 4.0),
        ("relapse", &mut model.relapse, 0.3),
        ("habit_steps", &mut model.habit_steps, 2000.0),
        ("blockage", &mut model.blockage, 0.05),
        ("comeback", &mut model.comeback, 1.0),
        ("departure", &mut model.departure, 1.0),
        ("jump", &mut model.jump, 0.01),
        ("arrival", &mut model.arrival, 0.2),
        ("vanishing", &mut model.vanishing, 0.2),
        ("same_level", &mut model.same_level, 0.9),
        ("stray", &mut model.stray, 0.1),
        ("straddle_beamwidths", &mut model.straddle_beamwidths, 0.5),
        ("straddle_deviations", &mut model.straddle_deviations, 8.0),
        ("straddle_steps", &mut model.straddle_steps, 8.0),
        ("widest_straddle_beamwidths", &mut model.widest_straddle_beamwidths, 0.6),
        ("probe_greed", &mut model.probe_greed, 4.0),
        ("sweep_appetite", &mut model.sweep_appetite, 20.0),
    ];
    constants.extend(fields.map(|(name, value, most)| (name.to_owned(), value, most)));
    constants
}
