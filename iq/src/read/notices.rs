//! Warnings about faults that may recur all through an input.

pub(super) struct Notices {
    name: String,
    given: Vec<&'static str>,
    muted: bool,
}

impl Notices {
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), given: Vec::new(), muted: false }
    }

    /// For a second pass over a file, whose faults the first pass has reported.
    pub fn muted() -> Self {
        Self { muted: true, ..Self::new("") }
    }

    /// Warns, unless this warning has been given already.
    pub fn once(&mut self, message: &'static str) {
        if !self.muted && !self.given.contains(&message) {
            self.given.push(message);
            tracing::warn!("{}: {message}", self.name);
        }
    }
}
