//! Where a recording's files are: in a folder, or inside a tar archive.

use std::fs::File;
use std::path::{Path, PathBuf};

use tracing::warn;

use crate::Error;
use crate::error::Named;
use crate::read::{names::extension, span::Span};

const MAX_MEMBERS: usize = 16_384;

pub(super) enum Store {
    Folder,
    Archive { name: String, members: Vec<(PathBuf, Span)> },
}

impl Store {
    /// Lists an archive without reading its members.
    pub fn archive(path: &Path) -> Result<Self, Error> {
        let whole = Span::open(path)?;
        let name = whole.name.to_string();
        let mut archive = tar::Archive::new(File::open(path).named(&name)?);
        let mut members = Vec::new();
        for (index, entry) in archive.entries_with_seek().named(&name)?.enumerate() {
            // The library's own message would quote the damaged bytes.
            let Ok(entry) = entry else {
                if index == 0 {
                    return Err(
                        whole.invalid("is not a tar archive; if it is compressed, unpack it")
                    );
                }
                warn!("{name}: the archive is damaged or cut off after {index} members");
                break;
            };
            if index == MAX_MEMBERS {
                return Err(whole.invalid(format!("has more than {MAX_MEMBERS} members")));
            }
            let member = entry.path().named(&name)?.into_owned();
            let kind = entry.header().entry_type();
            if kind.is_gnu_sparse() {
                return Err(whole.invalid("holds a sparse file; unpack it with tar first"));
            }
            // macOS adds a "._" twin of every file.
            let is_twin =
                member.file_name().is_some_and(|n| n.as_encoded_bytes().starts_with(b"._"));
            if kind.is_file() && !is_twin {
                let mut span = whole.part(entry.raw_file_position(), entry.size());
                span.name = format!("{name} ({})", member.display()).into();
                if span.len < entry.size() {
                    warn!("{}: cut off after {} of {} bytes", span.name, span.len, entry.size());
                }
                members.push((member, span));
            }
        }
        Ok(Self::Archive { name, members })
    }

    /// An archive's members with this extension.
    pub fn members(&self, ending: &str) -> Vec<PathBuf> {
        let Self::Archive { members, .. } = self else {
            return Vec::new();
        };
        let paths = members.iter().map(|(path, _)| path);
        paths.filter(|path| extension(path) == ending).cloned().collect()
    }

    pub fn has(&self, path: &Path) -> bool {
        match self {
            Self::Folder => path.is_file(),
            Self::Archive { members, .. } => members.iter().any(|(member, _)| member == path),
        }
    }

    /// The file `stem.ending`, with the ending in lower or upper case.
    pub fn find(&self, stem: &Path, ending: &str) -> Option<PathBuf> {
        let with_ending = |ending: String| {
            let mut path = stem.as_os_str().to_owned();
            path.push(format!(".{ending}"));
            PathBuf::from(path)
        };
        let candidates = [ending.to_owned(), ending.to_uppercase()].map(with_ending);
        candidates.into_iter().find(|path| self.has(path))
    }

    pub fn open(&self, path: &Path) -> Result<Span, Error> {
        match self {
            Self::Folder => Span::open(path),
            Self::Archive { name, members } => members
                .iter()
                .find(|(member, _)| member == path)
                .map(|(_, span)| span.clone())
                .ok_or_else(|| Error::invalid(name, format!("lacks {}", path.display()))),
        }
    }

    /// The path, if it is that of a real file.
    pub fn on_disk(&self, path: &Path) -> Option<PathBuf> {
        matches!(self, Self::Folder).then(|| path.to_owned())
    }
}
