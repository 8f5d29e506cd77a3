//! A running pipeline, as seen from outside.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use beamtrack_tracking::Rig;
use serde::Serialize;

use crate::signal::{Band, Signal};

/// Counters that any thread may read during a run, and the switch that stops it.
#[derive(Default)]
pub struct Monitor {
    stop: AtomicBool,
    samples: AtomicU64,
    dropped_samples: AtomicU64,
    /// A bit for each channel.
    dead_channels: [AtomicU64; Rig::MAX_ELEMENTS / 64],
    blocks: OnceLock<(Instant, Vec<Gauge>)>,
    elapsed: OnceLock<Duration>,
    band: Mutex<Option<Band>>,
    /// The signals that have been followed, the latest last, each with whether it still is.
    followed: Mutex<Vec<(u64, bool)>>,
}

/// How hard one block has worked so far.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BlockLoad {
    /// The block's name.
    pub name: &'static str,
    /// The share of the wall time that it spent working.
    pub load: f64,
    /// The most batches that have waited at its input.
    pub queue_peak: usize,
    /// The batches that can wait there.
    pub queue_capacity: usize,
    /// Samples that the source lost, or messages that a sink skipped.
    pub drops: u64,
}

/// Aligned so that threads do not share its cache line.
#[derive(Default)]
#[repr(align(64))]
pub(super) struct Gauge {
    name: &'static str,
    busy_ns: AtomicU64,
    queue_peak: AtomicUsize,
    queue_capacity: AtomicUsize,
    drops: AtomicU64,
}

impl Gauge {
    /// Only the thread that has the block writes here.
    pub fn record(&self, busy: Duration, (waiting, capacity): (usize, usize)) {
        self.busy_ns.store(self.busy_ns.load(Relaxed) + busy.as_nanos() as u64, Relaxed);
        self.queue_peak.store(self.queue_peak.load(Relaxed).max(waiting), Relaxed);
        self.queue_capacity.store(capacity, Relaxed);
    }
}

impl Monitor {
    /// Asks the source to end. What it has already sent still reaches the outputs.
    pub fn stop(&self) {
        self.stop.store(true, Relaxed);
    }

    /// Whether the run has been asked to end early.
    pub fn is_stopping(&self) -> bool {
        self.stop.load(Relaxed)
    }

    /// Samples a channel that the source has delivered.
    pub fn samples(&self) -> u64 {
        self.samples.load(Relaxed)
    }

    /// Samples a channel that are missing from the stream.
    pub fn dropped_samples(&self) -> u64 {
        self.dropped_samples.load(Relaxed)
    }

    /// Whether the source's channel at this place has left the trackers' model, being dead, weak
    /// or left out by a calibration.
    pub fn is_channel_dead(&self, place: usize) -> bool {
        let bits = self.dead_channels.get(place / 64);
        bits.is_some_and(|bits| bits.load(Relaxed) >> (place % 64) & 1 == 1)
    }

    /// The wall time that the blocks have been running.
    pub fn elapsed(&self) -> Duration {
        let so_far = || self.blocks.get().map(|(started, _)| started.elapsed());
        self.elapsed.get().copied().or_else(so_far).unwrap_or_default()
    }

    /// Each block's load, in pipeline order.
    pub fn loads(&self) -> Vec<BlockLoad> {
        let elapsed_ns = self.elapsed().as_nanos().max(1) as f64;
        let load = |gauge: &Gauge| BlockLoad {
            name: gauge.name,
            load: (gauge.busy_ns.load(Relaxed) as f64 / elapsed_ns).min(1.0),
            queue_peak: gauge.queue_peak.load(Relaxed),
            queue_capacity: gauge.queue_capacity.load(Relaxed),
            drops: gauge.drops.load(Relaxed),
        };
        self.gauges().iter().map(load).collect()
    }

    pub(crate) fn mark_channel(&self, place: usize, is_alive: bool) {
        let (Some(bits), bit) = (self.dead_channels.get(place / 64), 1 << (place % 64)) else {
            return;
        };
        if is_alive {
            bits.fetch_and(!bit, Relaxed)
        } else {
            bits.fetch_or(bit, Relaxed)
        };
    }

    /// What `tone` or `any` has found in the band. With a burst there is nothing.
    pub fn band(&self) -> Option<Band> {
        let (mut band, followed) = (self.band.lock().ok()?.clone()?, self.followed.lock().ok()?);
        for signal in &mut band.signals {
            let entry = followed.iter().find(|(id, _)| Some(*id) == signal.id);
            (signal.followed, signal.is_followed_now) =
                (entry.is_some(), entry.is_some_and(|it| it.1));
        }
        Some(band)
    }

    /// Says which signals are followed from now on.
    pub(crate) fn follow(&self, signals: impl Iterator<Item = u64>) {
        /// More than the band's list holds.
        const MOST_REMEMBERED: usize = 256;
        let Ok(mut followed) = self.followed.lock() else { return };
        let room = MOST_REMEMBERED.saturating_sub(followed.len());
        followed.reserve(room);
        followed.iter_mut().for_each(|(_, is_now)| *is_now = false);
        for signal in signals {
            followed.retain(|(id, _)| *id != signal);
            if followed.len() == MOST_REMEMBERED {
                followed.remove(0);
            }
            followed.push((signal, true));
        }
    }

    /// Unless it `waits`, it leaves that to the next time if someone is reading.
    pub(crate) fn publish_band(
        &self,
        signals: impl Iterator<Item = Signal>,
        spectrum: &[f32],
        waits: bool,
    ) {
        let Some(mut band) =
            (if waits { self.band.lock().ok() } else { self.band.try_lock().ok() })
        else {
            return;
        };
        let band = band.get_or_insert_with(|| Band {
            signals: Vec::with_capacity(64),
            spectrum: Vec::with_capacity(1024),
        });
        band.signals.clear();
        band.signals.extend(signals);
        band.signals.sort_unstable_by(|a, b| a.frequency_hz.total_cmp(&b.frequency_hz));
        band.spectrum.clear();
        band.spectrum.extend_from_slice(spectrum);
    }

    pub(crate) fn count_samples(&self, samples: usize) {
        self.samples.store(self.samples() + samples as u64, Relaxed);
    }

    pub(crate) fn count_dropped_samples(&self, samples: u64) {
        self.dropped_samples.fetch_add(samples, Relaxed);
        self.count_drops("source", samples);
    }

    pub(crate) fn count_drops(&self, block: &str, drops: u64) {
        if let Some(gauge) = self.gauges().iter().find(|gauge| gauge.name == block) {
            gauge.drops.fetch_add(drops, Relaxed);
        }
    }

    pub(super) fn gauges(&self) -> &[Gauge] {
        self.blocks.get().map_or(&[], |(_, gauges)| gauges)
    }

    pub(super) fn start(&self, names: impl Iterator<Item = &'static str>) -> &[Gauge] {
        self.blocks.get_or_init(|| {
            (Instant::now(), names.map(|name| Gauge { name, ..Gauge::default() }).collect())
        });
        self.gauges()
    }

    pub(super) fn end(&self) {
        self.elapsed.get_or_init(|| self.elapsed());
    }
}
