//! Puts separate devices back in step after one has lost whole transfers.
//!
//! A burst shows a loss only within its period, and being whole periods out would turn the phase by
//! the carrier offset. But drivers lose whole transfers, and where few counts of them fit the
//! burst's shift, the shift gives the loss exactly. The calibration then holds as it was.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use beamtrack_iq::Realign;

use crate::dsp::wrapped;
use crate::{Pilot, Waveform};

/// What can bring devices that are out of step back in.
#[derive(Clone, Default)]
pub(crate) enum Recovery {
    /// The run that made a recording may have done so.
    #[default]
    Recorded,
    Realign(Arc<Realigner>),
    None,
}

/// Shared by the detector, which finds the losses, and the source, which makes up for them.
pub(crate) struct Realigner {
    pub transfer_samples: u64,
    period: f64,
    /// The most transfers that one device is taken to have lost beyond another.
    reach: i64,
    request: Mutex<Request>,
}

enum Request {
    Open { lost_samples: Vec<u64> },
    Served { at_sample: i64 },
}

impl Realigner {
    const MOST_TRANSFERS: i64 = 16;
    /// One count of transfers is tried for this many samples of the period, so that a loss of any
    /// other size seldom passes for one.
    const SAMPLES_PER_COUNT: i64 = 128;
    /// Losses are whole samples.
    pub const TOLERANCE_SAMPLES: f64 = 0.5;

    /// `None` if this pilot does not show a lost transfer.
    pub fn new(transfer_samples: u64, pilot: &Pilot) -> Option<Self> {
        let period = pilot.period as u64;
        let reach = (period as i64 / Self::SAMPLES_PER_COUNT).min(Self::MOST_TRANSFERS);
        let is_distinct = (1..=2 * Self::MOST_TRANSFERS as u64)
            .all(|count| !(count * transfer_samples).is_multiple_of(period));
        (matches!(pilot.waveform, Waveform::Sequence(_)) && reach > 0 && is_distinct).then(|| {
            Self {
                transfer_samples,
                period: period as f64,
                reach,
                request: Mutex::new(Request::Served { at_sample: 0 }),
            }
        })
    }

    /// The losses that make each channel's pilot come this much later, if they are whole
    /// transfers. A channel without a delay is not in use.
    pub fn losses(&self, delays_samples: &[Option<f64>]) -> Option<Vec<u64>> {
        let count_for = |delay_samples: f64| {
            (-self.reach..=self.reach).find(|count| {
                let lost_samples = (count * self.transfer_samples as i64) as f64;
                wrapped(delay_samples + lost_samples, self.period).abs() < Self::TOLERANCE_SAMPLES
            })
        };
        let counts: Vec<i64> = (delays_samples.iter())
            .map(|delay| delay.map_or(Some(0), count_for))
            .collect::<Option<_>>()?;
        let least = *counts.iter().min()?;
        Some(counts.iter().map(|count| (count - least) as u64 * self.transfer_samples).collect())
    }

    pub fn ask(&self, lost_samples: Vec<u64>) {
        *self.request() = Request::Open { lost_samples };
    }

    /// The first sample that shows every request, unless one is still open.
    pub fn served_at(&self) -> Option<i64> {
        match *self.request() {
            Request::Open { .. } => None,
            Request::Served { at_sample } => Some(at_sample),
        }
    }

    /// Passes an open request on to `devices`, whose next sample is `at_sample`.
    pub fn serve(&self, devices: &mut dyn Realign, at_sample: i64) {
        let mut request = self.request();
        if let Request::Open { lost_samples } = &*request {
            devices.realign(lost_samples);
            *request = Request::Served { at_sample };
        }
    }

    fn request(&self) -> MutexGuard<'_, Request> {
        self.request.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TRANSFER: u64 = 131_072;

    fn realigner(period: usize) -> Option<Realigner> {
        Realigner::new(TRANSFER, &Pilot::new(Waveform::zadoff_chu(31, 1), period))
    }

    #[test]
    fn the_shifts_give_every_device_s_loss() {
        let realigner = realigner(4093).unwrap();
        for code in 0..17 * 17 {
            let lost = [code % 17, 0, code / 17].map(|count| count * TRANSFER);
            let delay = |own: u64| Some(wrapped(lost[0] as f64 - own as f64 + 0.2, 4093.0));
            assert_eq!(realigner.losses(&lost.map(delay)).unwrap(), lost);
        }
    }

    #[test]
    fn under_two_in_a_hundred_other_losses_pass_for_transfers() {
        for period in [257, 1000, 4093, 65_521] {
            let realigner = realigner(period).unwrap();
            let passes =
                |shift: &usize| realigner.losses(&[Some(0.0), Some(*shift as f64)]).is_some();
            assert!((1..period).filter(passes).count() * 50 < period, "{period}");
        }
    }

    #[test]
    fn a_pilot_that_hides_a_lost_transfer_realigns_nothing() {
        assert!([64, 127, 4096, 3 * 4096].into_iter().all(|period| realigner(period).is_none()));
        assert!(Realigner::new(TRANSFER, &Pilot::new(Waveform::Tone, 4093)).is_none());
    }
}
