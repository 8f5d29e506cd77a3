//! Frames of Heimdall, the KrakenSDR's acquisition firmware: from files, a pipe or its TCP port.

mod files;
mod frame;
mod sequence;
mod stream;

pub(super) use files::open_files;
pub(super) use frame::SYNC_WORD;
pub(super) use stream::{connect, produce};
