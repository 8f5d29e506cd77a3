//! Streaming readers and writers for multi-channel IQ: SigMF, WAV, NumPy, raw, Heimdall and ZeroMQ.

mod samples;
mod stream;

pub use samples::Samples;
pub use stream::{Chunk, SampleStream, StreamError};
