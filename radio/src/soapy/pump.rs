//! A thread that empties one device's driver promptly and in whole transfers, and passes on the
//! blocks whose place in the stream is known.

use std::collections::VecDeque;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::block::Block;
use super::cadence::{Cadence, Verdict};
use super::lane::{Arrival, Lane};
use super::queue::{Halt, Queue};
use super::stale::StaleWatch;
use super::timeline::Loss;
use super::watchdog::IDLE_LIMIT;
use crate::Error;

/// How far a device can run ahead of the reader, or of the slowest device.
const QUEUE_S: f64 = 1.0;
const SHORTEST_QUEUE_SAMPLES: usize = 1 << 17;
const LONGEST_QUEUE_SAMPLES: usize = 1 << 22;
const SHORTEST_QUEUE_BLOCKS: usize = 16;
/// Once a transfer is this much overdue, the device has stopped, and nothing will clear the doubt
/// about its last blocks. They go out before the other devices' queues fill.
const OVERDUE_S: f64 = 0.3;

pub struct Pump {
    pub queue: Arc<Queue>,
    is_stopping: Arc<AtomicBool>,
    thread: Option<JoinHandle<Lane>>,
}

impl Pump {
    /// The lane has been started.
    pub fn spawn(lane: Lane) -> Result<Self, Error> {
        let samples = ((lane.rate_hz * QUEUE_S) as usize)
            .clamp(SHORTEST_QUEUE_SAMPLES, LONGEST_QUEUE_SAMPLES);
        let queue = Arc::new(Queue::new((samples / lane.read_size).max(SHORTEST_QUEUE_BLOCKS)));
        let is_stopping = Arc::new(AtomicBool::new(false));
        let (name, stop) = (lane.radio.to_string(), Arc::clone(&is_stopping));
        let worker = Worker::new(lane, Arc::clone(&queue));
        let thread = (thread::Builder::new().name("radio".into()))
            .spawn(move || worker.run(&stop))
            .map_err(|error| Error::new(format!("{name}: cannot start its thread: {error}")))?;
        Ok(Self { queue, is_stopping, thread: Some(thread) })
    }

    /// Gives the lane back, the first time.
    pub fn stop(&mut self) -> Option<Lane> {
        self.is_stopping.store(true, Ordering::Relaxed);
        self.thread.take()?.join().ok()
    }
}

// A `Receiver` is both, and the thread's handle would take that away.
impl UnwindSafe for Pump {}
impl RefUnwindSafe for Pump {}

impl Drop for Pump {
    fn drop(&mut self) {
        self.stop();
    }
}

struct Worker {
    lane: Lane,
    queue: Arc<Queue>,
    stale: StaleWatch,
    cadence: Cadence,
    /// The blocks that may follow a loss, with whether each is stale.
    pending: VecDeque<(Block, bool)>,
    began: Instant,
    last_arrival_s: f64,
    received: u64,
    lost: u64,
    /// Whether all losses since the last block that was passed on are exact.
    is_exact: bool,
}

impl Worker {
    fn new(lane: Lane, queue: Arc<Queue>) -> Self {
        Self {
            stale: StaleWatch::new(),
            cadence: Cadence::new(lane.read_size as f64 / lane.rate_hz),
            pending: VecDeque::with_capacity(queue.capacity),
            began: Instant::now(),
            last_arrival_s: 0.0,
            received: 0,
            lost: 0,
            is_exact: true,
            lane,
            queue,
        }
    }

    fn run(mut self, is_stopping: &AtomicBool) -> Lane {
        let mut has_run_empty = false;
        while !is_stopping.load(Ordering::Relaxed) {
            match self.read(has_run_empty) {
                Ok(is_empty) => has_run_empty = is_empty,
                Err(halt) => {
                    self.release_beyond(0);
                    self.queue.halt(halt);
                    break;
                }
            }
        }
        self.lane
    }

    /// Reads once, and says whether the driver was empty. Only after that does a read wait, so
    /// that it is known which transfers are read as they arrive.
    fn read(&mut self, has_run_empty: bool) -> Result<bool, Halt> {
        let (channels, size) = (self.lane.radio.channels.len(), self.lane.read_size);
        let mut block = self.queue.spare().unwrap_or_else(|| Block::new(channels, size));
        block.samples.set_len(size);
        let timeout = if has_run_empty { IDLE_LIMIT } else { Duration::ZERO };
        let arrival = self.lane.read(&mut block.samples.iter_mut().collect(), timeout);
        match arrival.map_err(Halt::Failure)? {
            Arrival::LateStart => Err(Halt::LateStart),
            Arrival::Samples { count, loss } => {
                block.samples.set_len(count);
                self.place(block, loss, has_run_empty);
                Ok(false)
            }
            idle => {
                self.queue.recycle(block);
                let due_s = self.last_arrival_s + size as f64 / self.lane.rate_hz;
                if has_run_empty && self.began.elapsed().as_secs_f64() > due_s + OVERDUE_S {
                    self.release_beyond(0);
                }
                Ok(matches!(idle, Arrival::Nothing))
            }
        }
    }

    fn place(&mut self, mut block: Block, loss: Loss, was_awaited: bool) {
        let now_s = self.began.elapsed().as_secs_f64();
        self.last_arrival_s = now_s;
        match loss {
            Loss::None => {}
            Loss::Exact(samples) => {
                self.release_beyond(0);
                self.lost += samples;
            }
            Loss::Estimated(_) => self.cadence.overflow(),
        }
        block.first = self.received;
        self.received = block.end();

        let has_timestamps = self.lane.has_timestamps();
        let is_stale = self.stale.doubts(block.samples.channel(0), was_awaited) && !has_timestamps;
        self.pending.push_back((block, is_stale));
        if has_timestamps && !self.cadence.has_overflowed() {
            return self.release_beyond(0);
        }
        let received_s = self.received as f64 / self.lane.rate_hz;
        match self.cadence.judge(now_s, received_s, was_awaited) {
            Verdict::Punctual => self.release_beyond(0),
            Verdict::Open => self.release_beyond(self.queue.capacity / 2),
            Verdict::Lost { transfers, placed, is_exact } => {
                // A gap is at least a block long, or nothing would show of it.
                let placed = placed.min(self.pending.len()) - usize::from(transfers == 0);
                self.discard_beyond(placed);
                self.lost += transfers * self.lane.read_size as u64;
                self.is_exact &= is_exact;
                self.release_beyond(0);
            }
        }
    }

    /// Passes on all but the newest `kept` pending blocks, unless they may well follow a loss.
    fn release_beyond(&mut self, kept: usize) {
        if self.cadence.suspects_loss() {
            return self.discard_beyond(kept);
        }
        for (mut block, is_stale) in self.pending.drain(..self.pending.len().saturating_sub(kept)) {
            if is_stale {
                self.queue.recycle(block);
            } else {
                block.first += self.lost;
                block.is_exact = std::mem::replace(&mut self.is_exact, true);
                self.queue.push(block);
            }
        }
    }

    fn discard_beyond(&mut self, kept: usize) {
        for (block, _) in self.pending.drain(..self.pending.len().saturating_sub(kept)) {
            self.queue.recycle(block);
        }
    }
}
