//! Standard input and FIFOs.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::container::Container;
use super::input::Input;
use super::names::NameFacts;
use super::packets::{Feed, Inbox, PacketSource};
use super::{Hints, heimdall, npy, raw, wav};
use crate::Error;
use crate::error::Named;

/// How long a silent pipe of known format may hold up opening, in case a header is coming.
const HEADER_WAIT: Duration = Duration::from_millis(300);

/// A pipe that is being opened. Its writer may open all of its pipes before it writes to any.
pub(super) struct Pipe {
    inbox: Inbox,
    file: Option<PathBuf>,
    deadline: Instant,
}

impl Pipe {
    pub fn standard_input(hints: &Hints) -> Result<Self, Error> {
        let name = "standard input";
        if io::stdin().is_terminal() {
            return Err(Error::invalid(
                name,
                "is a terminal; pipe samples into it, or name a file",
            ));
        }
        // With `< file` that file is read, and must not be overwritten.
        let file = Path::new("/dev/stdin").canonicalize().ok().filter(|path| path.is_file());
        Self::start(name, file, hints, || Ok(io::stdin()))
    }

    pub fn named(path: &Path, hints: &Hints) -> Result<Self, Error> {
        let own = path.to_owned();
        Self::start(&path.to_string_lossy(), Some(own.clone()), hints, || File::open(own))
    }

    fn start<R: Read>(
        name: &str,
        file: Option<PathBuf>,
        hints: &Hints,
        open: impl FnOnce() -> io::Result<R> + Send + 'static,
    ) -> Result<Self, Error> {
        let hints = hints.clone();
        let inbox =
            Inbox::spawn(name, move |feed| produce(open().named(&feed.name)?, &hints, feed))?;
        Ok(Self { inbox, file, deadline: Instant::now() + HEADER_WAIT })
    }

    pub fn into_input(self, hints: &Hints) -> Result<Input, Error> {
        let name = self.inbox.name.clone();
        let mut description = match raw::describe(&name, hints) {
            Ok(assumed) => self.inbox.header_by(self.deadline)?.unwrap_or(assumed),
            Err(_) => self.inbox.header()?,
        };
        NameFacts::complete(&name, &mut description);
        description.files.extend(self.file);
        let source = PacketSource::new(self.inbox, &description);
        Ok(Input::new(&name, description, source))
    }
}

fn produce(mut reader: impl Read, hints: &Hints, feed: &mut Feed) -> Result<(), Error> {
    let is_described = raw::describe(&feed.name, hints).is_ok();
    let start = first_bytes(&mut reader, is_described).named(&feed.name)?;
    let mut reader = start.chain(reader);
    let needs_file = |what| format!("is {what}, which cannot be read from a pipe; name the file");
    match Container::by_magic(&start) {
        Some(Container::Wav) => return wav::produce(reader, hints, feed),
        Some(Container::Npy) => return npy::produce(reader, hints, feed),
        Some(Container::Heimdall) => {
            return heimdall::produce(&mut reader, |_, _| Ok(()), hints, feed);
        }
        Some(Container::Mat) => return Err(feed.invalid(needs_file("a MAT-file"))),
        Some(Container::Tar) => return Err(feed.invalid(needs_file("a tar archive"))),
        Some(Container::Foreign(foreign)) => foreign.refuse_unless_forced(&feed.name, hints)?,
        Some(Container::Sdriq) if hints.format.is_none() => {
            return Err(feed.invalid(needs_file("an SDRangel recording")));
        }
        None if start.is_empty() && hints.format.is_none() => return Ok(()),
        Some(Container::Sdriq) | None => {}
    }
    let description = raw::describe(&feed.name, hints)?;
    feed.header(&description)?;
    feed.pump(reader.take(u64::MAX), &description)?;
    feed.drop_partial(&description);
    Ok(())
}

/// Enough to tell the container. Of what may be bare samples, only as much as has already come.
fn first_bytes(reader: &mut impl Read, may_be_bare: bool) -> io::Result<Vec<u8>> {
    let (mut start, mut len) = (vec![0; Container::MAGIC_BYTES], 0);
    while len < Container::LEAST_MAGIC_BYTES
        || !may_be_bare && len < start.len() && Container::by_magic(&start[..len]).is_none()
    {
        match reader.read(&mut start[len..]) {
            Ok(0) => break,
            Ok(count) => len += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    start.truncate(len);
    Ok(start)
}
