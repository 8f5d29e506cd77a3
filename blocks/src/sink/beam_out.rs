//! The second combiner: the steered, summed IQ.

use std::collections::VecDeque;
use std::sync::Arc;

use beamtrack_iq::IqWriter;
use beamtrack_tracking::{Rig, Steering};
use num_complex::Complex32;

use crate::Pilot;
use crate::dsp::{History, combiner_weights, kernels};
use crate::messages::{BATCH_ENTRIES, Horizon, Reports, Row, SampleBatch};
use crate::runtime::{Block, Input, Monitor, Work, ready};

/// Applies each data beam from the end of the pilot that produced it, to the slots of its own
/// transmitter. Gaps are left out.
pub(crate) struct BeamOut {
    turns: Turns,
    combiner: Combiner,
    writer: Option<IqWriter>,
    horizon: Horizon,
    /// Samples whose beam was not decided when their batch came.
    undecided: History,
    samples: Input<SampleBatch>,
    reports: Input<Reports>,
    monitor: Arc<Monitor>,
}

impl BeamOut {
    /// `rig` is the array that carries data. Fewer `channels` than its elements have been steered
    /// by its shifters already, and are only added.
    pub fn new(
        writer: IqWriter,
        (rig, channels): (Rig, usize),
        (pilot, beams): (&Pilot, usize),
        (samples, reports): (Input<SampleBatch>, Input<Reports>),
        monitor: Arc<Monitor>,
    ) -> Self {
        let combiner = Combiner {
            rig: (channels == rig.elements()).then_some(rig),
            beams: VecDeque::with_capacity(4 * BATCH_ENTRIES),
            weights: vec![Complex32::from((channels as f32).sqrt().recip()); channels],
            sum: Vec::new(),
        };
        let undecided = History::new(channels, 8192);
        Self {
            turns: Turns {
                latest: vec![Steering::Toward(0.0); beams],
                pilot_fills_slot: pilot.length() == pilot.period,
            },
            combiner,
            writer: Some(writer),
            horizon: Horizon::default(),
            undecided,
            samples,
            reports,
            monitor,
        }
    }

    fn receive_beams(&mut self) {
        loop {
            match self.reports.batch() {
                Ok(reports) => {
                    reports.rows().for_each(|row| self.turns.add(row, &mut self.combiner.beams));
                    self.horizon = reports.horizon;
                }
                Err(Work::Done) => {
                    return self.horizon = Horizon { consumed: i64::MAX, decided: i64::MAX };
                }
                Err(_) => return,
            }
            self.reports.release();
        }
    }

    fn write(&mut self) -> anyhow::Result<Work> {
        let written = ready!(self.writer.as_mut().ok_or(Work::Done)).write(&self.combiner.sum);
        self.combiner.sum.clear();
        self.outcome(written)
    }

    /// A reader that has had enough is no failure.
    fn outcome(&mut self, written: Result<(), beamtrack_iq::Error>) -> anyhow::Result<Work> {
        if written.as_ref().is_err_and(beamtrack_iq::Error::is_broken_pipe) {
            self.writer = None;
            self.monitor.stop();
            return Ok(Work::Done);
        }
        Ok(written.map(|()| Work::Progress)?)
    }
}

impl Block for BeamOut {
    fn name(&self) -> &'static str {
        "beam-out"
    }

    fn queue(&self) -> (usize, usize) {
        self.samples.queue()
    }

    fn work(&mut self) -> anyhow::Result<Work> {
        self.receive_beams();
        let batch = match self.samples.batch() {
            Ok(batch) if batch.end() <= self.horizon.consumed => batch,
            Err(Work::Done) if self.horizon.consumed == i64::MAX => return Ok(Work::Done),
            _ => return Ok(Work::Idle),
        };
        let decided = self.horizon.decided.min(batch.end());
        let follows_gap = batch.first > self.undecided.end();
        self.combiner.steer_held(&mut self.undecided, if follows_gap { i64::MAX } else { decided });
        let count = (decided - batch.first).max(0) as usize;
        self.combiner.steer(batch.first, count, batch.samples.iter());
        self.undecided.forget_before(decided.max(if follows_gap { batch.first } else { i64::MIN }));
        self.undecided.extend(batch.samples.iter(), count..batch.samples.len());
        self.samples.release();
        self.write()
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        self.combiner.steer_held(&mut self.undecided, i64::MAX);
        self.write()?;
        let finished = self.writer.take().map_or(Ok(()), IqWriter::finish);
        self.outcome(finished).map(drop)
    }
}

/// Whose beam applies when. A slot starts with its pilot.
struct Turns {
    /// Each transmitter's data beam.
    latest: Vec<Steering>,
    pilot_fills_slot: bool,
}

impl Turns {
    fn add(&mut self, row: &Row, changes: &mut VecDeque<(i64, Steering)>) {
        let earlier = std::mem::replace(&mut self.latest[row.beam], row.data_beam.clone());
        if self.latest.len() > 1 {
            changes.push_back((row.sample as i64, earlier));
        }
        // The input may end within the next slot, which then has no row to start it.
        let owner = (row.beam + usize::from(self.pilot_fills_slot)) % self.latest.len();
        changes.push_back((row.applies_from, self.latest[owner].clone()));
    }
}

struct Combiner {
    /// `None` where the channels are not the elements.
    rig: Option<Rig>,
    /// The coming beams, each with its first sample.
    beams: VecDeque<(i64, Steering)>,
    weights: Vec<Complex32>,
    sum: Vec<Complex32>,
}

impl Combiner {
    fn steer_held(&mut self, held: &mut History, end: i64) {
        let (first, count) = (held.start(), (end.min(held.end()) - held.start()).max(0));
        self.steer(first, count as usize, held.slices(first, count as usize));
        held.forget_before(first + count);
    }

    /// Appends the first `count` samples of `channels`, which start at `first`.
    fn steer<'a>(
        &mut self,
        first: i64,
        count: usize,
        channels: impl Iterator<Item = &'a [Complex32]> + Clone,
    ) {
        let origin = self.sum.len();
        self.sum.resize(origin + count, Complex32::ZERO);
        let mut done = 0;
        while done < count {
            let change = self.beams.front().map_or(count, |(from, _)| {
                (from - first).clamp(done as i64, count as i64) as usize
            });
            let terms = self
                .weights
                .iter()
                .copied()
                .zip(channels.clone().map(|channel| &channel[done..change]));
            kernels::combine(&mut self.sum[origin + done..origin + change], terms);
            done = change;
            if done < count
                && let (Some((_, beam)), Some(rig)) = (self.beams.pop_front(), self.rig)
            {
                self.weights.clear();
                self.weights.extend(combiner_weights(&rig, &beam, rig.elements()));
            }
        }
    }
}
