//! A ring of one device's samples that knows each sample's index in the stream.

use std::collections::VecDeque;
use std::ops::Range;

use beamtrack_iq::Samples;

use super::lane::Slices;

const MOST_RUNS: usize = 64;

pub struct Queue {
    ring: Samples,
    head: usize,
    len: usize,
    /// The stream indices of the samples held, as unbroken runs, oldest first.
    runs: VecDeque<Range<u64>>,
    /// The stream index after the newest sample.
    end: u64,
}

impl Queue {
    pub fn new(channels: usize, capacity: usize) -> Self {
        let mut ring = Samples::new(channels, capacity);
        ring.set_len(capacity);
        Self { ring, head: 0, len: 0, runs: VecDeque::with_capacity(MOST_RUNS), end: 0 }
    }

    /// Forgets everything, for a stream that starts again.
    pub fn reset(&mut self) {
        self.runs.clear();
        (self.head, self.len, self.end) = (0, 0, 0);
    }

    /// The stream indices of the oldest samples that lie side by side, in the stream and in memory.
    pub fn front(&self) -> Option<Range<u64>> {
        let run = self.runs.front()?;
        let before_wrap = (self.ring.len() - self.head) as u64;
        Some(run.start..run.end.min(run.start + before_wrap))
    }

    /// Room for up to `most` new samples on each channel, unless the queue is full.
    pub fn room(&mut self, most: usize) -> Option<Slices<'_>> {
        let capacity = self.ring.len();
        let tail = (self.head + self.len) % capacity;
        let count = most.min(capacity - self.len).min(capacity - tail);
        let has_room = count > 0 && self.runs.len() < MOST_RUNS;
        let channels = self.ring.iter_mut();
        has_room.then(|| channels.map(|all| &mut all[tail..][..count]).collect())
    }

    /// Takes in `count` samples written to [`room`](Self::room), which follow `lost` missing ones.
    pub fn push(&mut self, lost: u64, count: usize) {
        let start = self.end + lost;
        self.end = start + count as u64;
        self.len += count;
        match self.runs.back_mut() {
            Some(run) if lost == 0 => run.end = self.end,
            _ => self.runs.push_back(start..self.end),
        }
    }

    /// Drops the samples before a stream index.
    pub fn discard_before(&mut self, index: u64) {
        while let Some(run) = self.runs.front_mut().filter(|run| run.start < index) {
            let count = (run.end.min(index) - run.start) as usize;
            run.start += count as u64;
            if run.is_empty() {
                self.runs.pop_front();
            }
            self.head = (self.head + count) % self.ring.len();
            self.len -= count;
        }
        // Starting over keeps a queue that is mostly empty within the cache.
        if self.len == 0 {
            self.head = 0;
        }
    }

    /// Fills the channels `places` of `buffer` from [`front`](Self::front), which must suffice.
    pub fn pop_into(&mut self, buffer: &mut Samples, places: &[usize]) {
        let count = buffer.len();
        for (channel, &place) in self.ring.iter().zip(places) {
            let oldest = &channel[self.head..][..count];
            buffer.channel_mut(place).copy_from_slice(oldest);
        }
        if let Some(front) = self.front() {
            self.discard_before(front.start + count as u64);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_keep_their_indices_across_wraps_gaps_and_discards() {
        let mut queue = Queue::new(1, 17);
        let mut buffer = Samples::new(1, 3);
        let (mut next, mut checked) = (0, 0);
        for step in 0..1000 {
            let lost = if step % 11 == 0 { 5 } else { 0 };
            let written = queue.room(1 + step % 7).map(|mut room| {
                for (sample, index) in room[0].iter_mut().zip(next + lost..) {
                    sample.re = index as f32;
                }
                room[0].len()
            });
            if let Some(count) = written {
                queue.push(lost, count);
                next += lost + count as u64;
            }
            if step % 50 == 0 {
                queue.discard_before(next - 2);
            }
            if let Some(front) = queue.front() {
                buffer.set_len(front.clone().count().min(3));
                queue.pop_into(&mut buffer, &[0]);
                for (sample, index) in buffer.channel(0).iter().zip(front) {
                    assert_eq!(sample.re, index as f32);
                    checked += 1;
                }
            }
        }
        assert!(checked > 2000, "only {checked} samples came through");
    }
}
