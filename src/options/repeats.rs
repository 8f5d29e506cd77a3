//! Flags that take one value and are given several. The last wins, and the run says so.

use std::ffi::OsString;

use clap::{ArgAction, Command};
use tracing::{info, warn};

/// `arguments` are a command line of `definition`, which may lack what a flowgraph adds.
pub fn remark(definition: &Command, arguments: &[OsString]) {
    let keeping_all = definition.clone().ignore_errors(true).mut_subcommands(|command| {
        command.mut_args(|arg| match arg.get_action() {
            ArgAction::Set if !arg.is_positional() => arg.action(ArgAction::Append),
            _ => arg,
        })
    });
    let Ok(matches) = keeping_all.try_get_matches_from(arguments) else { return };
    let Some((name, matches)) = matches.subcommand() else { return };
    let args = definition.find_subcommand(name).into_iter().flat_map(Command::get_arguments);
    for arg in args.filter(|arg| matches!(arg.get_action(), ArgAction::Set)) {
        let occurrences = matches.get_raw_occurrences(arg.get_id().as_str()).into_iter().flatten();
        let values: Vec<_> = occurrences
            .map(|parts| Vec::from_iter(parts.map(|part| part.to_string_lossy())).join(","))
            .collect();
        if let Some(flag) = arg.get_long()
            && let Some(message) = message(&format!("--{flag}"), &values)
        {
            // Overriding a setting is usual in scripts, but an output that is not made is a loss.
            match arg.get_help_heading() {
                Some("Output") => warn!("{message}"),
                _ => info!("{message}"),
            }
        }
    }
}

/// What to say of `flag`, if its `values` differ.
pub fn message(flag: &str, values: &[String]) -> Option<String> {
    let last = values.last()?;
    let lost = values.iter().find(|value| *value != last)?;
    Some(format!(
        "{flag} takes one value, and is given several; the last is used, {last}, and not {lost}"
    ))
}
