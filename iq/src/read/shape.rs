//! Which axis of a NumPy or MATLAB array holds the channels.

use tracing::warn;

use crate::Error;
use crate::limits::check_channels;

pub(super) struct Layout {
    pub channels: usize,
    pub samples: u64,
    /// Whether several channels are stored one after another.
    pub is_planar: bool,
}

impl Layout {
    /// `axes` are in storage order, the fastest last, and `shape` is how the user knows them.
    /// `pairs_advice` says what to do if an axis is I and Q.
    pub fn find(
        name: &str,
        (axes, shape): (&[u64], &str),
        interleaved: Option<usize>,
        pairs_advice: &str,
    ) -> Result<Self, Error> {
        let given = interleaved.map(|channels| channels as u64);
        let (channels, samples, is_planar) = arrange(axes, given).ok_or_else(|| {
            let problem = match given {
                Some(given) => format!("its shape {shape} does not fit --interleaved {given}"),
                None => format!(
                    "its shape {shape} is not channels by samples; reshape it, or {pairs_advice}"
                ),
            };
            Error::invalid(name, problem)
        })?;
        let channels = check_channels(name, channels)?;
        if given.is_none() && channels > 1 && samples < 4 * channels as u64 {
            warn!(
                "{name}: shape {shape} is taken as {channels} channels; --interleaved N picks the axis of length N"
            );
        }
        Ok(Self { channels, samples, is_planar: is_planar && channels > 1 })
    }
}

/// Channels, samples, and whether the channels are on the slow axis.
fn arrange(axes: &[u64], channels: Option<u64>) -> Option<(u64, u64, bool)> {
    match (axes, channels) {
        ([], _) => arrange(&[1], channels),
        (&[len], None) => Some((1, len, false)),
        (&[slow, fast], Some(channels)) if fast == channels => Some((fast, slow, false)),
        (&[slow, fast], Some(channels)) if slow == channels => Some((slow, fast, true)),
        (&[len] | &[1, len] | &[len, 1], Some(channels)) => {
            (len % channels == 0).then_some((channels, len / channels, false))
        }
        (&[slow, fast], None) if fast == 0 || (1..fast).contains(&slow) => Some((slow, fast, true)),
        (&[slow, fast], None) => Some((fast, slow, false)),
        _ => None,
    }
}
