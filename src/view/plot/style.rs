//! The plot's colours, letters and unit of length.

use beamtrack_blocks::State;
use plotters::prelude::*;

/// `plotters` rounds to whole units, which would make lines ragged if a unit were a pixel.
pub const PIXEL: i32 = 8;

pub const INK: RGBColor = RGBColor(0x1b, 0x24, 0x30);
pub const MUTED: RGBColor = RGBColor(0x5b, 0x67, 0x76);
pub const NULL: RGBColor = RGBColor(0xb0, 0x20, 0x20);
pub const GRID: RGBColor = RGBColor(0xe3, 0xe7, 0xec);
pub const BEAM_COLOURS: [RGBColor; 8] = [
    RGBColor(0x17, 0x6b, 0xd6),
    RGBColor(0xe0, 0x7b, 0x00),
    RGBColor(0x00, 0x94, 0x88),
    RGBColor(0xc2, 0x3b, 0x8f),
    RGBColor(0x76, 0x4f, 0xd0),
    RGBColor(0x7d, 0x8f, 0x00),
    RGBColor(0x3f, 0xb0, 0xe6),
    RGBColor(0x94, 0x5a, 0x38),
];
pub const BAND_OPACITY: f64 = 0.22;

pub fn state_colour(state: State) -> RGBColor {
    match state {
        State::Calibrating => RGBColor(0x8b, 0x6c, 0xe0),
        State::Acquiring => RGBColor(0xe8, 0xb0, 0x2e),
        State::Locked => RGBColor(0x35, 0xa8, 0x6b),
        State::Lost => RGBColor(0xd6, 0x3b, 0x3b),
    }
}

pub fn letters(size_px: i32, colour: &'static RGBColor) -> TextStyle<'static> {
    ("sans-serif", size_px * PIXEL).into_font().color(colour)
}

pub fn stroke(colour: RGBColor, width_px: f64) -> ShapeStyle {
    colour.stroke_width((width_px * f64::from(PIXEL)) as u32)
}
