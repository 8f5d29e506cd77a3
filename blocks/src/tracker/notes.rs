//! Says which signals a run follows, and what else it hears.

use std::sync::Arc;

use num_complex::Complex64;
use tracing::{info, warn};

use crate::measurement::Sender;
use crate::{Monitor, Signal};

/// A signal is named once it has been followed for so many slots, and its shape is known.
const SETTLING_SLOTS: u32 = 16;
/// A hopping signal would never stop making news.
const MOST_NOTES: usize = 6;
const MOST_NAMED: usize = 6;
/// A signal with this share of the band fills it.
const FULL_SHARE: f64 = 0.7;
/// A calibration that leaves this deviation is worth making again.
const VAGUE_BEAMWIDTHS: f64 = 0.1;

/// The signal that one number follows.
#[derive(Clone, Copy, Default)]
struct Followed {
    sender: Sender,
    slots: u32,
    /// Whether its phase has differed from chain to chain.
    is_out_of_phase: bool,
}

pub(super) struct Notes {
    monitor: Arc<Monitor>,
    rate_hz: f64,
    /// The width of the band that is no mirror image, unless a signal that fills it draws no warning.
    band_width: Option<f64>,
    followed: Vec<Followed>,
    told: Vec<u64>,
    has_doubted_calibration: bool,
}

impl Notes {
    pub fn new(
        monitor: Arc<Monitor>,
        rate_hz: f64,
        numbers: usize,
        band_width: Option<f64>,
    ) -> Self {
        let (followed, told) = (vec![Followed::default(); numbers], Vec::with_capacity(MOST_NOTES));
        Self { monitor, rate_hz, band_width, followed, told, has_doubted_calibration: false }
    }

    /// This `number` is locked to `sender`, which gave the chains these `values`.
    pub fn see(&mut self, number: usize, sender: Sender, values: &[Complex64]) {
        let Some(followed) = self.followed.get_mut(number).filter(|_| sender.signal.is_some())
        else {
            return;
        };
        let is_another = std::mem::replace(&mut followed.sender, sender).signal != sender.signal;
        followed.slots = if is_another && followed.slots >= SETTLING_SLOTS {
            0
        } else {
            followed.slots.saturating_add(1)
        };
        if followed.slots <= SETTLING_SLOTS {
            let sizes: f64 = values.iter().map(|value| value.norm_sqr().sqrt()).sum();
            followed.is_out_of_phase |=
                values.iter().sum::<Complex64>().norm_sqr() < 0.98 * sizes * sizes;
        }
        if followed.slots == SETTLING_SLOTS {
            self.tell(number);
        }
        if is_another {
            self.monitor.follow(self.followed.iter().filter_map(|it| it.sender.signal));
        }
    }

    /// A calibration leaves this deviation open for a signal, and may be from before the band `has_moved`.
    pub fn see_calibration(&mut self, std_beamwidths: f64, has_moved: bool) {
        if (has_moved || std_beamwidths > VAGUE_BEAMWIDTHS)
            && !std::mem::replace(&mut self.has_doubted_calibration, true)
        {
            warn!(
                "the signal is far in frequency from where the channels were calibrated, so their phases are in doubt; \
                 calibrate on a wider signal, or on one nearer to it"
            );
        }
    }

    fn tell(&mut self, number: usize) {
        let Followed { sender, is_out_of_phase, .. } = self.followed[number];
        let Some(id) = sender.signal else { return };
        if self
            .band_width
            .take_if(|width| !is_out_of_phase && sender.place.width > FULL_SHARE * *width)
            .is_some()
        {
            warn!(
                "the signal that is followed fills the band and has one phase on every channel, as from straight ahead; \
                 noise that the channels share looks like that, so check that it goes when the transmitter is off"
            );
        }
        if self.told.len() < MOST_NOTES && !self.told.contains(&id) {
            self.told.push(id);
            let last =
                if self.told.len() == MOST_NOTES { "; the summary lists any more" } else { "" };
            info!("following the signal at {}{last}", sender.to_signal(self.rate_hz, true));
        }
    }

    pub fn close(&mut self) {
        (0..self.followed.len()).for_each(|number| self.tell(number));
        let mut others = self.monitor.band().map_or_else(Vec::new, |band| band.signals);
        others.retain(|signal| !signal.followed);
        others.sort_by(|a, b| b.level_db.total_cmp(&a.level_db));
        let named: Vec<_> = others.iter().take(MOST_NAMED).map(Signal::to_string).collect();
        let more = match others.len() - named.len() {
            0 => String::new(),
            count => format!("; and {count} more"),
        };
        if !named.is_empty() {
            info!(
                "also heard: {}{more}. --pilot-offset chooses one, and --sources follows several",
                named.join("; ")
            );
        }
    }
}
