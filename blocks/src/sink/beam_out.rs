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
/// transmitter. Sources that are there at once each get a channel. Gaps are left out.
pub(crate) struct BeamOut {
    turns: Turns,
    /// One for each channel that is written.
    combiners: Vec<Combiner>,
    interleaved: Vec<Complex32>,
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
        let combiner = || Combiner {
            rig: (channels == rig.elements()).then_some(rig),
            beams: VecDeque::with_capacity(4 * BATCH_ENTRIES),
            weights: vec![Complex32::from((channels as f32).sqrt().recip()); channels],
            sum: Vec::new(),
            len: 0,
        };
        let undecided = History::new(channels, 8192);
        Self {
            turns: Turns {
                latest: vec![Weights(Steering::Toward(0.0), None); beams],
                pilot_fills_slot: pilot.length() == pilot.period,
            },
            combiners: std::iter::repeat_with(combiner).take(writer.channels()).collect(),
            interleaved: Vec::new(),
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
                    for row in reports.rows() {
                        match &mut self.combiners[..] {
                            [only] if row.beam < self.turns.latest.len() => {
                                self.turns.add(row, &mut only.beams)
                            }
                            each => each.get_mut(row.beam).into_iter().for_each(|it| {
                                it.beams.push_back((row.applies_from, Weights::of(row)))
                            }),
                        }
                    }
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
        let samples = match &self.combiners[..] {
            [only] => &only.sum[..only.len],
            each => {
                let frame = |index: usize| each.iter().map(move |combiner| combiner.sum[index]);
                self.interleaved.clear();
                self.interleaved.extend((0..each[0].len).flat_map(frame));
                &self.interleaved
            }
        };
        let written = ready!(self.writer.as_mut().ok_or(Work::Done)).write(samples);
        self.combiners.iter_mut().for_each(|combiner| combiner.len = 0);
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
        steer_held(
            &mut self.combiners,
            &mut self.undecided,
            if follows_gap { i64::MAX } else { decided },
        );
        let count = (decided - batch.first).max(0) as usize;
        self.combiners.iter_mut().for_each(|it| it.steer(batch.first, count, batch.samples.iter()));
        self.undecided.forget_before(decided.max(if follows_gap { batch.first } else { i64::MIN }));
        self.undecided.extend(batch.samples.iter(), count..batch.samples.len());
        self.samples.release();
        self.write()
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        steer_held(&mut self.combiners, &mut self.undecided, i64::MAX);
        self.write()?;
        let finished = self.writer.take().map_or(Ok(()), IqWriter::finish);
        self.outcome(finished).map(drop)
    }
}

/// A data beam's phases, and its gains if it has any.
#[derive(Clone)]
struct Weights(Steering, Option<Arc<[f32]>>);

impl Weights {
    fn of(row: &Row) -> Self {
        Self(row.own_beam.as_ref().unwrap_or(&row.data_beam).clone(), row.gains.clone())
    }
}

/// Whose beam applies when. A slot starts with its pilot.
struct Turns {
    /// Each transmitter's data beam.
    latest: Vec<Weights>,
    pilot_fills_slot: bool,
}

impl Turns {
    fn add(&mut self, row: &Row, changes: &mut VecDeque<(i64, Weights)>) {
        let earlier = std::mem::replace(&mut self.latest[row.beam], Weights::of(row));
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
    beams: VecDeque<(i64, Weights)>,
    weights: Vec<Complex32>,
    /// The first `len` are the samples that are yet to be written.
    sum: Vec<Complex32>,
    len: usize,
}

fn steer_held(combiners: &mut [Combiner], held: &mut History, end: i64) {
    let (first, count) = (held.start(), (end.min(held.end()) - held.start()).max(0));
    for combiner in combiners {
        combiner.steer(first, count as usize, held.slices(first, count as usize));
    }
    held.forget_before(first + count);
}

impl Combiner {
    /// Appends the first `count` samples of `channels`, which start at `first`.
    fn steer<'a>(
        &mut self,
        first: i64,
        count: usize,
        channels: impl Iterator<Item = &'a [Complex32]> + Clone,
    ) {
        let origin = self.len;
        self.len += count;
        self.sum.resize(self.len.max(self.sum.len()), Complex32::ZERO);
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
                && let (Some((_, Weights(beam, gains))), Some(rig)) =
                    (self.beams.pop_front(), self.rig)
            {
                self.weights.clear();
                self.weights.extend(combiner_weights(&rig, &beam, rig.elements()));
                let gains = gains.iter().flat_map(|gains| gains.iter());
                self.weights.iter_mut().zip(gains).for_each(|(weight, gain)| *weight *= gain);
            }
        }
    }
}
