//! Errors in what was asked for, which end the program with status 2.

use std::fmt;

/// Options that cannot work as they are. Find it with `error.is::<UsageError>()`.
#[derive(Debug)]
pub struct UsageError(pub(crate) String);

impl fmt::Display for UsageError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for UsageError {}

/// A [`UsageError`] from a format string.
macro_rules! usage {
    ($($message:tt)+) => {
        anyhow::Error::new($crate::usage::UsageError(format!($($message)+)))
    };
}

/// Returns a [`UsageError`] unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::usage::usage!($($message)+));
        }
    };
}

pub(crate) use {require, usage};
