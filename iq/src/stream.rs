//! What files, sockets and radios have in common.

use crate::Samples;

/// Why a stream failed. Its message names the file or device, the cause and the way out.
pub type StreamError = Box<dyn std::error::Error + Send + Sync>;

/// The outcome of one [`SampleStream::read`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chunk {
    /// The buffer holds the next samples, at least one.
    Samples,
    /// Samples are missing here, on every channel alike.
    Gap {
        /// How many are missing on each channel.
        samples: u64,
        /// False when the count is only an estimate.
        exact: bool,
    },
    /// Nothing has arrived yet. The caller gets a chance to stop, and may read again.
    Idle,
    /// The stream is over.
    End,
}

/// A source of simultaneous samples on several channels.
pub trait SampleStream: Send {
    /// The number of channels, which every buffer given to [`read`](Self::read) must have.
    fn channels(&self) -> usize;

    /// Replaces the contents of `buffer` with the next samples, up to its capacity.
    ///
    /// Waits for about a tenth of a second at most.
    ///
    /// # Errors
    /// If the file, socket or device fails or delivers damaged data, or `buffer` has other
    /// channels.
    fn read(&mut self, buffer: &mut Samples) -> Result<Chunk, StreamError>;

    /// Whether a live stream has room to keep what arrives, so that a busy reader need not
    /// discard samples yet.
    fn can_wait(&self) -> bool {
        false
    }

    /// For channels from several devices, the means to put them back in step.
    fn realignment(&mut self) -> Option<&mut dyn Realign> {
        None
    }
}

/// Devices that are read as one stream, and of which each can lose samples by itself.
pub trait Realign {
    /// The samples that a driver hands over at a time, and so loses at a time.
    fn transfer_samples(&self) -> u64;

    /// Promises that the caller checks the channels against each other. A loss of uncertain size
    /// is then an inexact [`Chunk::Gap`] that may leave them out of step, and not a failure.
    fn allow_slips(&mut self);

    /// Says how many samples each channel has lost unnoticed. Later reads make up for that.
    fn realign(&mut self, lost_samples: &[u64]);
}
