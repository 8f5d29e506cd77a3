//! How far a hypothesis's pilots favour it over noise alone, in nats.

use crate::Array;

pub(super) struct Evidence;

impl Evidence {
    /// Noise alone gets this far in fewer than one trial in 10⁹.
    pub const TO_LOCK: f64 = 21.0;
    /// No one pilot is enough for that: a burst of interference could fake it.
    const MOST_PER_PILOT: f64 = 12.0;
    /// The most that is kept, and the least that holds a lock.
    const MOST: f64 = 24.0;
    pub const TO_HOLD: f64 = 12.0;
    /// A lock coasts through 16 slots in which the source is known not to send.
    pub const OF_SILENT_SLOT: f64 = (Self::MOST - Self::TO_HOLD) / 16.0;

    /// It coasts through 12 empty pilots on a digital rig, which hears every direction meanwhile.
    /// One with shifters has to search, and says so after 8.
    pub fn of_empty_pilot(array: &Array) -> f64 {
        (Self::MOST - Self::TO_HOLD) / if array.rig().is_digital() { 12.0 } else { 8.0 }
    }

    pub fn at_birth(log_ratio: f64) -> f64 {
        log_ratio.clamp(0.0, Self::MOST_PER_PILOT)
    }

    pub fn after_pilot(evidence: f64, log_ratio: f64) -> f64 {
        (evidence + log_ratio.min(Self::MOST_PER_PILOT)).clamp(0.0, Self::MOST)
    }

    /// Silence leaves enough for one strong pilot from the same place to renew the lock.
    pub fn after_silence(evidence: f64, loss: f64) -> f64 {
        (evidence - loss).max(evidence.min(Self::TO_LOCK - Self::MOST_PER_PILOT + 0.5))
    }
}
