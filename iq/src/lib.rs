//! Streaming readers and writers for multi-channel IQ: SigMF, WAV, NumPy, MATLAB, raw, Heimdall and
//! ZeroMQ.
//!
//! [`Recording`] opens any input as a [`SampleStream`]. [`SigmfWriter`] records several channels,
//! [`IqWriter`] writes one, and [`Publisher`] sends messages. Whatever a reader has to assume or
//! repair, it reports once through `tracing`.

mod address;
mod bytes;
mod clipping;
mod convert;
mod error;
mod format;
mod limits;
mod read;
mod samples;
mod stream;
mod write;
mod zmtp;

// Shared with the other crates of the workspace, and no part of the API.
#[doc(hidden)]
pub use clipping::ClippingWatch;
pub use error::Error;
pub use format::SampleFormat;
pub use limits::MAX_CHANNELS;
pub use read::{Annotations, Description, Hints, NumpyArray, Recording};
pub use samples::Samples;
pub use stream::{Chunk, Realign, SampleStream, StreamError};
pub use write::{IqWriter, Publisher, SigmfHeader, SigmfWriter};
