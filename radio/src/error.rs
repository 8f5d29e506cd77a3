//! The crate's one error type.

use std::fmt::Display;

/// Why a radio or a link failed. The message names the device, the cause and the way out.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
}

impl Error {
    pub(crate) fn new(message: impl Display) -> Self {
        Self { message: message.to_string() }
    }
}
