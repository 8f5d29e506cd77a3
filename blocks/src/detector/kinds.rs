//! The finder for each kind of pilot.

use super::any::{AnyMeter, OneChainMeter};
use super::blockwise::Blockwise;
use super::finder::{Finder, Listening, Wants};
use super::sequence::SequenceFinder;
use super::tone::ToneMeter;
use crate::{Pilot, Waveform};

/// A finder of one source.
pub(crate) fn finder(pilot: &Pilot, listening: Listening) -> Box<dyn Finder> {
    finder_for(pilot, listening, Wants { sources: 1, rivals: false, others: false })
}

pub(crate) fn finder_for(pilot: &Pilot, listening: Listening, wants: Wants) -> Box<dyn Finder> {
    match &pilot.waveform {
        Waveform::Sequence(sequence) => {
            Box::new(SequenceFinder::new(sequence, pilot, listening).for_nulls(wants.others))
        }
        Waveform::Tone => Box::new(Blockwise::<ToneMeter>::new(pilot, listening, wants)),
        Waveform::Any if listening.chains == 1 => {
            Box::new(Blockwise::<OneChainMeter>::new(pilot, listening, wants))
        }
        Waveform::Any => Box::new(Blockwise::<AnyMeter>::new(pilot, listening, wants)),
    }
}
