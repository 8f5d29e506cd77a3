//! Tells a container by its first bytes.

use super::foreign::Foreign;
use super::{heimdall, mat, sdriq};

pub(super) enum Container {
    Wav,
    Npy,
    Heimdall,
    Mat,
    Sdriq,
    Tar,
    Foreign(Foreign),
}

impl Container {
    /// These tell the containers that can be read from a pipe.
    pub const LEAST_MAGIC_BYTES: usize = 4;
    pub const MAGIC_BYTES: usize = 1024;

    pub fn by_magic(start: &[u8]) -> Option<Self> {
        const TAR_MAGIC_OFFSET: usize = 257;
        match start.get(..Self::LEAST_MAGIC_BYTES)? {
            b"RIFF" | b"RF64" | b"BW64" => Some(Self::Wav),
            b"\x93NUM" => Some(Self::Npy),
            magic if magic == heimdall::SYNC_WORD => Some(Self::Heimdall),
            _ if sdriq::has_magic(start) => Some(Self::Sdriq),
            _ if mat::has_magic(start) => Some(Self::Mat),
            _ if start.get(TAR_MAGIC_OFFSET..).is_some_and(|rest| rest.starts_with(b"ustar")) => {
                Some(Self::Tar)
            }
            _ => Foreign::by_magic(start).map(Self::Foreign),
        }
    }
}
