//! Decides whether a tracker may have what a finder found, given the channels' health and the shifters.

use beamtrack_tracking::Miss;
use num_complex::Complex64;

use super::finder::Finding;
use super::intake::Intake;
use super::liveness::Liveness;
use super::watch::ChannelWatch;
use super::{DetectorSetup, ShifterTiming};
use crate::Waveform;
use crate::messages::{Event, Heard, SampleBatch};

pub(super) struct Vetting {
    watch: ChannelWatch,
    liveness: Liveness,
    is_digital: bool,
    counts_dead_chains: bool,
    watches_pilots: bool,
    /// Real shifters hold a probe until the next has come round the loop. A tracker would take the
    /// pilots in between for new tries, and a probe into a null for a run of misses.
    uses_settings_once: bool,
    /// The sample at which the setting that was last used took effect.
    used_setting: Option<i64>,
    length: i64,
}

impl Vetting {
    pub fn new(setup: &DetectorSetup) -> Self {
        let (array, pilot, rig) = (setup.array, setup.pilot, setup.array.rig());
        Self {
            watch: ChannelWatch::new(
                array.layout().positions(),
                &setup.inputs,
                (setup.channels, pilot),
            ),
            liveness: Liveness::new(
                setup.channels,
                setup.inputs.clone(),
                setup.allows_weak,
                pilot.waveform != Waveform::Any,
            ),
            is_digital: rig.is_digital(),
            counts_dead_chains: pilot.waveform != Waveform::Any,
            watches_pilots: rig.is_digital()
                && rig.chains() == setup.channels
                && setup.wants.sources == 1,
            uses_settings_once: matches!(setup.timing, Some(ShifterTiming::Settling { .. })),
            used_setting: None,
            length: pilot.length() as i64,
        }
    }

    pub fn see_batch(&mut self, batch: &SampleBatch) -> anyhow::Result<()> {
        self.watch.see_batch(batch)?;
        self.liveness.see_batch(batch);
        Ok(())
    }

    pub fn see_end(&self) -> anyhow::Result<()> {
        self.watch.see_end()
    }

    /// Announces the channels that have died or come back by `sample`.
    pub fn tell(&mut self, sample: i64, events: &mut Vec<Event>) {
        self.liveness.tell(sample, events);
    }

    /// What the slot is to say. An observation is the last of `all_values`. One that is in doubt is
    /// taken off them, and gives `None`.
    pub fn vet(
        &mut self,
        Finding { sample, noise_variance, .. }: Finding,
        is_plain: bool,
        Intake { history, marks, .. }: &Intake,
        all_values: &mut Vec<Complex64>,
    ) -> anyhow::Result<Option<Result<Heard, Miss>>> {
        let end = sample + self.length;
        let is_held = sample >= history.start() && end <= history.end();
        let setting =
            marks.probe_over(sample..end).filter(|(since, _)| self.used_setting != Some(*since));
        if self.uses_settings_once && noise_variance.is_ok() {
            self.used_setting = setting.map(|(since, _)| since).or(self.used_setting);
        }
        let probe = if self.is_digital {
            Some(None)
        } else {
            setting.map(|(_, probe)| Some(probe.clone()))
        };
        let heard = match (noise_variance, probe) {
            (Ok(noise_variance), Some(probe)) => {
                let values = all_values.len() - history.channels()..all_values.len();
                let noise_variance = match self.counts_dead_chains {
                    true => among_live_chains(noise_variance, &all_values[values.clone()]),
                    false => noise_variance,
                };
                if self.watches_pilots && is_plain {
                    let observed = &all_values[values.clone()];
                    if self.watch.doubts(observed, noise_variance, sample) {
                        all_values.truncate(values.start);
                        return Ok(None);
                    }
                    self.watch.see_pilot(observed, noise_variance)?;
                    self.liveness.see_pilot(observed, noise_variance);
                }
                Ok(Heard { values, noise_variance, probe })
            }
            (Err(Miss::Silent), Some(_)) => {
                let is_damaged = is_held
                    && self.watch.see_silence(history.slices(sample, self.length as usize), sample);
                Err(if is_damaged { Miss::Unusable } else { Miss::Silent })
            }
            _ => Err(Miss::Unusable),
        };
        Ok(Some(heard))
    }
}

/// A finder of a pilot gives the mean noise of all its chains, of which those that give only zeros have none.
fn among_live_chains(noise_variance: f64, values: &[Complex64]) -> f64 {
    match values.iter().filter(|value| **value != Complex64::ZERO).count() {
        live if live == 0 || live == values.len() => noise_variance,
        live => noise_variance * values.len() as f64 / live as f64,
    }
}
