//! What makes several recordings one array: their order, and a common start.

use std::collections::HashSet;
use std::time::Instant;

use tracing::warn;

use crate::Error;
use crate::read::input::{Ahead, Input, Member};

pub(super) fn channel_index(input: &Input) -> Option<usize> {
    input.sigmf.as_ref()?.channel_index
}

/// Whether every recording has a `spatial:channel_index` of its own.
pub(super) fn has_channel_indices(inputs: &[Input]) -> bool {
    inputs.iter().filter_map(channel_index).collect::<HashSet<_>>().len() == inputs.len()
}

/// Puts the recordings in element order, and tells whether that order is known.
pub(super) fn sort_by_channel_index(inputs: &mut [Input]) -> bool {
    let known = inputs.len() == 1 || has_channel_indices(inputs);
    if known {
        inputs.sort_by_key(channel_index);
    }
    known
}

/// Starts the SigMF recordings among `inputs` together, and warns of what is doubtful.
pub(in crate::read) fn line_up(inputs: &mut [Input]) -> Result<(), Error> {
    warn_of_order(inputs);
    let members = || inputs.iter().filter_map(|input| Some((input, input.sigmf.as_ref()?)));
    let Some((last, member)) = members().max_by_key(|(_, member)| member.start.index) else {
        return Ok(());
    };
    let (last_name, start) = (last.name.clone(), member.start.index);
    let most_early = members().map(|(_, member)| start - member.start.index).max().unwrap_or(0);
    if most_early == 0 {
        warn_of_start_times(members());
        return Ok(());
    }
    for input in inputs {
        let early = input.sigmf.as_ref().map_or(0, |member| start - member.start.index);
        if early > 0 && !skip(input, early.try_into().unwrap_or(u64::MAX))? {
            let problem = format!(
                "by core:global_index or core:offset it ends before {last_name} begins; if they \
                 were recorded at the same time, remove those fields"
            );
            return Err(Error::invalid(&input.name, problem));
        }
    }
    warn!(
        "by core:global_index or core:offset the recordings start up to {most_early} samples \
         apart; all are read from where {last_name} starts"
    );
    Ok(())
}

/// Passes over the start of a file, and tells whether anything is left.
fn skip(input: &mut Input, mut count: u64) -> Result<bool, Error> {
    let description = &mut input.description;
    loop {
        let passed = match input.source.peek(Instant::now())? {
            Ahead::Idle | Ahead::End => return Ok(false),
            _ if count == 0 => return Ok(true),
            Ahead::Samples(samples) => {
                let passed = samples.min(count);
                description.samples = description.samples.map(|all| all.saturating_sub(passed));
                passed
            }
            Ahead::Gap(gap) => {
                let passed = gap.samples.min(count);
                description.gaps = description.gaps.saturating_sub((passed == gap.samples).into());
                description.missing_samples = description.missing_samples.saturating_sub(passed);
                passed
            }
        };
        input.source.advance(passed);
        count -= passed;
    }
}

/// Time stamps are too coarse to align samples by.
fn warn_of_start_times<'a>(members: impl Iterator<Item = (&'a Input, &'a Member)>) {
    let mut timed = members.filter_map(|(input, member)| Some((input, member.start.time?)));
    let Some((first, first_time)) = timed.next() else { return };
    let half_sample_s = first.description.rate_hz.map_or(0.0, |rate_hz| 0.5 / rate_hz);
    let apart = timed
        .filter_map(|(input, time)| Some((input, time.since_s(first_time)?.abs())))
        .find(|(_, apart_s)| *apart_s > half_sample_s);
    if let Some((other, apart_s)) = apart {
        warn!(
            "by core:datetime {} and {} start {apart_s:.6} s apart, but are read as simultaneous; \
             if they are not, the bearings are wrong",
            first.name, other.name
        );
    }
}

/// The order that the user gives stands, as it may be meant.
fn warn_of_order(inputs: &[Input]) {
    if inputs.iter().all(|input| channel_index(input).is_none()) {
        return;
    }
    if let Some(input) = inputs.iter().find(|input| channel_index(input).is_none()) {
        return warn!(
            "{}: unlike the others it has no spatial:channel_index, so the channels are taken in \
             the order listed; check that against the antennas",
            input.name
        );
    }
    let index = |input| channel_index(input).unwrap_or(0);
    let mut pairs = inputs.iter().zip(&inputs[1..]);
    if let Some((before, after)) = pairs.clone().find(|(a, b)| index(b) <= index(a)) {
        warn!(
            "{} has spatial:channel_index {} but comes before {}, which has {}; the channels are \
             taken in the order listed, so the bearings may be mirrored or wrong",
            before.name,
            index(before),
            after.name,
            index(after)
        );
    } else if let Some((before, after)) =
        pairs.find(|(a, b)| index(b) - index(a) > a.description.channels)
    {
        warn!(
            "spatial:channel_index {} is missing between {} and {}; the bearings are wrong unless \
             the spacing or geometry allows for that",
            index(before) + before.description.channels,
            before.name,
            after.name
        );
    }
}
