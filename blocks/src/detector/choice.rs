//! The finder for each kind of pilot.

use super::any::AnyMeter;
use super::blockwise::Blockwise;
use super::finder::{Finder, Listening};
use super::sequence::SequenceFinder;
use super::tone::ToneMeter;
use crate::{Pilot, Waveform};

pub(crate) fn finder(pilot: &Pilot, listening: Listening) -> Box<dyn Finder> {
    let (period, beams) = (pilot.period, listening.beams);
    match &pilot.waveform {
        Waveform::Sequence(sequence) => Box::new(SequenceFinder::new(sequence, pilot, listening)),
        Waveform::Tone => Box::new(Blockwise::new(ToneMeter::new(pilot, listening), period, beams)),
        Waveform::Any => Box::new(Blockwise::new(AnyMeter::new(pilot, listening), period, beams)),
    }
}
