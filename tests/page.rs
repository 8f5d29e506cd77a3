//! The live page of the real binary: over HTTP, and as Chromium shows it.

mod process;
#[cfg(feature = "soapy")]
mod rig;

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use process::{PATIENCE, beamtrack, eventually, press_ctrl_c};
use serde_json::{Value, json};
use tempfile::{NamedTempFile, TempDir, tempdir};

const MARKUP: &str = "<img src=x onerror=document.title=1>&amp;";

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

fn peak(levels_db: &Value) -> usize {
    let levels_db: Vec<_> = levels_db.as_array().unwrap().iter().map(number).collect();
    (0..levels_db.len()).max_by(|&a, &b| levels_db[a].total_cmp(&levels_db[b])).unwrap()
}

/// Where a line's levels, which lie half a degree apart from −90° on, are highest.
fn peak_deg(levels_db: &Value) -> f64 {
    peak(levels_db) as f64 / 2.0 - 90.0
}

/// A run that serves its page.
struct Served {
    child: Child,
    log: NamedTempFile,
    address: String,
}

struct Reply {
    status: u16,
    head: String,
    body: String,
}

impl Served {
    fn simulation(arguments: &str) -> Self {
        Self::start(&mut beamtrack(Path::new("."), &format!("simulate --ui 0 {arguments}")))
    }

    fn flowgraph(name: &str, arguments: &str) -> Self {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("flowgraphs");
        Self::start(&mut beamtrack(&folder, &format!("run {name}.toml --ui 0 {arguments}")))
    }

    fn start(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let child = command.stderr(log.reopen().unwrap()).spawn().unwrap();
        let mut served = Self { child, log, address: String::new() };
        served.address = eventually("the page's address", || {
            assert!(served.child.try_wait().unwrap().is_none(), "it exited: {}", served.said());
            Some(served.said().split_once("http://")?.1.split_once('/')?.0.to_owned())
        });
        served
    }

    fn said(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.log.path()).unwrap()).into()
    }

    fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream
    }

    fn ask(&self, method_and_path: &str, host: &str) -> Reply {
        let (mut stream, mut text) = (self.connect(), String::new());
        let request =
            format!("{method_and_path} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n");
        stream.write_all(request.as_bytes()).unwrap();
        stream.read_to_string(&mut text).unwrap();
        let (head, body) = text.split_once("\r\n\r\n").unwrap();
        Reply { status: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
    }

    fn get(&self, path: &str) -> Reply {
        self.ask(&format!("GET {path}"), &self.address)
    }

    fn json(&self, path: &str) -> Value {
        serde_json::from_str(&self.get(path).body).unwrap()
    }

    fn state_when(&self, beam: usize, holds: impl Fn(&Value) -> bool) -> Value {
        eventually("a state", || {
            Some(self.json(&format!("/state.json?beam={beam}"))).filter(&holds)
        })
    }

    fn final_state(&self, beam: usize) -> Value {
        eventually("the run's end", || self.said().contains("until Ctrl-C").then_some(()));
        self.json(&format!("/state.json?beam={beam}"))
    }

    /// Sends one Ctrl-C, and gives the exit status.
    fn interrupt(&mut self) -> Option<i32> {
        press_ctrl_c(&self.child);
        eventually("the exit", || self.child.try_wait().unwrap()).code()
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// A recording of 8 channels with a transmitter at −35°.
fn generate(folder: &Path, name: &str) {
    let arguments = "generate --elements 8 --motion static:-35 --snr-db 25 --pilots 100 -o";
    assert!(beamtrack(folder, arguments).arg(name).output().unwrap().status.success());
}

#[test]
fn the_state_shows_a_beam_on_the_transmitter() {
    let served = Served::simulation("--motion static:20 --snr-db 20 --pilots 150");
    let state = served.final_state(0);
    let latest = &state["latest"];
    assert_eq!((&latest["state"], &latest["true_angle_deg"]), (&json!("locked"), &json!(20.0)));
    let angle_deg = number(&latest["angle_deg"]);
    assert!((angle_deg - 20.0).abs() < 0.5, "{latest}");
    // The pattern's steps are half a degree.
    assert!((peak_deg(&latest["pattern_db"]) - angle_deg).abs() <= 0.5);
    assert!((number(&latest["snr_db"]) - 20.0).abs() < 2.0);
    for element in 0..16 {
        let expected_deg = 180.0 * element as f64 * angle_deg.to_radians().sin();
        let error_deg = number(&latest["phase_deg"][element]) - expected_deg;
        assert!(error_deg.to_radians().cos() > 0.9999, "element {element}");
    }
    assert_eq!(state["spectrum_db"], Value::Null, "one chain has no spectrum");
    assert_eq!(state["blocks"][0]["name"], "source");

    let history = state["history"].as_array().unwrap();
    let last = history.last().unwrap();
    assert_eq!(history[0]["state"], "acquiring");
    assert!((number(&last["band_deg"][0])..number(&last["band_deg"][1])).contains(&angle_deg));
    let newest = served.json(&format!("/state.json?since={}", last["first_sample"]));
    assert_eq!(newest["history"], json!([last]));
}

#[test]
fn a_digital_replay_has_a_spectrum_and_shows_what_it_assumed() {
    let folder = tempdir().unwrap();
    generate(folder.path(), "scene");
    let served = Served::start(&mut beamtrack(folder.path(), "replay scene --ui 127.0.0.1:0"));
    let state = served.final_state(0);
    assert!((peak_deg(&state["spectrum_db"]) + 35.0).abs() <= 1.0);
    assert!(state["messages"].to_string().contains("no calibration"), "{}", state["messages"]);
    assert_eq!(served.json("/run.json")["pace"], "50× slower than real time");
}

#[test]
fn a_map_s_pattern_and_spectrum_peak_at_a_source_in_two_angles() {
    for (array, kind, truth_deg) in
        [("circle --elements 12", "sky", [-140.0, 50.0]), ("grid:3x4", "front", [35.0, -20.0])]
    {
        let [azimuth_deg, elevation_deg] = truth_deg;
        let served = Served::simulation(&format!(
            "--array {array} --chains 12 --motion static:{azimuth_deg},{elevation_deg} --snr-db 30 --pilots 40"
        ));
        let (state, run) = (served.final_state(0), served.json("/run.json"));
        let (latest, grid) = (&state["latest"], &run["grid"]);
        assert_eq!(run["view"]["kind"], kind);
        for of in [latest, state["history"].as_array().unwrap().last().unwrap()] {
            assert!((number(&of["angle_deg"]) - azimuth_deg).abs() < 1.0, "{of}");
            assert!((number(&of["elevation_deg"]) - elevation_deg).abs() < 1.0, "{of}");
        }
        let [columns, rows] = ["columns", "rows"].map(|key| number(&grid[key]) as usize);
        for levels_db in [&latest["pattern_db"], &state["spectrum_db"]] {
            let peak = peak(levels_db);
            let found_deg =
                [("azimuth_deg", peak % columns, columns), ("elevation_deg", peak / columns, rows)]
                    .map(|(key, index, points)| {
                        let [from, to] = [0, 1].map(|end| number(&grid[key][end]));
                        from + (to - from) * index as f64 / (points - 1) as f64
                    });
            // A map's steps are at most 5°.
            assert!((0..2).all(|i| (found_deg[i] - truth_deg[i]).abs() <= 5.0), "{found_deg:?}");
        }
    }
}

#[test]
fn the_band_has_each_station_and_each_source_its_frequency() {
    let state = Served::flowgraph("stations", "--pilots 150").final_state(0);
    let sources = state["sources"].as_array().unwrap();
    assert_eq!(sources.len(), 3);
    for (azimuth_deg, frequency_hz) in [(30.0, 100e3), (-55.0, 100e3), (148.0, -250e3)] {
        let is_there = |source: &&Value| (number(&source["angle_deg"]) - azimuth_deg).abs() < 6.0;
        let source = sources.iter().find(is_there).unwrap_or_else(|| panic!("{sources:?}"));
        assert!((number(&source["frequency_hz"]) - frequency_hz).abs() < 15e3, "{source}");
    }
    let signals = state["band"]["signals"].as_array().unwrap();
    let levels_db = state["band"]["levels_db"].as_array().unwrap();
    let level_db =
        |hz: f64| number(&levels_db[((hz / 1e6 + 0.5) * levels_db.len() as f64) as usize]);
    assert_eq!(signals.len(), 2, "{signals:?}");
    for (signal, frequency_hz) in signals.iter().zip([-250e3, 100e3]) {
        assert!((number(&signal["frequency_hz"]) - frequency_hz).abs() < 15e3, "{signal}");
        assert_eq!(signal["is_followed"], true);
        assert!(level_db(frequency_hz) > level_db(400e3) + 6.0);
    }
}

#[test]
fn the_pattern_has_the_nulls_that_the_gains_make() {
    let served = Served::flowgraph("jammer", "--motion static:10 --null-at 55 --pilots 100");
    let (state, run) = (served.final_state(0), served.json("/run.json"));
    let level_db = |deg: f64| number(&state["latest"]["pattern_db"][(2.0 * (deg + 90.0)) as usize]);
    // Toward the jammer, and where it was asked for.
    assert!(level_db(-40.0) < -35.0 && level_db(55.0) < -50.0, "{}", state["latest"]);
    assert!((-1.0..=0.0).contains(&level_db(10.0)));
    assert_eq!(run["nulls_deg"], json!([[55.0, 0.0]]));
    assert_eq!((&run["has_band"], &state["band"]), (&json!(false), &Value::Null));
}

#[cfg(feature = "soapy")]
#[test]
fn a_radio_is_shown_unpaced_with_its_warnings() {
    let arguments = "live --device driver=virtual,channels=2,angle0=25 --freq 2.4G --rate 320k --pilot zc --ui 0";
    let mut command = beamtrack(Path::new("."), arguments);
    let mut served = Served::start(
        command.env(rig::virtual_radio::PLUGIN_VARIABLE, rig::virtual_radio::plugin_path()),
    );
    let state = served.state_when(0, |state| {
        state["latest"]["angle_deg"]
            .as_f64()
            .is_some_and(|angle_deg| (angle_deg - 25.0).abs() < 1.0)
    });
    assert!(state["messages"].as_array().unwrap().iter().any(|said| said["level"] == "warning"));
    assert_eq!(served.json("/run.json")["pace"], "in real time");
    assert_eq!(served.interrupt(), Some(0));
}

#[test]
fn the_page_outlasts_a_run_whose_outputs_are_complete_and_unchanged() {
    let folder = tempdir().unwrap();
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    let plain = "simulate --pilots 120 --out plain.csv --plot plain.svg";
    assert!(beamtrack(folder.path(), plain).output().unwrap().status.success());
    let watched = "simulate --pilots 120 --out a.csv --plot a.svg --summary a.json --ui 0";
    let mut served = Served::start(&mut beamtrack(folder.path(), watched));

    let state = served.final_state(0);
    assert_eq!(state["ending"], json!({ "error": null }));
    assert_eq!(state["pilots"], serde_json::from_str::<Value>(&read("a.json")).unwrap()["pilots"]);
    assert_eq!((read("a.csv"), read("a.svg")), (read("plain.csv"), read("plain.svg")));
    assert!(served.said().contains("final angle"));
    assert_eq!(served.interrupt(), Some(0));
}

#[test]
fn a_run_that_failed_says_so_once_and_exits_with_its_status() {
    let mut served = Served::simulation("--snr-db -60 --pilots 40");
    assert!(served.final_state(0)["ending"]["error"].as_str().unwrap().starts_with("never locked"));
    assert!(served.said().contains("error: never locked"));
    assert_eq!(served.interrupt(), Some(1));
    assert_eq!(served.said().matches("never locked").count(), 1);
}

#[test]
fn a_simulation_goes_on_until_one_ctrl_c() {
    // Without the page, 20 beams end after 4000 slots.
    let mut served = Served::simulation("--beams 20");
    assert_eq!(
        served.state_when(0, |state| number(&state["pilots"]) > 4500.0)["ending"],
        Value::Null
    );
    assert_eq!(served.interrupt(), Some(0));
    assert!(served.said().contains("final angle"));
}

#[test]
fn any_of_the_most_beams_can_be_chosen() {
    let served =
        Served::simulation("--beams 65536 --elements 2 --chains 2 --snr-db 30 --tracker recursive");
    let state = served.state_when(65535, |state| !state["latest"].is_null());
    assert_eq!((number(&state["latest"]["sample"]) / 64.0).round() % 65536.0, 65535.0);
    assert_eq!(state["beam_angles_deg"].as_array().unwrap().len(), 64);
    for query in ["beam=65536", "beam=-1", "beam=x", "since=99999999999999999999"] {
        assert_eq!(served.get(&format!("/state.json?{query}")).status, 400, "{query}");
    }
}

#[test]
fn a_history_stays_short_however_many_rows_it_covers() {
    // With that far to go, it runs as fast as it can.
    let served = Served::simulation("--pilots 1e9");
    let state = served.state_when(0, |state| number(&state["pilots"]) > 5000.0);
    let history = state["history"].as_array().unwrap();
    assert!(history.len() <= 750);
    assert_eq!(history.last().unwrap()["last_sample"], state["latest"]["sample"]);
}

#[test]
fn only_reading_and_only_local_names_are_answered() {
    let served = Served::simulation("");
    for host in ["localhost", "LOCALHOST:9", "127.0.0.1", "[::1]:8080"] {
        assert_eq!(served.ask("GET /", host).status, 200, "{host}");
    }
    for host in ["example.org", "localhost.example.org:80", "127.0.0.1.example.org", ""] {
        for path in ["/", "/run.json", "/state.json"] {
            assert_eq!(served.ask(&format!("GET {path}"), host).status, 403, "{host}{path}");
        }
    }
    for method in ["POST", "PUT", "DELETE", "OPTIONS"] {
        assert_eq!(served.ask(&format!("{method} /state.json"), "localhost").status, 405);
    }
    let head = served.ask("HEAD /", "localhost");
    assert_eq!((head.status, head.body.as_str()), (200, ""));
    assert!(head.head.contains("content-security-policy: default-src 'self'"));
    assert_eq!(served.get("/../Cargo.toml").status, 404);
}

#[test]
fn stalled_browsers_hold_up_neither_the_run_nor_others_nor_the_exit() {
    let mut served = Served::simulation("--elements 256 --chains 256 --pilots 150");
    let stall = |request: &str| {
        let mut stream = served.connect();
        stream.write_all(request.as_bytes()).unwrap();
        stream
    };
    // More than the server keeps, and then one that asks for megabytes and reads none.
    let _silent: Vec<_> = (0..150).map(|_| stall("GET / HT")).collect();
    let _deaf = stall(&"GET /state.json HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(1000));
    assert_eq!(served.final_state(0)["ending"], json!({ "error": null }));
    assert_eq!(served.interrupt(), Some(0));
}

#[test]
fn the_default_port_gives_way_and_a_flowgraph_can_ask_for_it() {
    let folder = tempdir().unwrap();
    let printed = beamtrack(folder.path(), "simulate --ui --print-flowgraph").output().unwrap();
    fs::write(folder.path().join("printed.toml"), printed.stdout).unwrap();
    fs::write(folder.path().join("a.toml"), "command = 'simulate'\n[output]\nui = true").unwrap();
    let runs = ["run a.toml", "run printed.toml"]
        .map(|run| Served::start(&mut beamtrack(folder.path(), run)));
    assert_ne!(runs[0].address, runs[1].address);
    for served in &runs {
        assert!(served.address.starts_with("127.0.0.1:"));
        assert_eq!(served.get("/").status, 200);
    }
}

#[test]
fn a_bad_address_is_refused_before_any_file_is_touched() {
    let (folder, taken) = (tempdir().unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
    let port = taken.local_addr().unwrap().port().to_string();
    for (address, status, way_out) in [
        (port.as_str(), 1, "choose another port"),
        ("70000", 2, "HOST:PORT"),
        ("a.wav", 2, "before --ui"),
    ] {
        let output =
            beamtrack(folder.path(), "simulate --out a.csv --ui").arg(address).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{said}");
        assert!(said.contains("--ui") && said.contains(way_out), "{said}");
        assert!(!folder.path().join("a.csv").exists());
    }
}

/// Headless Chromium with one tab, driven through its DevTools pipe.
struct Browser {
    child: Child,
    messages: Receiver<Value>,
    calls: u64,
    session: Option<Value>,
    events: Vec<Value>,
    _profile: TempDir,
}

impl Browser {
    const FLAGS: &str = "--headless --no-sandbox --disable-gpu --disable-dev-shm-usage --no-first-run \
        --remote-debugging-pipe --disable-background-networking --disable-component-update \
        --disable-sync --no-proxy-server --window-size=1280,1000";

    fn open(served: &Served) -> Self {
        let profile = tempdir().unwrap();
        let mut child = Command::new("sh")
            // The pipe is descriptors 3 and 4.
            .args(["-c", r#"exec chromium "$@" 3<&0 4>&1 </dev/null >&2"#, "sh"])
            .args(Self::FLAGS.split_whitespace())
            .arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
            .arg(format!("--user-data-dir={}", profile.path().display()))
            .arg("about:blank")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(File::create(profile.path().join("log")).unwrap())
            .process_group(0)
            .spawn()
            .unwrap();
        let ((sender, messages), pipe) = (channel(), BufReader::new(child.stdout.take().unwrap()));
        std::thread::spawn(move || {
            pipe.split(0)
                .map_while(|bytes| serde_json::from_slice(&bytes.ok()?).ok())
                .try_for_each(|message| sender.send(message))
        });
        let mut browser = Self {
            child,
            messages,
            calls: 0,
            session: None,
            events: Vec::new(),
            _profile: profile,
        };
        browser.open_tab(&format!("http://{}/", served.address));
        browser
    }

    fn open_tab(&mut self, url: &str) {
        let tab = self.call("Target.createTarget", json!({ "url": "about:blank" }));
        let attach = json!({ "targetId": tab["targetId"], "flatten": true });
        self.session = Some(self.call("Target.attachToTarget", attach)["sessionId"].take());
        for domain in ["Runtime", "Log", "Network"] {
            self.call(&format!("{domain}.enable"), json!({}));
        }
        self.call("Page.navigate", json!({ "url": url }));
    }

    fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.calls += 1;
        let mut call = json!({ "id": self.calls, "method": method, "params": parameters });
        if let Some(session) = &self.session {
            call["sessionId"] = session.clone();
        }
        let pipe = self.child.stdin.as_mut().unwrap();
        pipe.write_all(format!("{call}\0").as_bytes()).expect("chromium must be installed");
        loop {
            let mut message = self
                .messages
                .recv_timeout(PATIENCE)
                .expect("chromium must be installed, and answer");
            if message["id"] == self.calls {
                return message["result"].take();
            }
            self.events.push(message);
        }
    }

    /// In `script`, `$` finds an element.
    fn evaluate(&mut self, script: &str) -> Value {
        let expression =
            format!("{{ const $ = (query) => document.querySelector(query); {script} }}");
        self.call("Runtime.evaluate", json!({ "expression": expression, "returnByValue": true }))["result"]["value"].take()
    }

    fn text(&mut self, query: &str) -> String {
        self.evaluate(&format!("$('{query}').textContent")).as_str().unwrap_or_default().into()
    }

    fn wait_for(&mut self, query: &str, text: &str) {
        eventually(&format!("'{text}' in {query}"), || {
            self.text(query).contains(text).then_some(())
        });
    }

    fn is_drawn(&mut self, query: &str) -> bool {
        let script =
            format!("const box = $('{query}').getBoundingClientRect(); box.width + box.height > 0");
        self.evaluate(&script).as_bool().unwrap_or_else(|| panic!("the page lacks {query}"))
    }

    /// The middle of an element, to the right and upward.
    fn place(&mut self, query: &str) -> [f64; 2] {
        let place = self.evaluate(&format!(
            "const box = $('{query}').getBoundingClientRect(); [box.x + box.width / 2, -box.y - box.height / 2]"
        ));
        [0, 1].map(|side| number(&place[side]))
    }

    fn events(&self, method: &str) -> Vec<&Value> {
        self.events
            .iter()
            .filter(|event| event["method"] == method)
            .map(|event| &event["params"])
            .collect()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = killpg(Pid::from_raw(self.child.id() as i32), Signal::SIGKILL);
        let _ = self.child.wait();
    }
}

#[test]
#[ignore = "needs chromium"]
fn chromium_draws_every_part_in_light_and_dark_and_on_a_phone() {
    let served =
        Served::simulation("--motion static:30 --snr-db 40 --chains 16 --beams 3 --pilots 300");
    let mut browser = Browser::open(&served);
    browser.wait_for("#link", "Ended");
    assert_eq!([browser.text("#state"), browser.text("#angle")], ["locked", "+30.0°"]);
    assert_eq!(browser.text("[data-element=\"1\"] .phase"), "90°", "180° × sin 30°");
    assert_eq!(browser.text("#blocks td"), "source");
    for part in [
        "#polar .pattern",
        "#polar .truth",
        "#angles .estimate",
        "#angles .band",
        "#angles .truth",
        "#snrs .level",
        "#snrs [data-state=locked]",
        "#spectrum .level",
        "#polar [data-beam=\"2\"] .tip",
        "#angles [data-beam=\"1\"] .level",
    ] {
        assert!(browser.is_drawn(part), "{part}");
    }
    let slope =
        browser.evaluate("const box = $('#polar .estimate').getBBox(); box.width / box.height");
    assert!((number(&slope).atan().to_degrees() - 30.0).abs() < 0.5);
    let leans_to_element_0 = "const x = (query) => $(query).getBBox().x, centre = x('#polar .estimate'); \
        x('#polar > .tip') > centre + 1 && x('#polar .first') > centre";
    assert_eq!(browser.evaluate(leans_to_element_0), true);

    browser.evaluate("$('#previous').click()");
    let truth_deg = number(&served.final_state(2)["latest"]["true_angle_deg"]);
    browser.wait_for("#angle-note", &format!("truth {truth_deg:+.1}°").replace('-', "−"));

    let backgrounds = ["light", "dark"].map(|scheme| {
        let features = json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] });
        browser.call("Emulation.setEmulatedMedia", features);
        number(&browser.evaluate(r"+getComputedStyle(document.body).backgroundColor.match(/\d+/)"))
    });
    assert!(backgrounds[0] > 200.0 && backgrounds[1] < 50.0, "{backgrounds:?}");
    let phone = json!({ "width": 360, "height": 740, "deviceScaleFactor": 2, "mobile": true });
    browser.call("Emulation.setDeviceMetricsOverride", phone);
    assert_eq!(browser.evaluate("document.documentElement.scrollWidth"), 360);

    for trouble in ["Runtime.exceptionThrown", "Log.entryAdded"] {
        assert_eq!(browser.events(trouble), [&Value::Null; 0]);
    }
    let (requests, origin) =
        (browser.events("Network.requestWillBeSent"), format!("http://{}/", served.address));
    assert!(requests.len() > 10);
    assert!(
        requests.iter().all(|sent| sent["request"]["url"].as_str().unwrap().starts_with(&origin))
    );
}

#[test]
#[ignore = "needs chromium"]
fn chromium_finds_the_next_run_by_itself_and_keeps_its_text_as_text() {
    let folder = tempdir().unwrap();
    generate(folder.path(), MARKUP);
    let mut first = Served::simulation("--beams 5");
    let mut browser = Browser::open(&first);
    browser.wait_for("#state", "locked");
    browser.evaluate("window.wasNotReloaded = true; $('#previous').click()");
    assert!(
        ["#spectrum", "#band", "#source-card", ".key-null"].iter().all(|it| !browser.is_drawn(it))
    );
    assert_eq!(first.interrupt(), Some(0));
    browser.wait_for("#link", "Reconnecting");

    // Data that ends within a sample draws a warning that names the file.
    let data =
        File::options().append(true).open(folder.path().join(format!("{MARKUP}.sigmf-data")));
    data.unwrap().write_all(&[0]).unwrap();
    let _second =
        Served::start(beamtrack(folder.path(), "replay").args([MARKUP, "--ui", &first.address]));
    browser.wait_for("#link", "Ended");
    assert_eq!(browser.text("#title"), format!("Replay: {MARKUP}"));
    assert!(browser.text("#messages").contains(MARKUP), "{}", browser.text("#messages"));
    assert_eq!(browser.evaluate("$('img[onerror]') === null && window.wasNotReloaded"), true);
    assert!(browser.text("#angle-note").ends_with("truth −35.0°"));
    assert!(browser.is_drawn("#spectrum") && !browser.is_drawn("#chooser"));
    assert_eq!(browser.events("Runtime.exceptionThrown"), [&Value::Null; 0]);
}

#[test]
#[ignore = "needs chromium"]
fn chromium_puts_a_source_where_each_kind_of_view_says() {
    let still = "--chains 6 --motion static:60,30 --snr-db 40 --pilots 30";
    let circle = "--array circle --elements 6";
    // The estimate's offset from the grid's middle, as shares of half its width and height.
    let cases = [
        (format!("{circle} --elevation-range 30"), "Beam, from above", [-0.866, 0.5]),
        (circle.into(), "The sky", [-0.577, 0.333]),
        ("--array grid:2x3".into(), "looks out", [-0.667, 0.333]),
        ("--array grid:6x1".into(), "from the side", [0.732, 0.5]),
    ];
    let runs = cases.each_ref().map(|(array, ..)| Served::simulation(&format!("{array} {still}")));
    let mut browser = Browser::open(&runs[0]);
    for (served, (array, heading, expected)) in runs.iter().zip(cases) {
        browser.call("Page.navigate", json!({ "url": format!("http://{}/", served.address) }));
        browser.wait_for("#beam-heading", heading);
        browser.wait_for("#link", "Ended");
        let (middle, tip) = (browser.place("#polar .grid"), browser.place("#polar .tip"));
        let size =
            browser.evaluate("const box = $('#polar .grid').getBBox(); [box.width, box.height]");
        for side in 0..2 {
            let share = 2.0 * (tip[side] - middle[side]) / number(&size[side]);
            assert!((share - expected[side]).abs() < 0.02, "{array}: {share}");
        }
        assert_eq!(browser.is_drawn("#elevations"), !array.contains("range"), "{array}");
    }
    assert_eq!(browser.events("Runtime.exceptionThrown"), [&Value::Null; 0]);
}

#[test]
#[ignore = "needs chromium"]
fn chromium_shows_a_circle_s_dead_element_and_a_track_that_goes_round() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("round.csv"), "time_s,angle_deg\n0,90\n0.03,450\n").unwrap();
    let arguments = "generate -o scene --array circle --elements 8 --motion round.csv --snr-db 25";
    assert!(beamtrack(folder.path(), arguments).output().unwrap().status.success());
    let path = folder.path().join("scene.sigmf-data");
    let mut data = fs::read(&path).unwrap();
    data.chunks_mut(8).skip(2).step_by(8).for_each(|sample| sample.fill(0));
    fs::write(path, data).unwrap();

    let served = Served::start(&mut beamtrack(folder.path(), "replay scene --ui 0"));
    let mut browser = Browser::open(&served);
    browser.wait_for("#link", "Ended");
    assert_eq!(served.final_state(0)["dead_elements"], json!([2]));
    assert_eq!(browser.text("#elements .dead .number"), "2");
    let [first, third] = [0, 2].map(|n| browser.place(&format!("[data-element=\"{n}\"] circle")));
    assert!(third[0] > first[0] && third[1] < first[1], "clockwise from the top");
    // It leaves at the top and comes back at the bottom, with no stroke across the chart.
    let lines = browser.evaluate(
        r"$('#angles .estimate').getAttribute('d').split('M').slice(1)
            .map((line) => line.match(/,[\d.]+/g).map((y) => +y.slice(1)))",
    );
    let lines: Vec<Vec<f64>> = serde_json::from_value(lines).unwrap();
    assert_eq!(lines.len(), 2);
    assert!(lines.iter().flat_map(|line| line.windows(2)).all(|y| (y[1] - y[0]).abs() < 15.0));
}

#[test]
#[ignore = "needs chromium"]
fn chromium_shows_the_band_every_source_and_a_null() {
    let served = Served::flowgraph("stations", "--pilots 150 --null-at 90");
    let mut browser = Browser::open(&served);
    browser.wait_for("#link", "Ended");
    assert_eq!(browser.text("#beam-noun"), "source");
    let (middle, width) =
        (browser.place("#band .grid"), browser.evaluate("$('#band .grid').getBBox().width"));
    let state = served.final_state(0);
    for source in 0..3 {
        let frequency_hz = number(&state["sources"][source]["frequency_hz"]);
        let tip = browser.place(&format!("#band [data-beam=\"{source}\"] circle"));
        assert!(((tip[0] - middle[0]) / number(&width) - frequency_hz / 1e6).abs() < 0.005);
        let written = browser.text(&format!("#sources [data-beam=\"{source}\"] .of-band"));
        let khz: f64 = written.replace('−', "-").strip_suffix(" kHz").unwrap().parse().unwrap();
        assert!((khz - frequency_hz / 1e3).abs() <= 0.05, "{written}");
    }
    assert!(browser.is_drawn("#band .power") && browser.is_drawn("#band .followed"));
    let (centre, null) = (browser.place("#polar .grid"), browser.place("#polar .null"));
    assert!(null[0] < centre[0] - 50.0 && (null[1] - centre[1]).abs() < 1.0, "+90° is to the left");
    assert_eq!(browser.events("Runtime.exceptionThrown"), [&Value::Null; 0]);
}
