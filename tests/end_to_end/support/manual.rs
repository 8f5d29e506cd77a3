//! Reads the manual's examples.

use std::path::Path;

use super::PROJECT;

pub fn project_file(name: &str) -> String {
    std::fs::read_to_string(Path::new(PROJECT).join(name)).unwrap()
}

/// The arguments of each `beamtrack` command in a page's shell blocks.
pub fn commands_in(page: &str) -> Vec<String> {
    let text = project_file(page).replace("\\\n", " ");
    let lines =
        text.split("```sh\n").skip(1).flat_map(|block| block.split("```").next().unwrap().lines());
    let arguments = lines.filter_map(|line| {
        line.strip_prefix("beamtrack ").or(line.strip_prefix("cargo run --release -- "))
    });
    arguments
        .map(|arguments| arguments.split(['#', '>', '|']).next().unwrap().trim().to_owned())
        .collect()
}
