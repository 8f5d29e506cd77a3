//! Bounds on what an input may ask for. `docs/formats.md` lists them.

use crate::Error;

/// The most channels that a recording may have.
pub const MAX_CHANNELS: usize = 1024;

/// SigMF metadata, annotations excluded.
pub(crate) const MAX_METADATA_BYTES: u64 = 256 << 20;

/// One JSON object that is parsed whole: `global`, a collection, a capture or an annotation.
pub(crate) const MAX_OBJECT_BYTES: u64 = 16 << 20;

/// The values in such an object. Each takes about 100 bytes once parsed, however short its text.
pub(crate) const MAX_OBJECT_VALUES: u64 = 1 << 20;

/// Samples and gaps together, so that a sample index fits a signed 64-bit integer with room over.
pub(crate) const MAX_SAMPLE_INDEX: u64 = 1 << 62;

pub(crate) fn check_channels(name: &str, channels: u64) -> Result<usize, Error> {
    if (1..=MAX_CHANNELS as u64).contains(&channels) {
        Ok(channels as usize)
    } else {
        let problem = format!("{channels} channels are outside the limits of 1 to {MAX_CHANNELS}");
        Err(Error::invalid(name, problem))
    }
}
