//! The beam that carries a source's data.

use beamtrack_tracking::{Array, Steering};

use super::follower::Follower;
use super::front_end::Arrays;
use super::nulls::Nulls;

/// Points that of the locked follower with this `number`. `retuned` is the tracking array as its
/// signal meets it. Where the followers `share` one beam, the others are paths to reject.
pub(super) fn point(
    followers: &mut [Follower],
    number: usize,
    (arrays, retuned): (&Arrays, Option<Array>),
    (nulls, share): (&Nulls, bool),
) {
    let (follower, elements) = (&followers[number], arrays.data.elements());
    let is_whole = elements == arrays.tracking.elements();
    let retuned = retuned.filter(|_| is_whole);
    let array = retuned.as_ref().unwrap_or(if is_whole { &arrays.tracking } else { &arrays.data });
    let direction = || follower.direction().unwrap_or_default();
    let (data_beam, gains) = match (&follower.nulls, array.line()) {
        (Some(steering), _) => {
            let paths = followers
                .iter()
                .enumerate()
                .filter(|it| it.0 != number && share && nulls.of_the_rest);
            let toward =
                nulls.toward.iter().copied().chain(paths.filter_map(|it| it.1.direction()));
            let (data_beam, gains) =
                steering.shape((array, direction()), toward, arrays.data.rig().is_digital());
            (Some(data_beam), gains)
        }
        // A sine is turned into phases by the spacing at the first frequency.
        (None, Some(_)) if retuned.is_some() => {
            (Some(Steering::Toward(direction().sine() * follower.frequency_ratio)), None)
        }
        (None, None) if retuned.is_some() || !is_whole => {
            (Some(array.beam_toward(direction())), None)
        }
        _ => (follower.tracker.data_beam(elements), None),
    };
    if let Some(data_beam) = data_beam {
        (followers[number].data_beam, followers[number].gains) = (data_beam, gains);
    }
}
