//! Withholds the pilots of separate devices that are out of step, and has them put back in.

use anyhow::{anyhow, ensure};
use tracing::warn;

use super::absence::Absence;
use crate::detector::arrivals;
use crate::dsp::History;
use crate::messages::SampleBatch;
use crate::realigner::{Realigner, Recovery};
use crate::source::Inputs;
use crate::{Pilot, Waveform};

/// The pilots on which the channels are timed against each other.
const TIMED_PILOTS: usize = 12;
/// A stale transfer mends itself, so the timing waits for one to pass: this long, if not known.
const USUAL_TRANSFER_SAMPLES: u64 = 1 << 17;
/// A doubt ends the run after this many samples, which is more than the pipeline queues, and
/// after no fewer pilots than it takes to time the channels a few times.
const PATIENCE_SAMPLES: usize = 1 << 22;
const PATIENCE_PILOTS: usize = 8 * TIMED_PILOTS;

pub(super) struct SlipWatch {
    absence: Absence,
    doubt: Option<Doubt>,
    /// The samples to time the channels on.
    held: History,
    inputs: Inputs,
    pilot: Pilot,
    has_warned: bool,
}

struct Doubt {
    channel: usize,
    /// The samples that it has lasted for, without gaps.
    samples: usize,
    /// The sample from which the channels are to be timed next.
    timed_from: i64,
    /// The last timing found a fault that this run cannot mend.
    is_confirmed: bool,
}

impl SlipWatch {
    pub fn new(channels: usize, inputs: Inputs, pilot: &Pilot) -> Self {
        Self {
            absence: Absence::new(channels),
            doubt: None,
            held: History::new(channels, 0),
            inputs,
            pilot: pilot.clone(),
            has_warned: false,
        }
    }

    /// Takes the channels' powers in the pilot at `sample`, and says whether to leave it out.
    pub fn doubts(&mut self, powers: &[f64], sample: i64) -> bool {
        let is_doubtful = self.absence.doubts(powers);
        match self.absence.absent() {
            None => self.doubt = None,
            Some(channel) if self.doubt.is_none() => {
                if !std::mem::replace(&mut self.has_warned, true) {
                    warn!(
                        "channel {} has lost the pilot at sample {sample}, as when its device drops samples; the \
                         track has no rows while any channel is out of step",
                        self.inputs.number(channel)
                    );
                }
                let timed_from = sample + self.transfer_samples();
                self.doubt = Some(Doubt { channel, samples: 0, timed_from, is_confirmed: false });
            }
            Some(_) => {}
        }
        is_doubtful
    }

    pub fn see_batch(&mut self, batch: &SampleBatch) -> anyhow::Result<()> {
        let Some(doubt) = &mut self.doubt else { return Ok(()) };
        doubt.samples += batch.samples.len();
        let patience = PATIENCE_SAMPLES.max(PATIENCE_PILOTS * self.pilot.period);
        ensure!(doubt.samples < patience, lost(&self.inputs, doubt));

        // Samples that left the source before the last realignment still show the old fault. The
        // calibration's delays move them by less than a period.
        let current_from = match &self.inputs.recovery {
            Recovery::Realign(realigner) => {
                realigner.served_at().map_or(i64::MAX, |at| at + self.pilot.period as i64)
            }
            _ => 0,
        };
        if batch.first < doubt.timed_from.max(current_from) {
            return Ok(());
        }
        if batch.first != self.held.end() || !batch.first_is_exact {
            self.held.restart_at(batch.first);
        }
        self.held.extend(batch.samples.iter(), 0..batch.samples.len());
        if self.held.end() - self.held.start() >= (TIMED_PILOTS * self.pilot.period) as i64 {
            self.time_channels()?;
            self.held.restart_at(0);
        }
        Ok(())
    }

    pub fn see_end(&self) -> anyhow::Result<()> {
        let confirmed = self.doubt.as_ref().filter(|doubt| doubt.is_confirmed);
        confirmed.map_or(Ok(()), |doubt| Err(lost(&self.inputs, doubt)))
    }

    fn transfer_samples(&self) -> i64 {
        match &self.inputs.recovery {
            Recovery::Realign(realigner) => realigner.transfer_samples as i64,
            _ => USUAL_TRANSFER_SAMPLES as i64,
        }
    }

    fn time_channels(&mut self) -> anyhow::Result<()> {
        let timed_from = self.held.end() + self.transfer_samples();
        let Some(doubt) = &mut self.doubt else { return Ok(()) };
        (doubt.timed_from, doubt.is_confirmed) = (timed_from, true);
        if self.pilot.waveform == Waveform::Tone {
            // It has no timing, so all that helps is the channel's return.
            return Ok(());
        }
        let delays: Vec<_> =
            arrivals(&self.held, &self.pilot).iter().map(|arrival| arrival.delay_samples).collect();
        if (0..delays.len())
            .any(|channel| delays[channel].is_none() && self.absence.had_pilot(channel))
        {
            return Ok(());
        }
        if delays.iter().flatten().all(|delay| delay.abs() < Realigner::TOLERANCE_SAMPLES) {
            // The channel has only faded.
            self.absence.forget();
            self.doubt = None;
            return Ok(());
        }
        match &self.inputs.recovery {
            Recovery::Recorded => {}
            Recovery::None => return Err(lost(&self.inputs, doubt)),
            Recovery::Realign(realigner) => {
                realigner.ask(realigner.losses(&delays).ok_or_else(|| lost(&self.inputs, doubt))?);
                doubt.is_confirmed = false;
            }
        }
        Ok(())
    }
}

fn lost(inputs: &Inputs, doubt: &Doubt) -> anyhow::Error {
    anyhow!(
        "channel {} has lost the pilot that the others still hear: a device dropped samples that cannot be \
         counted, or does not share the others' clock, so the calibration is lost; check the antenna and the \
         clock cable, lower --rate, and run again",
        inputs.number(doubt.channel)
    )
}
