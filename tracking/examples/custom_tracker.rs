//! Adds a tracker through the public interface, and compares it with two built-in ones.
//!
//! ```sh
//! cargo run --release -p beamtrack-tracking --example custom_tracker
//! ```

use beamtrack_tracking::model::{Channel, Motion, Trial};
use beamtrack_tracking::{
    Bearing, Estimate, Observation, Rig, RigError, Steering, Tracker, TrackerConfig, TrackerKind,
    bounds,
};

/// The paper's Algorithm 1 with a speed term: an α–β filter, for one chain and a known path gain.
struct AlphaBeta {
    rig: Rig,
    /// A built-in tracker, used until its first lock.
    finder: Box<dyn Tracker>,
    bearing: Option<Bearing>,
    sine_per_pilot: f64,
}

impl Tracker for AlphaBeta {
    fn next_probe(&mut self, lead_pilots: u32) -> Steering {
        match self.bearing {
            Some(at) => Steering::Toward(at.sine + self.sine_per_pilot * f64::from(lead_pilots)),
            None => self.finder.next_probe(lead_pilots),
        }
    }

    fn observe(&mut self, observation: &Observation) {
        // Step from the beam that was really applied: shifters can lag.
        let (Some(bearing), Steering::Toward(aim)) = (&mut self.bearing, observation.probe) else {
            self.finder.observe(observation);
            self.bearing = self.finder.estimate().bearing();
            return;
        };
        let y = observation.values[0] / Channel::PATH_GAIN;
        let sine = aim - bounds::optimal_step(&self.rig) * y.im;
        self.sine_per_pilot += 0.7 * (sine - bearing.sine - self.sine_per_pilot);
        let variance = bounds::sine_mse(&self.rig, 1.0 / observation.noise_variance, 1);
        *bearing = Bearing { sine, std_sine: variance.sqrt() };
    }

    fn estimate(&self) -> Estimate {
        self.bearing.map_or(Estimate::Acquiring, Estimate::Locked)
    }
}

fn main() -> Result<(), RigError> {
    let rig = Rig::new(16, 1, 0.5)?;
    let mut config = TrackerConfig::new(rig);
    config.path_gain = Some(Channel::PATH_GAIN);

    println!("Share of capacity at M = 16 and 10 dB");
    println!("rad a pilot   recursive  alpha-beta    adaptive");
    for rad_per_pilot in [0.02, 0.04, 0.06, 0.1] {
        let recursive = || TrackerKind::Recursive.build(&config);
        let own = AlphaBeta { rig, finder: recursive(), bearing: None, sine_per_pilot: 0.0 };
        let trial = Trial::new(rig, Motion::Triangle(rad_per_pilot), 10.0);
        print!("{rad_per_pilot:11}");
        for mut tracker in [recursive(), Box::new(own), TrackerKind::Adaptive.build(&config)] {
            let score = trial.run(tracker.as_mut(), 10_000, |_| {});
            print!("{:10.1} %", 100.0 * score.capacity_fraction().unwrap_or(0.0));
        }
        println!();
    }
    Ok(())
}
