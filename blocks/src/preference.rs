//! Which of two signals a run would rather follow: the nearer to a stated frequency, or the stronger.

use crate::Pilot;
use crate::measurement::Sender;

/// What other signals leave of the band has their skirts in it, and counts for this share.
const REST_SHARE: f64 = 0.2;

#[derive(Clone, Copy)]
pub(crate) struct Preference {
    /// In turns a sample.
    nearest_to: Option<f64>,
    bin: f64,
}

impl Preference {
    pub fn new(pilot: &Pilot) -> Self {
        let nearest_to = pilot.offset.filter(|_| pilot.bandwidth.is_none());
        Self { nearest_to, bin: (pilot.period as f64).recip() }
    }

    /// From the stated frequency, if there is one.
    pub fn distance(&self, sender: &Sender) -> f64 {
        let from =
            |centre: f64| (sender.place.frequency - centre).abs() + f64::from(sender.is_rest);
        self.nearest_to.map_or(0.0, from)
    }

    /// Whether `new` is clearly the better. By its power alone, that takes the factor `margin`.
    pub fn prefers(&self, new: &Sender, held: &Sender, margin: f64) -> bool {
        if new.is_wanted != held.is_wanted {
            return new.is_wanted;
        }
        let power = |it: &Sender| it.power * if it.is_rest { REST_SHARE } else { 1.0 };
        let doubt = self.bin + 0.08 * new.place.width.min(held.place.width);
        let nearer_by = self.distance(held) - self.distance(new);
        nearer_by > doubt || nearer_by > -0.5 * doubt && power(new) > margin * power(held)
    }

    /// The best of some, each with its sender.
    pub fn best<T>(&self, each: impl Iterator<Item = (T, Sender)>) -> Option<T> {
        let better = |best: (T, Sender), next: (T, Sender)| {
            if self.prefers(&next.1, &best.1, 1.0) { next } else { best }
        };
        each.reduce(better).map(|(best, _)| best)
    }
}

/// The factor by which two powers must differ, if each is the mean of so many `readings`.
pub(crate) fn margin(readings: u32) -> f64 {
    1.12 + 2.0 / f64::from(readings.clamp(1, 64)).sqrt()
}
