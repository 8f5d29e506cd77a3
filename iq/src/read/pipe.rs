//! Standard input and FIFOs.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::bytes::read_up_to;
use super::detect::Container;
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
    let mut magic = [0; Container::MAGIC_BYTES];
    let len = read_up_to(&mut reader, &mut magic).named(&feed.name)?;
    let magic = &magic[..len];
    let mut reader = magic.chain(reader);
    match Container::by_magic(magic) {
        Some(Container::Wav) => wav::produce(reader, hints, feed),
        Some(Container::Npy) => npy::produce(reader, hints, feed),
        Some(Container::Heimdall) => heimdall::produce(&mut reader, |_, _| Ok(()), hints, feed),
        None if magic.is_empty() && hints.format.is_none() => Ok(()),
        None => {
            let description = raw::describe(&feed.name, hints)?;
            feed.header(&description)?;
            feed.pump(reader.take(u64::MAX), &description)?;
            feed.drop_partial(&description);
            Ok(())
        }
    }
}
