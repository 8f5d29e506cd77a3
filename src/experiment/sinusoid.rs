//! `sinusoid`: angle and rate along the paper's swinging path.

use beamtrack_tracking::bounds;
use beamtrack_tracking::model::{Motion, Trial};

use super::contender::{self, Contender};
use super::digits::percent;
use super::lab::{Lab, Run, analog_rig, mean};
use super::plot::{Axis, Figure, Panel, Series};
use super::report::{Report, Table};

const ELEMENTS: usize = 16;
const SNR_DB: f64 = 10.0;
/// One period of the path.
const PILOTS: usize = 1000;
/// More points would not show, and would swell the file.
const PILOTS_PER_POINT: usize = 5;
/// The rate of least squares ripples with its cycle of M probes, and would hide the other curves.
const PILOTS_PER_MEAN: usize = ELEMENTS;

struct Slot {
    true_angle_deg: f64,
    /// NaN without a lock.
    angle_deg: f64,
    rate: f64,
}

pub fn run(lab: &Lab) -> Report {
    let runs = lab.size(100, 4);
    let tracks = lab.measure(&contender::ALL, runs, follow);
    let capacity = bounds::capacity(&analog_rig(ELEMENTS), 10_f64.powf(SNR_DB / 10.0));

    let mut summary = Table::new(["tracker", "rate, bit/s/Hz", "of capacity", "RMS error"]);
    let mut data = Table::new(["tracker", "pilot", "true_angle_deg", "angle_deg", "mean_rate"]);
    let x = Axis::linear("pilot, n", 0.0..PILOTS as f64);
    let (mut angles, mut rates) = (Vec::new(), Vec::new());
    for (contender, tracks) in contender::ALL.iter().zip(&tracks) {
        let rate_at =
            |n: usize| mean(tracks.iter().map(|track| track.get(n).map_or(0.0, |s| s.rate)));
        let mean_rates: Vec<_> = (0..PILOTS).map(rate_at).collect();
        for (n, slot) in tracks[0].iter().enumerate() {
            let values = [(n + 1) as f64, slot.true_angle_deg, slot.angle_deg, mean_rates[n]];
            data.push_values(&[contender.name], &values);
        }
        angles.push(Series::of(contender, thinned(tracks[0].iter().map(|slot| slot.angle_deg))));
        let blocks = mean_rates.chunks_exact(PILOTS_PER_MEAN).enumerate().map(|(block, rates)| {
            ((block as f64 + 0.5) * PILOTS_PER_MEAN as f64, mean(rates.iter().copied()))
        });
        rates.push(Series::of(contender, blocks));

        let errors_deg = tracks.iter().flatten().map(|slot| slot.angle_deg - slot.true_angle_deg);
        let rms_deg = mean(errors_deg.filter(|error| error.is_finite()).map(|e| e * e)).sqrt();
        let rate = mean(mean_rates);
        summary.push([
            contender.name.into(),
            format!("{rate:.2}"),
            percent(rate / capacity),
            format!("{rms_deg:.2}°"),
        ]);
    }
    let truth = thinned(tracks[0][0].iter().map(|slot| slot.true_angle_deg));
    angles.push(Series::reference("true angle; capacity", truth));
    rates.push(Series::level("true angle; capacity", &x, capacity));

    let panels = vec![
        Panel {
            title: "Estimate in one run".into(),
            x: x.clone(),
            y: Axis::linear("angle, degrees", -90.0..90.0)
                .with_ticks(&[-60.0, -30.0, 0.0, 30.0, 60.0]),
            series: angles,
        },
        Panel {
            title: format!("Rate, mean of {runs} runs and {PILOTS_PER_MEAN} pilots"),
            x,
            y: Axis::linear("rate, bit/s/Hz", 6.0..7.4),
            series: rates,
        },
    ];
    let setup = format!("θ = 60°·sin(2πn/1000) with jitter, M = {ELEMENTS}, {SNR_DB} dB");
    Report {
        figure: Figure { title: format!("Tracking {setup}"), columns: 1, panels },
        setup: format!("{setup}, {runs} runs"),
        summary,
        paper: format!(
            "recursive and kalman hold capacity, {capacity:.2}; the other three fall short."
        ),
        data,
    }
}

fn follow(contender: &Contender, run: Run) -> Vec<Slot> {
    let mut trial = Trial::new(analog_rig(ELEMENTS), Motion::Sine, SNR_DB);
    trial.seed = run.seed;
    let mut track = Vec::with_capacity(PILOTS);
    trial.run(contender.tracker(&trial).as_mut(), PILOTS as u64, |pilot| {
        track.push(Slot {
            true_angle_deg: pilot.truth.angle_deg,
            angle_deg: pilot.estimate.bearing().map_or(f64::NAN, |bearing| bearing.angle_deg()),
            rate: pilot.rate,
        });
    });
    track
}

fn thinned(by_pilot: impl Iterator<Item = f64>) -> impl Iterator<Item = (f64, f64)> {
    (1..).map(f64::from).zip(by_pilot).step_by(PILOTS_PER_POINT)
}
