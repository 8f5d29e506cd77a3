//! One chain behind shifters whose delay the program is not told. Every label in a run's recording
//! is held against what the fake shifters really held.

use std::ops::Range;

use serde_json::Value;

use crate::bench::Bench;
use crate::support::*;

const UDP: &str = "--weights udp://127.0.0.1:5005";
const B210: &str = "--device driver=uhd --channels 0";
const X310: &str = "--device driver=uhd,addr=127.0.0.1 --channels 0";
const LENGTH: i64 = 31;

struct Loop {
    bench: Bench,
    elements: usize,
    rate_hz: f64,
    period: i64,
}

impl Loop {
    /// A USRP at 1 MS/s, with packets of 0.2 ms and 0.5 ms of buffers.
    fn new(elements: usize, period: i64) -> Self {
        let bench = Bench::new(LENGTH as u64, period as u64).with("ELEMENTS", elements);
        let bench = bench.with("LOG", 1).with("PACKET", 200).with("BUFFER_S", 5e-4);
        Self { bench, elements, rate_hz: 1e6, period }
    }

    fn with(self, name: &str, value: f64) -> Self {
        Self { bench: self.bench.with(name, value), ..self }
    }

    fn command(&self, flags: &str) -> String {
        let Self { elements, rate_hz, period, .. } = self;
        format!(
            "live {flags} --elements {elements} --freq 2.45G --rate {rate_hz} --gain 30 --pilot zc --pilot-period {period}"
        )
    }

    fn run(&self, flags: &str, seconds: f64) -> crate::bench::Track {
        self.bench.track(&format!("{} --record copy", self.command(flags)), self.rate_hz, seconds)
    }

    /// It follows with no wrong label or bearing, and its recording gives the same track.
    #[track_caller]
    fn follows(&self, flags: &str, seconds: f64) -> Run {
        let run = self.run(flags, seconds).follows(0.3);
        assert_eq!(self.wrong_labels(), [0; 0], "{}", run.stderr);
        self.replays(run)
    }

    #[track_caller]
    fn replays(&self, run: Run) -> Run {
        assert!(self.bench.folder.track("replay copy").stdout == run.stdout);
        run
    }

    /// The pilots that the recording gives another setting than the shifters held in their middle.
    fn wrong_labels(&self) -> Vec<i64> {
        let log = String::from_utf8(self.bench.folder.read("shifters.log")).unwrap();
        let numbers = |line: &str| line.split(' ').map(|it| it.parse().unwrap()).collect();
        let held: Vec<Vec<f64>> = log.lines().map(numbers).collect();
        let meta = self.bench.folder.json("copy.sigmf-meta");
        let bits = meta["global"]["beamtrack:phase_bits"].as_f64();
        let tolerance_deg = bits.map_or(0.0, |bits| 180.0 / bits.exp2()) + 0.1;
        let (labels, gaps) = (labels_in(&meta), gaps_in(&meta));
        let (mut wrong, mut checked) = (Vec::new(), 0);
        for ((from, sine), (until, _)) in labels.iter().zip(&labels[1..]) {
            let Some(sine) = sine else { continue };
            let first = (from + self.period - 1) / self.period * self.period;
            let pilots = (first..=until - LENGTH).step_by(self.period as usize);
            for pilot in pilots.filter(|pilot| {
                !gaps.iter().any(|gap| gap.start - LENGTH < *pilot && *pilot < gap.end)
            }) {
                let middle = (pilot + LENGTH / 2) as f64;
                let setting = &held[held.partition_point(|it| it[0] <= middle) - 1][1..];
                let error =
                    |(m, deg): (usize, &f64)| phase_error_deg(*deg, 180.0 * sine * m as f64);
                if setting.iter().enumerate().any(|it| error(it).abs() > tolerance_deg) {
                    wrong.push(pilot);
                }
                checked += 1;
            }
        }
        assert!(checked > 50, "only {checked} pilots have a label");
        wrong
    }
}

fn start_of(entry: &Value) -> i64 {
    entry["core:sample_start"].as_i64().unwrap()
}

/// The samples that are missing before a capture.
fn lost_before(capture: &Value) -> i64 {
    capture["core:global_index"].as_i64().map_or(0, |index| index - start_of(capture))
}

fn gaps_in(meta: &Value) -> Vec<Range<i64>> {
    let gap = |pair: &[Value]| {
        start_of(&pair[1]) + lost_before(&pair[0])..start_of(&pair[1]) + lost_before(&pair[1])
    };
    meta["captures"].as_array().unwrap().windows(2).map(gap).collect()
}

/// Each change of label, at its sample in the stream, with the beam's sine if it is known.
fn labels_in(meta: &Value) -> Vec<(i64, Option<f64>)> {
    let captures = meta["captures"].as_array().unwrap();
    let label = |it: &Value| {
        let capture = captures.iter().rfind(|capture| start_of(capture) <= start_of(it)).unwrap();
        let (sample, sine) =
            (start_of(it) + lost_before(capture), it["beamtrack:probe_sine"].as_f64());
        (sine.is_some() || it["beamtrack:settling"] == true).then_some((sample, sine))
    };
    meta["annotations"].as_array().unwrap().iter().filter_map(label).collect()
}

/// How many labels follow the one before them by fewer than so many samples.
fn labels_within(rig: &Loop, samples: i64) -> usize {
    let labels = labels_in(&rig.bench.folder.json("copy.sigmf-meta"));
    let starts: Vec<_> = labels.iter().filter(|it| it.1.is_some()).map(|it| it.0).collect();
    starts.windows(2).filter(|pair| pair[1] - pair[0] < samples).count()
}

#[track_caller]
fn has_delay(run: Run, delay_s: f64, tolerance_s: f64) -> Run {
    assert!((run.figure("loop_delay_s") - delay_s).abs() < tolerance_s, "{}", run.stderr);
    run.says(&["the loop's delay"])
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn several_settings_are_in_flight_and_a_stall_or_an_overflow_costs_only_pilots() {
    let rig = Loop::new(16, 500).with("DELAY_S", 5e-3).with("JITTER_S", 1e-4);
    let rig = rig.with("STALL_MS", 80.0).with("LOSE", 4321.0).with("SNR_DB", 10.0);
    has_delay(rig.follows(&format!("{B210} {UDP}"), 2.0), 5.55e-3, 2e-4);
    assert!(labels_within(&rig, 5000) > 100);
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn a_hackrf_has_settings_in_flight_within_one_transfer() {
    let rig = Loop { rate_hz: 4e6, ..Loop::new(16, 8000) }.with("DELAY_S", 3e-3);
    // The time to read a transfer counts too.
    has_delay(rig.follows(&format!("--device driver=hackrf,serial=A {UDP}"), 2.5), 4e-3, 2e-3);
    assert!(labels_within(&rig, 131_072) > 100);
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn settings_are_held_longer_for_jitter_and_for_a_link_that_cannot_carry_them() {
    for (fault, seconds) in [("JITTER_S", 1.5e-3), ("SERVICE_S", 1.2e-3)] {
        let rig = Loop::new(8, 500).with(fault, seconds);
        let run = rig
            .run(&format!("{B210} {UDP}"), 3.0)
            .follows(0.3)
            .says(&["is held for"])
            .without_warning();
        // The ends of a jitter are only estimated.
        let wrong = rig.wrong_labels().len() as f64;
        assert!(wrong < 0.02 * run.figure("used_pilots"), "{fault}: {wrong}\n{}", run.stderr);
    }
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn a_delay_that_changes_is_noticed_and_measured_again() {
    let rig = Loop::new(8, 500).with("DELAY_STEP_S", 2e-3);
    let run = rig.run(&format!("{B210} {UDP}"), 3.0).run.ended(0, &["delay has changed"]);
    let wrong = rig.wrong_labels();
    assert!(wrong.iter().all(|pilot| (1_000_000..2_000_000).contains(pilot)), "{wrong:?}");
    let run = rig.replays(has_delay(run, 2.5e-3, 2e-4));
    assert!(run.figure("final_angle_deg") > 5.0 && run.figure("final_angle_deg") < 15.0);
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn too_short_a_settle_is_named_and_one_that_suffices_is_not() {
    let rig = || Loop::new(16, 500).with("DELAY_S", 2e-3);
    rig()
        .follows(&format!("{B210} {UDP} --settle 0.0001"), 1.5)
        .says(&["--settle 0.0001 is too short"]);
    let rig = rig();
    let run = rig.follows(&format!("{B210} {UDP} --settle 0.004"), 2.0);
    assert!(!run.stderr.contains("--settle") && run.summary["loop_delay_s"].is_null());
    assert_eq!(labels_within(&rig, 4000), 0);
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn shifters_that_do_not_obey_or_cease_to_are_named_and_give_no_bearing() {
    let deaf = Loop::new(8, 500).run(&format!("{B210} --weights udp://127.0.0.1:5006"), 1.5).run;
    let deaf = deaf.ended(1, &["the shifters do not obey", "never locked"]);
    assert!(deaf.rows().iter().all(|row| row.angle_deg.is_none()));
    let frozen = Loop::new(8, 500).with("FREEZE", 1.0).with("SWING_DEG", 0.0);
    let run = frozen.run(&format!("{B210} {UDP}"), 3.5).run.says(&["the shifters do not obey"]);
    assert!(run.rows().iter().all(|row| row.sample < 2_500_000 || row.angle_deg.is_none()));
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn pins_are_timed_and_a_write_that_was_late_is_no_label() {
    for (radio, bits, first_pin, pins) in
        [(X310, 3, 0, ""), (B210, 2, 0, ""), (X310, 2, 4, "?pins=4,5,6,7,8,9,10,11")]
    {
        let rig = Loop::new(4, 1000).with("BITS", bits.into()).with("FIRST_PIN", first_pin.into());
        let rig = rig.with("DELAY_S", 2e-4).with("HELD_WRITES", 97.0).with("STALL_MS", 50.0);
        let run =
            rig.follows(&format!("{radio} --weights gpio://FP0{pins} --phase-bits {bits}"), 1.5);
        assert!(!has_delay(run, 2e-4, 1e-4).stderr.contains("a clock read has to wait"));
    }
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn pins_that_a_radio_lacks_or_does_not_time_are_refused() {
    let rig = Loop::new(4, 1000);
    for (radio, weights, words) in [
        (B210, "FP0 --phase-bits 3", &["has 8 pins", "need 12"][..]),
        (X310, "FP0?pins=0,1,2,12 --phase-bits 1", &["has 12 pins", "no pin 12"]),
        (X310, "FP1 --phase-bits 2", &["no GPIO bank FP1", "FP0"]),
        (X310, "FP0", &["--phase-bits"]),
        ("--device driver=hackrf", "FP0 --phase-bits 2", &["no GPIO bank"]),
    ] {
        let command = rig.command(&format!("{radio} --weights gpio://{weights} --pilots 10"));
        Run::of(rig.bench.command(&command).output().unwrap()).ended(2, words);
    }
    rig.bench.folder.run("simulate --weights gpio://FP0").ended(2, &["only `live`"]);
    let flags = format!("{X310} --weights gpio://FP0 --phase-bits 3");
    rig.with("UNTIMED", 1.0).run(&flags, 10.0).run.ended(1, &["ignores command times"]);
}
