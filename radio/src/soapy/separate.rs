//! Reads several devices as one array, keeping each one's offset from the others fixed.
//!
//! Each device counts samples from its own first. A sample goes out once every device has that
//! index, and an index that any device lost is a gap for all.

use std::time::{Duration, Instant};

use beamtrack_iq::{Chunk, Samples};

use super::lane::{Arrival, Lane, start_all};
use super::queue::Queue;
use super::timeline::Loss;
use crate::Error;

/// How far a device can run ahead of the slowest before its driver's own buffer has to help.
const QUEUE_S: f64 = 0.25;
const SHORTEST_QUEUE_SAMPLES: usize = 1 << 16;
const LONGEST_QUEUE_SAMPLES: usize = 1 << 19;
/// The longest wait for one device during which the others go unread.
const WAIT_SLICE: Duration = Duration::from_millis(2);

pub struct SeparateDevices {
    lanes: Vec<Lane>,
    queues: Vec<Queue>,
    /// The index of the next sample to go out.
    position: u64,
}

impl SeparateDevices {
    pub fn new(lanes: Vec<Lane>, rate_hz: f64) -> Self {
        let capacity =
            ((rate_hz * QUEUE_S) as usize).clamp(SHORTEST_QUEUE_SAMPLES, LONGEST_QUEUE_SAMPLES);
        let queue = |lane: &Lane| Queue::new(lane.radio.channels.len(), capacity);
        Self { queues: lanes.iter().map(queue).collect(), lanes, position: 0 }
    }

    pub fn start(&mut self) -> Result<(), Error> {
        self.queues.iter_mut().for_each(Queue::reset);
        start_all(&mut self.lanes)
    }

    pub fn read(&mut self, buffer: &mut Samples, deadline: Instant) -> Result<Chunk, Error> {
        loop {
            let laggard = match self.align() {
                Alignment::Common { start, end } => return Ok(self.deliver(start, end, buffer)),
                Alignment::Awaiting(laggard) => laggard,
            };
            if Instant::now() >= deadline {
                return Ok(Chunk::Idle);
            }
            if self.fill(laggard, Duration::ZERO)? {
                continue;
            }
            // There is time to spare, so empty the others' drivers before sleeping.
            for other in (0..self.lanes.len()).filter(|&other| other != laggard) {
                while self.fill(other, Duration::ZERO)? && Instant::now() < deadline {}
            }
            self.fill(laggard, WAIT_SLICE)?;
        }
    }

    /// Drops the samples that another device lost, and finds the first that all devices have.
    fn align(&mut self) -> Alignment {
        loop {
            let fronts = self.queues.iter().filter_map(Queue::front);
            let start = fronts.map(|front| front.start).max().unwrap_or(0);
            let mut end = u64::MAX;
            let mut is_level = true;
            for queue in &mut self.queues {
                queue.discard_before(start);
            }
            for (lane, queue) in self.queues.iter().enumerate() {
                let Some(front) = queue.front() else {
                    return Alignment::Awaiting(lane);
                };
                is_level &= front.start == start;
                end = end.min(front.end);
            }
            if is_level {
                return Alignment::Common { start, end };
            }
        }
    }

    fn deliver(&mut self, start: u64, end: u64, buffer: &mut Samples) -> Chunk {
        if start > self.position {
            let samples = start - self.position;
            self.position = start;
            return Chunk::Gap { samples, exact: true };
        }
        buffer.set_len(buffer.capacity().min((end - start) as usize));
        for (queue, lane) in self.queues.iter_mut().zip(&self.lanes) {
            queue.pop_into(buffer, &lane.radio.places);
        }
        self.position += buffer.len() as u64;
        Chunk::Samples
    }

    /// Reads one device into its queue once. Returns whether that brought samples.
    fn fill(&mut self, index: usize, timeout: Duration) -> Result<bool, Error> {
        let (lane, queue) = (&mut self.lanes[index], &mut self.queues[index]);
        let arrival = match queue.room(lane.read_size) {
            Some(mut room) => lane.read(&mut room, timeout)?,
            None => return Ok(false),
        };
        match arrival {
            Arrival::Nothing => return Ok(false),
            // Nothing has gone out yet, and one device starting alone would lag far behind.
            Arrival::LateStart => return self.start().map(|()| false),
            Arrival::Samples { count, loss } => match loss {
                Loss::None => queue.push(0, count),
                Loss::Exact(lost) => queue.push(lost, count),
                Loss::Estimated(_) => {
                    return Err(lane.radio.error(
                        "an overflow lost samples, and no timestamps say how many, so the \
                         devices are out of step and the calibration is lost; run again with a \
                         lower --rate, or with each device on its own USB controller",
                    ));
                }
            },
        }
        Ok(true)
    }
}

enum Alignment {
    /// Every queue starts with these stream indices.
    Common { start: u64, end: u64 },
    /// This device's queue is empty.
    Awaiting(usize),
}
