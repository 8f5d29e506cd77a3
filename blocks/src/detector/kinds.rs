//! The finder for each kind of pilot.

use super::any::{AnyMeter, OneChainMeter};
use super::blockwise::Blockwise;
use super::finder::{Finder, Listening, Wants};
use super::sequence::SequenceFinder;
use super::tone::ToneMeter;
use crate::{Pilot, Waveform};

/// A finder of one source.
pub(crate) fn finder(pilot: &Pilot, listening: Listening) -> Box<dyn Finder> {
    finder_for(pilot, listening, Wants { sources: 1, others: false })
}

pub(super) fn finder_for(pilot: &Pilot, listening: Listening, wants: Wants) -> Box<dyn Finder> {
    let (period, beams) = (pilot.period, listening.beams);
    match &pilot.waveform {
        Waveform::Sequence(sequence) => {
            Box::new(SequenceFinder::new(sequence, pilot, listening).for_nulls(wants.others))
        }
        Waveform::Tone => {
            Box::new(Blockwise::new(ToneMeter::new(pilot, listening, wants), period, beams))
        }
        Waveform::Any if listening.chains == 1 => {
            Box::new(Blockwise::new(OneChainMeter::new(pilot, listening), period, beams))
        }
        Waveform::Any => {
            Box::new(Blockwise::new(AnyMeter::new(pilot, listening, wants), period, beams))
        }
    }
}
