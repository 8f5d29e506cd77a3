//! Options as a program gives them: by the flags' names, through the command line's own parser.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use beamtrack_iq::{NumpyArray, Recording};
use clap::{Args, Command, FromArgMatches};

use super::settings::{Request, Settings};
use crate::files::flowgraph::{self, Entry};
use crate::options::commands::{Live, Replay, Simulate, Stream, lenient};
use crate::setup::idle::GivenFlags;
use crate::usage::require;

/// What is asked of a run. Names, values, defaults and messages are those of the command's flags.
///
/// Nothing is checked until a source is chosen. Each of those methods fails with a
/// [`UsageError`](crate::UsageError) for a name that is unknown or a value that cannot work, and
/// with another error if a file or device cannot be used.
#[derive(Clone, Debug, Default)]
pub struct Options {
    entries: Vec<Entry>,
}

/// An option's name and meaning.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct OptionHelp {
    /// The flag, without its dashes.
    pub name: String,
    /// What `--help` says of it, its default included.
    pub text: String,
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the option that the flag `--name` does, in place of any earlier value. `_` may stand
    /// for `-`, and a flag without a value takes `true` or `false`.
    #[must_use]
    pub fn set(self, name: &str, value: impl Display) -> Self {
        self.set_list(name, [value])
    }

    /// The same for an option that takes a list, a pair or a range, or that may be repeated.
    #[must_use]
    pub fn set_list(mut self, name: &str, values: impl IntoIterator<Item = impl Display>) -> Self {
        let entry = Entry::named(name, values.into_iter().map(|value| value.to_string()).collect());
        self.entries.retain(|earlier| earlier.key() != entry.key());
        self.entries.push(entry);
        self
    }

    /// For the channel model, as `beamtrack simulate`.
    ///
    /// # Errors
    /// See [`Options`].
    pub fn simulate(&self) -> anyhow::Result<Settings> {
        let (options, request) = self.parse::<Simulate>(&[])?;
        Settings::simulation(options, &request)
    }

    /// For files, pipes or sockets, as `beamtrack replay`. It waits for a header that a pipe or
    /// socket has yet to send.
    ///
    /// # Errors
    /// See [`Options`].
    pub fn replay(&self, files: &[impl AsRef<Path>]) -> anyhow::Result<Settings> {
        let files: Vec<_> = files.iter().map(|file| file.as_ref().to_owned()).collect();
        let (options, request) = self.parse::<Replay>(&files)?;
        Settings::recording(options, &request)
    }

    /// For arrays in memory, as `beamtrack replay` of their `.npy` files.
    ///
    /// # Errors
    /// See [`Options`].
    pub fn replay_arrays(&self, arrays: &[NumpyArray]) -> anyhow::Result<Settings> {
        let (options, request) = self.parse::<Replay>(&["an array".into()])?;
        require!(
            options.files.planar.is_none(),
            "--planar is for raw files; give an array the shape (channels, samples)"
        );
        Settings::opened_by(|files| Recording::of_arrays(arrays, &files.hints()), options, &request)
    }

    /// For radios, as `beamtrack live`.
    ///
    /// # Errors
    /// See [`Options`]. Without the feature `soapy`, it always fails.
    pub fn live(&self) -> anyhow::Result<Settings> {
        let (options, request) = self.parse::<Live>(&[])?;
        Settings::radio(options, &request)
    }

    /// For samples that you will bring to a [`Stream`](crate::Stream). The options are those of
    /// `replay`, and `interleaved` or `channels` must say which channels there are.
    ///
    /// # Errors
    /// See [`Options`].
    pub fn stream(&self) -> anyhow::Result<Settings> {
        let (options, request) = self.parse::<Stream>(&[])?;
        Settings::fed(options, &request)
    }

    /// The options that `source` takes, which is `simulate`, `replay`, `live` or `stream`. Any other
    /// has none.
    pub fn help(source: &str) -> Vec<OptionHelp> {
        let command = match source {
            "simulate" => definition::<Simulate>(),
            "replay" => definition::<Replay>(),
            "live" => definition::<Live>(),
            "stream" => definition::<Stream>(),
            _ => return Vec::new(),
        };
        let help = |arg: &clap::Arg| {
            let (name, mut text) = (arg.get_long()?.to_owned(), arg.get_help()?.to_string());
            let choices: Vec<_> =
                arg.get_possible_values().iter().map(|it| it.get_name().to_owned()).collect();
            if let [default] = arg.get_default_values() {
                text += &format!(" [default: {}]", default.display());
            }
            if arg.get_action().takes_values() && !choices.is_empty() {
                text += &format!(" [one of: {}]", choices.join(", "));
            }
            Some(OptionHelp { name, text })
        };
        command.get_arguments().filter_map(help).collect()
    }

    fn parse<T: Args + FromArgMatches>(
        &self,
        files: &[PathBuf],
    ) -> anyhow::Result<(T, Request<'static>)> {
        let command = definition::<T>();
        let matches = flowgraph::parse(&command, &self.entries, files)?;
        let request = Request { flowgraph_file: None, flags: GivenFlags::new(&command, &matches) };
        Ok((T::from_arg_matches(&matches)?, request))
    }
}

fn definition<T: Args>() -> Command {
    lenient(T::augment_args(Command::new("beamtrack").disable_help_flag(true)))
}
