//! Carries rows out of the pipeline without a lock, a wait or an allocation.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use beamtrack_blocks::{Observer, Row};
use num_complex::Complex64;
use ringbuf::traits::{Consumer, Observer as _, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

/// Enough for a million pilots a second, with the page's thread 30 ms late.
const QUEUED_ROWS: usize = 1 << 15;
const QUEUED_VALUES: usize = 1 << 18;

struct Entry {
    row: Row,
    has_values: bool,
}

/// The pipeline's end. What does not fit is left off the page, and counted.
pub struct Feed {
    entries: HeapProd<Entry>,
    values: HeapProd<Complex64>,
    chains: usize,
    skipped_rows: Arc<AtomicU64>,
}

/// The page's end.
pub struct Inbox {
    entries: HeapCons<Entry>,
    values: HeapCons<Complex64>,
    observation: Vec<Complex64>,
    skipped_rows: Arc<AtomicU64>,
}

/// With `chains` of 0, the observations stay behind.
pub fn connect(chains: usize) -> (Feed, Inbox) {
    let (entries_in, entries_out) = HeapRb::new(QUEUED_ROWS).split();
    let (values_in, values_out) = HeapRb::new(QUEUED_VALUES).split();
    let (skipped_rows, observation) = (Arc::default(), vec![Complex64::ZERO; chains]);
    (
        Feed {
            entries: entries_in,
            values: values_in,
            chains,
            skipped_rows: Arc::clone(&skipped_rows),
        },
        Inbox { entries: entries_out, values: values_out, observation, skipped_rows },
    )
}

impl Observer for Feed {
    fn observe(&mut self, row: &Row, values: &[Complex64]) -> anyhow::Result<ControlFlow<()>> {
        if self.entries.is_full() {
            self.skipped_rows.fetch_add(1, Relaxed);
            return Ok(ControlFlow::Continue(()));
        }
        let has_values = !values.is_empty()
            && values.len() == self.chains
            && self.values.vacant_len() >= self.chains;
        if has_values {
            self.values.push_slice(values);
        }
        // There is room, as nobody else pushes. A row shares its phases, so a clone is a copy.
        let _ = self.entries.try_push(Entry { row: row.clone(), has_values });
        Ok(ControlFlow::Continue(()))
    }
}

impl Inbox {
    /// Hands over the rows that are waiting now, so it returns however fast more come.
    pub fn drain(&mut self, mut take: impl FnMut(Row, &[Complex64])) {
        for _ in 0..self.entries.occupied_len() {
            let Some(Entry { row, has_values }) = self.entries.try_pop() else { return };
            let count = if has_values { self.values.pop_slice(&mut self.observation) } else { 0 };
            take(row, &self.observation[..count]);
        }
    }

    pub fn skipped_rows(&self) -> u64 {
        self.skipped_rows.load(Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use beamtrack_blocks::{Pilot, Pipeline, Scene, Source, Waveform};
    use beamtrack_tracking::Rig;
    use beamtrack_tracking::model::Motion;

    use super::*;

    struct MustNotAllocate(Feed);

    impl Observer for MustNotAllocate {
        fn observe(&mut self, row: &Row, values: &[Complex64]) -> anyhow::Result<ControlFlow<()>> {
            let allocations = allocation_counter::measure(|| drop(self.0.observe(row, values)));
            anyhow::ensure!(allocations.count_total == 0, "the feed allocated");
            Ok(ControlFlow::Continue(()))
        }
    }

    #[test]
    fn a_feed_that_nobody_drains_neither_waits_nor_allocates() {
        let chains = 16;
        let (feed, mut inbox) = connect(chains);
        let source = Source::Simulated(Scene::new(Motion::Still(20.0), 10.0));
        let pilot = Pilot::new(Waveform::zadoff_chu(31, 1), 64);
        let mut pipeline =
            Pipeline::new(source, Rig::new(chains, chains, 0.5).unwrap(), pilot, 320e3);
        pipeline.slots = Some(QUEUED_ROWS as u64 + 1000);
        pipeline.observers.push(Box::new(MustNotAllocate(feed)));
        let (summary, outcome) = pipeline.run();
        outcome.unwrap();

        let (mut rows, mut values) = (0, 0);
        inbox.drain(|_, observation| (rows, values) = (rows + 1, values + observation.len()));
        assert_eq!((rows, values), (QUEUED_ROWS, QUEUED_VALUES));
        assert_eq!(inbox.skipped_rows(), summary.pilots - QUEUED_ROWS as u64);
    }
}
