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
        /// How many.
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
    fn read(&mut self, buffer: &mut Samples) -> Result<Chunk, StreamError>;
}
