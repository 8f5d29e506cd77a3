//! What the first release read and wrote still holds. More keys and later columns may be added.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::*;

fn fixture(name: &str) -> PathBuf {
    Path::new(PROJECT).join("tests/fixtures/released").join(name)
}

#[track_caller]
fn files_in(folder: &str, extension: &str, count: usize) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(fixture(folder)).unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths.filter(|path| path.extension().unwrap() == extension).collect();
    assert_eq!(paths.len(), count);
    paths
}

/// A folder in which the fixtures' commands find their inputs.
fn with_inputs() -> Folder {
    let folder = Folder::new();
    for name in ["stored", "flowgraphs"] {
        std::os::unix::fs::symlink(fixture(name), folder.path(name)).unwrap();
    }
    folder
}

/// The arguments in a file's first line, and the output that follows.
pub fn command_and_output(path: &Path) -> (String, String) {
    let text = std::fs::read_to_string(path).unwrap();
    let (arguments, output) = text.strip_prefix("# beamtrack ").unwrap().split_once('\n').unwrap();
    (arguments.into(), output.into())
}

pub fn json_in(path: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

pub fn toml_as_json(text: &str) -> Value {
    serde_json::to_value(text.parse::<toml::Table>().unwrap()).unwrap()
}

/// Every key of `then` is in `now` with the same value.
pub fn assert_keeps(now: &Value, then: &Value, place: &str) {
    match (now, then) {
        (_, Value::Object(fields)) => fields
            .iter()
            .for_each(|(key, then)| assert_keeps(&now[key], then, &format!("{place} {key}"))),
        (Value::Array(now), Value::Array(then)) if now.len() == then.len() => {
            now.iter().zip(then).for_each(|(now, then)| assert_keeps(now, then, place))
        }
        _ => assert_eq!(now, then, "{place}"),
    }
}

/// Every key of `then` is in `now` with a value of the same type.
fn assert_has_shape(now: &Value, then: &Value, place: &str) {
    assert_eq!(std::mem::discriminant(now), std::mem::discriminant(then), "{place}");
    match then {
        Value::Object(fields) => fields.iter().for_each(|(key, then)| {
            let now = now.get(key).unwrap_or_else(|| panic!("{place} lacks {key}"));
            assert_has_shape(now, then, &format!("{place} {key}"))
        }),
        Value::Array(items) => assert_has_shape(&now[0], &items[0], place),
        _ => assert_eq!(now.is_u64(), then.is_u64(), "{place}"),
    }
}

#[test]
fn the_paper_s_trackers_give_the_same_tracks() {
    // Processors with other SIMD widths round the samples differently, which can turn a last digit.
    let tolerance = |cell: &str| {
        let decimals = cell.split_once('.').map(|(_, decimals)| decimals.len() as i32);
        decimals.map_or(0.0, |decimals| 1.001 * 0.1_f64.powi(decimals)).max(2e-3)
    };
    let folder = with_inputs();
    for path in files_in("tracks", "csv", 19) {
        let (arguments, then) = command_and_output(&path);
        let now = folder.run(&arguments).succeeded().stdout;
        assert_eq!(now.lines().count(), then.lines().count(), "{arguments}");
        let columns = then.lines().next().unwrap().split(',');
        for (now, then) in now.lines().zip(then.lines()) {
            let mut cells = now.split(',');
            for (column, then_cell) in columns.clone().zip(then.split(',')) {
                let cell = cells.next().unwrap();
                let is_same = match (cell.parse(), then_cell.parse::<f64>()) {
                    (Ok(now), Ok(then)) if column.starts_with("phase") => {
                        phase_error_deg(now, then).abs() < tolerance(then_cell)
                    }
                    (Ok(now), Ok(then)) if column != "time_s" => {
                        (now - then).abs() < tolerance(then_cell)
                    }
                    _ => cell == then_cell,
                };
                assert!(is_same, "{column} of {arguments}\nnow  {now}\nthen {then}");
            }
        }
    }
}

#[test]
fn every_flag_and_flowgraph_key_is_taken_with_the_same_default() {
    let folder = Folder::new();
    for path in files_in("printed", "toml", 9) {
        let (arguments, then) = command_and_output(&path);
        folder.write("graph.toml", &then);
        for arguments in [&arguments, "run graph.toml --print-flowgraph"] {
            let now = folder.run(arguments).succeeded().stdout;
            assert_keeps(&toml_as_json(&now), &toml_as_json(&then), &path.to_string_lossy());
        }
    }
    folder.run("devices --device driver=virtual --help").succeeded();
    for shell in ["bash", "elvish", "fish", "powershell", "zsh"] {
        folder.run(&format!("completions {shell}")).succeeded();
    }
}

#[test]
fn its_flowgraphs_open_and_its_simulations_lock() {
    let folder = with_inputs();
    for path in files_in("flowgraphs", "toml", 10) {
        let then = toml_as_json(&std::fs::read_to_string(&path).unwrap());
        let run = format!("run flowgraphs/{}", path.file_name().unwrap().display());
        let now = toml_as_json(&folder.run(&format!("{run} --print-flowgraph")).succeeded().stdout);
        for (section, keys) in then.as_object().unwrap() {
            for key in keys.as_object().into_iter().flat_map(|keys| keys.keys()) {
                assert!(now[section].get(key).is_some(), "{run}: {key}");
            }
        }
        if then["command"] == "simulate" {
            let run = folder.track(&format!("{run} --set beams=1 --pilots 200")).without_warning();
            assert!(run.figure("locked_fraction") > 0.5);
        }
    }
}

#[test]
fn its_recordings_open_whole() {
    let folder = with_inputs();
    for path in files_in("stored", "sigmf-meta", 9) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let run = folder.track(&format!("replay stored/{name} --record copy --force"));
        // What is recorded again has been understood.
        let (now, then) = (folder.json("copy.sigmf-meta"), json_in(&path));
        for (key, value) in then["global"].as_object().unwrap() {
            if key.starts_with("beamtrack:") && key != "beamtrack:format_version" {
                let mut value = value.clone();
                // They are the run's own channels, whether or not that is said.
                value.as_object_mut().map(|fields| fields.remove("measured_channels"));
                assert_keeps(&now["global"][key], &value, &format!("{name} {key}"));
            }
        }
        for part in ["captures", "annotations"] {
            assert_keeps(&now[part], &then[part], &format!("{name} {part}"));
        }
        // The released program's error is under 2.6° on each.
        match run.summary["rms_error_deg"].as_f64() {
            Some(error_deg) => assert!(error_deg < 4.0, "{name}"),
            None => drop(run.follows(|_| 20.0, 0.4, 4.0)),
        }
    }
}

#[test]
fn its_calibration_corrects_the_channels_and_is_still_written_so() {
    let folder = with_inputs();
    let replay = "replay stored/calibrating --tracker recursive";
    folder.track(&format!("{replay} --calibration stored/calibration.toml")).follows(
        |_| 20.0,
        0.95,
        0.5,
    );
    folder.track(&format!("{replay} --save-calibration new.toml"));
    let [now, then] = ["new.toml", "stored/calibration.toml"]
        .map(|name| toml_as_json(&String::from_utf8(folder.read(name)).unwrap()));
    assert_has_shape(&now, &then, "the calibration");
}

#[test]
fn info_gives_the_same_facts() {
    let (arguments, then) = command_and_output(&fixture("messages/info.txt"));
    let now = with_inputs().run(&arguments).succeeded().stdout;
    for fact in then.lines() {
        let is_same = |line: &str| line.split_whitespace().eq(fact.split_whitespace());
        assert!(now.lines().any(is_same), "{fact} is not in\n{now}");
    }
}

#[test]
fn the_experiments_have_the_same_files_and_columns() {
    let (arguments, then) = command_and_output(&fixture("messages/experiment-columns.txt"));
    let folder = Folder::new();
    folder.run(&arguments).succeeded();
    for (name, columns) in then.lines().map(|line| line.split_once(' ').unwrap()) {
        assert!(folder.read(&format!("results/{name}")).starts_with(columns.as_bytes()), "{name}");
    }
}

fn get(address: &str, route: &str) -> String {
    let (mut stream, mut reply) = (TcpStream::connect(address).unwrap(), String::new());
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let request = format!("GET {route} HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n\r\n");
    stream.write_all(request.as_bytes()).unwrap();
    stream.read_to_string(&mut reply).unwrap();
    assert!(reply.starts_with("HTTP/1.1 200"), "{route}: {reply}");
    reply.split_once("\r\n\r\n").unwrap().1.into()
}

#[test]
fn its_messages_and_routes_have_the_same_keys() {
    let (folder, socket) = (Folder::new(), UdpSocket::bind("127.0.0.1:0").unwrap());
    // The spacing draws a warning, so that the page has a message.
    let arguments = format!(
        "simulate --elements 4 --chains 4 --pilots 30 --snr-db 20 --motion static:20 --spacing 0.6 \
         --out track.jsonl --summary summary.json --ui 0 --weights udp://{}",
        socket.local_addr().unwrap()
    );
    let mut child = folder.command(&arguments).spawn().unwrap();
    let mut said = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let address =
        said.find_map(|line| Some(line.split_once("http://")?.1.split_once('/')?.0.to_owned()));
    said.find(|line| line.contains("until Ctrl-C")).unwrap();
    let [page, run, state] = ["/", "/run.json", "/state.json?beam=0&since=1700"]
        .map(|route| get(address.as_ref().unwrap(), route));
    interrupt(child).succeeded();
    assert!(page.contains("<html"));

    socket.set_nonblocking(true).unwrap();
    let mut buffer = [0; 4096];
    let datagrams = std::iter::from_fn(|| {
        socket.recv(&mut buffer).ok().map(|len| String::from_utf8_lossy(&buffer[..len]).into())
    });
    let text_of = |name| String::from_utf8(folder.read(name)).unwrap();
    for (name, now) in [
        ("run", run),
        ("state", state),
        ("summary", text_of("summary.json")),
        ("row", text_of("track.jsonl").lines().last().unwrap().into()),
        ("weights", datagrams.last().unwrap()),
    ] {
        let then = json_in(&fixture(&format!("messages/{name}.json")));
        assert_has_shape(&serde_json::from_str(&now).unwrap(), &then, name);
    }
}
