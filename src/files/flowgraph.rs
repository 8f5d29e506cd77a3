//! Flowgraph files: a command and its flags, as TOML.
//!
//! A file is turned into a command line, so the two cannot differ in what they accept.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use clap::error::ContextKind;
use clap::{Arg, ArgAction, ArgMatches, Command, ValueHint};
use toml::de::{DeTable, DeValue};

use super::text;
use crate::limits;
use crate::options::repeats;
use crate::options::values::{MotionChoice, Shape, motion, shape};
use crate::usage::{require, usage};

/// The commands that a flowgraph can describe.
pub const COMMANDS: [&str; 5] = ["simulate", "generate", "replay", "live", "beacon"];
pub const PRINT_FLAG: &str = "print-flowgraph";
/// The options' headings, in the order of the pipeline.
const SECTIONS: [&str; 8] =
    ["source", "scene", "radio", "array", "detector", "tracking", "output", "runtime"];

/// One key of a file or of `--set`, or an option that a program gives by its name.
#[derive(Clone, Debug)]
pub struct Entry {
    key: String,
    values: Vec<String>,
    /// Where it was given, for messages.
    place: String,
    /// What its paths are relative to.
    folder: PathBuf,
}

/// A command, from a command line or a flowgraph.
pub struct Reading {
    pub matches: ArgMatches,
    /// The same command with only the flags that were typed.
    pub typed: Vec<OsString>,
    pub notes: Vec<String>,
}

/// Reads `path`, changed by `--set` and then by `flags`.
pub fn read(
    definition: &Command,
    path: &Path,
    mut changes: Vec<String>,
    flags: Vec<OsString>,
) -> anyhow::Result<Reading> {
    let mut entries = entries_of(path)?;
    let flags = take_changes(flags, &mut changes)?;
    let changes = changes.iter().map(|change| entry_of_change(change));
    let changes = changes.collect::<anyhow::Result<Vec<_>>>()?;
    let mut notes = Vec::new();
    for (index, entry) in changes.iter().enumerate() {
        let same_key = changes[..=index].iter().filter(|earlier| earlier.key == entry.key);
        let values: Vec<_> = same_key.map(|change| change.values.join(",")).collect();
        if changes[index + 1..].iter().all(|later| later.key != entry.key) {
            notes.extend(repeats::message(&format!("--set {}", entry.key), &values));
        }
        entries.retain(|earlier| earlier.key != entry.key);
        entries.push(entry.clone());
    }
    let choices = COMMANDS.join(", ");
    let Some(index) = entries.iter().position(|entry| entry.key == "command") else {
        return Err(
            match entries
                .iter()
                .find(|entry| strsim::damerau_levenshtein(&entry.key, "command") <= 2)
            {
                Some(Entry { key, place, .. }) => {
                    usage!("{place}: unknown key '{key}'; did you mean 'command'?")
                }
                None => {
                    usage!("{} lacks the key 'command', which is one of {choices}", path.display())
                }
            },
        );
    };
    let Entry { values, place, .. } = entries.remove(index);
    let name = values.concat().to_lowercase();
    let command = definition.find_subcommand(&name).filter(|_| COMMANDS.contains(&name.as_str()));
    let command =
        command.ok_or_else(|| usage!("{place}: the command is one of {choices}, not '{name}'"))?;

    if let Some(stray) =
        flags.first().map(|flag| flag.to_string_lossy()).filter(|flag| !flag.starts_with('-'))
    {
        return Err(usage!(
            "run takes one flowgraph; to replay another file with it, give --set files={stray}"
        ));
    }
    let (mut arguments, mut files) = (vec!["beamtrack".into(), name.into()], vec!["--".into()]);
    let typed = [&arguments[..], &flags].concat();
    for entry in &entries {
        let arg = entry.arg(command)?;
        let is_overridden = flags.iter().any(|flag| {
            flag.to_string_lossy().split('=').next() == Some(&format!("--{}", entry.key))
        });
        if !is_overridden {
            if arg.is_positional() { &mut files } else { &mut arguments }
                .extend(entry.arguments(arg)?);
        }
    }
    let matches = definition.clone().try_get_matches_from([arguments, flags, files].concat());
    let matches = matches.map_err(|error| {
        let flag = error.get(ContextKind::InvalidArg).map(ToString::to_string).unwrap_or_default();
        let culprit = entries
            .iter()
            .find(|entry| flag.split(' ').next() == Some(&format!("--{}", entry.key)));
        let place = culprit.map_or_else(|| path.display().to_string(), |entry| entry.place.clone());
        if error.use_stderr() { usage!("{place}: {}", problem_of(&error)) } else { error.into() }
    })?;
    Ok(Reading { matches, typed, notes })
}

/// The options that a program gives `command` by their names, as if they were its flags.
pub fn parse(
    command: &Command,
    entries: &[Entry],
    files: &[PathBuf],
) -> anyhow::Result<ArgMatches> {
    let mut arguments = vec![command.get_name().into()];
    for entry in entries {
        match options_of(command).find(|arg| arg.get_long() == Some(&entry.key)) {
            Some(arg) => arguments.extend(entry.arguments(arg)?),
            None => return Err(unknown_option(command, &entry.key)),
        }
    }
    arguments.push("--".into());
    arguments.extend(files.iter().map(OsString::from));
    command
        .clone()
        .try_get_matches_from(arguments)
        .map_err(|error| usage!("{}", problem_of(&error)))
}

/// In the command line's words, with only the tips that a program can follow.
fn unknown_option(command: &Command, key: &str) -> anyhow::Error {
    let mut names = options_of(command).filter_map(|arg| arg.get_long());
    // As `rate` is of `sample-rate`.
    if let Some(name) = names.find(|name| key.split('-').any(|word| word == *name)) {
        return usage!(
            "unexpected argument '--{key}' found\n\n  tip: a similar argument exists: '--{name}'"
        );
    }
    let refusal = command.clone().try_get_matches_from([command.get_name(), &format!("--{key}=")]);
    let problem = refusal.err().map_or_else(String::new, |error| problem_of(&error));
    usage!("{}", problem.split("  tip: to pass").next().unwrap_or_default().trim())
}

/// The parser's message, without its advice on the command line.
fn problem_of(error: &clap::Error) -> String {
    let message = error.to_string();
    let end = ["\n\nUsage", "\n\nFor more"].iter().filter_map(|advice| message.find(advice)).min();
    message[..end.unwrap_or(message.len())].trim_start_matches("error: ").trim().into()
}

/// Moves every `--set` from among the flags to the changes.
fn take_changes(flags: Vec<OsString>, changes: &mut Vec<String>) -> anyhow::Result<Vec<OsString>> {
    let (mut others, mut flags) = (Vec::new(), flags.into_iter());
    while let Some(flag) = flags.next() {
        match flag.to_string_lossy().strip_prefix("--set") {
            Some("") => changes.push(
                flags
                    .next()
                    .ok_or_else(|| usage!("--set needs KEY=VALUE"))?
                    .to_string_lossy()
                    .into(),
            ),
            Some(joined) if joined.starts_with('=') => changes.push(joined[1..].into()),
            _ => others.push(flag),
        }
    }
    Ok(others)
}

fn entries_of(path: &Path) -> anyhow::Result<Vec<Entry>> {
    let text = text::read(path, limits::TOML_FILE_BYTES)?;
    let document = DeTable::parse(&text)
        .map_err(|error| usage!("{}", text::toml_problem(path, &text, &error)))?;
    let place = |offset| format!("{}, line {}", path.display(), text::line_of(&text, offset));
    let mut pairs = Vec::new();
    for (key, value) in document.get_ref() {
        let DeValue::Table(section) = value.get_ref() else {
            pairs.push((key, value));
            continue;
        };
        check_section(key.get_ref(), &place(key.span().start))?;
        pairs.extend(section);
    }
    require!(pairs.len() <= 1000, "{} has more keys than there are options", path.display());
    pairs.sort_by_key(|(key, _)| key.span().start);
    let mut entries: Vec<Entry> = Vec::new();
    for (key, value) in pairs {
        let (place, key) = (place(key.span().start), canonical(key.get_ref()));
        require!(
            entries.iter().all(|earlier| earlier.key != key),
            "{place}: '{key}' is given twice"
        );
        let values = texts_of(value.get_ref()).ok_or_else(|| {
            usage!("{place}: '{key}' takes text, a number, true, false or a list of them")
        })?;
        entries.push(Entry {
            key,
            values,
            place,
            folder: path.parent().map(Path::to_owned).unwrap_or_default(),
        });
    }
    Ok(entries)
}

fn entry_of_change(change: &str) -> anyhow::Result<Entry> {
    let place = format!("--set {change}");
    let (key, value) =
        change.split_once('=').ok_or_else(|| usage!("{place}: expected KEY=VALUE"))?;
    let (section, key) = key.trim().split_once('.').unwrap_or((SECTIONS[0], key.trim()));
    check_section(section, &place)?;
    let values = DeValue::parse(value.trim())
        .ok()
        .and_then(|value| texts_of(value.get_ref()))
        .unwrap_or_else(|| vec![value.trim().into()]);
    Ok(Entry { key: canonical(key), values, place, folder: PathBuf::new() })
}

fn canonical(key: &str) -> String {
    key.trim().to_lowercase().replace('_', "-")
}

fn nearest<'a>(word: &str, choices: impl Iterator<Item = &'a str>) -> &'a str {
    let word: String = word.chars().take(64).collect();
    let rank = |choice: &&str| {
        (
            strsim::damerau_levenshtein(&word, choice).min(if choice.starts_with(&word) {
                2
            } else {
                usize::MAX
            }),
            choice.len(),
        )
    };
    choices.min_by_key(rank).unwrap_or("")
}

fn check_section(name: &str, place: &str) -> anyhow::Result<()> {
    let name = canonical(name);
    require!(
        SECTIONS.contains(&name.as_str()),
        "{place}: unknown section '{name}'; did you mean '{}'?",
        nearest(&name, SECTIONS.into_iter())
    );
    Ok(())
}

fn texts_of(value: &DeValue) -> Option<Vec<String>> {
    let scalar = |value: &DeValue| match value {
        DeValue::String(text) => Some(text.to_string()),
        DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix())
            .ok()
            .map(|number| number.to_string()),
        DeValue::Float(number) => Some(number.as_str().into()),
        DeValue::Boolean(flag) => Some(flag.to_string()),
        _ => None,
    };
    match value {
        DeValue::Array(items) => items.iter().map(|item| scalar(item.get_ref())).collect(),
        _ => scalar(value).map(|text| vec![text]),
    }
}

fn key_of(arg: &Arg) -> &str {
    arg.get_long().unwrap_or(arg.get_id().as_str())
}

fn options_of(command: &Command) -> impl Iterator<Item = &Arg> {
    command.get_arguments().filter(|arg| arg.get_help_heading().is_some())
}

/// Whether `value` names a file, and not a stream or a built-in motion or shape.
fn is_path(arg: &Arg, value: &str) -> bool {
    let is_built_in = match key_of(arg) {
        "motion" => !matches!(motion(value), Ok(MotionChoice::File(_))),
        "array" => !matches!(shape(value), Ok(Shape::File(_))),
        _ => false,
    };
    arg.get_value_hint() == ValueHint::FilePath
        && value != "-"
        && !value.contains("://")
        && !is_built_in
}

impl Entry {
    pub fn named(name: &str, values: Vec<String>) -> Self {
        let key = canonical(name);
        Self { place: format!("--{key}"), key, values, folder: PathBuf::new() }
    }

    pub fn key(&self) -> &str {
        &self.key
    }

    fn arg<'a>(&self, command: &'a Command) -> anyhow::Result<&'a Arg> {
        let Self { key, place, .. } = self;
        options_of(command).find(|arg| key_of(arg) == key).ok_or_else(|| {
            let suggestion = nearest(key, options_of(command).map(key_of));
            usage!(
                "{place}: unknown key '{key}' for {}; did you mean '{suggestion}'?",
                command.get_name()
            )
        })
    }

    fn arguments(&self, arg: &Arg) -> anyhow::Result<Vec<OsString>> {
        let Self { key, place, .. } = self;
        if !arg.get_action().takes_values() {
            let value = self.values.concat().to_lowercase();
            require!(value == "true" || value == "false", "{place}: '{key}' is true or false");
            return Ok((value == "true").then(|| format!("--{key}").into()).into_iter().collect());
        }
        let values = match (arg.get_value_delimiter(), &self.values[..]) {
            (Some(_), _) => &vec![self.values.join(",")],
            (None, [_, _]) if key.ends_with("-range") => &vec![self.values.join(":")],
            (None, [_, _]) if ["spacing", "calibrate-at"].contains(&key.as_str()) => {
                &vec![self.values.join(",")]
            }
            // A switch for an option whose value can be left out.
            (None, [switch])
                if arg.get_num_args().is_some_and(|count| count.min_values() == 0)
                    && switch.parse::<bool>().is_ok() =>
            {
                return Ok((switch == "true")
                    .then(|| format!("--{key}").into())
                    .into_iter()
                    .collect());
            }
            _ => &self.values,
        };
        require!(
            values.len() == 1 || matches!(arg.get_action(), ArgAction::Append),
            "{place}: '{key}' takes one value, not a list"
        );
        let argument = |value: &String| {
            let mut argument = OsString::from(if arg.is_positional() {
                String::new()
            } else {
                format!("--{key}=")
            });
            argument.push(if is_path(arg, value) { self.folder.join(value) } else { value.into() });
            argument
        };
        Ok(values.iter().map(argument).collect())
    }
}

/// The flowgraph of a command line that has `--print-flowgraph`. Its paths are absolute, so it can
/// be saved anywhere.
pub fn printed_if_asked(definition: &Command, matches: &ArgMatches) -> Option<String> {
    let (name, matches) = matches.subcommand().filter(|(name, _)| COMMANDS.contains(name))?;
    matches.get_flag(PRINT_FLAG).then_some(())?;
    let command = definition.find_subcommand(name)?;
    let mut document = toml::Table::from_iter([("command".into(), name.into())]);
    for section in SECTIONS {
        let options = options_of(command).filter(|arg| {
            arg.get_help_heading().is_some_and(|heading| heading.eq_ignore_ascii_case(section))
        });
        let table: toml::Table =
            options.filter_map(|arg| Some((key_of(arg).into(), value_of(arg, matches)?))).collect();
        if !table.is_empty() {
            document.insert(section.into(), table.into());
        }
    }
    Some(document.to_string())
}

fn value_of(arg: &Arg, matches: &ArgMatches) -> Option<toml::Value> {
    let id = arg.get_id().as_str();
    if !arg.get_action().takes_values() {
        return matches.get_flag(id).then_some(true.into());
    }
    let typed = |value: &OsStr| -> toml::Value {
        let text = value.to_string_lossy();
        match (text.parse::<i64>(), text.parse::<f64>()) {
            _ if is_path(arg, &text) => {
                std::path::absolute(value).unwrap_or(value.into()).to_string_lossy().as_ref().into()
            }
            (Ok(integer), _) if integer.to_string() == text => integer.into(),
            (_, Ok(number)) if number.is_finite() && text.contains(['.', 'e']) => number.into(),
            _ => text.as_ref().into(),
        }
    };
    let mut values: Vec<_> = matches.get_raw(id)?.map(typed).collect();
    let is_list =
        arg.get_value_delimiter().is_some() || matches!(arg.get_action(), ArgAction::Append);
    // Programs that read a printed flowgraph know one destination as text.
    let is_list = is_list && !(key_of(arg) == "weights" && values.len() == 1);
    if is_list { Some(values.into()) } else { values.pop() }
}
