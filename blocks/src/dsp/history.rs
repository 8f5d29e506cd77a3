//! A sliding stretch of the stream, addressed by sample index.

use std::ops::Range;

use num_complex::Complex32;

/// The samples from `start()` to `end()` of every channel. It grows only past its first capacity.
pub(crate) struct History {
    channels: Vec<Vec<Complex32>>,
    /// The stream index of each vector's first entry, which may lie before `start`.
    origin: i64,
    start: i64,
}

impl History {
    pub fn new(channels: usize, capacity: usize) -> Self {
        Self {
            channels: (0..channels).map(|_| Vec::with_capacity(capacity)).collect(),
            origin: 0,
            start: 0,
        }
    }

    pub fn channels(&self) -> usize {
        self.channels.len()
    }

    pub fn start(&self) -> i64 {
        self.start
    }

    pub fn end(&self) -> i64 {
        self.origin + self.channels[0].len() as i64
    }

    /// Empties it, to go on at `sample`.
    pub fn restart_at(&mut self, sample: i64) {
        self.channels.iter_mut().for_each(Vec::clear);
        (self.origin, self.start) = (sample, sample);
    }

    pub fn forget_before(&mut self, sample: i64) {
        if sample >= self.end() {
            self.restart_at(sample);
        }
        self.start = self.start.max(sample);
    }

    /// Each channel's vector, with room for `count` more samples. All must get the same number.
    pub fn tails(&mut self, count: usize) -> impl Iterator<Item = &mut Vec<Complex32>> {
        if self.channels[0].len() + count > self.channels[0].capacity() {
            let stale = (self.start - self.origin) as usize;
            self.channels.iter_mut().for_each(|channel| drop(channel.drain(..stale)));
            self.origin = self.start;
        }
        self.channels.iter_mut()
    }

    /// Appends `range` of each of `channels`.
    pub fn extend<'a>(
        &mut self,
        channels: impl Iterator<Item = &'a [Complex32]>,
        range: Range<usize>,
    ) {
        for (tail, channel) in self.tails(range.len()).zip(channels) {
            tail.extend_from_slice(&channel[range.clone()]);
        }
    }

    pub fn copy_of(&self, samples: Range<i64>) -> Self {
        let channels = self.slices(samples.start, (samples.end - samples.start) as usize);
        Self {
            channels: channels.map(<[_]>::to_vec).collect(),
            origin: samples.start,
            start: samples.start,
        }
    }

    /// Becomes a copy of `other`, and gives its channels to be changed.
    pub fn copy_from(&mut self, other: &Self) -> &mut [Vec<Complex32>] {
        let len = (other.end() - other.start()).max(0) as usize;
        self.restart_at(other.start());
        self.extend(other.slices(other.start(), len), 0..len);
        &mut self.channels
    }

    pub fn only_channel(&self, channel: usize) -> Self {
        Self { channels: vec![self.channels[channel].clone()], ..*self }
    }

    pub fn slice(&self, channel: usize, first: i64, len: usize) -> &[Complex32] {
        &self.channels[channel][(first - self.origin) as usize..][..len]
    }

    /// The same stretch of every channel.
    pub fn slices(&self, first: i64, len: usize) -> impl Iterator<Item = &[Complex32]> + Clone {
        (0..self.channels()).map(move |channel| self.slice(channel, first, len))
    }
}
