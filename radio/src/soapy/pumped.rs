//! Reads devices through their pumps as one array, keeping each one's offset from the others fixed.
//!
//! Each device counts samples from its own first. A sample goes out once every device has that
//! index, and an index that any device lost is a gap for all.

use std::time::Instant;

use beamtrack_iq::{Chunk, Realign, Samples};

use super::block::Block;
use super::lane::{LONG_TRANSFER_SAMPLES, Lane, start_all};
use super::pump::Pump;
use super::queue::Halt;
use crate::Error;

pub struct PumpedDevices {
    /// The lanes, until they are started.
    lanes: Vec<Lane>,
    feeds: Vec<Feed>,
    transfer_samples: u64,
    /// Whether a loss of uncertain size is a gap, and not a failure.
    allows_slips: bool,
    /// The index of the next sample to go out, and whether the gap before it is exact.
    position: u64,
    is_exact: bool,
    /// A device that was realigned has already given its samples before this index.
    resume_at: u64,
}

/// The reader's end of one device.
struct Feed {
    pump: Pump,
    name: String,
    places: Vec<usize>,
    block: Option<Block>,
    /// What the device has lost that only the caller noticed.
    unnoticed_samples: u64,
}

impl PumpedDevices {
    pub fn new(lanes: Vec<Lane>) -> Self {
        Self {
            feeds: Vec::new(),
            transfer_samples: lanes.iter().map(|lane| lane.read_size as u64).min().unwrap_or(1),
            allows_slips: lanes.len() == 1,
            position: 0,
            is_exact: true,
            resume_at: 0,
            lanes,
        }
    }

    pub fn start(&mut self) -> Result<(), Error> {
        let count = self.lanes.len() + self.feeds.len();
        self.lanes.extend(self.feeds.drain(..).filter_map(|mut feed| feed.pump.stop()));
        if self.lanes.len() < count {
            return Err(Error::new("a radio's thread has failed"));
        }
        start_all(&mut self.lanes)?;
        for lane in self.lanes.drain(..) {
            let (name, places) = (lane.radio.to_string(), lane.radio.places.clone());
            let pump = Pump::spawn(lane)?;
            self.feeds.push(Feed { pump, name, places, block: None, unnoticed_samples: 0 });
        }
        Ok(())
    }

    /// Whether losses come in lengths that a pilot can tell apart.
    pub fn has_long_transfers(&self) -> bool {
        self.transfer_samples >= LONG_TRANSFER_SAMPLES as u64
    }

    /// Whether the device that is furthest behind is far from losing samples. The others' queues
    /// also hold their lead over it.
    pub fn can_wait(&self) -> bool {
        self.feeds.iter().any(|feed| !feed.pump.queue.is_half_full())
    }

    pub fn read(&mut self, buffer: &mut Samples, deadline: Instant) -> Result<Chunk, Error> {
        let (start, end) = match self.common_samples(deadline) {
            Ok(Some(common)) => common,
            Ok(None) => return Ok(Chunk::Idle),
            // Nothing has gone out yet, and one device starting alone would lag far behind.
            Err(Halt::LateStart) => return self.start().map(|()| Chunk::Idle),
            Err(Halt::Failure(error)) => return Err(error),
        };
        if start > self.position {
            let samples = start - std::mem::replace(&mut self.position, start);
            return Ok(Chunk::Gap { samples, exact: std::mem::replace(&mut self.is_exact, true) });
        }
        buffer.set_len(buffer.capacity().min((end - start) as usize));
        for feed in &self.feeds {
            feed.block.iter().for_each(|block| block.copy_into(buffer, &feed.places, start));
        }
        self.position += buffer.len() as u64;
        Ok(Chunk::Samples)
    }

    /// Drops the blocks that another device lost, and finds the next indices that all devices have.
    fn common_samples(&mut self, deadline: Instant) -> Result<Option<(u64, u64)>, Halt> {
        let mut start = self.position.max(self.resume_at);
        loop {
            let mut end = u64::MAX;
            for feed in &mut self.feeds {
                while feed.block.as_ref().is_none_or(|block| block.end() <= start) {
                    let Some(block) = feed.advance(deadline)? else { return Ok(None) };
                    self.is_exact &= block.is_exact;
                    if !block.is_exact && !self.allows_slips {
                        return Err(Halt::Failure(feed.out_of_step()));
                    }
                }
                if let Some(block) = &feed.block {
                    (start, end) = (start.max(block.first), end.min(block.end()));
                }
            }
            if start < end {
                return Ok(Some((start, end)));
            }
        }
    }
}

impl Realign for PumpedDevices {
    fn transfer_samples(&self) -> u64 {
        self.transfer_samples
    }

    fn allow_slips(&mut self) {
        self.allows_slips = true;
    }

    fn realign(&mut self, lost_samples: &[u64]) {
        let next = self.position.max(self.resume_at);
        for feed in &mut self.feeds {
            let losses = feed.places.iter().filter_map(|&place| lost_samples.get(place).copied());
            let lost = losses.max().unwrap_or(0);
            feed.unnoticed_samples += lost;
            feed.block.iter_mut().for_each(|block| block.first += lost);
            self.resume_at = self.resume_at.max(next + lost);
            // The pilot shows only what one device lost beyond another.
            self.is_exact &= lost == 0;
        }
    }
}

impl Feed {
    fn advance(&mut self, deadline: Instant) -> Result<Option<&Block>, Halt> {
        if let Some(used) = self.block.take() {
            self.pump.queue.recycle(used);
        }
        self.block = self.pump.queue.pop(deadline)?;
        self.block.iter_mut().for_each(|block| block.first += self.unnoticed_samples);
        Ok(self.block.as_ref())
    }

    fn out_of_step(&self) -> Error {
        Error::new(format!(
            "{}: an overflow, in it or in its driver, lost samples that cannot be counted, so the devices are out of step \
             and the calibration is lost; run again with a lower --rate, with each device on its \
             own USB controller, or with --pilot zc --pilot-period 4093, which shows what was lost",
            self.name
        ))
    }
}
