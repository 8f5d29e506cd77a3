//! The crate's one error type.

use std::fmt::Display;
use std::io;
use std::path::PathBuf;

/// Why reading or writing failed. The message names the file, the cause and the way out.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused.
    #[error("{name}: {cause}{}", advice(cause))]
    Io {
        /// The file or address.
        name: String,
        /// What the system reported.
        cause: io::Error,
    },
    /// The contents or the options are damaged, ambiguous, unsupported or beyond a limit.
    #[error("{name}: {problem}")]
    Invalid {
        /// The file or address.
        name: String,
        /// What is wrong, and what settles it.
        problem: String,
    },
    /// A recording of this name is already there.
    #[error("{} already exists; choose another name, or replace it with --force", .0.display())]
    Exists(PathBuf),
}

impl Error {
    /// Whether the program reading our output has closed it.
    pub fn is_broken_pipe(&self) -> bool {
        matches!(self, Self::Io { cause, .. } if cause.kind() == io::ErrorKind::BrokenPipe)
    }

    pub(crate) fn invalid(name: impl Display, problem: impl Display) -> Self {
        Self::Invalid { name: name.to_string(), problem: problem.to_string() }
    }
}

fn advice(cause: &io::Error) -> &'static str {
    /// The same on Linux, macOS and the BSDs. It has no `ErrorKind`.
    const EMFILE: i32 = 24;
    if cfg!(unix) && cause.raw_os_error() == Some(EMFILE) {
        "; each input keeps one or two files open, so raise the limit with `ulimit -n 4096`"
    } else {
        ""
    }
}

/// Attaches a file's name to a system error.
pub(crate) trait Named<T> {
    fn named(self, name: impl Display) -> Result<T, Error>;
}

impl<T> Named<T> for io::Result<T> {
    fn named(self, name: impl Display) -> Result<T, Error> {
        self.map_err(|cause| Error::Io { name: name.to_string(), cause })
    }
}
