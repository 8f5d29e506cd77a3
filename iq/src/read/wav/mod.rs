//! WAV and RF64, including what crashed and careless recorders leave behind.

mod chunk;
mod file;
mod header;
mod stream;

pub(super) use file::open;
pub(super) use stream::produce;
